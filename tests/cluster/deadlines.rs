//! Deadlines in a cluster, and on a node that does not serve their slot.

use serde_json::json;

use crate::support::{Client, Cluster, unlatin1, wait_until};
use crate::topology::Migration;

/// Before Redis 7.2 a module cannot ask whether a slot is served, and the member just goes.
#[track_caller]
fn await_removal_or_lag(client: &mut Client) {
    wait_until("the member is gone, or is counted as late", || {
        let info = client.info("tairzset");
        info["tairzset_expired_members"] == "1"
            || info["tairzset_expiry_lag_ms"].parse::<u64>().unwrap() >= 1000
    });
}

#[track_caller]
fn await_catching_up(client: &mut Client) {
    wait_until("the member is gone", || client.run("EXZRANGE {t}k 0 -1") == json!(["stays"]));
    assert_eq!(client.info("tairzset")["tairzset_expiry_lag_ms"], "0");
}

#[test]
fn lag_grows_while_the_cluster_is_down_and_ends_when_it_is_up() {
    let cluster = Cluster::of(1, 0, "");
    let node = &cluster.nodes[0];
    let (mut client, slot) = (node.client(), node.slot("{t}"));
    let give_up = format!("CLUSTER DELSLOTS {slot}");
    client.run_all(["EXZADD {t}k 2 stays", "EXZADD {t}k PX 200 1 goes", &give_up]);
    await_removal_or_lag(&mut client);
    client.expect(&format!("CLUSTER ADDSLOTS {slot}"), "OK");
    await_catching_up(&mut client);
}

#[test]
fn lag_grows_in_a_half_moved_slot_and_ends_with_the_move() {
    let cluster = Cluster::of(2, 0, "");
    let migration = Migration::begin(&cluster, "{t}");
    let mut client = migration.target.client();
    client.run_all(["ASKING", "EXZADD {t}k 2 stays", "ASKING", "EXZADD {t}k PX 20 1 goes"]);
    await_removal_or_lag(&mut client);
    migration.finish();
    await_catching_up(&mut client);
}

/// The server says why it refuses a dry run in `errno`, and leaves that as it is when it accepts one.
#[test]
fn a_slot_that_is_not_served_holds_up_no_deadline_in_another() {
    let cluster = Cluster::of(1, 0, "--cluster-require-full-coverage no");
    let node = &cluster.nodes[0];
    let (mut client, slot) = (node.client(), node.slot("{b}"));
    assert!(slot < node.slot("{a}"));
    client.run_all(["EXZADD {b} PX 200 1 held", "EXZADD {a} PX 300 1 goes"]);
    client.expect(&format!("CLUSTER DELSLOTS {slot}"), "OK");
    wait_until("the member is gone", || client.run("EXISTS {a}") == 0);
}

/// A value that waits to be freed is looked for in every database, and on Redis 6.2 a cluster's node
/// has sixteen. The flush of many keys holds up its freeing, while the timer removes another member.
#[test]
fn a_search_through_the_databases_sends_a_replica_none_but_the_first() {
    let cluster = Cluster::of(1, 1, "");
    let mut client = cluster.owner("{t}").client();
    let made = client.run_all(["MULTI", "EXZADD {t}early PX 1 1 m", "DUMP {t}early", "EXEC"]);
    let early = unlatin1(made[3][1].as_str().unwrap());
    wait_until("the member is gone", || client.run("DBSIZE") == 0);

    let lines =
        ["DEBUG POPULATE 200000", "EXZADD {t}late PX 1 1 m", "DEBUG SLEEP 0.003", "FLUSHALL ASYNC"];
    let restore = vec![&b"RESTORE"[..], b"{t}early", b"0", &early];
    let commands = lines.map(|line| line.split(' ').map(str::as_bytes).collect());
    client.send_all(commands.into_iter().chain([restore])).unwrap();
    let replies = [(); 5].map(|()| client.receive());
    assert_eq!(json!(replies), json!(["OK", 1, "OK", "OK", "OK"]));
    wait_until("the member is gone again", || client.run("DBSIZE") == 0);

    cluster.assert_replica_agrees("{t}");
    let log = cluster.replica_of(cluster.owner("{t}")).server.log();
    assert!(!log.contains("== CRITICAL =="), "{log}");
}
