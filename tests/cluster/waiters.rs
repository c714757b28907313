//! Waiters on a node that stops serving their slot.

use crate::support::{Cluster, error_text, wait_until};

/// The sleep makes the module's timer and the server's cron, which turns waiters away, ring together.
#[test]
fn a_claimant_whose_job_comes_due_in_a_cluster_that_is_down_gets_one_reply() {
    let cluster = Cluster::of(1, 0, "");
    let node = &cluster.nodes[0];
    let (mut client, slot) = (node.client(), node.slot("q"));
    for _ in 0..3 {
        let mut waiter = node.client();
        waiter.send("EXBZCLAIM q US 0");
        wait_until("it waits", || client.info_number("clients", "blocked_clients") == 1.0);
        client.run_all(["EXZADD q *+50000 job", &format!("CLUSTER DELSLOTS {slot}")]);
        client.expect("DEBUG SLEEP 0.15", "OK");
        client.expect(&format!("CLUSTER ADDSLOTS {slot}"), "OK");

        let reply = waiter.receive();
        waiter.expect("PING", "PONG");
        wait_until("the node serves", || client.run("EXISTS q").is_number());
        let is_refused = error_text(&reply).is_some_and(|text| text.starts_with("CLUSTERDOWN"));
        assert!(is_refused || reply[0][0] == "job", "{reply}");
        client.expect("DEL q", i64::from(is_refused));
    }
}
