//! Scans, samples, missing keys, and members of any bytes.

use std::collections::HashSet;

use serde_json::{Value, json};

use crate::support::{Client, Server, latin1};

fn scan(client: &mut Client, options: &str) -> Vec<Value> {
    let (mut cursor, mut words) = (String::from("0"), Vec::new());
    loop {
        let reply = client.run(&format!("EXZSCAN k {cursor} {options}"));
        words.extend(reply[1].as_array().unwrap().iter().cloned());
        cursor = reply[0].as_str().unwrap().into();
        if cursor == "0" {
            return words;
        }
    }
}

#[test]
fn a_scan_gives_each_member_once_with_or_without_scores() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all((0..5000).map(|number| format!("EXZADD k {number}#1 {number}")));
    let rows = scan(&mut client, "");
    assert_eq!(rows.len(), 10_000);
    assert!(rows.chunks(2).all(|row| row[1] == format!("{}#1", row[0].as_str().unwrap())));
    let members = scan(&mut client, "NOSCORES COUNT 77");
    assert_eq!((members.len(), members.iter().collect::<HashSet<_>>().len()), (5000, 5000));
    assert_eq!(scan(&mut client, "MATCH 4?[1-2]7 NOSCORES").len(), 20);
    client.expect("EXZSCAN k 18446744073709551615", json!(["0", []]));
}

#[test]
fn samples_are_distinct_unless_the_count_is_negative() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all((0..300).map(|number| format!("EXZADD k {number} {number}")));
    for (count, rows, distinct) in
        [(0, 0, 0), (200, 200, 200), (i64::MAX, 300, 300), (-20_000, 20_000, 300)]
    {
        let reply = client.run(&format!("EXZRANDMEMBER k {count} WITHSCORES"));
        let pairs: Vec<_> = reply.as_array().unwrap().chunks(2).collect();
        assert!(pairs.iter().all(|pair| pair[0] == pair[1]));
        assert_eq!((pairs.len(), pairs.iter().collect::<HashSet<_>>().len()), (rows, distinct));
    }
    assert!(client.run("EXZRANDMEMBER k").is_string());
}

#[test]
fn a_missing_key_reads_as_empty() {
    let server = Server::start();
    let mut client = server.client();
    for (line, reply) in [
        ("EXZMSCORE k a b", json!([null, null])),
        ("EXZRANK k a WITHSCORE", json!(null)),
        ("EXZREVRANKBYSCORE k 1", json!(null)),
        ("EXZAROUND k a 1 1", json!(null)),
        ("EXZCOUNT k 1 2#3", json!(0)),
        ("EXZRANDMEMBER k", json!(null)),
        ("EXZRANDMEMBER k -3", json!([])),
        ("EXZSCAN k 77", json!(["0", []])),
        ("EXZADD k XX 1 a", json!(0)),
        ("EXZMPOP 1 k MIN", json!(null)),
        ("EXBZMPOP 0.001 1 k MIN", json!(null)),
        ("EXISTS k", json!(0)),
    ] {
        client.expect(line, reply);
    }
}

#[test]
fn keys_and_members_are_any_bytes() {
    let server = Server::start();
    let mut client = server.client();
    let key = b"\0\xff key\r\n";
    let members = [&b""[..], b"\0", b"\0\0", b"a\r\nb", &[b'z'; 3_000_000], b"\xff\xfe"];
    for member in members.iter().rev() {
        assert_eq!(client.call([&b"EXZADD"[..], key, b"1#2", member]), 1);
    }
    assert_eq!(client.call([&b"EXZRANGE"[..], key, b"0", b"-1"]), json!(members.map(latin1)));
    assert_eq!(client.call([&b"EXZRANGEBYLEX"[..], key, b"(", b"[\0\0"]), json!(["\0", "\0\0"]));
    assert_eq!(client.call([&b"EXBZPOPMIN"[..], key, b"0"]), json!([latin1(key), "", "1#2"]));
}
