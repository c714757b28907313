//! Data on a member, against a native ZSET with a hash beside it.

use rand::prelude::*;
use redis::Value;

use crate::contender::{Contender, Field, Pace, normalise};
use crate::progress::progress;
use crate::report::{cell, table, time};
use crate::round::median;
use crate::scale::{million, scaled};
use crate::shape::{Members, Scores};
use crate::wire::{Dialect, encode};

pub const NAME: &str = "data";

const ROUNDS: u64 = 15;
const SCORES: Scores = Scores::Spread;
const PAGE: usize = 100;

const KEEP_BEST: &str = "
if redis.call('ZADD', KEYS[1], 'GT', 'CH', ARGV[1], ARGV[2]) == 0 then return 0 end
redis.call('HSET', KEYS[2], ARGV[2], ARGV[3])
return 1";

struct Row {
    score: Vec<f64>,
    member: String,
    data: String,
}

impl Row {
    fn any(id: usize, rng: &mut StdRng) -> Self {
        let data = format!("replay:{:09}", rng.random_range(0..1_000_000_000));
        Self { score: SCORES.draw(rng), member: Members::Short.name(id), data }
    }

    fn pair(&self, dialect: Dialect) -> String {
        format!("{} {}", SCORES.text(&self.score, dialect), self.member)
    }
}

/// Returns the bytes a member.
fn fill(contender: &mut Contender, rows: &[Row]) -> f64 {
    let (dialect, before) = (contender.dialect, contender.memory());
    let lines = rows.chunks(20).flat_map(|batch| {
        let line = |start: &str, words: &dyn Fn(&Row) -> String| {
            encode(
                &batch
                    .iter()
                    .map(words)
                    .fold(start.into(), |line: String, next| line + " " + &next),
            )
        };
        match dialect {
            Dialect::Native => vec![
                line("ZADD board", &|row| row.pair(dialect)),
                line("HSET data", &|row| format!("{} {}", row.member, row.data)),
            ],
            Dialect::Exz => {
                vec![line("EXZADD board WITHDATA", &|row| {
                    format!("{} {}", row.pair(dialect), row.data)
                })]
            }
        }
    });
    contender.run(&Vec::from_iter(lines), Pace::Pipelined);
    (contender.memory() - before) / rows.len() as f64
}

/// The seconds a step takes inside the commands, for each contender.
fn race(
    field: &mut Field,
    steps: usize,
    step: impl Fn(&mut StdRng, Dialect) -> Vec<String>,
) -> [f64; 2] {
    let steps = scaled(steps);
    let round = |seed| {
        let rounds = field.round(SCORES, Pace::Pipelined, |dialect| {
            let mut rng = StdRng::seed_from_u64(seed);
            (0..steps).flat_map(|_| step(&mut rng, dialect)).map(|line| encode(&line)).collect()
        });
        [0, 1].map(|at| rounds[at].typical() / steps as f64)
    };
    let rounds: Vec<_> = (1..=ROUNDS).map(round).collect();
    [0, 1].map(|at| median(rounds.iter().map(|round| round[at])))
}

/// Both hold the same members, scores and data at the top of the board.
fn check(field: &mut Field) {
    let mut ask = |at: usize, line: &str| {
        let mut replies = field.0[at].run(&[encode(line)], Pace::OneByOne).1;
        replies.remove(0).into_sequence().expect("a list")
    };
    let page = ask(0, "ZREVRANGE board 0 999 WITHSCORES");
    let name = |row: &[Value]| redis::from_redis_value_ref::<String>(&row[0]).expect("a member");
    let members: Vec<_> = page.chunks(2).map(name).collect();
    let data = ask(0, &format!("HMGET data {}", members.join(" ")));
    let joined = page.chunks(2).zip(data).flat_map(|(row, data)| [row, &[data]].concat());
    let mut native = Value::Array(joined.collect());
    let mut ours = Value::Array(ask(1, "EXZREVRANGE board 0 999 WITHSCORES WITHDATA"));
    normalise(&mut native, SCORES, Dialect::Native);
    normalise(&mut ours, SCORES, Dialect::Exz);
    assert!(native == ours, "the boards differ");
}

pub fn measure() -> String {
    progress("data: filling");
    let (mut field, mut rng) = (Field::start(None), StdRng::seed_from_u64(0));
    let mut rows: Vec<_> = (0..million()).map(|id| Row::any(id, &mut rng)).collect();
    rows.shuffle(&mut rng);
    let bytes = [0, 1].map(|at| fill(&mut field.0[at], &rows));

    progress("data: pages");
    rows.sort_by_cached_key(|row| std::cmp::Reverse(SCORES.pack(&row.score) as u64));
    let page = race(&mut field, 250, |rng, dialect| {
        let start = rng.random_range(0..rows.len() - PAGE);
        let read = format!("ZREVRANGE board {start} {} WITHSCORES", start + PAGE - 1);
        let members = rows[start..start + PAGE].iter().map(|row| &*row.member);
        match dialect {
            Dialect::Native => {
                vec![read, format!("HMGET data {}", Vec::from_iter(members).join(" "))]
            }
            Dialect::Exz => vec![format!("EX{read} WITHDATA")],
        }
    });

    progress("data: best scores");
    let script = field.0[0].load(KEEP_BEST);
    let best = race(&mut field, 4000, |rng, dialect| {
        let row = Row::any(rng.random_range(0..rows.len()), rng);
        let triple = format!("{} {}", row.pair(dialect), row.data);
        vec![match dialect {
            Dialect::Native => format!("{script} 2 board data {triple}"),
            Dialect::Exz => format!("EXZADD board GT CH WITHDATA {triple}"),
        }]
    });
    check(&mut field);

    let rows = [
        ("Bytes a member", "ZSET and hash", cell(bytes, |bytes| format!("{bytes:.1}"))),
        ("A page of 100 at a random offset", "`ZREVRANGE` and `HMGET`", cell(page, time)),
        ("Keep the best score and its data", "A script", cell(best, time)),
    ];
    table(
        "A million members with 16 bytes of data each, inside the commands",
        ["Work", "Native side", "Native / exzset"],
        rows.map(|(work, native, cell)| vec![work.into(), native.into(), cell]),
    )
}
