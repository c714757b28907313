//! The slowest single write while a set grows to ten million members and shrinks to none.
//!
//! On a shared machine the slowest of ten million timings is the machine's, whatever was timed. One
//! process has one hash key, so a repeated pass does the same work at each step, and a step's
//! fastest time over the passes is the work without the interruptions.

mod board;

use std::time::{Duration, Instant};

use exzset::zset::{Entry, ZSet};
use rand::prelude::*;

const MEMBERS: usize = 10_000_000;
const PASSES: usize = 3;

/// Runs `write` on every member in random order, and lowers each step's time in `fastest`.
fn sweep(seed: u64, fastest: &mut [Duration], mut write: impl FnMut(Entry<'_>)) {
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut ids: Vec<_> = (0..fastest.len()).collect();
    ids.shuffle(&mut rng);
    for (id, fastest) in ids.into_iter().zip(fastest) {
        let (member, score) = (board::member(id), board::score(&mut rng));
        let start = Instant::now();
        write(Entry { score: score.view(), member: &member });
        *fastest = start.elapsed().min(*fastest);
    }
}

fn main() {
    let [mut inserts, mut removals] = [(); 2].map(|()| vec![Duration::MAX; MEMBERS]);
    for pass in 1..=PASSES {
        eprintln!("pass {pass} of {PASSES}");
        let mut set = ZSet::new(3);
        sweep(1, &mut inserts, |entry| _ = set.put(entry, |_| true));
        assert_eq!(set.len(), MEMBERS);
        sweep(2, &mut removals, |entry| _ = set.remove(entry.member));
        assert_eq!(set.len(), 0);
    }
    for (name, times) in [("insert", inserts), ("removal", removals)] {
        let (step, time) = times.iter().enumerate().max_by_key(|(_, time)| *time).expect("steps");
        println!("slowest {name}: {time:.0?}, number {} of {MEMBERS}", step + 1);
    }
}
