//! What happens to the servers meanwhile. One thing at a time, and none may lose a job.

use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::prelude::*;
use serde_json::Value;

use crate::deployment::Deployment;
use crate::ledger::{Ledger, QUEUES};
use crate::support::{Client, Cluster, Server, wait_until};
use crate::topology::Migration;
use crate::worker::TAGS;

pub struct Operator<'a> {
    rng: StdRng,
    deployment: &'a Deployment,
    ledger: &'a Ledger,
}

/// Pipelines commands that may fail, and returns their replies.
fn send(client: &mut Client, lines: &[String]) -> Vec<Value> {
    client.send_all(lines.iter().map(|line| line.split(' '))).expect("the server listens");
    lines.iter().map(|_| client.receive()).collect()
}

/// The commands that read all the jobs there are.
pub fn reading_jobs(deployment: &Deployment) -> Vec<String> {
    let read = |database| {
        let select = (deployment.databases().len() > 1).then(|| format!("SELECT {database}"));
        select.into_iter().chain(QUEUES.map(|queue| format!("EXZRANGE {queue} 0 -1")))
    };
    deployment.databases().flat_map(read).collect()
}

impl<'a> Operator<'a> {
    pub fn new(seed: u64, deployment: &'a Deployment, ledger: &'a Ledger) -> Self {
        Self { rng: StdRng::seed_from_u64(!seed), deployment, ledger }
    }

    pub fn act(&mut self) {
        sleep(Duration::from_millis(self.rng.random_range(10..80)));
        let anyone = *self.deployment.servers().choose(&mut self.rng).expect("servers");
        let owner = self.deployment.owner(QUEUES[0]);
        match (self.rng.random_range(0..20u8), self.deployment) {
            (0..4, _) => self.pause(owner),
            (4..8, _) => self.unblock(owner),
            (8, _) => self.flush(owner),
            (9, _) => _ = anyone.client().run("BGSAVE"),
            (10, _) => _ = anyone.client().run("BGREWRITEAOF"),
            (11 | 12, _) => self.revoke(owner),
            (13, _) => self.fail_over(anyone),
            (14, _) => self.sync_again(anyone),
            (15..17, Deployment::Standalone(_)) => _ = owner.client().run("SWAPDB 0 1"),
            (17.., Deployment::Standalone(_)) => self.shuffle_keys(owner),
            (15, Deployment::Cluster(cluster)) => self.move_keys(cluster),
            (_, Deployment::Cluster(cluster)) => self.move_slot(cluster),
        }
    }

    /// A job arrives in the very transaction that starts the pause.
    fn pause(&mut self, owner: &Server) {
        let (job, add) = self.ledger.new_job();
        let mut client = owner.client();
        let replies = send(
            &mut client,
            &["MULTI".into(), add, "CLIENT PAUSE 30 WRITE".into(), "EXEC".into()],
        );
        if replies[3][0] == 1 {
            self.ledger.confirm(job);
        }
        // This write waits the pause out.
        client.run(&format!("DEL {}nothing", TAGS[0]));
    }

    /// Unblocks the waiters, one of whom has been served a moment before.
    fn unblock(&mut self, owner: &Server) {
        let (job, add) = self.ledger.new_job();
        let (mut client, how) =
            (owner.client(), if self.rng.random() { "ERROR" } else { "TIMEOUT" });
        let list = client.run("CLIENT LIST");
        let waiters =
            list.as_str().expect("a list").lines().filter(|line| line.contains(" cmd=exb"));
        let ids = waiters.filter_map(|line| line.split(' ').next()?.strip_prefix("id="));
        let lines: Vec<_> =
            [add].into_iter().chain(ids.map(|id| format!("CLIENT UNBLOCK {id} {how}"))).collect();
        if send(&mut client, &lines)[0] == 1 {
            self.ledger.confirm(job);
        }
    }

    /// The jobs that a flush destroys count as handed out.
    fn flush(&mut self, owner: &Server) {
        let flush = format!("FLUSHALL {}", if self.rng.random() { "ASYNC" } else { "SYNC" });
        let lines =
            [vec!["MULTI".into()], reading_jobs(self.deployment), vec![flush, "EXEC".into()]];
        self.ledger.hand_out(send(&mut owner.client(), &lines.concat()).last().expect("replies"));
    }

    fn revoke(&mut self, owner: &Server) {
        let mut client = owner.client();
        client.expect("ACL SETUSER worker resetkeys ~*moved ~*k0", "OK");
        let (job, add) = self.ledger.new_job();
        if client.run(&add) == 1 {
            self.ledger.confirm(job);
        }
        client.expect("ACL SETUSER worker allkeys", "OK");
    }

    /// Only in the ways that lose no write on a native key. The servers may give up on it.
    fn fail_over(&mut self, server: &Server) {
        let Some(primary) = self.deployment.primary_of(server) else { return };
        if let Deployment::Cluster(_) = self.deployment {
            let start = Instant::now();
            server.client().run("CLUSTER FAILOVER");
            wait_until("the failover ends", || {
                self.deployment.primary_of(server).is_none()
                    || start.elapsed() > Duration::from_secs(11)
            });
            wait_until("the old primary follows", || {
                self.deployment.primary_of(server).is_some()
                    || self.deployment.primary_of(primary).is_some()
            });
        } else {
            primary.client().run(&format!("FAILOVER TO 127.0.0.1 {} TIMEOUT 5000", server.port()));
            // The primary may drop its clients as it steps down.
            wait_until("the failover ends", || {
                let info = primary.client().try_call(["INFO", "replication"]).unwrap_or_default();
                info.as_str().is_some_and(|info| info.contains("master_failover_state:no-failover"))
            });
        }
        self.deployment.settle();
    }

    /// Makes a replica load everything afresh.
    fn sync_again(&mut self, server: &Server) {
        let Some(primary) = self.deployment.primary_of(server) else { return };
        let syncs = || primary.client().info_number("stats", "sync_full");
        let before = syncs();
        primary.client().run_all(["DEBUG CHANGE-REPL-ID", "CLIENT KILL TYPE replica"]);
        wait_until("the replica syncs", || syncs() > before);
        self.deployment.settle();
    }

    fn shuffle_keys(&mut self, owner: &Server) {
        let key = format!("{}k{}", TAGS[1], self.rng.random_range(0..3));
        send(
            &mut owner.client(),
            &[format!("MOVE {key} 1"), "SELECT 1".into(), format!("COPY {key} {key} DB 0 REPLACE")],
        );
    }

    fn move_keys(&mut self, cluster: &Cluster) {
        let migration = Migration::begin(cluster, TAGS.choose(&mut self.rng).expect("tags"));
        with_room(&migration.target.server, || {
            for _ in 0..20 {
                sleep(Duration::from_millis(5));
                migration.move_a_key();
            }
            migration.finish();
        });
    }

    /// Atomically, where the server can. The copy is slowed, so that traffic meets it.
    fn move_slot(&mut self, cluster: &Cluster) {
        let tag = TAGS.choose(&mut self.rng).expect("tags");
        let source = cluster.owner(tag);
        if !source.has_atomic_migration() {
            return self.move_keys(cluster);
        }
        let (target, mut client) = (cluster.primary_after(source), source.client());
        client.expect("CONFIG SET rdb-key-save-delay 2000", "OK");
        with_room(&target.server, || {
            wait_until("the slot has moved", || {
                let has_moved = client.call(["EXISTS", tag]) == target.moved(tag);
                if !has_moved {
                    // The servers refuse this while the move is under way, and may abandon one.
                    source.start_atomic_migration(target, source.slot(tag));
                }
                has_moved
            });
        });
        client.expect("CONFIG SET rdb-key-save-delay 0", "OK");
        cluster.settle();
    }
}

/// Lifts `maxmemory` for `work`: a full server refuses keys that are moved to it, of any type.
fn with_room(server: &Server, work: impl FnOnce()) {
    let mut client = server.client();
    let limit = client.run("CONFIG GET maxmemory");
    client.expect("CONFIG SET maxmemory 0", "OK");
    work();
    client.expect(&format!("CONFIG SET maxmemory {}", limit[1].as_str().expect("a limit")), "OK");
}
