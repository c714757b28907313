//! One run: two rounds of traffic, each checked at rest, with a restart between them. A round lasts
//! for half of the operator's acts, so a slow machine leaves none out.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use rand::prelude::*;

use crate::checks::{self, Snapshot};
use crate::configuration::Configuration;
use crate::coverage::Coverage;
use crate::deployment::{Deployment, await_files};
use crate::ledger::Ledger;
use crate::operator::{Act, Logbook, Operator};
use crate::witnesses::light_fuses;
use crate::worker::Worker;

const WORKERS: usize = 8;

pub struct Run<'a> {
    rng: StdRng,
    deployment: Deployment<'a>,
    ledger: Ledger,
    logbook: Logbook,
    coverage: &'a Coverage,
}

impl<'a> Run<'a> {
    pub fn new(seed: u64, configuration: &'a Configuration, coverage: &'a Coverage) -> Self {
        let deployment = Deployment::start(configuration);
        let (rng, logbook) = (StdRng::seed_from_u64(!seed), Logbook::open(&deployment));
        Self { rng, deployment, ledger: Ledger::default(), logbook, coverage }
    }

    pub fn complete(mut self) {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let mut acts = Act::deck(self.deployment.configuration);
            acts.shuffle(&mut self.rng);
            let (first, second) = acts.split_at(acts.len() / 2);
            self.round(first);
            self.restart();
            self.round(second);
            if self.deployment.configuration.has_aof() {
                checks::aof_has_everything(&self.deployment);
            }
            self.ledger.assert_none_lost(&self.deployment);
        }));
        checks::no_bug_is_logged(&self.deployment);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    fn round(&mut self, acts: &[Act]) {
        let Self { rng, deployment, ledger, logbook, coverage } = self;
        let (deployment, ledger, stop) = (&*deployment, &*ledger, AtomicBool::new(false));
        deployment.set_everywhere(&format!("maxmemory {}", deployment.configuration.maxmemory()));
        std::thread::scope(|scope| {
            let work = |mut worker: Worker<'_>| {
                while !stop.load(Relaxed) {
                    worker.take_turn();
                }
            };
            let clients: Vec<_> = (0..WORKERS)
                .map(|_| Worker::new(StdRng::from_rng(rng), deployment, ledger, coverage))
                .map(|worker| scope.spawn(move || work(worker)))
                .collect();
            let operated = catch_unwind(AssertUnwindSafe(|| {
                for act in acts.iter().take_while(|_| !clients.iter().any(|one| one.is_finished()))
                {
                    Operator { rng: StdRng::from_rng(rng), deployment, ledger, logbook }.act(*act);
                }
            }));
            stop.store(true, Relaxed);
            operated.unwrap_or_else(|panic| resume_unwind(panic));
            checks::no_client_stays_blocked(deployment, || {
                clients.iter().all(|client| client.is_finished())
            });
        });
        // An eviction would change the data while it is being compared.
        deployment.set_everywhere("maxmemory 0");
        checks::data_comes_to_rest(deployment);
        logbook.witnesses.assert_intact(deployment);
    }

    /// Any server, from its AOF if it has one, and otherwise from an RDB file.
    fn restart(&mut self) {
        let index = self.rng.random_range(0..self.deployment.servers().len());
        let server = self.deployment.servers()[index];
        await_files(server);
        let snapshot = Snapshot::of(server, &self.deployment);
        light_fuses(&self.deployment, &mut self.rng, Duration::from_millis(300));
        if !self.deployment.configuration.has_aof() {
            server.client().expect("SAVE", "OK");
        }
        self.deployment.restart(index);

        let server = self.deployment.servers()[index];
        if self.deployment.primary_of(server).is_none() {
            snapshot.await_match(server, &self.deployment, "a restarted server");
        }
        checks::data_comes_to_rest(&self.deployment);
    }
}
