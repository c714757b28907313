//! The soak: random clients on a drawn configuration, while an operator does what operators do.
//!
//! It runs a few fixed seeds, or else seeds from `EXZSET_SOAK_SEED` on for `EXZSET_SOAK_SECONDS`. A
//! seed fixes the configuration, the operator's acts and what each client draws, but not how the
//! clients interleave, so a failure may take several runs to come back.

mod checks;
mod configuration;
mod connection;
mod coverage;
mod deployment;
mod faults;
mod grammar;
mod ledger;
mod modes;
mod operator;
mod pages;
mod queue;
mod router;
mod run;
#[path = "../support/mod.rs"]
mod support;
#[allow(dead_code)]
#[path = "../cluster/topology.rs"]
mod topology;
mod witnesses;
mod worker;

use std::panic::catch_unwind;
use std::time::{Duration, Instant};

use configuration::Configuration;
use coverage::Coverage;
use run::Run;

/// Between them they have both topologies, replicas, an AOF, every act and a clock that steps.
const SHORT_SEEDS: [u64; 3] = [9, 26, 36];

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok().filter(|text| !text.is_empty())?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} is a number")))
}

#[test]
fn soak() {
    let (start, coverage) = (Instant::now(), Coverage::new());
    let seeds: Box<dyn Iterator<Item = u64>> =
        match (setting("EXZSET_SOAK_SEED"), setting("EXZSET_SOAK_SECONDS")) {
            (None, None) => Box::new(SHORT_SEEDS.into_iter()),
            (first, seconds) => {
                let (first, time) = (first.unwrap_or(0), Duration::from_secs(seconds.unwrap_or(0)));
                Box::new((first..).take_while(move |seed| *seed == first || start.elapsed() < time))
            }
        };
    for seed in seeds {
        let configuration = Configuration::draw(seed);
        println!("seed {seed}: {configuration:?}");
        assert!(
            catch_unwind(|| Run::new(seed, &configuration, &coverage).complete()).is_ok(),
            "the soak failed after {:.1?}. Again: make soak SERVER={} SEED={seed}",
            start.elapsed(),
            support::server_binary()
        );
        println!("seed {seed} passed at {:.1?}", start.elapsed());
    }
    println!("found nothing; never succeeded: {:?}", coverage.missing());
}
