//! Following keys between databases disturbs no client, and loses no deadline.

use serde_json::json;

use crate::common::{await_info, text};
use crate::deadlines::await_expired;
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Client, Server, listening};

#[track_caller]
fn assert_in_database(client: &mut Client, database: u8, after: &str) {
    let info = client.run("CLIENT INFO");
    assert!(text(&info).contains(&format!(" db={database} ")), "after {after}: {info}");
}

/// Once any module listens for events, Valkey 8.1.1 and 9.1.0 leave a client in the database of
/// the last event that it caused.
#[test]
fn a_client_stays_in_its_database_when_it_sends_a_key_to_another() {
    let mut primary = listening("--repl-diskless-sync no --appendonly yes");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let mut client = primary.client();
    for make in ["SET x 1", "SET x 1 EX 9999", "EXZADD x 1 a", "EXZADD x EX 9999 1 a"] {
        for send in ["MOVE x 1", "COPY x x DB 1", "COPY x old DB 1 REPLACE"] {
            let script = format!("redis.call('{}')", send.replace(' ', "','"));
            let script = format!("EVAL {script};redis.call('SET','inside',1) 0");
            let routes: [&[&str]; 3] =
                [&[send, "SET inside 1"], &["MULTI", send, "SET inside 1", "EXEC"], &[&script]];
            for route in routes {
                client.run_all(["FLUSHALL", "SELECT 1", "SET old 1", "SELECT 2"]);
                client.run_all(["EXZADD timed EX 9999 1 a", make]);
                client.run_all(route);
                assert_in_database(&mut client, 2, &format!("{make}, {route:?}"));
                client.expect("EXISTS timed inside", 2);
                assert_in_step(&primary, &replica);
            }
        }
        let digest = client.run("DEBUG DIGEST");
        if make.contains("EXZADD x EX") {
            primary.restart();
            primary.client().expect("DEBUG DIGEST", digest);
        }
    }
}

#[test]
fn a_client_stays_in_its_database_when_the_first_deadline_came_in_a_load() {
    let mut server = Server::start();
    server.client().run_all(["EXZADD timed EX 9999 1 a", "SAVE"]);
    server.restart();
    let mut client = server.client();
    for line in ["SELECT 0", "COPY timed copy DB 3", "MOVE timed 1", "DEBUG RELOAD"] {
        client.run_all([line]);
        assert_in_database(&mut client, 0, line);
    }
}

#[test]
fn a_deadline_follows_its_key_from_database_to_database() {
    let server = Server::start();
    let (mut client, mut total) = (server.client(), 0);
    let routes: [(&[&str], &[&str]); 5] = [
        (&["MOVE k 1"], &["1 k"]),
        (&["RENAME k new", "MOVE new 1", "SELECT 1", "RENAME new last"], &["1 last"]),
        (&["COPY k k DB 1", "COPY k new DB 3", "MOVE k 4"], &["1 k", "3 new", "4 k"]),
        (&["MOVE k 1", "SWAPDB 1 5", "SELECT 5", "MOVE k 2"], &["2 k"]),
        (&["COPY k k DB 1", "SWAPDB 1 2", "RENAME k new"], &["1 k", "2 new"]),
    ];
    for (route, places) in routes {
        client.run_all(["FLUSHALL", "SELECT 2", "MULTI", "EXZADD k PX 20 1 goes"]);
        client.run_all(["EXZADD k 2 stays"].iter().chain(route).chain(&["EXEC"]));
        await_expired(&mut client, &mut total, places.len());
        for (database, key) in places.iter().filter_map(|place| place.split_once(' ')) {
            client.expect(&format!("SELECT {database}"), "OK");
            client.expect(&format!("EXZRANGE {key} 0 -1"), json!(["stays"]));
        }
    }
}

/// Where the module must not listen for renames, it remembers only so many, and searches for the rest.
#[test]
fn deadlines_follow_any_number_of_renames_by_any_route() {
    const KEYS: usize = 3000;
    let server = Server::start();
    let (mut client, mut total) = (server.client(), 0);
    let long = format!("RENAME k? {}?", "long".repeat(200));
    let script = "EVAL redis.call('RENAME',KEYS[1],KEYS[2]) 2 k? new?";
    let routes: [&[&str]; 4] = [
        &["RENAME k? new?"],
        &[&long],
        &[script, "MOVE new? 7"],
        &["RENAME k? via", "RENAMENX via new?", "RENAMENX new? k0"],
    ];
    for route in routes {
        client.run_all(["FLUSHALL", "MULTI"]);
        let lines = ["EXZADD k? PX 1000 1 goes", "EXZADD k? 2 stays"].iter().chain(route);
        let of_key =
            |key: usize| lines.clone().map(move |line| line.replace('?', &key.to_string()));
        client.run_all((0..KEYS).flat_map(of_key).chain(["EXEC".into()]));
        await_expired(&mut client, &mut total, KEYS);
        await_info(&mut client, "tairzset", "tairzset_expiring_keys", 0);
    }
    assert!(!server.log().contains("cannot find"), "{}", server.log());
}

/// On Redis 7.0 and 7.2, each database that a `swapdb` load fills claims to be number 0.
#[test]
fn deadlines_in_every_database_fire_after_any_kind_of_sync_and_a_promotion() {
    const PLACES: [(u8, &str); 5] = [(0, "k"), (3, "k"), (3, "own"), (9, "k"), (15, "last")];
    for load in ["disabled", "on-empty-db", "swapdb"] {
        let primary = listening("--repl-diskless-sync yes --repl-diskless-sync-delay 0");
        let fill = PLACES.iter().flat_map(|(database, key)| {
            let goes = format!("EXZADD {key} PX 1 1 goes");
            [format!("SELECT {database}"), format!("EXZADD {key} EX 9999 2 stays"), goes]
        });
        let end = ["CLIENT PAUSE 1000000 WRITE", "EXEC"].map(String::from);
        primary.client().run_all(["MULTI".into()].into_iter().chain(fill).chain(end));
        let replica = replica_of(&primary, &format!("--repl-diskless-load {load}"));
        assert_in_step(&primary, &replica);

        let mut client = replica.client();
        client.expect("REPLICAOF NO ONE", "OK");
        await_expired(&mut client, &mut 0, PLACES.len());
        await_info(&mut client, "tairzset", "tairzset_expiring_keys", PLACES.len());
        for (database, key) in PLACES {
            client.expect(&format!("SELECT {database}"), "OK");
            client.expect(&format!("EXZRANGE {key} 0 -1"), json!(["stays"]));
        }
    }
}
