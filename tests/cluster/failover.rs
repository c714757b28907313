//! A replica taking over, after a crash or on request.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use redis::RedisResult;
use serde_json::json;

use crate::support::{Client, Cluster, error_text, wait_until};
use crate::topology::{Succession, blocked_on};
use crate::traffic::{QUEUE, Traffic};

/// Adds a member and a point in each round, and has the replica confirm both, until it cannot.
fn write_confirmed(mut client: Client, confirmed: &AtomicUsize) -> RedisResult<()> {
    loop {
        let round = confirmed.load(SeqCst);
        let add = format!("EXZADD {{t}}rounds {round}#0.1 m{round}");
        assert_eq!(client.try_call(add.split(' '))?, 1);
        assert!(client.try_call(["EXZINCRBY", "{t}total", "1", "points"])?.is_string());
        assert_eq!(client.try_call(["WAIT", "1", "0"])?, 1);
        confirmed.fetch_add(1, SeqCst);
    }
}

#[test]
fn no_write_that_the_replica_confirmed_is_lost_in_a_crash() {
    let mut cluster = Cluster::start();
    let owner = cluster.owner("{t}");
    let mut waiter = blocked_on(owner, "EXBZPOPMIN {t}jobs 0");
    owner.client().expect("EXZADD {t}jobs 1#1 done 2#2 pending", 2);
    assert_eq!(waiter.receive(), json!(["{t}jobs", "done", "1#1"]));

    let confirmed = Arc::new(AtomicUsize::new(0));
    let (client, counter) = (owner.client(), Arc::clone(&confirmed));
    let writer = thread::spawn(move || write_confirmed(client, &counter));
    wait_until("writes are flowing", || confirmed.load(SeqCst) >= 500);
    let Succession { dead, heir } = cluster.crash_owner("{t}");
    assert!(writer.join().expect("no write is refused").is_err_and(|error| error.is_io_error()));
    let confirmed = confirmed.load(SeqCst);

    let mut heir = cluster.nodes[heir].client();
    let members = Vec::from_iter((0..confirmed).map(|round| format!("m{round}")));
    heir.expect(&format!("EXZRANGE {{t}}rounds 0 {}", confirmed - 1), members);
    // The round that the crash interrupted may have arrived too.
    let total = heir.run("EXZSCORE {t}total points");
    assert!([confirmed, confirmed + 1].iter().any(|n| total == json!(n.to_string())), "{total}");
    heir.expect("EXZRANGE {t}jobs 0 -1", json!(["pending"]));

    heir.expect("EXZADD {t}jobs 3#3 later", 1);
    cluster.nodes[dead].server.restart();
    cluster.settle();
    assert!(!cluster.nodes[dead].is_primary());
    cluster.assert_replica_agrees("{t}");
}

#[test]
fn no_acknowledged_write_is_lost_in_a_planned_failover() {
    let cluster = Cluster::start();
    let old = cluster.owner(QUEUE);
    let new = cluster.replica_of(old);
    let mut waiter = blocked_on(old, "EXBZPOPMAX {hot}idle 0");
    let traffic = Traffic::start(&cluster);

    // It refuses while its link to the primary on the cluster's bus is being made again.
    wait_until("the replica agrees", || new.client().run("CLUSTER FAILOVER") == "OK");
    wait_until("the two have changed roles", || new.is_primary() && !old.is_primary());
    cluster.settle();

    let reply = waiter.receive();
    let unblocked = error_text(&reply).is_some_and(|text| text.starts_with("UNBLOCKED"));
    assert!(unblocked || reply == new.moved(QUEUE), "{reply}");
    traffic.stop_and_check(&cluster);
}
