//! Throughput by `redis-benchmark`: 50 clients on a mix of commands.
//!
//! That tool sends one command, so several of it run at once, each with its share of the work.

use std::process::{Command, Stdio};
use std::time::Instant;

use rand::prelude::*;

use crate::contender::{Contender, Field, Pace};
use crate::progress::progress;
use crate::report::{cell, rate, table, time};
use crate::round::median;
use crate::scale::scaled;
use crate::shape::Scores;
use crate::wire::Dialect;

pub const NAME: &str = "mix";

const RUNS: usize = 5;
const SIZES: [(&str, usize); 2] = [("10k", 10_000), ("1m", 1_000_000)];
const PIPELINES: [usize; 2] = [1, 16];

/// `N` stands for an increment.
const WRITE: &str = "ZINCRBY key N u__rand_int__";

struct Mix {
    name: &'static str,
    /// Each command, after the number of clients that send it.
    commands: &'static [(usize, &'static str)],
    /// How many a client sends in a run, for each of [`PIPELINES`].
    counts: [usize; 2],
}

const MIXES: [Mix; 2] = [
    Mix {
        name: "Increments, ranks and top 10s alike",
        commands: &[
            (17, WRITE),
            (17, "ZREVRANK key u__rand_int__"),
            (16, "ZREVRANGE key 0 9 WITHSCORES"),
        ],
        counts: [400, 1600],
    },
    Mix {
        name: "Nine top 100s to one increment",
        commands: &[(45, "ZREVRANGE key 0 99 WITHSCORES"), (5, WRITE)],
        counts: [240, 320],
    },
];

/// Returns the seconds a command: on the clock, and of the server's CPU.
fn run(
    contender: &mut Contender,
    members: usize,
    mix: &Mix,
    pipeline: usize,
    each: usize,
) -> [f64; 2] {
    let prefix = if contender.dialect == Dialect::Exz { "EX" } else { "" };
    let increment = Scores::Spread.text(&[1.0, 0.0, 0.0], contender.dialect);
    let (cpu, start) = (contender.cpu(), Instant::now());
    let spawn = |&(clients, command): &(usize, &str)| {
        let (count, command) = (clients * each, command.replace(" N ", &format!(" {increment} ")));
        let words =
            format!("-q -c {clients} -n {count} -P {pipeline} -r {members} {prefix}{command}");
        let mut tool = Command::new("redis-benchmark");
        tool.arg("-s").arg(contender.socket()).args(words.split(' ')).stdout(Stdio::null());
        tool.spawn().expect("redis-benchmark is installed")
    };
    for mut tool in Vec::from_iter(mix.commands.iter().map(spawn)) {
        assert!(tool.wait().expect("redis-benchmark ends").success());
    }
    let sent: usize = mix.commands.iter().map(|(clients, _)| clients * each).sum();
    [start.elapsed().as_secs_f64(), contender.cpu() - cpu].map(|seconds| seconds / sent as f64)
}

pub fn measure() -> String {
    let mut rows = Vec::new();
    for (size, members) in SIZES.map(|(name, members)| (name, scaled(members))) {
        progress(&format!("redis-benchmark: {size}"));
        let mut field = Field::start(None);
        field.round(Scores::Spread, Pace::Pipelined, |dialect| {
            let mut rng = StdRng::seed_from_u64(1);
            let mut score = || Scores::Spread.text(&Scores::Spread.draw(&mut rng), dialect);
            (0..members)
                .map(|id| dialect.encode(&format!("ZADD key {} u{id:012}", score())))
                .collect()
        });
        for mix in &MIXES {
            let mut row = vec![mix.name.into(), size.into()];
            for (pipeline, count) in PIPELINES.into_iter().zip(mix.counts) {
                let each = scaled(count).next_multiple_of(pipeline);
                let runs = [(); RUNS]
                    .map(|()| [0, 1].map(|at| run(&mut field.0[at], members, mix, pipeline, each)));
                let medians = |part: usize| [0, 1].map(|at| median(runs.map(|run| run[at][part])));
                row.extend([cell(medians(0), rate), cell(medians(1), time)]);
            }
            rows.push(row);
        }
    }
    let header = ["Work", "Shape", "No pipeline", "Server CPU", "Pipelines of 16", "Server CPU"];
    table("redis-benchmark, 50 clients: native / exzset", header, rows)
}
