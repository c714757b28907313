//! `rollback-safe`: what TairZset could not follow is refused by name, and the rest goes ahead.

use crate::catalog::{SAMPLES, reset};
use crate::common::await_info;
use crate::durability::{assert_in_step, replica_of};
use crate::payload::{dump, restore};
use crate::support::{Launch, Server, error_text, listening};

const REFUSAL: &str = "ERR rollback-safe is on, and TairZset could not follow ";

fn safe_server() -> Server {
    Launch::new().module_args("rollback-safe yes").options("--appendonly yes").start()
}

#[test]
fn each_addition_is_refused_by_name_and_changes_nothing() {
    let server = safe_server();
    let mut client = server.client();
    client.run_all(["EXZADD k 1#1 a 2#2 b", "EXZADD one 1 a", "SADD set a", "ZADD zset 1 a"]);
    let (digest, wide) = (client.run("DEBUG DIGEST"), ["1"; 256].join("#"));
    for (line, addition) in [
        ("EXZADD k gt 5#5 a", "GT"),
        ("EXZADD k XX CH LT 0#0 a", "LT"),
        ("EXZADD k KEEPMAX 1 5#5 a", "KEEPMAX"),
        ("EXZADD k KEEPMIN 1 5#5 a", "KEEPMIN"),
        ("EXZADD k EX 9 5#5 a", "EX"),
        ("EXZADD k PXAT 9 5#5 a", "PXAT"),
        ("EXZADD k WITHDATA 5#5 a x", "WITHDATA"),
        ("EXZSETDATA k a x", "EXZSETDATA"),
        ("EXZADD new SCHEMA high#low 5#5 a", "a SCHEMA that is not plain"),
        ("EXZADD k INCR 1#=1 a", "'=' in an increment"),
        ("EXZINCRBY k 1#>1 a", "'>' in an increment"),
        ("EXZINCRBY k <1#1 a", "'<' in an increment"),
        ("EXZINCRBY k 1#-* a", "'*' in an increment"),
        (&format!("EXZADD new {wide} a"), "a key of 256 dimensions"),
        (&format!("EXZINCRBY new {wide} a"), "a key of 256 dimensions"),
        ("EXZREMRANGEBYSCORE k 0#0 (9", "the short bound '(9'"),
        ("EXZRANGESTORE new k 0 -1", "EXZRANGESTORE"),
        ("EXZUNIONSTORE new 1 k AGGREGATE count", "AGGREGATE COUNT"),
        ("EXZUNIONSTORE new 1 k WEIGHTS 2 SCHEMA low#low", "SCHEMA"),
        ("EXZINTERSTORE new 2 k set", "the native SET or ZSET 'set' as an input"),
        ("EXZDIFFSTORE new 2 one zset", "the native SET or ZSET 'zset' as an input"),
        ("EXZMOVE k new MIN", "EXZMOVE"),
        ("EXBZMOVE k new MIN 0", "EXBZMOVE"),
        ("EXZMOVEMEMBER k new MEMBERS 1 a", "EXZMOVEMEMBER"),
        ("EXZEXPIRE k 9 MEMBERS 1 a", "EXZEXPIRE"),
        ("EXZINCRIFEQ k 1 1#1 a", "EXZINCRIFEQ"),
        ("EXZREMIFEQ k 1 a", "EXZREMIFEQ"),
        ("EXZINCRBY k 1#*+5 a", "'*' in an increment"),
    ] {
        assert_eq!(error_text(&client.run(line)), Some(&*format!("{REFUSAL}{addition}")));
        let script = ["EVAL", "return redis.pcall(unpack(ARGV))", "0"].into_iter();
        let reply = client.call(script.chain(line.split(' ')));
        assert!(error_text(&reply).is_some_and(|text| text.starts_with(REFUSAL)), "{reply}");
    }
    client.expect_error("EXZADD k 1#x a", "ERR score is not a valid format");
    client.expect("DEBUG DIGEST", digest);
}

/// The AOF has what a replica gets.
#[test]
fn all_that_goes_ahead_is_passed_on_in_tairzsets_words() {
    const KNOWN: &str = "exzadd exzincrby exzrem exzremrangebyrank exzremrangebyscore exzpopmin \
        exzpopmax exzunionstore exzinterstore exzdiffstore nx xx ch incr weights aggregate max \
        select multi exec del k1 k2 k3 dest a b c";
    let server = safe_server();
    let mut client = server.client();
    let must_work = [
        "EXZADD k1 NX CH 3#-0 c",
        "EXZADD k1 XX INCR 1#1 a",
        "EXZADD k1 SCHEMA high#high 3#-* c",
        "EXZREMRANGEBYSCORE k1 -inf#-inf (2#2",
        "EXZREMRANGEBYLEX k1 - +",
        "EXZMPOP 1 k1 MAX WITHDATA",
        "EXBZMPOP 0 1 k1 MAX",
        "EXZADD k1 *+5#-*+6 c",
        "EXZCLAIM k1 S",
        "EXZCLAIM k1 S DUE 2 INCR =-1#>*+5 COUNT 2",
        "EXBZCLAIM k1 S 0 LEASE 5 TALLY 2",
        "EXZINTERSTORE dest 2 k1 k2 WEIGHTS 1 2 AGGREGATE MAX",
        "EXZUNION 1 k1 AGGREGATE COUNT",
    ];
    for line in SAMPLES.iter().map(|sample| sample.0).chain(must_work) {
        client.run_all(["DEL k1 k2 k3 dest", "EXZADD k1 1#1 a 2#2 b", "EXZADD k2 3#3 a"]);
        let reply = client.run(line);
        let is_refused = error_text(&reply).is_some_and(|text| text.starts_with(REFUSAL));
        assert!(
            error_text(&reply).is_none() || (is_refused && !must_work.contains(&line)),
            "{line}"
        );
    }
    let files = ["appendonly.aof", "appendonlydir/appendonly.aof.1.incr.aof"];
    let aof =
        files.iter().find_map(|file| std::fs::read_to_string(server.folder().join(file)).ok());
    let aof = aof.unwrap().to_lowercase();
    let is_header = |line: &&str| line.starts_with(['*', '$']) && line[1..].parse::<u32>().is_ok();
    for word in aof.lines().filter(|line| !is_header(line)) {
        let is_score =
            word.trim_start_matches('(').split('#').all(|one| one.parse::<f64>().is_ok());
        assert!(is_score || KNOWN.split_whitespace().any(|known| known == word), "{word}");
    }
    assert!(aof.contains("exzremrangebyrank"));
}

#[test]
fn a_key_that_tairzset_cannot_load_is_kept_but_does_not_spread() {
    let primary = listening("--repl-diskless-sync no");
    let mut source = primary.client();
    source.run_all([
        "EXZADD low SCHEMA low 1 a",
        "EXZADD timed EX 9999 1 a",
        "EXZADD data WITHDATA 1 a x",
    ]);
    let mut replica = Launch::new().module_args("rollback-safe yes").start();
    replica.client().run_all([format!("REPLICAOF 127.0.0.1 {}", primary.port())]);
    assert_in_step(&primary, &replica);
    for sample in SAMPLES {
        reset(&mut source);
        source.run_all([sample.0]);
    }
    source.run_all(["COPY low copy", "EXZADD low GT 0 a"]);
    assert_in_step(&primary, &replica);
    assert_in_step(&primary, &replica_of(&primary, ""));

    replica.client().run_all(["SAVE"]);
    replica.restart();
    let mut client = replica.client();
    for line in ["EXZADD low 1 b", "EXZPOPMIN low", "EXZUNIONSTORE new 1 low"] {
        client.expect_error(line, &format!("{REFUSAL}a write with 'low', which has a SCHEMA"));
    }
    let store = format!("{REFUSAL}a store from 'data', which has data");
    client.expect_error("EXZUNIONSTORE new 1 data", &store);
    for key in ["low", "timed", "data"] {
        client.expect_error(&format!("COPY {key} new"), "ERR");
        let payload = dump(&mut client, key);
        assert_eq!(error_text(&restore(&mut client, "new", &payload)), Some("ERR Bad data format"));
    }
    assert!(replica.log().contains("rollback-safe is on, and TairZset could not load it"));
}

#[test]
fn a_restore_from_the_primary_or_the_aof_is_obeyed() {
    let primary = listening("--repl-diskless-sync no");
    let options = "--appendonly yes --appendfsync always";
    let mut replica = Launch::new().module_args("rollback-safe yes").options(options).start();
    replica.client().run_all([format!("REPLICAOF 127.0.0.1 {}", primary.port())]);
    assert_in_step(&primary, &replica);
    for rewrite in ["aof_rewrite_scheduled", "aof_rewrite_in_progress"] {
        await_info(&mut replica.client(), "persistence", rewrite, 0);
    }
    let mut source = primary.client();
    source.run_all(["EXZADD low SCHEMA low 1 a", "EXZADD timed EX 9999 1 a"]);
    for key in ["low", "timed"] {
        let payload = dump(&mut source, key);
        assert_eq!(restore(&mut source, &format!("{key}2"), &payload), "OK");
    }
    assert_in_step(&primary, &replica);
    replica.restart();
    replica.client().expect("DEBUG DIGEST", source.run("DEBUG DIGEST"));
}

#[test]
fn it_is_off_by_default_and_a_setting_from_redis_7() {
    let server = Server::start();
    let mut client = server.client();
    assert_eq!(client.info("tairzset")["tairzset_rollback_safe"], "no");
    if client.version() >= (7, 0) {
        client.expect("CONFIG SET tairzset.rollback-safe yes", "OK");
        client.expect_error("EXZADD k GT 1 a", REFUSAL);
        client.expect("CONFIG SET tairzset.rollback-safe no", "OK");
    }
    client.expect("EXZADD k GT 1 a", 1);
    let log = Launch::new().module_args("rollback-safe maybe").try_start().err().unwrap();
    assert!(log.contains("rollback-safe is no or yes, not 'maybe'"), "{log}");
}
