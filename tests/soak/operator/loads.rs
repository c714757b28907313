//! Acts that have a running server load its data, or change its role.

use std::time::{Duration, Instant};

use rand::prelude::*;

use super::Operator;
use crate::deployment::await_files;
use crate::support::{Server, wait_until};

impl<'a> Operator<'a> {
    /// A replica and its primary.
    fn any_pair(&mut self) -> (&'a Server, &'a Server) {
        let replica = *self.deployment.replicas().choose(&mut self.rng).expect("replicas");
        (replica, self.deployment.primary_of(replica).expect("a primary"))
    }

    pub(super) fn reload(&mut self) {
        let primary = self.deployment.owner(self.any_tag());
        // A child that finished meanwhile would put its older file in the place of this one.
        await_files(primary);
        primary.client().expect("DEBUG RELOAD", "OK");
    }

    /// Makes a replica load everything afresh. Some of what it loaded shows only in a primary.
    pub(super) fn sync_again(&mut self) {
        let (replica, primary) = self.any_pair();
        let history = |server: &Server| server.client().info("replication").remove("master_replid");
        // A failover can leave a replica behind another, which must keep its own primary's history.
        let first = std::iter::successors(Some(primary), |one| self.deployment.primary_of(one));
        let first = first.take(self.deployment.servers().len()).last().expect("a primary");
        first.client().run_all(["DEBUG CHANGE-REPL-ID", "CLIENT KILL TYPE replica"]);
        wait_until("the replicas sync", || {
            let has_synced = |server: &&Server| {
                self.deployment.primary_of(server).is_none_or(|its| history(its) == history(server))
            };
            self.deployment.servers().iter().all(has_synced)
        });
        self.deployment.settle();
        if self.rng.random() {
            self.promote(replica, primary);
        }
    }

    pub(super) fn fail_over(&mut self) {
        let (replica, primary) = self.any_pair();
        self.promote(replica, primary);
    }

    /// Only in the ways that lose no write on a native key. The servers may give up on it.
    fn promote(&mut self, replica: &Server, primary: &Server) {
        if self.deployment.cluster().is_none() {
            primary.client().run(&format!("FAILOVER TO 127.0.0.1 {} TIMEOUT 5000", replica.port()));
            // The primary may drop its clients as it steps down.
            wait_until("the failover ends", || {
                let info = primary.client().try_call(["INFO", "replication"]).unwrap_or_default();
                info.as_str().is_some_and(|info| info.contains("master_failover_state:no-failover"))
            });
        // A node gets no second vote for minutes.
        } else if self.logbook.elected.insert(replica.port()) {
            wait_until("the replica agrees", || replica.client().run("CLUSTER FAILOVER") == "OK");
            let start = Instant::now();
            wait_until("the failover ends", || {
                self.deployment.primary_of(replica).is_none()
                    || start.elapsed() > Duration::from_secs(11)
            });
            wait_until("the old primary follows", || {
                self.deployment.primary_of(replica).is_some()
                    || self.deployment.primary_of(primary).is_some()
            });
        }
        self.deployment.settle();
        self.end_held_waits();
    }
}
