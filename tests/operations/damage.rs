//! Damaged payloads and files, and hostile text.

use std::fs;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::common::Wire;
use crate::payload::{Stored, dump, restore};
use crate::support::{Launch, Server, error_text, latin1, release, unlatin1};

const REFUSAL: &str = "refusing a stored tairzset_ value: ";

/// Values with one thing wrong, each with the cause that the log should give.
fn damaged() -> Vec<(Stored, &'static str)> {
    let (small, large) = (|| Stored::new(5), || Stored::new(1000));
    let repeat = |value: Stored, from: usize, to: usize| {
        let value = value.with(|value| value.entries[to].0 = value.entries[from].0.clone());
        (value, "a member is repeated")
    };
    let ascending = || large().with(|value| value.entries.reverse());
    vec![
        (small().with(|value| value.encoding = 1), "its encoding version is 1"),
        (small().between("0 3 2", "0"), "it is in format 3, and only formats 0 to 2 are known"),
        (Stored::new(0), "it is cut short"),
        (small().between("0 2 2", "0"), "it has part 2, which format 2 does not have"),
        (small().with_data().between("0 1 4", "0"), "it has part 4, which format 1 does not have"),
        (
            Stored::new(1).between("0 2 4", "0"),
            "a member's data is missing, cut short, or not a string",
        ),
        (small().with_data().between("0 2 4", "4 0"), "its part 4 is repeated or out of order"),
        (small().with_data().between("0 2 4", ""), "it is cut short"),
        repeat(large().with_data().between("0 2 4", "0"), 0, 999),
        (Stored::new(0).between("0 1 2", "0"), "it claims 0 members"),
        (small().between("0 1 0", ""), "it claims 0 members"),
        (small().between("0 1 2", "5 0"), "it has part 5, and only parts 1 to 4 are known"),
        (small().between("0 1 2", "1 high#low 0"), "its part 1 is repeated or out of order"),
        (small().between("0 1 3 0 2", "0"), "its part 3 is repeated or out of order"),
        (small().between("0 1 2", "3 0 3 0 0"), "its part 3 is repeated or out of order"),
        (small().between("0 1 2", ""), "it is cut short"),
        (small().between("0 1 1 high#sideways 2", "0"), "dimension 2 of the schema is not high"),
        (small().between("0 1 1 low 2", "0"), "its schema and its scores have different numbers"),
        (small().between("0 1 1 high#low:int 2", "0"), "it is cut short"),
        (small().between("0 1 2", "3 1 nobody 5 0"), "a deadline belongs to no member"),
        (small().between("0 1 2", "3 99999999999 m1 5 0"), "a deadline belongs to no member"),
        (small().between("0 1 2", "3 2 m1 6 m1 5 0"), "a member is repeated"),
        (
            small().between("0 1 2", "3 1 m1 281474976710656 0"),
            "a deadline is past 281474976710655",
        ),
        (small().between("0 1 2", "3 1 m1 18446744073709551615 0"), "a deadline is past"),
        (small().with(|value| value.count = 6), "it is cut short"),
        (large().with(|value| value.count = u32::MAX.into()), "it is cut short"),
        (small().with(|value| value.count = 1 << 32), "it claims 4294967296 members"),
        (small().with(|value| value.dimensions = 0), "it claims 0 dimensions"),
        (small().with(|value| value.dimensions = 1), "it is cut short"),
        (small().with(|value| value.dimensions = 3), "it is cut short"),
        (small().with(|value| value.dimensions = 257), "it claims 257 dimensions"),
        (small().with(|value| value.dimensions = (1 << 32) + 2), "it claims 4294967298 dimensions"),
        (small().with(|value| value.entries[0].1[0] = f64::NAN), "a score is NaN"),
        (large().with(|value| value.entries[999].1[1] = -f64::NAN), "a score is NaN"),
        repeat(small(), 0, 1),
        repeat(small(), 1, 2),
        repeat(large(), 0, 999),
        repeat(ascending(), 0, 999),
        repeat(ascending(), 500, 501),
    ]
}

#[test]
fn a_damaged_payload_is_an_error_with_its_cause_in_the_log() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k 1 survivor", 1);
    for (value, cause) in damaged() {
        let logged = server.log().len();
        let reply = restore(&mut client, "k", &value.body());
        assert_eq!(error_text(&reply), Some("ERR Bad data format"), "{cause}");
        assert!(server.log()[logged..].contains(&format!("{REFUSAL}{cause}")), "{cause}");
    }
    let too_few = Stored::new(5).with(|value| value.count = 4);
    assert_eq!(
        error_text(&restore(&mut client, "k", &too_few.body())),
        Some("ERR Bad data format")
    );
    client.expect("EXZRANGE k 0 -1", json!(["survivor"]));
}

#[test]
fn a_damaged_file_stops_the_start_with_its_cause_in_the_log() {
    let start_on = |file: &[u8]| {
        let launch = Launch::new();
        fs::write(launch.folder().join("dump.rdb"), file).unwrap();
        launch.try_start()
    };
    let sound = Stored::new(1000).file();
    start_on(&sound).unwrap().client().expect("EXZCARD k", 1000);

    let cut = (sound[..sound.len() / 2].to_vec(), "it is cut short");
    let files = damaged().into_iter().map(|(value, cause)| (value.file(), cause));
    for (file, cause) in files.chain([cut]) {
        let log = start_on(&file).err().expect(cause);
        assert!(log.contains(&format!("{REFUSAL}{cause}")), "{log}");
        assert!(!log.contains("BUG REPORT") && !log.contains("exzset has a bug"), "{log}");
    }
}

#[test]
fn a_payload_cut_at_any_byte_is_an_error() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all([format!("EXZADD source 1#2 a 3#4 12345 -0#inf {}", "long".repeat(100))]);
    let body = dump(&mut client, "source");
    for cut in 0..body.len() {
        let reply = restore(&mut client, "k", &body[..cut]);
        if cut == body.len() - 2 {
            // The server lets a value run on into the footer. Here the two bytes of the RDB version
            // complete the last double and mark the end, which makes a sound value.
            assert_eq!(reply, "OK");
            client.expect("DEL k", 1);
        } else {
            assert_eq!(error_text(&reply), Some("ERR Bad data format"), "cut at {cut}");
        }
    }
    client.expect("EXISTS k", 0);
    assert!(server.log().contains(&format!("{REFUSAL}it is cut short")));
}

#[test]
fn format_1_is_as_documented_and_is_an_error_if_cut() {
    let server = Server::start();
    let mut client = server.client();
    let value = Stored::new(1).between("0 1 1 high#low 2", "3 1 m0 4000000000000 0").body();
    client.run_all(["EXZADD source SCHEMA high#low EXAT 4000000000 0#0.5 m0"]);
    assert_eq!(dump(&mut client, "source"), value);
    for cut in 0..value.len() {
        let reply = restore(&mut client, "k", &value[..cut]);
        assert_eq!(error_text(&reply), Some("ERR Bad data format"), "cut at {cut}");
    }
    assert_eq!(client.info("tairzset")["tairzset_expiring_keys"], "1");
}

#[test]
fn format_2_is_as_documented_and_is_an_error_if_cut() {
    let server = Server::start();
    let mut client = server.client();
    let value = Stored::new(1).with_data().between("0 2 1 high#low 4", "3 1 m0 4000000000000 0");
    client.run_all(["EXZADD source SCHEMA high#low EXAT 4000000000 WITHDATA 0#0.5 m0 of-m0"]);
    let value = value.body();
    assert_eq!(dump(&mut client, "source"), value);
    for cut in 0..value.len() {
        let reply = restore(&mut client, "k", &value[..cut]);
        assert_eq!(error_text(&reply), Some("ERR Bad data format"), "cut at {cut}");
    }
}

#[test]
fn members_load_in_any_order() {
    let server = Server::start();
    let mut client = server.client();
    let mut rng = StdRng::seed_from_u64(1);
    let with_data = Stored::new(300).with_data().between("0 2 4", "0");
    for sorted in [2, 100, 2000].map(Stored::new).into_iter().chain([with_data]) {
        assert_eq!(restore(&mut client, "k", &sorted.body()), "OK");
        let expected = dump(&mut client, "k");
        let turn = rng.random_range(1..sorted.entries.len());
        for value in [
            sorted.clone().with(|value| value.entries.reverse()),
            sorted.clone().with(|value| value.entries.rotate_left(turn)),
            sorted.clone().with(|value| value.entries.shuffle(&mut rng)),
        ] {
            assert_eq!(restore(&mut client, "k", &value.body()), "OK");
            assert_eq!(dump(&mut client, "k"), expected);
            client.expect("EXZRANK k m1 WITHSCORE", json!([1, "0#0.5"]));
        }
    }
}

#[test]
fn text_quoted_in_an_error_stays_on_one_short_line() {
    let server = Server::start();
    let mut wire = Wire::connect(&server);
    let hostile = format!("a\r\n+OK\r\n\0%s%n\u{ff}{}", "z".repeat(100_000));
    for line in [
        "EXZRANGE k ? 1",
        "EXZRANGE k 0 1 ?",
        "EXZRANGEBYLEX k ? +",
        "EXZRANGEBYSCORE k 0 1 LIMIT ? 1",
        "EXZUNION 1 k WEIGHTS ?",
        "EXZUNION ? k",
        "EXZPOPMIN k ?",
        "EXZSCAN k 0 ?",
        "EXZADD k 1 a ? b",
        "EXZINCRBY k ? a",
        "EXZCOUNT k 0 ?",
        "EXZRANKBYSCORE k ?",
        "EXZRANGEBYSCORE k 0 1 AFTER ? a",
    ] {
        let words = line.split(' ').map(|word| if word == "?" { &hostile } else { word });
        wire.send(&words.collect::<Vec<_>>());
        wire.send(&["PING"]);
        let error = wire.line();
        assert!(error.starts_with("-ERR ") && error.len() < 250, "{line} gave {error:.300}");
        assert!(error.contains(r"'a\r\n+OK\r\n\x00%s%n\xc3\xbfzz"), "{line} gave {error}");
        assert_eq!(wire.line(), "+PONG\r\n", "{line}");
    }
}

/// Stored, such a result would make a dump that the loader refuses.
#[test]
fn a_native_input_that_holds_a_member_twice_is_an_error() {
    let server = Launch::new().options("--rdbcompression no").start();
    let mut client = server.client();
    for scores_tied_or_not in ["ZADD twice 1 aaa 1 bbb", "ZADD twice 1 aaa 2 bbb"] {
        client.run_all(["DEL twice", scores_tied_or_not]);
        let body = latin1(&dump(&mut client, "twice")).replace("bbb", "aaa");
        let restored = restore(&mut client, "twice", &unlatin1(&body));
        if release().is_valkey() && restored != "OK" {
            // Its later patch releases look for the damage themselves.
            assert_eq!(error_text(&restored), Some("ERR Bad data format"));
            continue;
        }
        assert_eq!(restored, "OK");
        for line in ["EXZUNION 1 twice", "EXZUNIONSTORE out 1 twice", "EXZDIFFSTORE out 1 twice"] {
            client.expect_error(line, "ERR an input is damaged: it holds a member twice");
        }
        client.expect("EXISTS out", 0);
    }
}
