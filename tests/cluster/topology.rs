//! Finding who serves a key, and changing it as an operator or a crash would.

use serde_json::{Value, json};

use crate::support::{Client, Cluster, Node, error_text, wait_until};

impl Node {
    pub fn slot(&self, key: &str) -> i64 {
        self.client().integer(&format!("CLUSTER KEYSLOT {key}"))
    }

    /// The reply that sends a client here for `key` from now on.
    pub fn moved(&self, key: &str) -> Value {
        self.redirection("MOVED", key)
    }

    /// The reply that sends a client here for one command.
    pub fn ask(&self, key: &str) -> Value {
        self.redirection("ASK", key)
    }

    fn redirection(&self, code: &str, key: &str) -> Value {
        json!({ "error": format!("{code} {} {}", self.slot(key), self.address()) })
    }
}

/// Positions in `Cluster::nodes`.
pub struct Succession {
    pub dead: usize,
    pub heir: usize,
}

impl Cluster {
    pub fn owner(&self, key: &str) -> &Node {
        let serves = |node: &&Node| node.client().call(["EXISTS", key]).is_number();
        self.nodes.iter().find(serves).expect("a node serves the key")
    }

    pub fn replica_of(&self, primary: &Node) -> &Node {
        let port = primary.server.port().to_string();
        let follows =
            |node: &&Node| node.client().info("replication").get("master_port") == Some(&port);
        self.nodes.iter().find(follows).expect("the primary has a replica")
    }

    /// Taking this primary again and again visits them all.
    pub fn primary_after(&self, node: &Node) -> &Node {
        let onwards = self.nodes.iter().cycle().skip(self.index_of(node) + 1);
        onwards.take(self.nodes.len()).find(|node| node.is_primary()).expect("a primary")
    }

    fn index_of(&self, node: &Node) -> usize {
        self.nodes.iter().position(|other| other.id == node.id).expect("a node of this cluster")
    }

    /// Kills the primary of `key`, and waits until the others have elected its replica.
    pub fn crash_owner(&mut self, key: &str) -> Succession {
        let owner = self.owner(key);
        let (dead, heir) = (self.index_of(owner), self.index_of(self.replica_of(owner)));
        self.nodes[dead].server.kill();

        let survivors = || self.nodes.iter().filter(|node| node.id != self.nodes[dead].id);
        let heir = &self.nodes[heir];
        heir.client().expect("CONFIG SET cluster-replica-no-failover no", "OK");
        for node in survivors() {
            node.client().expect("CONFIG SET cluster-node-timeout 3000", "OK");
        }
        let moved = heir.moved(key);
        wait_until("every survivor knows the new primary", || {
            survivors().all(|node| {
                let reply = node.client().call(["EXISTS", key]);
                if node.id == heir.id { reply.is_number() } else { reply == moved }
            })
        });
        Succession { dead, heir: self.index_of(heir) }
    }

    /// Waits until the replica of `key`, which needs a hash tag, has caught up, and compares their
    /// data.
    #[track_caller]
    pub fn assert_replica_agrees(&self, key: &str) {
        let owner = self.owner(key);
        let mut primary = owner.client();
        // WAIT covers only what came before this connection's last write.
        primary.expect(&format!("SET {key}fence 1"), "OK");
        primary.expect("WAIT 1 0", 1);
        self.replica_of(owner).client().expect("DEBUG DIGEST", primary.run("DEBUG DIGEST"));
    }
}

/// A client that has sent a blocking command, and waits on `node`.
#[track_caller]
pub fn blocked_on(node: &Node, line: &str) -> Client {
    let mut client = node.client();
    let id = client.integer("CLIENT ID");
    client.send(line);
    let is_blocked = |rest: &str| rest.split(' ').next().is_some_and(|flags| flags.contains('b'));
    wait_until("it is blocked", || {
        node.client()
            .run(&format!("CLIENT LIST ID {id}"))
            .to_string()
            .split(" flags=")
            .nth(1)
            .is_some_and(is_blocked)
    });
    client
}

/// A slot on its way to another primary, in the steps that `redis-cli --cluster reshard` takes.
pub struct Migration<'a> {
    cluster: &'a Cluster,
    slot: i64,
    pub source: &'a Node,
    pub target: &'a Node,
}

impl<'a> Migration<'a> {
    pub fn begin(cluster: &'a Cluster, key: &str) -> Self {
        let source = cluster.owner(key);
        let target = cluster.primary_after(source);
        let migration = Self { cluster, slot: source.slot(key), source, target };
        migration.set_slot(target, "IMPORTING", source);
        migration.set_slot(source, "MIGRATING", target);
        migration
    }

    /// Returns whether there was still a key to move.
    pub fn move_a_key(&self) -> bool {
        let keys = self.source.client().run(&format!("CLUSTER GETKEYSINSLOT {} 1", self.slot));
        keys[0].as_str().inspect(|key| self.move_key(key)).is_some()
    }

    pub fn try_move_key(&self, key: &str) -> Value {
        let port = self.target.server.port();
        self.source.client().run(&format!("MIGRATE 127.0.0.1 {port} {key} 0 100000"))
    }

    pub fn move_key(&self, key: &str) {
        let reply = self.try_move_key(key);
        // A pop may have emptied the key since it was listed.
        assert!(reply == "OK" || reply == "NOKEY", "moving {key} gave {reply}");
    }

    pub fn finish(self) {
        while self.move_a_key() {}
        self.set_slot(self.target, "NODE", self.target);
        self.set_slot(self.source, "NODE", self.target);
        self.cluster.settle();
    }

    fn set_slot(&self, on: &Node, state: &str, peer: &Node) {
        let line = format!("CLUSTER SETSLOT {} {state} {}", self.slot, peer.id);
        let mut reply = Value::Null;
        // Valkey refuses if its replica is slow to confirm the change.
        wait_until("the replica confirms", || {
            reply = on.client().run(&line);
            !error_text(&reply).is_some_and(|text| text.starts_with("NOREPLICAS"))
        });
        assert_eq!(reply, "OK", "{line}");
    }
}
