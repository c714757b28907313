//! Each documented limit, on a server that dies if it takes much memory or time.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::common::{additions, batched, items};
use crate::payload::{Stored, restore};
use crate::support::{Launch, Server, error_text};

const SPARE_KIB: u64 = 128 << 10;
const CPU_SECONDS: u64 = 20;

/// `maxmemory` does not stop a command that has begun, so on Linux the kernel sets the cap.
fn capped() -> Server {
    cap(Launch::new())
}

fn cap(launch: Launch) -> Server {
    let server = launch.options("--maxmemory 64mb --proto-max-bulk-len 1mb").start();
    if cfg!(target_os = "linux") {
        let status = fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmData:")).unwrap();
        let used: u64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
        let limits = [
            format!("--pid={}", server.pid()),
            format!("--data={}", (used + SPARE_KIB) << 10),
            format!("--cpu={CPU_SECONDS}"),
        ];
        assert!(Command::new("prlimit").args(limits).status().expect("prlimit runs").success());
    }
    server
}

fn score(dimensions: usize) -> String {
    vec!["0.1"; dimensions].join("#")
}

#[test]
fn a_score_has_at_most_256_dimensions() {
    let server = capped();
    let mut client = server.client();
    client.expect(&format!("EXZADD k {} a", score(256)), 1);
    for wide in [score(257), score(250_000)] {
        for line in ["EXZADD new ? a", "EXZINCRBY new ? a", "EXZCOUNT k ? 1", "EXZRANKBYSCORE k ?"]
        {
            let reply = client.run(&line.replace('?', &wide));
            let named =
                error_text(&reply).is_some_and(|text| text.contains("at most 256 dimensions"));
            assert!(named, "{line} gave {reply}");
        }
    }
    client.expect("EXISTS new", 0);
}

#[test]
fn a_member_is_as_long_as_the_protocol_allows() {
    let server = capped();
    let mut client = server.client();
    let longest = "m".repeat(1 << 20);
    client.expect(&format!("EXZADD k 1 {longest}"), 1);
    // The server hangs up after its error, perhaps before the client has finished writing.
    if let Ok(reply) = server.client().try_call(["EXZADD", "k", "2", &format!("{longest}m")]) {
        assert_eq!(error_text(&reply), Some("ERR Protocol error: invalid bulk length"));
    }
    client.expect("EXZRANGE k 0 -1", json!([longest]));
}

#[test]
fn a_negative_count_is_bounded_in_rows_and_in_bytes() {
    const PREFIX: &str = "ERR value is out of range: a negative count asks for";
    let server = capped();
    let mut client = server.client();
    client.expect("EXZADD short 1 a", 1);
    client.expect(&format!("EXZADD long 1 {}", "m".repeat(1 << 20)), 1);
    client.expect(&format!("EXZADD wide {} a", score(256)), 1);
    client.expect(&format!("EXZADD wordy {} a", ["-31"; 256].join("#")), 1);
    for (arguments, limit) in [
        ("short -10000001", "at most 10,000,000 rows"),
        ("long -513", "a reply of at most 512 MiB"),
        ("long -10000000", "a reply of at most 512 MiB"),
        ("wide -110000 WITHSCORES", "a reply of at most 512 MiB"),
        ("wordy -525000 WITHSCORES", "a reply of at most 512 MiB"),
    ] {
        client.expect_error(&format!("EXZRANDMEMBER {arguments}"), &format!("{PREFIX} {limit}"));
    }
    client.expect("EXZRANDMEMBER missing -10000000", json!([]));
    assert_eq!(items(&client.run("EXZRANDMEMBER wide -110000")).len(), 110_000);
}

#[test]
fn a_pattern_is_bounded_in_stars_and_in_bytes() {
    let server = capped();
    let mut client = server.client();
    let member = "a".repeat(65_536);
    client.expect(&format!("EXZADD k 1 {member}"), 1);
    let scan = |pattern: String| format!("EXZSCAN k 0 NOSCORES MATCH {pattern}");
    client.expect(&scan("a*".repeat(1000)), json!(["0", [member]]));
    client.expect(&scan("a*".repeat(1000) + "b"), json!(["0", []]));
    client.expect(&scan("?".repeat(65_536)), json!(["0", [member]]));
    client.expect_error(&scan("a*".repeat(1001)), "ERR a pattern has at most 1000 '*'");
    client.expect_error(&scan("?".repeat(65_537)), "ERR a pattern is at most 65536 bytes");
}

#[test]
fn a_large_set_is_not_given_a_wide_score_for_each_member() {
    const LIMIT: &str = "ERR past 16 dimensions, SET members times dimensions is at most 32000000";
    let server = capped();
    let mut client = server.client();
    client.run_all(batched("SADD s", (0..125_001).map(|number| format!("m{number}"))));
    client.expect(&format!("EXZADD wide {} m7", score(256)), 1);
    for line in ["EXZUNION 2 wide s", "EXZUNIONSTORE out 2 s wide", "EXZDIFFSTORE out 2 s wide"] {
        client.expect_error(line, LIMIT);
    }
    client.expect("EXISTS out", 0);
    // These results are no larger than the wide key, or have one dimension.
    client.expect("EXZINTER 2 s wide", json!(["m7"]));
    client.expect("EXZDIFF 2 wide s", json!([]));
    client.expect("EXZUNIONSTORE out 2 s wide AGGREGATE COUNT", 125_001);
}

#[test]
fn a_set_that_must_be_copied_is_copied_once_however_often_it_is_named() {
    let server = cap(Launch::new().options("--rename-command SMISMEMBER hidden"));
    let mut client = server.client();
    client.run_all(batched("SADD s", (0..20_000).map(|number| format!("m{number}"))));
    client.expect(&format!("EXZINTERCARD 1000 {} LIMIT 1", ["s"; 1000].join(" ")), 1);
}

#[test]
fn a_payload_gets_no_memory_for_what_it_only_claims() {
    let server = capped();
    let mut client = server.client();
    for count in [100_000_000, u32::MAX.into(), 1 << 32, u64::MAX] {
        let body = Stored::new(3).with(|value| value.count = count).body();
        assert_eq!(error_text(&restore(&mut client, "k", &body)), Some("ERR Bad data format"));
    }
    assert!(server.log().contains("a key has 1 to 4294967295"));
}

#[test]
fn a_key_that_is_named_many_times_is_searched_once() {
    let server = capped();
    let mut client = server.client();
    client.run_all(additions("k", 0..60_000));
    client.run_all(["COPY k j"]);
    let names = ["k j"; 10_000].join(" ");
    client.expect(&format!("EXZINTERCARD 20000 {names}"), 60_000);
    client.expect(&format!("EXZDIFF 20000 {names}"), json!([]));
    client.expect(&format!("EXZINTERSTORE out 100 {}", ["k j"; 50].join(" ")), 60_000);
    client.expect("EXZSCORE out m1", "791900#100");
}
