//! Work on many members at once, and the queue.

use std::ops::Range;

use rand::prelude::*;

use crate::contender::{Field, Pace};
use crate::progress::progress;
use crate::report::{table, time};
use crate::round::{Round, median};
use crate::scale::scaled;
use crate::shape::{Members, Scores};
use crate::wire::{Dialect, encode};

pub const NAME: &str = "bulk";

const ROUNDS: usize = 5;
const SCORES: Scores = Scores::Spread;

/// The median seconds inside a command, for each contender.
struct BulkResult {
    name: &'static str,
    seconds: Vec<f64>,
}

fn per_command(rounds: impl Iterator<Item = Round>) -> f64 {
    median(rounds.map(|round| round.total() / round.commands as f64))
}

fn measure(
    field: &mut Field,
    name: &'static str,
    scores: Scores,
    commands: impl Fn(usize, Dialect) -> Vec<Vec<u8>>,
) -> BulkResult {
    progress(name);
    let mut rounds: Vec<_> = (0..ROUNDS)
        .map(|number| {
            field.round(scores, Pace::Checked, |dialect| commands(number, dialect)).into_iter()
        })
        .collect();
    let seconds = field.0.iter().map(|_| per_command(rounds.iter_mut().filter_map(Iterator::next)));
    BulkResult { name, seconds: seconds.collect() }
}

fn fill(field: &mut Field, key: &str, ids: Range<usize>) {
    progress(&format!("filling {key}"));
    field.round(SCORES, Pace::Pipelined, |dialect| {
        let mut rng = StdRng::seed_from_u64(ids.end as u64);
        let mut ids: Vec<_> = ids.clone().collect();
        ids.shuffle(&mut rng);
        let mut pair = |&id: &usize| {
            format!(" {} {}", SCORES.text(&SCORES.draw(&mut rng), dialect), Members::Short.name(id))
        };
        ids.chunks(20)
            .map(|batch| {
                dialect.encode(&format!(
                    "ZADD {key}{}",
                    batch.iter().map(&mut pair).collect::<String>()
                ))
            })
            .collect()
    });
}

fn everywhere(field: &mut Field, lines: &[String]) {
    field.0.iter_mut().for_each(|contender| _ = contender.client.run_all(lines));
}

pub fn race(field: &mut Field) -> String {
    let mut results = Vec::new();
    fill(field, "a", 0..scaled(500_000));
    fill(field, "b", scaled(250_000)..scaled(750_000));
    everywhere(field, &["SAVE".into()]);
    results.push(measure(field, "RDB load of both keys, with freeing the old", SCORES, |_, _| {
        vec![encode("DEBUG RELOAD NOSAVE")]
    }));
    for (name, command) in [("union store", "ZUNIONSTORE"), ("intersection store", "ZINTERSTORE")] {
        results.push(measure(field, name, SCORES, |round, dialect| {
            vec![dialect.encode(&format!("{command} {command}{round} 2 a b"))]
        }));
    }
    results.push(measure(field, "remove a range of 1,000", SCORES, |round, dialect| {
        let start = |step| (round * 50 + step) * 7919 % scaled(200_000);
        (0..scaled(50))
            .map(|step| {
                dialect.encode(&format!("ZREMRANGEBYRANK a {} {}", start(step), start(step) + 999))
            })
            .collect()
    }));
    everywhere(field, &["FLUSHALL".into()]);
    results.push(queue(field));
    let row = |result: BulkResult| {
        let ratio = format!("{:.1}×", result.seconds[0] / result.seconds[1]);
        let times = result.seconds.into_iter().map(time);
        [result.name.into()].into_iter().chain(times).chain([ratio]).collect()
    };
    let header = [""].into_iter().chain(field.names()).chain(["ratio"]);
    table("Bulk work, inside the command", header, results.into_iter().map(row))
}

fn queue(field: &mut Field) -> BulkResult {
    let (length, steps) = (scaled(100_000), scaled(20_000));
    let append = |job: usize, dialect: Dialect| {
        dialect.encode(&format!("ZADD queue {} job:{job}", 1_700_000_000_000 + job))
    };
    field.round(Scores::Timestamp, Pace::Pipelined, |dialect| {
        (0..length).map(|job| append(job, dialect)).collect()
    });
    measure(field, "queue of 100,000: append or pop", Scores::Timestamp, |round, dialect| {
        let jobs = (0..steps).map(|step| length + round * steps + step);
        jobs.flat_map(|job| [append(job, dialect), dialect.encode("ZPOPMIN queue")]).collect()
    })
}
