//! A drawn configuration, and the servers that run it.

use rand::prelude::*;

use crate::support::{Client, Cluster, Server, listening, wait_until};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Standalone,
    /// Of two primaries.
    Cluster,
}

#[derive(Debug)]
pub struct Configuration {
    pub mode: Mode,
    /// To each primary.
    pub replicas: usize,
    /// On every server's command line.
    pub options: Vec<&'static str>,
    /// Set once it runs, and only where the server has them.
    pub settings: Vec<&'static str>,
    /// Run by every client when it connects.
    pub greeting: Vec<&'static str>,
}

/// Only keys with an expiry are evicted, so jobs never are.
pub const MAXMEMORY: &str = "6mb";

impl Configuration {
    pub fn draw(seed: u64, rng: &mut StdRng) -> Self {
        let mut some = |choices: &[&[&'static str]]| -> Vec<_> {
            let one_of =
                |group: &&[&'static str]| group.choose(rng).copied().filter(|_| rng.random());
            choices.iter().filter_map(one_of).collect()
        };
        let options = some(&[
            &["--io-threads 3 --io-threads-do-reads yes"],
            &["--appendonly yes", "--appendonly yes --aof-use-rdb-preamble no"],
            &["--repl-diskless-sync no", "--repl-diskless-sync yes --repl-diskless-load swapdb"],
            &["--maxmemory-policy volatile-lfu", "--maxmemory-policy volatile-random"],
            &[
                "--lazyfree-lazy-server-del yes --lazyfree-lazy-eviction yes --lazyfree-lazy-expire yes",
            ],
            &["--notify-keyspace-events KEA"],
        ]);
        let settings = some(&[&["activedefrag yes"], &["io-threads-always-active yes"]]);
        let greeting = some(&[&["AUTH worker anything"], &["HELLO 3"], &["CLIENT TRACKING ON"]]);
        // Even the shortest soak has both modes.
        let mode = if seed.is_multiple_of(2) { Mode::Standalone } else { Mode::Cluster };
        let replicas = rng.random_range(0..if mode == Mode::Cluster { 2 } else { 3 });
        Self { mode, replicas, options, settings, greeting }
    }

    pub fn has(&self, option: &str) -> bool {
        self.options.iter().any(|options| options.contains(option))
    }
}

pub enum Deployment {
    Standalone(Vec<Server>),
    Cluster(Cluster),
}

impl Deployment {
    pub fn start(configuration: &Configuration) -> Self {
        let mut options = "--repl-diskless-sync-delay 0 --appendfsync no --hz 50 \
            --active-defrag-ignore-bytes 1 --active-defrag-threshold-lower 1 "
            .to_owned()
            + &configuration.options.join(" ");
        if configuration.has("maxmemory-policy") {
            options += &format!(" --maxmemory {MAXMEMORY}");
        }
        let deployment = match configuration.mode {
            Mode::Cluster => Self::Cluster(Cluster::of(2, configuration.replicas, &options)),
            Mode::Standalone => {
                let servers: Vec<_> =
                    (0..=configuration.replicas).map(|_| listening(&options)).collect();
                for replica in &servers[1..] {
                    replica
                        .client()
                        .expect(&format!("REPLICAOF 127.0.0.1 {}", servers[0].port()), "OK");
                }
                Self::Standalone(servers)
            }
        };
        deployment.settle();
        for mut client in deployment.clients() {
            client.expect("ACL SETUSER worker on nopass allkeys +@all", "OK");
            for setting in &configuration.settings {
                client.run(&format!("CONFIG SET {setting}"));
            }
        }
        deployment
    }

    pub fn servers(&self) -> Vec<&Server> {
        match self {
            Self::Standalone(servers) => servers.iter().collect(),
            Self::Cluster(cluster) => cluster.nodes.iter().map(|node| &node.server).collect(),
        }
    }

    pub fn clients(&self) -> impl Iterator<Item = Client> {
        self.servers().into_iter().map(Server::client)
    }

    /// The primary that serves `key`.
    pub fn owner(&self, key: &str) -> &Server {
        match self {
            Self::Cluster(cluster) => &cluster.owner(key).server,
            Self::Standalone(servers) => {
                servers.iter().find(|server| self.primary_of(server).is_none()).expect("a primary")
            }
        }
    }

    pub fn primary_of(&self, server: &Server) -> Option<&Server> {
        let port = server.client().info("replication").remove("master_port")?;
        self.servers().into_iter().find(|other| other.port().to_string() == port)
    }

    pub fn databases(&self) -> std::ops::Range<usize> {
        if matches!(self, Self::Cluster(_)) { 0..1 } else { 0..2 }
    }

    /// Waits until every replica is linked, and the nodes agree.
    pub fn settle(&self) {
        match self {
            Self::Cluster(cluster) => cluster.settle(),
            Self::Standalone(_) => wait_until("the replicas are linked", || {
                let link =
                    |mut client: Client| client.info("replication").remove("master_link_status");
                self.clients().filter_map(link).all(|status| status == "up")
            }),
        }
    }
}
