//! The server's generic commands on our keys, and our commands on its keys.

use serde_json::json;

use crate::common::{Subscriber, additions, await_info};
use crate::support::{Client, Launch, Server, wait_until};

/// One block, and many.
const SIZES: [usize; 2] = [5, 3000];

#[test]
fn a_copy_is_equal_and_independent() {
    let server = Server::start();
    let mut client = server.client();
    for size in SIZES {
        client.run_all(additions("k", 0..size));
        client.run_all([format!("EXZADD k -0#0.1 {}", "long".repeat(500))]);
        let digest = client.run("DEBUG DIGEST-VALUE k");
        client.expect("COPY k copy REPLACE", 1);
        client.expect("EXZREMRANGEBYRANK k 1 -1", size);
        client.expect("DEL k", 1);
        client.expect("DEBUG DIGEST-VALUE copy", digest);
        client.expect("EXZINCRBY copy 1#1 m1", "7920#2");
    }
}

#[test]
fn rename_move_and_swapdb_carry_the_value_and_its_expiry() {
    let server = Server::start();
    let mut client = server.client();
    for size in SIZES {
        client.run_all(additions("old", 0..size));
        client.expect("EXPIRE old 100000", 1);
        let digest = client.run("DEBUG DIGEST-VALUE old");
        client.run_all(["RENAME old new", "MOVE new 1", "SWAPDB 1 2"]);
        client.expect("DBSIZE", 0);
        client.expect("SELECT 2", "OK");
        client.expect("DEBUG DIGEST-VALUE new", digest);
        client.expect("EXZADD new 1#1 more", 1);
        assert!(client.integer("TTL new") > 0);
        client.run_all(["FLUSHALL", "SELECT 0"]);
    }
}

#[test]
fn a_key_expires_unread_and_its_dimensions_go_with_it() {
    let server = Launch::new().options("--notify-keyspace-events Kx").start();
    let (mut client, mut subscriber) = (server.client(), Subscriber::to_keyspace(&server));
    client.run_all(["EXZADD k 1#1 a", "PEXPIRE k 20"]);
    await_info(&mut client, "stats", "expired_keys", 1);
    assert_eq!(subscriber.events(), ["expired k"]);
    client.expect("EXZADD k 1#2#3 a", 1);
    client.expect("TTL k", -1);
}

#[test]
fn an_expired_key_is_missing_to_the_command_that_finds_it() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["DEBUG SET-ACTIVE-EXPIRE 0", "EXZADD live 1 x"]);
    for (line, reply) in [
        ("EXZCARD k", json!(0)),
        ("EXZPOPMIN k", json!([])),
        ("EXZUNION 3 k live k", json!(["x"])),
        ("EXZUNIONSTORE k 2 live k", json!(1)),
        ("EXZINCRBY k 5 a", json!("5")),
    ] {
        client.run_all(["DEL k", "EXZADD k 1#1 a", "PEXPIRE k 1", "DEBUG SLEEP 0.003"]);
        client.expect(line, reply);
    }
}

#[test]
fn eviction_keeps_the_server_within_maxmemory() {
    let options = "--maxmemory-policy allkeys-lru --lazyfree-lazy-eviction no";
    let server = Launch::new().options(options).start();
    let mut client = server.client();
    let limit = client.info_number("memory", "used_memory") + 1e6;
    client.expect(&format!("CONFIG SET maxmemory {limit}"), "OK");
    for key in 0..100 {
        client.run_all(additions(&format!("k{key}"), 0..1000));
    }
    wait_until("eviction catches up", || client.info_number("memory", "used_memory") < limit + 1e5);
    let left = client.integer("DBSIZE");
    assert!((1..100).contains(&left), "{left} keys are left");
    assert!(client.info_number("stats", "evicted_keys") > 0.0);
}

#[test]
fn unlink_frees_a_large_key_on_another_thread() {
    let server = Server::start();
    let mut client = server.client();
    for size in SIZES {
        client.run_all(additions("k", 0..size));
        client.expect("UNLINK k", 1);
        await_info(&mut client, "memory", "lazyfree_pending_objects", 0);
        await_info(&mut client, "memory", "lazyfreed_objects", u8::from(size > 128));
    }
}

#[test]
fn native_sets_are_inputs_even_without_smismember() {
    let server = Launch::new().options("--rename-command SMISMEMBER hidden").start();
    let mut client = server.client();
    client.expect_error("SMISMEMBER friends a", "ERR unknown command");
    client.run_all(["EXZADD board 1#1 f1 2#2 stranger 3#3 f2"]);
    client.run_all((0..1000).map(|number| format!("SADD friends f{number}")));
    let expected = json!(["f1", "1#1", "f2", "3#3"]);
    client.expect("EXZINTER 2 board friends WEIGHTS 1 0 WITHSCORES", expected);
    client.expect("EXZDIFF 2 board friends", json!(["stranger"]));
    client.expect("EXZINTERCARD 2 friends friends", 1000);
}

#[test]
fn a_store_keeps_its_destination_hot_and_does_not_call_it_new() {
    let server = Launch::new()
        .options("--maxmemory-policy allkeys-lfu --lfu-log-factor 0 --lfu-decay-time 0")
        .start();
    let (mut client, mut subscriber) = (server.client(), Subscriber::to_keyspace(&server));
    let classes = if client.version() >= (7, 0) { "Kzn" } else { "Kz" };
    client.run_all([format!("CONFIG SET notify-keyspace-events {classes}")]);
    for size in [5, 30_000] {
        client.run_all(additions("hot", 0..size));
        client.run_all(["EXZCARD hot"; 100].iter().chain(&["EXZADD other 1 a", "EXPIRE hot 9999"]));
        subscriber.messages();
        client.run_all(["EXZUNIONSTORE hot 1 other", "EXZRANGESTORE hot other 0 -1"]);
        assert_eq!(subscriber.events(), ["exzunionstore hot", "exzrangestore hot"]);
        assert!(client.integer("OBJECT FREQ hot") > 100);
        client.expect("TTL hot", -1);
        client.run("FLUSHALL");
    }
    client.run_all(["ZADD native 1 a"; 100].iter().chain(&["EXZUNIONSTORE native 1 native"]));
    assert!(client.integer("OBJECT FREQ native") > 100);
}

#[test]
fn only_reads_count_hits_and_misses() {
    let server = Launch::new().options("--notify-keyspace-events Km").start();
    let (mut client, mut subscriber) = (server.client(), Subscriber::to_keyspace(&server));
    client.run_all(["EXZADD k 1 a 2 b 3 c", "EXZINCRBY k 1 a", "EXZMOVE k j MIN", "EXZPOPMIN j"]);
    client.run_all(["EXZEXPIRE k 99 MEMBERS 1 a", "EXZREM k a c"]);
    let counts = |client: &mut Client| {
        ["keyspace_hits", "keyspace_misses"].map(|field| client.info_number("stats", field))
    };
    assert_eq!((counts(&mut client), subscriber.events()), ([0.0; 2], vec![]));

    client.run_all([
        "EXZADD k 1 a",
        "EXZUNION 2 k none",
        "HELLO 3",
        "CLIENT TRACKING ON",
        "EXZUNION 2 k none",
    ]);
    assert_eq!(counts(&mut client), [2.0; 2]);
    assert_eq!(subscriber.events(), ["keymiss none"; 2]);
}
