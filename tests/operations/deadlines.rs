//! Members expire wherever their key goes, and only where this server's clock decides.

use serde_json::json;

use crate::common::{Subscriber, additions, await_info, batched, items, now};
use crate::durability::{assert_in_step, replica_of};
use crate::payload::{dump, restore};
use crate::support::{Client, Launch, Server, listening, wait_until};

/// Waits for so many more members to expire, and reads no key meanwhile.
#[track_caller]
pub fn await_expired(client: &mut Client, total: &mut usize, more: usize) {
    *total += more;
    await_info(client, "tairzset", "tairzset_expired_members", *total);
}

#[test]
fn overdue_members_go_unread_with_their_events() {
    let server = Launch::new().options("--notify-keyspace-events Kgz").start();
    let (mut client, mut subscriber) = (server.client(), Subscriber::to_keyspace(&server));
    let mut total = 0;
    client.run_all(["MULTI", "EXZADD k 1 a 2 b", "EXZPEXPIRE k 20 MEMBERS 1 a", "EXEC"]);
    await_expired(&mut client, &mut total, 1);
    client.run_all(["MULTI", "EXZEXPIRE k 99 MEMBERS 1 b", "EXZPERSIST k MEMBERS 1 b"]);
    client.run_all(["EXZADD k PX 1 2 b", "EXEC"]);
    await_expired(&mut client, &mut total, 1);
    let events = [
        "exzadd",
        "exzexpire",
        "exzexpired",
        "exzexpire",
        "exzpersist",
        "exzadd",
        "exzexpired",
        "del",
    ];
    assert_eq!(subscriber.events(), events.map(|event| format!("{event} k")));
    assert_eq!(client.info("tairzset")["tairzset_expiring_keys"], "0");
}

#[test]
fn relative_times_count_from_now_and_seconds_round_up() {
    let server = Server::start();
    let mut client = server.client();
    let before = now(&mut client) / 1000;
    client.run_all(["EXZADD k EX 1000 1 a", "EXZADD k PX 1000000 1 b", "EXZADD k 1 c 1 d"]);
    client.run_all(["EXZEXPIRE k 1000 MEMBERS 1 c", "EXZPEXPIRE k 1000000 MEMBERS 1 d"]);
    let [at, left, seconds] = ["EXZPEXPIRETIME", "EXZPTTL", "EXZTTL"]
        .map(|command| client.run(&format!("{command} k MEMBERS 4 a b c d")));
    let passed = now(&mut client) / 1000 - before;
    for member in 0..4 {
        let [at, left, seconds] =
            [&at, &left, &seconds].map(|reply| reply[member].as_i64().unwrap());
        assert!((0..=passed).contains(&(at - 1_000_000 - before)));
        assert!((0..=passed).contains(&(1_000_000 - left)));
        assert!((0..=passed / 1000).contains(&(1000 - seconds)));
    }
}

#[test]
fn members_expire_wherever_their_key_goes() {
    let server = Server::start();
    let (mut client, mut total) = (server.client(), 0);
    let routes: [(&[&str], &str, usize); 9] = [
        (&["RENAME k new"], "0 new", 1),
        (&["EXZADD new EX 9999 1 old", "RENAME k new", "RENAME new k"], "0 k", 1),
        (&["MOVE k 3"], "3 k", 1),
        (&["SWAPDB 0 4"], "4 k", 1),
        (&["SWAPDB 0 4", "SWAPDB 4 5", "SWAPDB 0 4"], "5 k", 1),
        (&["COPY k new DB 2"], "2 new", 2),
        (&["EXZMOVE k new MIN COUNT 2"], "0 new", 1),
        (&["DEBUG RELOAD"], "0 k", 1),
        (&["MOVE k 3", "SWAPDB 3 6", "DEBUG RELOAD", "SWAPDB 6 7"], "7 k", 1),
    ];
    for (route, place, copies) in routes {
        client.run_all([
            "SELECT 0",
            "FLUSHALL",
            "MULTI",
            "EXZADD k PX 30 1 goes",
            "EXZADD k 2 stays",
        ]);
        client.run_all(route.iter().chain(&["EXEC"]));
        await_expired(&mut client, &mut total, copies);
        let (database, key) = place.split_once(' ').unwrap();
        client.expect(&format!("SELECT {database}"), "OK");
        client.expect(&format!("EXZRANGE {key} 0 -1"), json!(["stays"]));
    }
}

#[test]
fn members_expire_after_a_restore_or_a_restart() {
    for options in ["", "--appendonly yes", "--appendonly yes --aof-use-rdb-preamble no"] {
        let mut server = Launch::new().options(options).start();
        let mut client = server.client();
        client.run_all([
            "EXZADD k EX 9999 1 later",
            "EXZADD k PX 400 1 goes",
            "SAVE",
            "BGREWRITEAOF",
        ]);
        let payload = dump(&mut client, "k");
        await_info(&mut client, "persistence", "aof_rewrite_in_progress", 0);
        server.restart();
        let mut client = server.client();
        wait_until("it expires", || client.run("EXZRANGE k 0 -1") == json!(["later"]));

        let other = Server::start();
        let mut client = other.client();
        assert_eq!(restore(&mut client, "k", &payload), "OK");
        await_expired(&mut client, &mut 0, 1);
        client.expect("EXZRANGE k 0 -1", json!(["later"]));
    }
}

#[test]
fn a_replay_keeps_a_member_whose_deadline_was_lifted_in_time() {
    let mut server = Launch::new().options("--appendonly yes --appendfsync always").start();
    let mut client = server.client();
    client.run_all(["MULTI", "EXZADD k PX 5 1 a 2 b", "EXZPEXPIRE k 6 MEMBERS 1 b"]);
    client.run_all(["EXZPERSIST k MEMBERS 2 a b", "EXEC", "DEBUG SLEEP 0.01"]);
    let digest = client.run("DEBUG DIGEST");
    server.restart();
    server.client().expect("DEBUG DIGEST", digest);
}

#[test]
fn a_replica_removes_nothing_until_it_is_promoted() {
    for load in ["disabled", "swapdb"] {
        let primary = listening("--repl-diskless-sync yes --repl-diskless-sync-delay 0");
        let mut source = primary.client();
        source.run_all(["MULTI", "EXZADD synced PX 1 1 a", "CLIENT PAUSE 1000000 WRITE", "EXEC"]);
        let replica = replica_of(&primary, &format!("--repl-diskless-load {load}"));
        assert_in_step(&primary, &replica);
        let mut copy = replica.client();
        for client in [&mut source, &mut copy] {
            client.run("DEBUG SLEEP 0.11");
            client.expect("EXZPTTL synced MEMBERS 1 a", json!([0]));
            assert!(client.info_number("tairzset", "tairzset_expiry_lag_ms") >= 100.0);
        }
        copy.expect("REPLICAOF NO ONE", "OK");
        await_expired(&mut copy, &mut 0, 1);
        source.expect("CLIENT UNPAUSE", "OK");
        await_expired(&mut source, &mut 0, 1);
        assert_eq!(source.info("tairzset")["tairzset_expiry_lag_ms"], "0");
    }
}

#[test]
fn replicas_and_the_aof_follow_the_clock_of_the_primary() {
    let mut primary = listening("--repl-diskless-sync no --appendonly yes");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let mut client = primary.client();
    for database in [0, 1] {
        client.run_all([format!("SELECT {database}")]);
        client.run_all(additions("large", 0..3000));
        client
            .run_all(batched("EXZPEXPIRE large 30 MEMBERS 50", (0..2000).map(|n| format!("m{n}"))));
        client.run_all((0..500).map(|n| format!("EXZADD small{n} PX {} 1 a", n % 50 + 1)));
        client.run_all(["EXZADD stamped EX 9999 * a -* b", "EXZINCRBY stamped -* c"]);
    }
    await_expired(&mut client, &mut 0, 5000);
    assert_in_step(&primary, &replica);
    assert_eq!(replica.client().info("tairzset")["tairzset_expired_members"], "0");
    let digest = client.run("DEBUG DIGEST");
    primary.restart();
    primary.client().expect("DEBUG DIGEST", digest);
}

#[test]
fn a_key_that_goes_by_any_route_leaves_nothing_behind() {
    let server = Launch::new().options("--lazyfree-lazy-server-del yes").start();
    let mut client = server.client();
    let routes = [
        "DEL k",
        "UNLINK k",
        "FLUSHALL",
        "FLUSHALL ASYNC",
        "SET k text",
        "PEXPIRE k 1",
        "EXZUNIONSTORE k 1 k",
        "EXZRANGESTORE k k 1 0",
        "EXZPOPMIN k 9999",
        "EXZMOVE k k2 MIN COUNT 9999",
    ];
    for (route, size) in routes.iter().flat_map(|route| [(route, 50), (route, 3000)]) {
        client.run_all(["FLUSHALL"]);
        client.run_all(batched("EXZADD k EX 9999", (0..size).map(|n| format!("{n} m{n}"))));
        assert_eq!(client.info("tairzset")["tairzset_expiring_keys"], "1");
        client.run_all([route, "DEL k2"]);
        await_info(&mut client, "tairzset", "tairzset_expiring_keys", 0);
    }
}

#[test]
fn a_deadline_or_a_schema_changes_the_digest_and_the_format_only_while_it_lasts() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(additions("k", 0..1000));
    let mut state = |lines: &[&str]| {
        client.run_all(lines);
        (client.run("DEBUG DIGEST"), dump(&mut client, "k"))
    };
    let plain = state(&[]);
    let others = [
        state(&["EXZEXPIREAT k 4000000000 MEMBERS 1 m1"]),
        state(&["EXZEXPIREAT k 4000000001 MEMBERS 1 m1"]),
        state(&["EXZUNIONSTORE k 1 k SCHEMA high#high:int"]),
    ];
    for (at, other) in others.iter().enumerate() {
        assert!(
            others[..at].iter().chain([&plain]).all(|one| one.0 != other.0 && one.1 != other.1)
        );
    }
    assert!(state(&["EXZUNIONSTORE k 1 k SCHEMA high#high"]) == plain);
    assert!(state(&["EXZEXPIRE k 99 MEMBERS 1 m1", "EXZPERSIST k MEMBERS 1 m1"]) == plain);

    let before = client.integer("MEMORY USAGE k");
    client.run_all(batched("EXZEXPIRE k 9999 MEMBERS 50", (0..1000).map(|n| format!("m{n}"))));
    assert!(client.integer("MEMORY USAGE k") > before + 15_000);
}

#[test]
fn each_arrival_is_later_than_the_one_before() {
    let server = Server::start();
    let mut client = server.client();
    let before = now(&mut client);
    client.run_all(batched("EXZADD k", (0..500).rev().map(|n| format!("*#-* m{n:03}"))));
    let rows = client.run("EXZREVRANGE k 0 -1 WITHSCORES");
    let mut later = now(&mut client) + 500;
    for (number, row) in items(&rows).chunks(2).enumerate() {
        assert_eq!(row[0], format!("m{number:03}"));
        let (time, negated) = row[1].as_str().unwrap().split_once("#-").unwrap();
        assert_eq!(time, negated);
        assert!((before..later).contains(&time.parse().unwrap()));
        later = time.parse().unwrap();
    }
}
