//! Throughput by `redis-benchmark`: 50 clients on a mix of increments, ranks and top 10s.
//!
//! That tool sends one command, so three of it run at once, each with a third of the work.

use std::process::{Command, Stdio};
use std::time::Instant;

use rand::prelude::*;

use crate::contender::{Contender, Field, Pace, quantile};
use crate::progress::progress;
use crate::report::{rate, table};
use crate::shape::Scores;
use crate::wire::Dialect;

pub const NAME: &str = "mix";

const ROUNDS: usize = 3;
const SIZES: [(&str, usize); 2] = [("10k", 10_000), ("1m", 1_000_000)];
/// Commands in a pipeline, and how many of each kind a round sends.
const PIPELINES: [(usize, usize); 2] = [(1, 50_000), (16, 200_000)];

/// Returns the seconds a command.
fn round(contender: &mut Contender, members: usize, (pipeline, count): (usize, usize)) -> f64 {
    let prefix = if contender.dialect == Dialect::Exz { "EX" } else { "" };
    let increment = Scores::Spread.text(&[1.0, 0.0, 0.0], contender.dialect);
    let commands = [
        (17, format!("ZINCRBY key {increment} u__rand_int__")),
        (17, "ZREVRANK key u__rand_int__".into()),
        (16, "ZREVRANGE key 0 9 WITHSCORES".into()),
    ];
    let start = Instant::now();
    let tools = commands.map(|(clients, command)| {
        let words =
            format!("-q -c {clients} -n {count} -P {pipeline} -r {members} {prefix}{command}");
        let mut tool = Command::new("redis-benchmark");
        tool.arg("-s").arg(contender.socket()).args(words.split(' ')).stdout(Stdio::null());
        tool.spawn().expect("redis-benchmark is installed")
    });
    for mut tool in tools {
        assert!(tool.wait().expect("redis-benchmark ends").success());
    }
    start.elapsed().as_secs_f64() / (3 * count) as f64
}

pub fn measure() -> String {
    let row = |(name, members): (&str, usize)| {
        progress(&format!("redis-benchmark: {name}"));
        let mut field = Field::start(None);
        field.round(Scores::Spread, Pace::Pipelined, |dialect| {
            let mut rng = StdRng::seed_from_u64(1);
            let mut score = || Scores::Spread.text(&Scores::Spread.draw(&mut rng), dialect);
            (0..members)
                .map(|id| dialect.encode(&format!("ZADD key {} u{id:012}", score())))
                .collect()
        });
        let cells = PIPELINES.map(|pipeline| {
            let rounds =
                [(); ROUNDS].map(|()| [0, 1].map(|at| round(&mut field.0[at], members, pipeline)));
            let [native, ours] = [0, 1].map(|at| quantile(rounds.iter().map(|pair| pair[at]), 0.5));
            format!("{} / {} ({:.1}×)", rate(native), rate(ours), native / ours)
        });
        [name.into()].into_iter().chain(cells).collect()
    };
    let header = ["shape", "no pipeline", "pipelines of 16"].map(String::from);
    table("redis-benchmark, 50 clients: native / exzset", header.into(), SIZES.into_iter().map(row))
}
