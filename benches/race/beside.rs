//! Times two kinds of work on one exzset server, and lists each pair with its ratio.

use rand::prelude::*;

use crate::contender::{Contender, Pace};
use crate::progress::progress;
use crate::report::{table, time};
use crate::round::median;
use crate::scale::scaled;
use crate::wire::encode;

/// Many short rounds, so that both kinds of work meet the machine in the same moods.
const ROUNDS: usize = 15;

/// Makes one step of work, which may be several commands.
pub type Work<'a> = &'a dyn Fn(&mut StdRng) -> Vec<String>;

pub struct Beside {
    pub server: Contender,
    rows: Vec<Vec<String>>,
    seed: u64,
}

impl Beside {
    pub fn start() -> Self {
        Self { server: Contender::exzset(), rows: Vec::new(), seed: 0 }
    }

    /// Times so many steps of each kind of work, in alternating rounds.
    pub fn compare(&mut self, names: [&str; 2], steps: usize, works: [Work<'_>; 2]) {
        progress(names[0]);
        let steps = scaled(steps);
        let rounds = [(); ROUNDS].map(|()| {
            works.map(|work| {
                self.seed += 1;
                let mut rng = StdRng::seed_from_u64(self.seed);
                let lines = (0..steps).flat_map(|_| work(&mut rng));
                let commands: Vec<_> = lines.map(|line| encode(&line)).collect();
                self.server.run(&commands, Pace::Pipelined).0.typical() / steps as f64
            })
        });
        self.row(names, [0, 1].map(|at| median(rounds.map(|round| round[at]))), time);
    }

    pub fn row(&mut self, names: [&str; 2], values: [f64; 2], show: fn(f64) -> String) {
        let ratio = format!("{:.2}", values[0] / values[1]);
        self.rows.push(vec![
            names[0].into(),
            show(values[0]),
            names[1].into(),
            show(values[1]),
            ratio,
        ]);
    }

    pub fn table(self, title: &str) -> String {
        table(title, ["Work", "", "Beside", "", "Ratio"], self.rows)
    }
}
