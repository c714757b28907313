//! Writes that meet a member whose deadline has passed, before the timer has.

use serde_json::{Value, json};

use crate::common::{Subscriber, block};
use crate::deadlines::await_expired;
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Client, Server, listening, release, wait_until};

/// Each names `m` in `z`. The key `other` has an `m` too, with no deadline.
const NAMING_WRITES: [&str; 25] = [
    "EXZADD z 7 m",
    "EXZADD z 40 m",
    "EXZADD z NX 7 m",
    "EXZADD z XX CH 7 m",
    "EXZADD z GT CH 7 m",
    "EXZADD z LT CH 70 m",
    "EXZADD z INCR 7 m",
    "EXZADD z KEEPMAX 1 7 m",
    "EXZADD z XX EXAT 4000000000 7 m",
    "EXZADD z 1 new 7 m 8 m",
    "EXZINCRBY z 7 m",
    "EXZINCRIFEQ z 40 7 m",
    "EXZADD z WITHDATA 7 m note",
    "EXZSETDATA z m note",
    "EXZREM z m",
    "EXZREMIFEQ z 40 m",
    "EXZMOVEMEMBER z elsewhere IFEQ 40 MEMBERS 1 m",
    "EXZEXPIRE z 9999 MEMBERS 1 m",
    "EXZPEXPIRE z 0 MEMBERS 1 m",
    "EXZEXPIREAT z 4000000000 GT MEMBERS 1 m",
    "EXZPEXPIREAT z 4000000000000 MEMBERS 1 m",
    "EXZPERSIST z MEMBERS 1 m",
    "EXZMOVEMEMBER z elsewhere MEMBERS 1 m",
    "EXZMOVEMEMBER other z NX MEMBERS 1 m",
    "EXZMOVEMEMBER other z XX MEMBERS 1 m",
];

/// One pipeline, so that the timer has no turn between the deadline and what follows it.
fn after_the_deadline(client: &mut Client, lines: &[&str]) -> Vec<Value> {
    let start = ["EXZADD z PX 5 40 m", "DEBUG SLEEP 0.01"];
    client.run_all(start.iter().chain(lines)).split_off(start.len())
}

#[test]
fn a_write_that_names_an_overdue_member_acts_as_if_it_had_gone() {
    let mut primary =
        listening("--repl-diskless-sync no --appendonly yes --notify-keyspace-events Kgz");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let (mut client, mut subscriber) = (primary.client(), Subscriber::to_keyspace(&primary));
    let mut expired = 0.0;
    for company in ["PING", "EXZADD z 5 stays"] {
        for line in NAMING_WRITES {
            let start = ["DEL z other elsewhere", "EXZADD other 3 m", company];
            client.run_all(start);
            let expected = client.run_all([line, "DEBUG DIGEST"]);

            client.run_all(start);
            subscriber.events();
            let outcome = after_the_deadline(&mut client, &[line, "DEBUG DIGEST"]);
            assert_eq!(outcome, expected, "{company}, {line}");
            assert_eq!(subscriber.events()[..2], ["exzadd z", "exzexpired z"], "{line}");
            expired += 1.0;
            assert_eq!(client.info_number("tairzset", "tairzset_expired_members"), expired);
            assert_in_step(&primary, &replica);
        }
    }
    let digest = client.run("DEBUG DIGEST");
    primary.restart();
    primary.client().expect("DEBUG DIGEST", digest);
}

#[test]
fn a_key_whose_last_member_is_overdue_starts_afresh_in_any_width() {
    let server = Server::start();
    let replies = after_the_deadline(&mut server.client(), &["EXZADD z 1#2 m", "EXZSCORE z m"]);
    assert_eq!(replies, [json!(1), json!("1#2")]);
}

#[test]
fn a_member_that_moves_onto_an_overdue_one_does_not_inherit_its_deadline() {
    let server = Server::start();
    let mut client = server.client();
    for line in ["EXZMOVE other z MIN", "EXBZMOVE other z MAX 0", "EXZMOVE other z BYSCORE 3 3"] {
        client.run_all(["FLUSHALL", "EXZADD other 3 m"]);
        let replies = after_the_deadline(&mut client, &[line, "EXZPTTL z MEMBERS 1 m"]);
        assert_eq!(replies[1], json!([-1]), "{line}");
    }
}

#[test]
fn a_write_that_a_pause_held_past_the_deadline_is_kept() {
    let server = Server::start();
    let (mut client, mut writer) = (server.client(), server.client());
    for (line, reply) in
        [("EXZADD z 7 m", json!(1)), ("EXZINCRBY z 7 m", json!("7"))].iter().cycle().take(10)
    {
        client.run_all([
            "DEL z",
            "MULTI",
            "EXZADD z PX 5 40 m",
            "CLIENT PAUSE 1000000 WRITE",
            "EXEC",
        ]);
        block(&mut client, &mut writer, line);
        wait_until("it is overdue", || client.info("tairzset")["tairzset_expiry_lag_ms"] != "0");
        client.expect("CLIENT UNPAUSE", "OK");
        assert_eq!(writer.receive(), *reply);
        client.expect("EXZPTTL z MEMBERS 1 m", json!([-1]));
        client.expect("EXZSCORE z m", "7");
    }
}

#[test]
fn a_member_whose_deadline_has_already_passed_takes_no_place_under_a_cap() {
    let primary = listening("--repl-diskless-sync no");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let mut client = primary.client();
    for (line, left) in [
        ("EXZADD top KEEPMAX 2 PXAT 1000 99 stale", json!(["a", "b"])),
        ("EXZADD top KEEPMIN 2 EXAT 1 0 stale 1 staler", json!(["a", "b"])),
        ("EXZADD top KEEPMAX 1 PXAT 1000 99 b", json!(["a"])),
        ("EXZADD top KEEPMAX 1 PXAT 1000 99 stale", json!(["b"])),
        ("EXZADD top NX KEEPMAX 2 PXAT 1000 99 a 98 stale", json!(["a", "b"])),
    ] {
        client.run_all(["DEL top", "EXZADD top 10 a 20 b", line]);
        assert_eq!(client.run("EXZRANGE top 0 -1"), left, "{line}");
        assert_in_step(&primary, &replica);
    }
}

/// Each pipeline is short enough for the server to read at once, so the timer has no part in it.
#[test]
fn writes_that_set_deadlines_remove_as_many_overdue_members_as_they_add() {
    const COUNT: usize = 100;
    let primary = listening("--repl-diskless-sync no");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let mut client = primary.client();
    let each = |pattern: &str| -> Vec<_> {
        (0..COUNT).map(|number| pattern.replace('?', &number.to_string())).collect()
    };
    let lasting = format!("EXZADD z {}", each("1 new?").join(" "));
    for writes in [
        each("EXZADD z EX 9999 1 new?"),
        vec![format!("EXZADD z EXAT 4000000000 {}", each("1 new?").join(" "))],
        [vec![lasting.clone()], each("EXZEXPIRE z 9999 MEMBERS 1 new?")].concat(),
        vec![lasting, format!("EXZPEXPIRE z 9999999 MEMBERS {COUNT} {}", each("new?").join(" "))],
    ] {
        let doomed = format!("EXZADD z PX 5 {}", each("1 old?").join(" "));
        let start = ["DEL z".into(), doomed, "DEBUG SLEEP 0.01".into()];
        let replies = client.run_all([&start[..], &writes, &["EXZCARD z".into()]].concat());
        assert_eq!(replies.last(), Some(&json!(COUNT)), "{:.50}", writes[writes.len() - 1]);
        assert_in_step(&primary, &replica);
    }
}

#[test]
fn removals_by_the_clock_or_a_cap_name_their_members_from_redis_8_8() {
    let server = Server::start();
    let mut client = server.client();
    let has_subkeys = client.run("CONFIG SET notify-keyspace-events zS") == "OK";
    assert_eq!(has_subkeys, release().is_redis_from(8, 8));
    if !has_subkeys {
        return;
    }
    let mut subscriber = Subscriber::new(server.client(), "SUBSCRIBE __subkeyspace@0__:z");
    let mut published =
        || -> Vec<_> { subscriber.messages().iter().map(|m| m[2].clone()).collect() };

    client.run_all([
        "MULTI",
        "EXZADD z PX 1 1 a",
        "EXZADD z PX 2 2 b,b",
        "DEBUG SLEEP 0.01",
        "EXEC",
    ]);
    await_expired(&mut client, &mut 0, 2);
    assert_eq!(published(), ["exzexpired|1:a,3:b,b"]);

    after_the_deadline(&mut client, &["EXZADD z 7 m"]);
    assert_eq!(published(), ["exzexpired|1:m"]);

    client.run_all(["EXZADD z KEEPMAX 1 8 n"]);
    assert_eq!(published(), ["exzremrangebyrank|1:m"]);
    client.run_all(["EXZADD z KEEPMIN 1 1 o"]);
    assert_eq!(published(), ["exzremrangebyrank|1:n"]);
}
