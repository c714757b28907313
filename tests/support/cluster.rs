//! A throw-away Redis Cluster on loopback.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::ops::Range;

use redis::cluster::{ClusterClient, ClusterConnection};

use super::{Client, Launch, PATIENCE, Server, release, wait_until};

const SLOTS: usize = 16384;

/// Redis 6.2 cannot be told its bus port, and always adds this to its client port.
const BUS_OFFSET: u16 = 10_000;
/// These and their bus ports lie below the ports that the system hands out by itself.
const PORTS: Range<u16> = 17_000..22_000;

/// No node is suspected or promoted unless a test arranges it, however busy the machine is.
const OPTIONS: &str = "--cluster-enabled yes --cluster-node-timeout 60000 \
    --cluster-replica-no-failover yes --cluster-replica-validity-factor 0 \
    --cluster-allow-replica-migration no --repl-diskless-sync-delay 0";

pub struct Node {
    pub server: Server,
    pub id: String,
    /// Holding the UDP port of the same number keeps other clusters, in any process, off the TCP
    /// port, even while this node is down.
    _claim: UdpSocket,
}

impl Node {
    /// A node on its own, with these further options.
    pub fn start(options: &str) -> Self {
        Self::start_as(|launch| launch.options(options))
    }

    /// A node on its own, whose launch `adjust` completes.
    pub fn start_as(adjust: impl Fn(Launch) -> Launch) -> Self {
        let is_free = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
        let claims = PORTS.filter_map(|port| {
            let claim = UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
            (is_free(port) && is_free(port + BUS_OFFSET)).then_some((port, claim))
        });
        for (port, claim) in claims {
            match adjust(Launch::new().port(port).options(OPTIONS)).try_start() {
                Ok(server) => {
                    let id = server.client().run("CLUSTER MYID").as_str().expect("an id").into();
                    return Self { server, id, _claim: claim };
                }
                Err(log) if log.contains("Address already in use") => {}
                Err(log) => panic!("a node did not start:\n{log}"),
            }
        }
        panic!("no port in {PORTS:?} is free together with its bus port");
    }

    #[track_caller]
    pub fn client(&self) -> Client {
        self.server.client()
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.server.port())
    }

    pub fn is_primary(&self) -> bool {
        self.client().info("replication")["role"] == "master"
    }

    pub fn has_atomic_migration(&self) -> bool {
        release().is_redis_from(8, 4) || release().is_valkey_from(9, 0)
    }

    /// Starts to move a slot of this node's all at once. Returns whether the server agreed.
    pub fn start_atomic_migration(&self, target: &Node, slot: i64) -> bool {
        let valkey = format!("CLUSTER MIGRATESLOTS SLOTSRANGE {slot} {slot} NODE {}", target.id);
        let redis = format!("CLUSTER MIGRATION IMPORT {slot} {slot}");
        self.client().run(&valkey).is_string() || target.client().run(&redis).is_string()
    }

    fn is_ready(&self) -> bool {
        let mut client = self.client();
        let link = client.info("replication").remove("master_link_status");
        let state = client.run("CLUSTER INFO");
        link.is_none_or(|status| status == "up")
            && state.as_str().expect("text").contains("cluster_state:ok")
    }

    /// What this node believes of each: its id, whose replica it is or else its epoch, its slots.
    fn view(&self) -> BTreeSet<String> {
        let nodes = self.client().run("CLUSTER NODES");
        let describe = |line: &str| {
            let fields: Vec<_> = line.split_whitespace().collect();
            let standing = if fields[3] == "-" { fields[6] } else { fields[3] };
            format!("{} {standing} {}", fields[0], fields[8..].join(" "))
        };
        nodes.as_str().expect("text").lines().map(describe).collect()
    }
}

/// Dropping it ends every node.
pub struct Cluster {
    /// At the start, the primaries and then their replicas in the same order.
    pub nodes: Vec<Node>,
}

impl Cluster {
    /// Three primaries, each with a replica.
    pub fn start() -> Self {
        Self::of(3, 1, "")
    }

    /// `count` primaries with so many replicas each, all with these further options.
    pub fn of(count: usize, replicas: usize, options: &str) -> Self {
        Self::of_as(count, replicas, |launch| launch.options(options))
    }

    /// The same, with each node's launch completed by `adjust`.
    pub fn of_as(count: usize, replicas: usize, adjust: impl Fn(Launch) -> Launch) -> Self {
        let nodes = (0..count * (1 + replicas)).map(|_| Node::start_as(&adjust));
        let cluster = Self { nodes: nodes.collect() };
        for (index, node) in cluster.nodes.iter().enumerate() {
            node.client().expect(&format!("CLUSTER SET-CONFIG-EPOCH {}", index + 1), "OK");
        }
        let (primaries, replicas) = cluster.nodes.split_at(count);
        for (index, primary) in primaries.iter().enumerate() {
            let slots = index * SLOTS / count..(index + 1) * SLOTS / count;
            let slots: String = slots.map(|slot| format!(" {slot}")).collect();
            primary.client().expect(&format!("CLUSTER ADDSLOTS{slots}"), "OK");
        }
        cluster.exchange_greetings();
        for (primary, replica) in primaries.iter().cycle().zip(replicas) {
            let replicate = format!("CLUSTER REPLICATE {}", primary.id);
            wait_until("a replica knows its primary", || replica.client().run(&replicate) == "OK");
        }
        cluster.settle();
        cluster
    }

    /// Waits until every node is serving, and all agree on roles and slots.
    pub fn settle(&self) {
        self.exchange_greetings();
        wait_until("the nodes agree", || {
            let view = self.nodes[0].view();
            view.len() == self.nodes.len()
                && self.nodes.iter().all(|node| node.is_ready() && node.view() == view)
        });
    }

    /// A greeting carries the sender's role and slots, which gossip takes many seconds to spread.
    fn exchange_greetings(&self) {
        for node in &self.nodes {
            let others = self.nodes.iter().filter(|other| other.id != node.id);
            let ports = others.map(|other| other.server.port());
            node.client().run_all(ports.map(|port| format!("CLUSTER MEET 127.0.0.1 {port}")));
        }
    }

    /// A client that follows redirections for as long as a test may keep a slot on the move.
    pub fn client(&self) -> ClusterClient {
        let urls = self.nodes.iter().map(|node| format!("redis://{}", node.address()));
        let builder = ClusterClient::builder(urls).retries(1000).min_retry_wait(1);
        let builder = builder.max_retry_wait(50).connection_timeout(PATIENCE);
        builder.response_timeout(PATIENCE).build().expect("valid addresses")
    }

    #[track_caller]
    pub fn connection(&self) -> ClusterConnection {
        self.client().get_connection().expect("the cluster accepts connections")
    }
}
