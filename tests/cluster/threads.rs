//! A cluster node with I/O threads, which parse commands and look for their keys.

use crate::support::{Node, wait_until};

#[test]
fn commands_with_numkeys_run_beside_writes() {
    let node = Node::start("--io-threads 3 --appendonly yes");
    let slots: String = (0..16384).map(|slot| format!(" {slot}")).collect();
    node.client().expect(&format!("CLUSTER ADDSLOTS{slots}"), "OK");
    wait_until("the node serves", || node.client().run("EXZCARD {a}2") == 0);
    // Valkey uses its threads only under load, unless it is told otherwise. Redis has no such word.
    node.client().run("CONFIG SET io-threads-always-active yes");
    let lines = ["EXZMPOP 1 {a}q MIN", "EXZINTER 2 {a}1 {a}2", "EXZINCRBY {a}2 1 m"];
    std::thread::scope(|scope| {
        for line in lines.iter().cycle().take(30) {
            let mut client = node.client();
            scope.spawn(move || (0..1000).for_each(|_| _ = client.run_all([line; 4])));
        }
    });
    node.client().expect("EXZSCORE {a}2 m", "40000");
}
