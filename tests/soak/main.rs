//! The soak: random clients on a drawn configuration, while an operator does what operators do.
//!
//! `EXZSET_SOAK_SECONDS` makes it go on with further seeds for that long, and `EXZSET_SOAK_SEED`
//! names the first. A seed fixes the configuration and what each client draws, but not how the
//! clients interleave, so a failure may take several runs to come back.

mod checks;
mod deployment;
mod grammar;
mod ledger;
mod operator;
#[path = "../support/mod.rs"]
mod support;
#[allow(dead_code)]
#[path = "../cluster/topology.rs"]
mod topology;
mod worker;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rand::prelude::*;

use deployment::{Configuration, Deployment};
use ledger::Ledger;
use operator::Operator;
use worker::Worker;

const SHORT_RUNS: u64 = 4;
const WORKERS: u64 = 8;
/// The operator starts nothing new after this, so a run ends soon after.
const TRAFFIC: Duration = Duration::from_secs(4);

fn setting(name: &str) -> u64 {
    let text = std::env::var(name).unwrap_or_default();
    if text.is_empty() { 0 } else { text.parse().unwrap_or_else(|_| panic!("{name} is a number")) }
}

/// Returns the commands that succeeded.
fn run(seed: u64, configuration: &Configuration) -> BTreeSet<String> {
    let deployment = Deployment::start(configuration);
    let (ledger, stop) = (Ledger::default(), AtomicBool::new(false));
    let succeeded = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..WORKERS)
            .map(|number| Worker::new(seed * WORKERS + number, &deployment, configuration, &ledger))
            .map(|worker| scope.spawn(|| worker.run(&stop)))
            .collect();
        let mut operator = Operator::new(seed, &deployment, &ledger);
        let operated = catch_unwind(AssertUnwindSafe(|| {
            let start = Instant::now();
            while start.elapsed() < TRAFFIC && !workers.iter().any(|worker| worker.is_finished()) {
                operator.act();
            }
        }));
        stop.store(true, Relaxed);
        checks::no_bug_is_logged(&deployment);
        operated.unwrap_or_else(|panic| resume_unwind(panic));
        workers.into_iter().flat_map(|worker| worker.join().expect("a client's checks")).collect()
    });
    checks::at_rest(&deployment, configuration, &ledger);
    succeeded
}

#[test]
fn soak() {
    let (first, seconds) = (setting("EXZSET_SOAK_SEED"), setting("EXZSET_SOAK_SECONDS"));
    let (start, mut succeeded, mut seed) = (Instant::now(), BTreeSet::new(), first);
    while seed < first + SHORT_RUNS || start.elapsed() < Duration::from_secs(seconds) {
        let configuration = Configuration::draw(seed, &mut StdRng::seed_from_u64(seed));
        match catch_unwind(|| run(seed, &configuration)) {
            Ok(commands) => succeeded.extend(commands),
            Err(_) => panic!(
                "the soak failed on {configuration:#?}\nAgain: make soak SERVER={} SEED={seed}",
                support::server_binary()
            ),
        }
        seed += 1;
    }
    let idle: Vec<_> = grammar::names().filter(|name| !succeeded.contains(*name)).collect();
    assert!(idle.is_empty(), "{idle:?} never succeeded, so the soak says nothing of them");
    println!("{} runs, seeds {first} to {}, found nothing", seed - first, seed - 1);
}
