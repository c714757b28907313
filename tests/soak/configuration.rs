//! What a seed decides about the servers before they start.

use std::sync::LazyLock;

use rand::prelude::*;

use crate::faults;
use crate::support::{Launch, release};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topology {
    Standalone,
    /// Of two primaries.
    Cluster,
}

/// A run has one or the other. A reload drops expired keys of any type without telling replicas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Turnover {
    KeysExpire,
    PrimariesReload,
}

#[derive(Debug)]
pub struct Configuration {
    pub topology: Topology,
    /// To each primary.
    pub replicas: usize,
    pub turnover: Turnover,
    pub has_shiftable_clock: bool,
    /// On every server's command line.
    pub options: Vec<&'static str>,
    /// The module's.
    pub load_arguments: Vec<&'static str>,
    /// Set once it runs, and only where the server has them.
    pub settings: Vec<&'static str>,
}

/// No link times out when the clock steps, and defragmentation starts at the least waste.
const FIXED_OPTIONS: &str = "--repl-diskless-sync-delay 0 --repl-timeout 100000 --appendfsync no \
    --hz 50 --active-defrag-ignore-bytes 1 --active-defrag-threshold-lower 1";

/// Each line draws one of its choices.
const OPTIONS: &[&[&str]] = &[
    // Before Redis 8 they spin, which makes a run on a busy machine ten times as long.
    &["", "", "--io-threads 2 --io-threads-do-reads yes"],
    &["", "", "--appendonly yes", "--appendonly yes --aof-use-rdb-preamble no"],
    &[
        "--repl-diskless-sync no",
        "--repl-diskless-sync yes",
        "--repl-diskless-sync no --repl-diskless-load swapdb",
        "--repl-diskless-sync yes --repl-diskless-load swapdb",
        "--repl-diskless-sync yes --repl-diskless-load on-empty-db",
    ],
    // Only keys with an expiry are evicted, so jobs and witnesses never are.
    &["", "", "--maxmemory-policy volatile-lfu", "--maxmemory-policy volatile-random"],
    &["", "--lazyfree-lazy-server-del yes --lazyfree-lazy-eviction yes --lazyfree-lazy-expire yes"],
    &["", "--notify-keyspace-events KEA"],
];

const LOAD_ARGUMENTS: &[&[&str]] =
    &[&["", "score-format shortest"], &["", "", "", "", "", "rollback-safe yes"]];

const SETTINGS: &[&[&str]] = &[
    &["", "activedefrag yes"],
    &["", "io-threads-always-active yes"],
    // Clients are answered in the middle of a load.
    &["", "loading-process-events-interval-bytes 1024 key-load-delay 200"],
    &["", "notify-keyspace-events KEASTIV"],
];

/// Whether `EXZSET_MODULE` names a build from before data and kept pages. The soak can be tried on
/// one, to see that it finds the faults that are known.
pub fn is_earlier_build() -> bool {
    static IS_EARLIER: LazyLock<bool> = LazyLock::new(|| {
        std::env::var_os("EXZSET_MODULE").is_some()
            && Launch::new().module_args("page-cache-bytes 0").try_start().is_err()
    });
    *IS_EARLIER
}

impl Configuration {
    pub fn draw(seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let [options, load_arguments, settings] =
            [OPTIONS, LOAD_ARGUMENTS, SETTINGS].map(|lines| {
                let drawn = lines.iter().filter_map(|choices| choices.choose(rng).copied());
                let is_unsafe =
                    |choice: &str| choice.contains("io-threads") && faults::io_threads_are_unsafe();
                drawn.filter(|choice| !choice.is_empty() && !is_unsafe(choice)).collect()
            });
        // Even the shortest soak has both.
        let (topology, most_replicas) =
            if seed.is_multiple_of(2) { (Topology::Standalone, 2) } else { (Topology::Cluster, 1) };
        let mut drawn = Self {
            topology,
            replicas: rng.random_range(0..=most_replicas),
            turnover: if rng.random() { Turnover::KeysExpire } else { Turnover::PrimariesReload },
            has_shiftable_clock: rng.random::<bool>() && cfg!(target_os = "linux"),
            options,
            load_arguments,
            settings,
        };
        let is_lossy = drawn.has_aof() && faults::a_dual_channel_sync_skips_the_aof();
        if rng.random::<bool>() && !is_lossy {
            drawn.settings.push("dual-channel-replication-enabled yes");
        }
        let bound = ["page-cache-bytes 0", "page-cache-bytes 32kb"].get(rng.random_range(0..6));
        drawn.load_arguments.extend(bound.filter(|_| !is_earlier_build()));
        drawn
    }

    /// One server with its defaults.
    pub fn quiet() -> Self {
        Self {
            topology: Topology::Standalone,
            replicas: 0,
            turnover: Turnover::KeysExpire,
            has_shiftable_clock: false,
            options: Vec::new(),
            load_arguments: Vec::new(),
            settings: Vec::new(),
        }
    }

    fn has(&self, option: &str) -> bool {
        self.options.iter().any(|options| options.contains(option))
    }

    pub fn has_aof(&self) -> bool {
        self.has("appendonly")
    }

    /// The limit while there is traffic.
    pub fn maxmemory(&self) -> &'static str {
        if self.has("maxmemory-policy") { "6mb" } else { "0" }
    }

    /// Redis 6.2 has no module configs, so there the load arguments stand.
    pub fn may_change_module_settings() -> bool {
        release().version >= (7, 0, 0)
    }

    pub fn apply(&self, launch: Launch) -> Launch {
        let launch = launch
            .module_args(&self.load_arguments.join(" "))
            .options(FIXED_OPTIONS)
            .options(&self.options.join(" "));
        if self.has_shiftable_clock { launch.shiftable_clock() } else { launch }
    }
}
