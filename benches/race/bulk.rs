//! Work on many members at once, the queue, and what only exzset does.

use std::ops::Range;

use rand::prelude::*;

use crate::contender::{Field, Pace, Round, quantile};
use crate::progress::progress;
use crate::shape::{Members, Scores};
use crate::wire::{Dialect, encode};

pub const NAME: &str = "bulk";

const ROUNDS: usize = 5;
const SCORES: Scores = Scores::Spread;

/// The median seconds inside a command, for each contender that has it.
pub struct BulkResult {
    pub name: &'static str,
    pub seconds: Vec<Option<f64>>,
}

fn per_command(rounds: impl Iterator<Item = Round>) -> f64 {
    quantile(rounds.map(|round| round.inside / round.commands as f64), 0.5)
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
            field.round(scores, Pace::Pipelined, |dialect| commands(number, dialect)).into_iter()
        })
        .collect();
    let seconds =
        field.0.iter().map(|_| Some(per_command(rounds.iter_mut().filter_map(Iterator::next))));
    BulkResult { name, seconds: seconds.collect() }
}

/// Times exzset alone, on commands that the others lack. `line` gets a random member.
fn measure_ours(
    field: &mut Field,
    name: &'static str,
    count: usize,
    line: impl Fn(usize, String) -> String,
) -> BulkResult {
    progress(name);
    let mut rng = StdRng::seed_from_u64(3);
    let rounds = (0..ROUNDS).map(|_| {
        let commands: Vec<_> = (0..count)
            .map(|step| encode(&line(step, Members::Short.name(rng.random_range(0..1_000_000)))))
            .collect();
        let (round, replies) = field.0[1].run(&commands, Pace::Pipelined);
        assert!(replies.into_iter().all(|reply| reply.extract_error().is_ok()), "{name} failed");
        round
    });
    let seconds = Some(per_command(rounds));
    BulkResult { name, seconds: (0..field.0.len()).map(|at| seconds.filter(|_| at == 1)).collect() }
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

pub fn race(field: &mut Field) -> Vec<BulkResult> {
    let mut results = Vec::new();
    fill(field, "a", 0..500_000);
    fill(field, "b", 250_000..750_000);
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
        let start = |step| (round * 50 + step) * 7919 % 200_000;
        (0..50)
            .map(|step| {
                dialect.encode(&format!("ZREMRANGEBYRANK a {} {}", start(step), start(step) + 999))
            })
            .collect()
    }));
    everywhere(field, &["FLUSHALL".into()]);
    results.push(queue(field));
    results.extend(leaderboard(field));
    results
}

fn queue(field: &mut Field) -> BulkResult {
    const LENGTH: usize = 100_000;
    const STEPS: usize = 40_000;
    let append = |job: usize, dialect: Dialect| {
        dialect.encode(&format!("ZADD queue {} job:{job}", 1_700_000_000_000 + job))
    };
    field.round(Scores::Timestamp, Pace::Pipelined, |dialect| {
        (0..LENGTH).map(|job| append(job, dialect)).collect()
    });
    measure(field, "queue of 100,000: append or pop", Scores::Timestamp, |round, dialect| {
        let jobs = (0..STEPS).map(|step| LENGTH + round * STEPS + step);
        jobs.flat_map(|job| [append(job, dialect), dialect.encode("ZPOPMIN queue")]).collect()
    })
}

fn leaderboard(field: &mut Field) -> Vec<BulkResult> {
    fill(field, "board", 0..1_000_000);
    fill(field, "few", 0..100);
    let add = |key: &str, ids: &[usize]| {
        format!(
            "SADD {key} {}",
            ids.iter().map(|&id| Members::Short.name(id)).collect::<Vec<_>>().join(" ")
        )
    };
    let mut ids: Vec<_> = (0..1_000_000).collect();
    ids.shuffle(&mut StdRng::seed_from_u64(4));
    let circles = ids
        .chunks(100)
        .take(1000)
        .enumerate()
        .map(|(number, ids)| add(&format!("friends{number}"), ids));
    field.0[1].client.run_all(ids.chunks(100).map(|ids| add("everyone", ids)).chain(circles));

    let between_writes = |ties: &'static str| {
        move |step: usize, member: String| match step % 2 {
            0 => format!("EXZINCRBY board 1#0#0 {member}"),
            _ => format!("EXZREVRANK board {member}{ties}"),
        }
    };
    vec![
        measure_ours(field, "plain rank", 40_000, |_, member| format!("EXZREVRANK board {member}")),
        measure_ours(field, "dense rank", 40_000, |_, member| {
            format!("EXZREVRANK board {member} TIES DENSE")
        }),
        measure_ours(field, "competition rank", 40_000, |_, member| {
            format!("EXZREVRANK board {member} TIES COMPETITION")
        }),
        measure_ours(field, "increment and plain rank in turn", 40_000, between_writes("")),
        measure_ours(
            field,
            "increment and dense rank in turn",
            40_000,
            between_writes(" TIES DENSE"),
        ),
        measure_ours(field, "SET of 100 with a board of a million", 1000, |step, _| {
            format!("EXZINTER 2 board friends{step} WEIGHTS 1 0")
        }),
        measure_ours(field, "board of 100 with a SET of a million", 1000, |_, _| {
            "EXZINTER 2 few everyone WEIGHTS 1 0".into()
        }),
    ]
}
