//! Moving a slot between primaries, key by key or all at once.

use serde_json::json;

use crate::support::{Client, Cluster, Node, error_text, release, wait_until};
use crate::topology::{Migration, blocked_on};
use crate::traffic::{QUEUE, Traffic};

/// A board of many blocks with an expiry, whose doubles would not survive careless printing.
fn fill_archive(client: &mut Client) {
    let adds =
        (0..5000).map(|n| format!("EXZADD {{hot}}archive {}#-0#inf m{n}", f64::from(n) / 7.0));
    client.run_all(adds);
    client.expect("EXPIRE {hot}archive 100000", 1);
}

/// Moves the slot of `QUEUE` through every primary and home again, under traffic.
fn tour(cluster: &Cluster, move_slot: impl Fn(&Traffic)) {
    let mut first = cluster.owner(QUEUE).client();
    fill_archive(&mut first);
    let archive = first.run("DUMP {hot}archive");
    let traffic = Traffic::start(cluster);
    for _ in 0..3 {
        let source = cluster.owner(QUEUE);
        move_slot(&traffic);
        traffic.await_writes();

        let target = cluster.primary_after(source);
        source.client().expect(&format!("EXZCARD {QUEUE}"), target.moved(QUEUE));
        assert!(target.client().run("DUMP {hot}archive") == archive, "the archive changed");
        assert!(target.client().integer("TTL {hot}archive") > 0);
        wait_until("the source is empty", || source.client().run("DBSIZE") == 0);
    }
    traffic.stop_and_check(cluster);
}

#[test]
fn no_acknowledged_write_is_lost_when_a_slot_moves_key_by_key() {
    let cluster = Cluster::start();
    tour(&cluster, |traffic| {
        let migration = Migration::begin(&cluster, QUEUE);
        traffic.await_writes();
        while migration.move_a_key() {
            traffic.await_writes();
        }
        migration.finish();
    });
}

#[test]
fn a_half_moved_slot_redirects_or_defers_but_never_answers_from_half_the_keys() {
    let cluster = Cluster::start();
    let mut source = cluster.owner("{t}").client();
    source.run_all(["EXZADD {t}a 1#1 x", "EXZADD {t}b 2#2 x"]);
    let migration = Migration::begin(&cluster, "{t}");
    migration.move_key("{t}a");
    let (mut target, ask) = (migration.target.client(), migration.target.ask("{t}"));

    source.expect("EXZINCRBY {t}b 1#1 x", "3#3");
    source.expect("EXZINCRBY {t}a 1#1 x", ask.clone());
    target.expect("ASKING", "OK");
    target.expect("EXZINCRBY {t}a 1#1 x", "2#2");

    let union = "EXZUNION 2 {t}a {t}b WITHSCORES";
    // Either way the client tries again, at once or after the target has said so.
    for line in
        [union, "EXZUNION 2 {t}b {t}a", "EXZUNIONSTORE {t}b 2 {t}b {t}a", "EXZMPOP 2 {t}b {t}a MIN"]
    {
        let reply = source.run(line);
        assert!(
            reply == ask || error_text(&reply).is_some_and(|text| text.starts_with("TRYAGAIN")),
            "{reply}"
        );
    }
    target.expect("ASKING", "OK");
    target.expect_error("EXZUNION 2 {t}b {t}a", "TRYAGAIN");
    target.expect("ASKING", "OK");
    target.expect_error(union, "TRYAGAIN");

    // A destination that does not exist yet looks like a key that has not arrived.
    let store = "EXZUNIONSTORE {t}new 2 {t}a {t}b";
    migration.move_key("{t}b");
    target.expect("ASKING", "OK");
    target.expect_error(store, "TRYAGAIN");

    migration.finish();
    target.expect(union, json!(["x", "5#5"]));
    target.expect(store, 1);
}

#[test]
fn a_key_too_big_for_one_argument_stays_on_the_source_until_the_limit_is_raised() {
    const MEMBERS: usize = 30_000;
    let cluster = Cluster::start();
    let mut source = cluster.owner("big").client();
    source.run_all((0..MEMBERS).map(|n| format!("EXZADD big {n}#1#2 user:{n:07}")));
    let payload = source.run("DUMP big").as_str().expect("a payload").chars().count();
    assert_eq!(payload / MEMBERS, 41, "docs/cluster.md sizes shards by this");

    let migration = Migration::begin(&cluster, "big");
    let mut target = migration.target.client();
    target.expect("CONFIG SET proto-max-bulk-len 1mb", "OK");
    let reply = migration.try_move_key("big");
    assert!(error_text(&reply).is_some(), "{reply}");
    source.expect("EXZCARD big", MEMBERS);

    target.expect("CONFIG SET proto-max-bulk-len 2mb", "OK");
    // The source may first try the connection that the target has closed.
    wait_until("the key moves", || migration.try_move_key("big") == "OK");
    migration.finish();
    target.expect("EXZCARD big", MEMBERS);
}

#[test]
fn a_blocked_client_is_sent_after_its_slot() {
    let cluster = Cluster::start();
    for pop in ["EXBZPOPMIN {t}a {t}b 0", "EXBZPOPMAX {t}a 0", "EXBZMPOP 0 2 {t}a {t}b MIN"] {
        let mut waiter = blocked_on(cluster.owner("{t}"), pop);
        let migration = Migration::begin(&cluster, "{t}");
        let mut target = migration.target.client();
        // A new key is created on the target, out of the waiter's sight.
        target.run_all(["ASKING", "EXZADD {t}a 1#1 job"]);
        let moved = migration.target.moved("{t}");
        migration.finish();

        assert_eq!(waiter.receive(), moved, "{pop}");
        assert_eq!(target.run(pop)[0], "{t}a");
    }
}

#[test]
fn a_waiting_move_does_not_recreate_a_destination_that_has_left() {
    let cluster = Cluster::start();
    let mut source = cluster.owner("{t}").client();
    source.run_all(["EXZADD {t}taken 1 old", "EXZADD {t}staged 2 job"]);
    let mut waiter = blocked_on(cluster.owner("{t}"), "EXBZMOVE {t}q {t}taken MIN 0");
    // No key can be created in a slot that is leaving, so the job takes the place of a string.
    source.expect("SET {t}q text", "OK");
    let migration = Migration::begin(&cluster, "{t}");
    let mut target = migration.target.client();
    migration.move_key("{t}taken");
    source.expect("RENAME {t}staged {t}q", "OK");
    assert!(error_text(&waiter.receive()).is_some_and(|text| text.starts_with("TRYAGAIN")));
    source.expect("EXZCARD {t}q", 1);
    migration.finish();
    target.expect("EXZRANGE {t}taken 0 -1", json!(["old"]));
}

#[test]
fn members_expire_after_their_slot_has_moved() {
    let cluster = Cluster::start();
    for is_atomic in [false, true] {
        let source = cluster.owner("{t}");
        let target = cluster.primary_after(source);
        source.client().run_all(["EXZADD {t}k PX 700 1 goes", "EXZADD {t}k 2 stays"]);
        if is_atomic && source.start_atomic_migration(target, source.slot("{t}")) {
            wait_until("the slot has moved", || {
                source.client().run("EXISTS {t}") == target.moved("{t}")
            });
            cluster.settle();
        } else {
            Migration::begin(&cluster, "{t}").finish();
        }
        wait_until("it expires", || target.client().run("EXZRANGE {t}k 0 -1") == json!(["stays"]));
        cluster.assert_replica_agrees("{t}");
    }
}

#[test]
fn rollback_safe_loses_no_key_that_it_would_not_have_let_be_made() {
    if release().version < (7, 0, 0) {
        // The setting cannot change there while the server runs.
        return;
    }
    let cluster = Cluster::start();
    let source = cluster.owner("{t}");
    let target = cluster.primary_after(source);
    let keys = ["{t}timed", "{t}low"];
    source.client().run_all(["EXZADD {t}timed EX 9999 1 a", "EXZADD {t}low SCHEMA low 1 a"]);
    let dumps = |node: &Node| node.client().run_all(keys.map(|key| format!("DUMP {key}")));
    let before = dumps(source);
    for node in &cluster.nodes {
        node.client().expect("CONFIG SET tairzset.rollback-safe yes", "OK");
    }

    if source.has_atomic_migration() {
        wait_until("the move starts", || source.start_atomic_migration(target, source.slot("{t}")));
        let moved = target.moved("{t}");
        wait_until("the slot has moved", || source.client().run("EXISTS {t}") == moved);
        cluster.settle();
        assert_eq!(dumps(target), before);
        assert_eq!(target.client().info("tairzset")["tairzset_expiring_keys"], "1");
        cluster.assert_replica_agrees("{t}");
    }

    // `MIGRATE` restores as any client does. It is refused, and so the key stays where it was.
    let migration = Migration::begin(&cluster, "{t}");
    for key in keys {
        assert!(error_text(&migration.try_move_key(key)).is_some(), "{key}");
    }
    assert_eq!(dumps(migration.source), before);
}

#[test]
fn a_store_may_run_while_its_slot_is_copied_atomically() {
    let cluster = Cluster::start();
    let source = cluster.owner("{a}");
    let (target, mut client) = (cluster.primary_after(source), source.client());
    client.run_all((0..5).map(|key| format!("EXZADD {{a}}{key} 1 m")));
    client.expect("CONFIG SET rdb-key-save-delay 100000", "OK");
    if !source.start_atomic_migration(target, source.slot("{a}")) {
        return assert!(!source.has_atomic_migration());
    }
    let mut stores = 0;
    wait_until("the slot has moved", || {
        stores += 1;
        client.run(&format!("EXZINTERSTORE {{a}}d 2 {{a}}0 {{a}}1 WEIGHTS {stores} 0")) != 1
    });
    wait_until("the target serves it", || {
        target.client().run("EXZSCORE {a}d m") == json!((stores - 1).to_string())
    });
}

#[test]
fn no_acknowledged_write_is_lost_when_a_slot_moves_atomically() {
    let cluster = Cluster::start();
    let owner = cluster.owner(QUEUE);
    if !owner.has_atomic_migration() {
        return assert!(
            !owner.start_atomic_migration(cluster.primary_after(owner), owner.slot(QUEUE))
        );
    }

    tour(&cluster, |_| {
        let source = cluster.owner(QUEUE);
        let target = cluster.primary_after(source);
        let mut waiter = blocked_on(source, "EXBZPOPMIN {hot}idle 0");
        wait_until("the move starts", || source.start_atomic_migration(target, source.slot(QUEUE)));
        let moved = target.moved(QUEUE);
        wait_until("the slot has moved", || source.client().call(["EXISTS", QUEUE]) == moved);
        assert_eq!(waiter.receive(), moved);
        cluster.settle();
    });
}
