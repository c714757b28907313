//! What happens to the servers meanwhile: one act at a time, each under drawn settings. None may
//! lose a job or a key.

mod clients;
mod keys;
mod loads;
mod settings;
mod slots;

use std::collections::BTreeSet;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::prelude::*;

use crate::configuration::{Configuration, Topology, Turnover};
use crate::deployment::{Deployment, TAGS};
use crate::ledger::Ledger;
use crate::support::Server;
use crate::witnesses::{Witnesses, light_fuses};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Act {
    Pause,
    Unblock,
    Revoke,
    DeleteUser,
    Monitor,
    RunLongScript,
    Flush,
    SwapDatabases,
    ShuffleKeys,
    Restore,
    Save,
    RewriteAof,
    Reload,
    SyncAgain,
    FailOver,
    MoveKeys,
    MoveSlot,
    TakeClusterDown,
    StepClock,
}

impl Act {
    /// Every act that a configuration allows, some of them twice.
    pub fn deck(configuration: &Configuration) -> Vec<Self> {
        use Act::*;
        let is_cluster = configuration.topology == Topology::Cluster;
        let groups: [(bool, &[Self]); 7] = [
            (true, &[Pause, Pause, Unblock, Unblock, Revoke, DeleteUser, Monitor]),
            (true, &[RunLongScript, Flush, Restore, Save, RewriteAof]),
            (!is_cluster, &[SwapDatabases, ShuffleKeys, ShuffleKeys]),
            (is_cluster, &[MoveKeys, MoveSlot, MoveSlot, TakeClusterDown]),
            (configuration.replicas > 0, &[SyncAgain, SyncAgain, FailOver]),
            (configuration.turnover == Turnover::PrimariesReload, &[Reload]),
            (configuration.has_shiftable_clock, &[StepClock]),
        ];
        groups
            .iter()
            .filter(|(is_allowed, _)| *is_allowed)
            .flat_map(|group| group.1)
            .copied()
            .collect()
    }
}

/// What the operator carries from one round of a run to the next.
pub struct Logbook {
    pub witnesses: Witnesses,
    /// The ports of the cluster's nodes that have been elected.
    elected: BTreeSet<u16>,
    opened: Instant,
    history: Vec<String>,
}

impl Logbook {
    pub fn open(deployment: &Deployment) -> Self {
        let (elected, history) = Default::default();
        Self { witnesses: Witnesses::plant(deployment), elected, opened: Instant::now(), history }
    }
}

impl Drop for Logbook {
    fn drop(&mut self) {
        if std::thread::panicking() || std::env::var_os("EXZSET_SOAK_HISTORY").is_some() {
            self.history.iter().for_each(|line| eprintln!("operator: {line}"));
        }
    }
}

pub struct Operator<'a> {
    pub rng: StdRng,
    pub deployment: &'a Deployment<'a>,
    pub ledger: &'a Ledger,
    pub logbook: &'a mut Logbook,
}

impl<'a> Operator<'a> {
    pub fn act(mut self, act: Act) {
        let fuse = light_fuses(self.deployment, &mut self.rng, Duration::from_millis(800));
        let regime = settings::Regime::impose(&mut self.rng, self.deployment);
        let time = self.logbook.opened.elapsed();
        self.logbook.history.push(format!("{time:.1?} {act:?} under {regime}"));
        self.linger(5..50);
        match act {
            Act::Pause => self.pause(),
            Act::Unblock => self.unblock(),
            Act::Revoke => self.revoke(),
            Act::DeleteUser => self.delete_user(),
            Act::Monitor => self.monitor(),
            Act::RunLongScript => self.run_long_script(),
            Act::Flush => self.flush(),
            Act::SwapDatabases => self.swap_databases(),
            Act::ShuffleKeys => self.shuffle_keys(&fuse),
            Act::Restore => self.restore(&fuse),
            Act::Save => _ = self.any_server().client().run("BGSAVE"),
            Act::RewriteAof => _ = self.any_server().client().run("BGREWRITEAOF"),
            Act::Reload => self.reload(),
            Act::SyncAgain => self.sync_again(),
            Act::FailOver => self.fail_over(),
            Act::MoveKeys => self.move_keys(),
            Act::MoveSlot => self.move_slot(),
            Act::TakeClusterDown => self.take_cluster_down(),
            Act::StepClock => self.step_clock(),
        }
        regime.lift(self.deployment);
        if act == Act::Flush {
            self.logbook.witnesses = Witnesses::plant(self.deployment);
        }
        self.logbook.witnesses.assert_intact(self.deployment);
    }

    /// Lets the clients meet the present state, for some of these milliseconds.
    fn linger(&mut self, milliseconds: std::ops::Range<u64>) {
        sleep(Duration::from_millis(self.rng.random_range(milliseconds)));
    }

    fn any_server(&mut self) -> &'a Server {
        self.deployment.servers().choose(&mut self.rng).expect("servers")
    }

    fn any_tag(&mut self) -> &'static str {
        TAGS.choose(&mut self.rng).expect("tags")
    }

    /// Forward for good, or back and then right. A cluster's nodes would give each other up after
    /// a long step.
    fn step_clock(&mut self) {
        if self.rng.random_ratio(1, 3) {
            return self.deployment.step_clocks(1000);
        }
        let step = if self.deployment.cluster().is_some() { 3000 } else { 3_600_000 };
        self.deployment.step_clocks(-step);
        self.linger(20..1300);
        self.deployment.step_clocks(step);
    }
}
