//! Set operations where they go beyond the native ZSET's: dimensions, native inputs and counting.

use serde_json::json;

use crate::support::Server;

#[test]
fn scores_combine_by_dimension_or_as_a_whole() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD a 1#9 x inf#0 y", "EXZADD b 2#3 x -inf#1 y 5#5 z"]);
    client.expect("EXZINTER 2 a b WITHSCORES", json!(["y", "0#1", "x", "3#12"]));
    client.expect("EXZINTER 2 a b AGGREGATE MIN WITHSCORES", json!(["y", "-inf#1", "x", "1#9"]));
    client.expect("EXZINTER 2 a b AGGREGATE MAX WITHSCORES", json!(["x", "2#3", "y", "inf#0"]));
    client.expect("EXZUNION 1 a WEIGHTS -0 WITHSCORES", json!(["x", "-0#-0", "y", "0#-0"]));
}

#[test]
fn sums_run_from_the_smallest_input_to_the_largest() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD large 0.1 x 0 y 0 z", "EXZADD medium 0.2 x 0 y", "EXZADD small 0.3 x"]);
    // In argument order the sum would be 0.60000000000000009.
    client.expect("EXZINTER 3 large medium small WITHSCORES", json!(["x", "0.59999999999999998"]));
}

#[test]
fn inputs_share_their_dimensions_unless_they_are_counted() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD a 1#9 x 2#2 y", "EXZADD b 1#2#3 x", "ZADD native 1 x", "SET out kept"]);
    for command in
        ["EXZUNION 2 a b", "EXZINTERCARD 2 a b", "EXZDIFFSTORE out 2 a b", "EXZINTER 2 a native"]
    {
        client.expect_error(command, "ERR score is not a valid format: one input has 2 dimensions");
    }
    client.expect("GET out", "kept");
    client.expect(
        "EXZUNION 3 a b native WEIGHTS 1 2 4 AGGREGATE COUNT WITHSCORES",
        json!(["y", "1", "x", "7"]),
    );
}

#[test]
fn a_native_set_scores_one_in_every_dimension() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD board 5#6 1 7#8 2", "SADD friends 2 3"]);
    client.expect("EXZINTER 2 board friends WEIGHTS 1 0 WITHSCORES", json!(["2", "7#8"]));
    client
        .expect("EXZUNION 2 board friends WITHSCORES", json!(["3", "1#1", "1", "5#6", "2", "8#9"]));
    client.expect("EXZDIFF 2 friends board WITHSCORES", json!(["3", "1#1"]));
    client.expect("EXZINTER 2 friends friends WITHSCORES", json!(["2", "2", "3", "2"]));
}

#[test]
fn a_native_zset_imports_to_the_bit_even_over_itself() {
    let server = Server::start();
    let mut client = server.client();
    let scores: Vec<_> = (1..500).map(|number| 1e-200 / f64::from(number)).collect();
    client.run_all(scores.iter().enumerate().map(|(at, score)| format!("ZADD k {score:e} m{at}")));
    client.expect("EXZUNIONSTORE k 1 k", scores.len());
    let imported = client.run_all((0..scores.len()).map(|at| format!("EXZSCORE k m{at}")));
    assert!(
        imported.iter().map(|score| score.as_str().unwrap().parse::<f64>().unwrap()).eq(scores)
    );
}

#[test]
fn a_native_zero_has_no_sign_in_any_encoding() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["ZADD small -0 a", "CONFIG SET zset-max-ziplist-entries 0", "ZADD large -0 a"]);
    client.expect("EXZUNION 1 small WITHSCORES", json!(["a", "0"]));
    client.expect("EXZUNION 1 large WITHSCORES", json!(["a", "0"]));
}

/// The server counts its own lookups in a SET, so the work shows without a clock.
#[test]
fn an_intersection_looks_up_only_the_smaller_input() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all((0..20_000).map(|number| format!("SADD large m{number}")));
    client.run_all((0..100).map(|number| format!("EXZADD board 1#1 m{}", number * 300)));
    client.expect("EXZINTERCARD 2 large board", 67);
    assert!(client.info("commandstats")["cmdstat_smismember"].starts_with("calls=2,"));
    client.expect("EXZINTERCARD 2 large board LIMIT 1", 1);
    assert!(client.info("commandstats")["cmdstat_smismember"].starts_with("calls=3,"));
}

#[test]
fn a_store_replaces_any_value_and_its_expiry() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k 1#1 a 2#2 b", 2);
    for store in
        ["EXZUNIONSTORE out 1", "EXZINTERSTORE out 1", "EXZDIFFSTORE out 1", "EXZRANGESTORE out"]
    {
        let range = if store.contains("RANGE") { "0 -1" } else { "" };
        client.expect("SET out text EX 1000", "OK");
        client.expect(&format!("{store} k {range}"), 2);
        client.expect("TTL out", -1);
        client.expect(&format!("{store} out {range}"), 2);
        client.expect(&format!("{store} missing {range}"), 0);
        client.expect("EXISTS out", 0);
    }
}
