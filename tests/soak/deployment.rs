//! The servers that run a configuration.

use std::ops::Range;
use std::sync::RwLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::Value;

use crate::configuration::{Configuration, Topology};
use crate::connection::send;
use crate::modes::User;
use crate::support::{Client, Cluster, Launch, Server, listening_as, wait_until};

/// Every key has one of these hash tags. In a cluster, they start on different primaries.
pub const TAGS: [&str; 2] = ["{a}", "{b}"];

enum Servers {
    Standalone(Vec<Server>),
    Cluster(Cluster),
}

pub struct Deployment<'a> {
    pub configuration: &'a Configuration,
    servers: Servers,
    /// How far the servers' clocks are ahead of the true time, in milliseconds.
    clock_shift: AtomicI64,
    /// Written while a script keeps a server busy. Read around commands that would then have a
    /// different number of replies.
    pub busy: RwLock<()>,
}

impl<'a> Deployment<'a> {
    pub fn start(configuration: &'a Configuration) -> Self {
        let adjust = |launch| configuration.apply(launch);
        let servers = match configuration.topology {
            Topology::Cluster => {
                Servers::Cluster(Cluster::of_as(2, configuration.replicas, adjust))
            }
            Topology::Standalone => {
                let start = |_| listening_as(|| adjust(Launch::new()));
                let servers: Vec<_> = (0..=configuration.replicas).map(start).collect();
                servers[1..].iter().for_each(|replica| follow(replica, servers[0].port()));
                Servers::Standalone(servers)
            }
        };
        let (clock_shift, busy) = Default::default();
        let deployment = Self { configuration, servers, clock_shift, busy };
        deployment.settle();
        deployment.servers().into_iter().for_each(|server| deployment.prepare(server));
        deployment
    }

    /// What a server's command line does not give it.
    fn prepare(&self, server: &Server) {
        let mut client = server.client();
        client.run_all([User::Worker.creation(), User::Guest.creation()]);
        for setting in &self.configuration.settings {
            client.run(&format!("CONFIG SET {setting}"));
        }
        if Configuration::may_change_module_settings() {
            client.expect("CONFIG SET tairzset.rollback-safe no", "OK");
        }
    }

    /// Kills one of [`Self::servers`], and has it take its place again from the files that it left.
    pub fn restart(&mut self, index: usize) {
        let primary = self.primary_of(self.servers()[index]).map(Server::port);
        match &mut self.servers {
            Servers::Cluster(cluster) => cluster.nodes[index].server.restart(),
            Servers::Standalone(servers) => {
                servers[index].restart();
                primary.into_iter().for_each(|port| follow(&servers[index], port));
            }
        }
        self.settle();
        self.prepare(self.servers()[index]);
    }

    pub fn cluster(&self) -> Option<&Cluster> {
        if let Servers::Cluster(cluster) = &self.servers { Some(cluster) } else { None }
    }

    pub fn servers(&self) -> Vec<&Server> {
        match &self.servers {
            Servers::Standalone(servers) => servers.iter().collect(),
            Servers::Cluster(cluster) => cluster.nodes.iter().map(|node| &node.server).collect(),
        }
    }

    pub fn primaries(&self) -> Vec<&Server> {
        self.servers().into_iter().filter(|server| self.primary_of(server).is_none()).collect()
    }

    pub fn replicas(&self) -> Vec<&Server> {
        self.servers().into_iter().filter(|server| self.primary_of(server).is_some()).collect()
    }

    pub fn clients(&self) -> impl Iterator<Item = Client> {
        self.servers().into_iter().map(Server::client)
    }

    pub fn set_everywhere(&self, setting: &str) {
        self.clients().for_each(|mut client| client.expect(&format!("CONFIG SET {setting}"), "OK"));
    }

    /// The primary that serves `key`.
    pub fn owner(&self, key: &str) -> &Server {
        self.cluster().map_or_else(|| self.primaries()[0], |cluster| &cluster.owner(key).server)
    }

    pub fn primary_of(&self, server: &Server) -> Option<&Server> {
        let port = server.client().info("replication").remove("master_port")?;
        self.servers().into_iter().find(|other| other.port().to_string() == port)
    }

    pub fn databases(&self) -> Range<usize> {
        if self.cluster().is_some() { 0..1 } else { 0..2 }
    }

    /// Each tag with a client of its owner, once in each database.
    pub fn places(&self) -> impl Iterator<Item = (&'static str, Client)> {
        TAGS.into_iter().flat_map(move |tag| {
            let owner = self.owner(tag);
            self.databases().map(move |database| {
                let mut client = owner.client();
                client.expect(&format!("SELECT {database}"), "OK");
                (tag, client)
            })
        })
    }

    /// Runs a tag's `lines` at each of [`Self::places`], in few round trips. Returns each line with
    /// its reply.
    pub fn run_in_places(
        &self,
        mut lines: impl FnMut(&str) -> Vec<String>,
    ) -> Vec<(String, Value)> {
        let mut outcomes = Vec::new();
        for tags in TAGS.chunks(if self.cluster().is_some() { 1 } else { TAGS.len() }) {
            let mut all = Vec::new();
            for database in self.databases() {
                all.push(format!("SELECT {database}"));
                all.extend(tags.iter().flat_map(|tag| lines(tag)));
            }
            let replies = send(&mut self.owner(tags[0]).client(), &all);
            outcomes.extend(all.into_iter().zip(replies));
        }
        outcomes
    }

    /// The time by the servers' clocks.
    pub fn unix_milliseconds(&self) -> u64 {
        let time = SystemTime::now().duration_since(UNIX_EPOCH).expect("a clock").as_millis();
        (time as u64).saturating_add_signed(self.clock_shift.load(Relaxed))
    }

    pub fn step_clocks(&self, milliseconds: i64) {
        let shift = self.clock_shift.fetch_add(milliseconds, Relaxed) + milliseconds;
        self.servers().iter().for_each(|server| server.shift_clock(shift));
    }

    /// Waits until every replica is linked, and the nodes agree.
    pub fn settle(&self) {
        if let Some(cluster) = self.cluster() {
            return cluster.settle();
        }
        wait_until("the replicas are linked", || {
            let link = |mut client: Client| client.info("replication").remove("master_link_status");
            self.clients().filter_map(link).all(|status| status == "up")
        });
    }
}

fn follow(replica: &Server, port: u16) {
    replica.client().expect(&format!("REPLICAOF 127.0.0.1 {port}"), "OK");
}

/// Waits until no child is writing a file, and none is about to.
pub fn await_files(server: &Server) {
    let mut client = server.client();
    wait_until("the files are at rest", || {
        let info = client.info("persistence");
        ["rdb_bgsave_in_progress", "aof_rewrite_in_progress", "aof_rewrite_scheduled"]
            .iter()
            .all(|field| info[*field] == "0")
    });
}

/// Lifts `maxmemory` for `work`: a full server refuses new keys, of any type.
pub fn with_room<T>(deployment: &Deployment, work: impl FnOnce() -> T) -> T {
    let limit = deployment.servers()[0].client().run("CONFIG GET maxmemory");
    if limit[1] == "0" {
        return work();
    }
    deployment.set_everywhere("maxmemory 0");
    let result = work();
    deployment.set_everywhere(&format!("maxmemory {}", limit[1].as_str().expect("a limit")));
    result
}
