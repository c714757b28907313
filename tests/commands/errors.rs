//! Errors start with TairZset's or Redis's text, and change nothing.

use crate::support::{Server, error_text};

const CASES: &[(&str, &[&str])] = &[
    (
        "ERR wrong number of arguments",
        &["EXZADD k 1#1", "EXZCARD k k", "EXZINCRBY k 1#1 a b", "EXZPOPMIN k 1 2", "EXBZPOPMIN k"],
    ),
    (
        "ERR syntax error: scores and members must come in pairs",
        &["EXZADD k NX CH", "EXZADD k 1#1 a 2#2"],
    ),
    (
        "ERR syntax error: unexpected argument '",
        &[
            "EXZRANK k a WITHSCORES",
            "EXZRANK k a TIES DENSE TIES DENSE",
            "EXZRANGE k 0 1 BYSCORE BYLEX",
            "EXZREVRANGE k 0 1 REV",
            "EXZRANGEBYSCORE k 0 1 BYSCORE",
            "EXZRANDMEMBER k 1 WITHSCORES more",
            "EXZUNIONSTORE k 1 k WITHSCORES",
            "EXZDIFF 1 k WEIGHTS 1",
            "EXZINTERCARD 1 k AGGREGATE SUM",
            "EXZINTER 1 k LIMIT 1",
            "EXZMPOP 1 k MIN COUNT 1 COUNT 1",
            "EXZAROUND k a 1 1 LIMIT",
        ],
    ),
    (
        "ERR syntax error",
        &[
            "EXZRANK k a TIES",
            "EXZRANK k a TIES NONE",
            "EXZRANKBYSCORE k 1#1 MEMBER",
            "EXZRANGE k 0 -1 LIMIT 0 1",
            "EXZRANGEBYSCORE k 0 1 LIMIT x",
            "EXZRANGEBYLEX k - + WITHSCORES",
            "EXZRANGESTORE k k 0 0 WITHSCORES",
            "EXZSCAN k 0 COUNT 0",
            "EXZSCAN k 0 MATCH",
            "EXZUNION 2 k",
            "EXZUNION 2 k k WEIGHTS 1",
            "EXZUNION 1 k AGGREGATE AVG",
            "EXZMPOP 2 k MIN",
            "EXBZMPOP 0 1 k MIDDLE",
        ],
    ),
    (
        "ERR score is not a valid format",
        &[
            "EXZADD k XX 1 a",
            "EXZINCRBY k 1#==2 a",
            "EXZCOUNT k 1 1#1#1",
            "EXZRANKBYSCORE k x",
            "EXZRANKBYSCORE k 1#1#1",
            "EXZRANKBYSCORE k 1 MEMBER a",
            "EXZINCRIFEQ k ?#?#? 1#1 a",
            "EXZINCRIFEQ k 9 1 a",
            "EXZINCRIFEQ none (1 1 a",
            "EXZINCRIFEQ text ? ? a",
            "EXZREMIFEQ k 1 a ?? b",
            "EXZREMIFEQ k ? a * b",
            "EXZREMIFEQ none ?# a",
            "EXZMOVEMEMBER k new IFEQ ?#?#? MEMBERS 1 a",
            "EXZMOVEMEMBER none new IFEQ x MEMBERS 1 a",
            "EXZCLAIM k S INCR 1",
            "EXZCLAIM none S INCR x",
            "EXBZCLAIM none S 0 INCR 1#",
            "EXZADD k 1#>* a",
            "EXZADD k 1#*-1 a",
        ],
    ),
    (
        "ERR score is not a valid format: dimension 2 is not a number, in '3#x' of pair 2",
        &["EXZADD k 1#2 a 3#x b"],
    ),
    (
        "ERR score is not a valid format: the key has 2 dimensions, this score has 1, in '3' of pair 2",
        &["EXZADD k 1#2 a 3 b"],
    ),
    (
        "ERR min or max is not a float: dimension 2 is empty, in '(1#'",
        &["EXZCOUNT k 0 (1#", "EXZMOVE none k BYSCORE 0 (1#"],
    ),
    (
        "ERR syntax error: DIMS does not go with DENSE, since",
        &["EXZMRANK k TIES DENSE DIMS 1 MEMBERS 1 a"],
    ),
    ("ERR syntax error: TALLY needs a LEASE", &["EXZCLAIM k S TALLY 2"]),
    (
        "ERR value is out of range: TALLY",
        &[
            "EXZCLAIM k S LEASE 1 TALLY 3",
            "EXZCLAIM none S LEASE 1 TALLY 1",
            "EXZCLAIM k S LEASE 1 TALLY 2 DUE 2",
        ],
    ),
    (
        "ERR value is out of range: DUE",
        &["EXZCLAIM k S DUE 3", "EXZCLAIM none S DUE 0", "EXBZCLAIM none S 0 DUE 257"],
    ),
    (
        "ERR syntax error: INCR does not go with LEASE or TALLY",
        &["EXZCLAIM k S INCR 1#1 LEASE 1", "EXZCLAIM k S TALLY 2 INCR 1#1"],
    ),
    ("ERR syntax error: patterns and members must come in pairs", &["EXZREMIFEQ k ? a ?"]),
    (
        "ERR score is not a valid format: dimension 2 needs a whole number of microseconds after *+",
        &[
            "EXZADD k 1#*+ a",
            "EXZADD k 1#*+1.5 a",
            "EXZINCRBY k 1#>*+-1 a",
            "EXZCLAIM k S INCR 1#*+1e3",
        ],
    ),
    (
        "ERR score is not a valid format: dimension 2 is a time of 2^53 microseconds or more",
        &["EXZADD k 1#*+9000000000000000 a", "EXZINCRBY k 1#-*+18446744073709551617 a"],
    ),
    (
        "ERR invalid expire time",
        &["EXZADD k EX 0 1#1 c", "EXZEXPIRE k 9223372036854775807 MEMBERS 1 a"],
    ),
    ("ERR schema mismatch: high#high and high#low differ", &["EXZADD k SCHEMA high#low 1#1 c"]),
    (
        "ERR resulting score is not a number (NaN)",
        &["EXZINCRBY k 5#-inf a", "EXZINCRIFEQ k 1 5#-inf a", "EXZCLAIM k S INCR 5#-inf COUNT 2"],
    ),
    ("ERR XX and NX options at the same time are not compatible", &["EXZADD k NX XX 1#1 a"]),
    (
        "ERR GT, LT, and/or NX options at the same time are not compatible",
        &["EXZADD k GT LT 1#1 a", "EXZADD k LT NX 1#1 a"],
    ),
    ("ERR INCR option supports a single increment-element pair", &["EXZADD k INCR 1#1 a 1#1 b"]),
    (
        "ERR min or max is not a float",
        &["EXZCOUNT k ( 1", "EXZREMRANGEBYSCORE k 0 nan", "EXZCOUNT missing x 1"],
    ),
    (
        "ERR min or max not valid string range item",
        &["EXZLEXCOUNT k a +", "EXZREMRANGEBYLEX k - +x"],
    ),
    (
        "ERR value is out of range",
        &[
            "EXZRANGE k 0 1.5",
            "EXZREMRANGEBYRANK k 0 9223372036854775808",
            "EXZRANGEBYLEX k - + LIMIT a 1",
            "EXZAROUND k a 1 -1",
        ],
    ),
    (
        "ERR value is not an integer or out of range",
        &["EXZPOPMAX k -1", "EXZRANDMEMBER k x", "EXZSCAN k 0 COUNT x", "EXZUNION x k"],
    ),
    ("ERR invalid cursor", &["EXZSCAN k x", "EXZSCAN k -1", "EXZSCAN k 18446744073709551616"]),
    ("ERR at least 1 input key is needed", &["EXZUNION 0 k", "EXZDIFFSTORE k -1 k"]),
    (
        "ERR weight value is not a float",
        &["EXZUNIONSTORE k 1 k WEIGHTS nan", "EXZINTER 1 k WEIGHTS 1#1"],
    ),
    ("ERR LIMIT can't be negative", &["EXZINTERCARD 1 k LIMIT -1", "EXZINTERCARD 1 k LIMIT x"]),
    ("ERR numkeys should be greater than 0", &["EXZMPOP 0 k MIN", "EXBZMPOP 0 x k MIN"]),
    (
        "ERR count should be greater than 0",
        &["EXZMPOP 1 k MIN COUNT 0", "EXBZMPOP 0 1 k MAX COUNT -1"],
    ),
    ("ERR timeout is negative", &["EXBZPOPMIN k -0.0001", "EXBZMPOP -1 1 k MIN"]),
    ("ERR timeout is not a float or out of range", &["EXBZPOPMAX k soon"]),
    ("ERR timeout is out of range", &["EXBZPOPMAX k inf", "EXBZMPOP 9223372036854775807 1 k MIN"]),
    (
        "WRONGTYPE Operation against a key holding the wrong kind of value",
        &[
            "EXZADD text 1 a",
            "EXZCARD native",
            "EXZREM text a",
            "EXZPOPMIN text 0",
            "EXZRANGESTORE k native 0 -1",
            "EXZUNIONSTORE k 2 k text",
            "EXZMPOP 2 text k MIN",
            "EXBZPOPMIN missing native k 0",
            "EXZINCRIFEQ native ? 1 a",
            "EXZREMIFEQ text ? a",
            "ZCARD k",
        ],
    ),
];

/// Mistakes whose known text would point elsewhere: the line, that text, and the cause it goes on to.
const CAUSES: &[(&str, &str, &str)] = &[
    (
        "EXZCLAIM k S LEASE 1.5",
        "ERR the lease should be greater than 0",
        "'1.5' is not a 64-bit integer",
    ),
    (
        "EXZMPOP 1 k MIN COUNT all",
        "ERR count should be greater than 0",
        "'all' is not a 64-bit integer",
    ),
    (
        "EXZTTL k MEMBERS a b",
        "ERR the number of MEMBERS should be greater",
        "'a' is not a 64-bit integer",
    ),
    ("EXZINTERCARD 1 k LIMIT x", "ERR LIMIT can't be negative", "'x' is not a 64-bit integer"),
    (
        "EXZADD k 1#1 a GT CH",
        "ERR score is not a valid format",
        "options such as 'GT' come before the first score",
    ),
    (
        "EXZADD k CH inf#1 a nx",
        "ERR syntax error",
        "options such as 'nx' come before the first score",
    ),
    (
        "EXZADD k INCR 1#1 a EX 9",
        "ERR INCR option supports",
        "options such as 'EX' come before the first score",
    ),
    ("EXZADD k KEEP 1#1 a", "ERR syntax error", "'KEEP' is neither an option nor a score"),
    ("EXZMRANK k MEMBERS 1 a REV", "ERR syntax error", "each option comes once, before MEMBERS"),
    ("EXZEXPIRE k 9 MEMBERS 1 a NX", "ERR syntax error", "each option comes once, before MEMBERS"),
    (
        "EXZEXPIRE k 9 NX GT MEMBERS 1 a",
        "ERR syntax error",
        "there is one NX, XX, GT or LT at most",
    ),
    ("EXZPERSIST k FIELDS 1 a", "ERR syntax error", "'FIELDS' stands where MEMBERS belongs"),
    (
        "EXZMOVEMEMBER k new MEMBERS 1 a b",
        "ERR syntax error",
        "there are more members than MEMBERS says",
    ),
    (
        "EXBZCLAIM k S LEASE 5",
        "ERR timeout is not a float",
        "'LEASE' stands where the timeout, in seconds, belongs",
    ),
    (
        "EXBZMOVE k new MIN COUNT 2",
        "ERR timeout is not a float",
        "'COUNT' stands where the timeout, in seconds, belongs",
    ),
    (
        "EXBZPOPMIN k new",
        "ERR timeout is not a float",
        "'new' stands where the timeout, in seconds, belongs",
    ),
    (
        "EXBZMPOP 1 k MIN COUNT 1",
        "ERR numkeys should be greater",
        "the timeout comes first, and then numkeys",
    ),
    ("EXZUNION k new", "ERR value is not an integer", "that is where numkeys belongs"),
    ("EXZEXPIRE k MEMBERS 2 a b", "ERR value is not an integer", "that is where the time belongs"),
    (
        "EXZRANDMEMBER k WITHSCORES",
        "ERR value is not an integer",
        "that is where the count belongs",
    ),
    ("EXZPOPMIN k -1", "ERR value is not an integer", "the count is an integer from 0 up"),
    ("EXZRANGE k -inf +inf", "ERR value is out of range", "this range is one of ranks"),
    (
        "EXZSCAN k MATCH a*",
        "ERR invalid cursor",
        "'MATCH' stands where 0 or the last reply's cursor belongs",
    ),
    ("EXZADD k EX 0 1#1 a", "ERR invalid expire time", "it must be positive"),
    (
        "EXZADD new SCHEMA low#low 1 a",
        "ERR score is not a valid format",
        "the schema has 2 dimensions, this score has 1",
    ),
    (
        "EXZADD new SCHEMA low INCR 1#1 a",
        "ERR score is not a valid format",
        "the schema has 1 dimensions, this score has 2",
    ),
    (
        "EXZADD new 1#1 a 2 b",
        "ERR score is not a valid format",
        "the first score has 2 dimensions, this score has 1",
    ),
];

#[test]
fn an_error_goes_on_to_the_true_cause() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD k 1#1 a"]);
    for (line, start, cause) in CAUSES {
        let reply = client.run(line);
        let text = error_text(&reply).unwrap_or_default();
        assert!(text.starts_with(start) && text.contains(cause), "{line}: {reply}");
    }
}

#[test]
fn each_mistake_gets_its_error_and_changes_nothing() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD k 1#inf a 2#2 b", "SET text x", "ZADD native 1 a"]);
    let digest = client.run("DEBUG DIGEST");
    for (error, lines) in CASES {
        for line in *lines {
            client.expect_error(line, error);
            assert_eq!(client.run("DEBUG DIGEST"), digest, "{line}");
        }
    }
}
