//! Members' data on a real server: in replies, in every way to be stored, and when it is freed.

use serde_json::json;

use crate::common::{await_info, batched, block};
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Launch, Server, latin1, listening};

#[test]
fn data_ends_each_row_of_every_reply_that_takes_withdata() {
    let server = Server::start();
    let mut client = server.client();
    let (flat, nested) = (json!(["a", "x", "b", null]), json!([["a", "1", "x"], ["b", "2", null]]));
    let reversed = json!(["b", null, "a", "x"]);
    for (line, expected) in [
        ("EXZRANGE k 0 -1 WITHDATA", &flat),
        ("EXZRANGEBYSCORE k -inf +inf WITHDATA", &flat),
        ("EXZRANGEBYLEX k - + WITHDATA", &flat),
        ("EXZREVRANGE k 0 -1 WITHDATA", &reversed),
        ("EXZREVRANGEBYSCORE k +inf -inf WITHDATA", &reversed),
        ("EXZREVRANGEBYLEX k + - WITHDATA", &reversed),
        ("EXZRANGE k 0 0 WITHDATA WITHRANKS WITHSCORES", &json!(["a", "1", 0, "x"])),
        ("EXZAROUND k a 1 1 WITHDATA", &json!([0, flat])),
        ("EXZMRANK k WITHDATA MEMBERS 3 a b c", &json!([[0, "x"], [1, null], null])),
        ("EXZMRANK k WITHDATA WITHSCORES MEMBERS 1 a", &json!([[0, "1", "x"]])),
        ("EXZMPOP 1 k MIN WITHDATA COUNT 2", &json!(["k", nested])),
        ("EXBZMPOP 0 1 k MIN COUNT 2 WITHDATA", &json!(["k", nested])),
        ("EXZMOVE k to BYSCORE 1 2 WITHDATA", &nested),
        ("EXBZMOVE k to MIN 0 WITHDATA COUNT 2", &nested),
        ("EXZMOVEMEMBER k to WITHDATA MEMBERS 2 a b", &nested),
        ("EXZCLAIM k S WITHDATA COUNT 2", &nested),
        ("EXBZCLAIM k S 0 INCR 5 WITHDATA", &json!([["a", "6", "x"]])),
    ] {
        client.run_all(["EXZADD k WITHDATA 1 a x", "EXZADD k 2 b"]);
        client.expect(line, expected.clone());
    }
}

#[test]
fn a_waiter_gets_the_data_of_what_wakes_it() {
    let server = Server::start();
    let (mut client, mut waiter) = (server.client(), server.client());
    let row = json!([["a", "1", "x"]]);
    for (line, expected) in [
        ("EXBZMPOP 0 1 k MIN WITHDATA", json!(["k", row])),
        ("EXBZMOVE k to MIN 0 WITHDATA", row.clone()),
        ("EXBZCLAIM k S 0 WITHDATA", row.clone()),
    ] {
        block(&mut client, &mut waiter, line);
        client.expect("EXZADD k WITHDATA 1 a x", 1);
        assert_eq!(waiter.receive(), expected, "{line}");
    }
    client.expect("EXZGETDATA to a", json!(["x"]));
}

#[test]
fn data_of_any_length_survives_every_way_to_be_stored() {
    let mut primary =
        listening("--appendonly yes --aof-use-rdb-preamble no --repl-diskless-sync no");
    let (replica, mut client) = (replica_of(&primary, ""), primary.client());
    let data = [0, 1, 254, 255, 256, 70_000].map(|len| Vec::from_iter((0..len).map(|n| n as u8)));
    for (member, data) in ["a", "b", "c", "d", "e", "f"].iter().zip(&data) {
        let words = ["EXZADD", "k", "EX", "9999", "WITHDATA", "*#-0", member].map(str::as_bytes);
        assert_eq!(client.call(words.into_iter().chain([&data[..]])), 1);
    }
    client.run_all(batched("EXZADD k", (0..500).map(|n| format!("{n}#0 m{n}"))));
    client.run_all(["COPY k copy", "RENAME copy renamed", "EXZUNIONSTORE union 2 k renamed"]);
    assert_in_step(&primary, &replica);
    let expected = json!(data.map(|data| (!data.is_empty()).then(|| latin1(&data))));
    let check = |server: &Server| {
        for key in ["k", "renamed", "union"] {
            server.client().expect(&format!("EXZGETDATA {key} a b c d e f"), expected.clone());
        }
    };
    check(&replica);
    client.run_all(["DEBUG RELOAD", "BGREWRITEAOF"]);
    check(&primary);
    await_info(&mut client, "persistence", "aof_rewrite_in_progress", 0);
    primary.restart();
    check(&primary);
}

#[test]
fn the_digest_and_the_stored_format_follow_data_both_ways() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD k 1 a 2 b"]);
    let mut state =
        |line: &str| client.run_all([line, "DEBUG DIGEST-VALUE k", "DUMP k"]).split_off(1);
    let plain = state("PING");
    let first = state("EXZSETDATA k a x");
    let second = state("EXZSETDATA k a y");
    assert!(plain[0] != first[0] && first[0] != second[0]);
    assert_eq!(client.call(["EXZSETDATA", "k", "a", ""]), 1);
    assert_eq!(client.run_all(["DEBUG DIGEST-VALUE k", "DUMP k"]), plain);
}

#[test]
fn unlink_leaves_one_member_with_much_data_to_another_thread() {
    let server = Launch::new().start();
    let mut client = server.client();
    client.run_all(["EXZADD light WITHDATA 1 a x", "UNLINK light"]);
    client.run_all([format!("EXZADD heavy WITHDATA 1 a {}", "x".repeat(1 << 20))]);
    client.expect("UNLINK heavy", 1);
    await_info(&mut client, "memory", "lazyfreed_objects", 1);
}
