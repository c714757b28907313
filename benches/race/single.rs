//! The commands on one member or one page, over a key's whole life: filled, used, and thinned.

use std::ops::Range;

use rand::prelude::*;

use crate::contender::{Field, Pace};
use crate::progress::progress;
use crate::round::{Round, median, quantile};
use crate::scale::scaled;
use crate::shape::Shape;
use crate::wire::Dialect;

const ROUNDS: usize = 3;
const ROUND_COMMANDS: usize = 15_000;
/// So many go one at a time, and their answers are compared.
const CHECKED: usize = 500;
/// Filling alternates between the contenders in slices of this many members.
const SLICE: usize = 200_000;
/// Half of the members are removed, but no more than this.
const MOST_REMOVED: usize = 50_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Insert,
    Score,
    Rank,
    Count,
    Top10,
    /// With an update before each read, as on a board in play. Only the read is timed inside.
    Top10Live,
    Top100Live,
    Page100,
    Update,
    /// No read may follow it: a packed score can carry, and then the orders differ.
    Incr,
    Remove,
}

impl Operation {
    pub const ALL: [Self; 11] = [
        Self::Insert,
        Self::Score,
        Self::Rank,
        Self::Count,
        Self::Top10,
        Self::Top10Live,
        Self::Top100Live,
        Self::Page100,
        Self::Update,
        Self::Incr,
        Self::Remove,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").replace("Live", "_live").to_lowercase()
    }

    /// Whether it comes to each member at most once, at a cost that changes along the way.
    fn sweeps(self) -> bool {
        matches!(self, Self::Insert | Self::Remove)
    }

    fn is_live(self) -> bool {
        matches!(self, Self::Top10Live | Self::Top100Live)
    }

    /// The pipelined rounds, then the unpipelined one, as ranges of step numbers.
    fn plan(self, members: usize) -> Vec<(Pace, Range<usize>)> {
        let checked = scaled(CHECKED);
        let rounds = |size| (scaled(size), ROUNDS * scaled(size));
        let (size, end) = match self {
            Self::Insert => (SLICE, members - checked),
            Self::Remove => (SLICE, MOST_REMOVED.min(members / 2)),
            Self::Top10 | Self::Top10Live => rounds(ROUND_COMMANDS / 2),
            Self::Top100Live | Self::Page100 => rounds(ROUND_COMMANDS / 10),
            _ => rounds(ROUND_COMMANDS),
        };
        let starts = (0..end).step_by(size);
        let pipelined = starts.map(|start| (Pace::Pipelined, start..end.min(start + size)));
        pipelined.chain([(Pace::OneByOne, end..end + checked)]).collect()
    }

    fn command(self, shape: &Shape, id: usize, rng: &mut StdRng, dialect: Dialect) -> String {
        let (key, member) = (id % shape.keys, shape.members.name(id));
        let text = |score: Vec<f64>| shape.scores.text(&score, dialect);
        match self {
            Self::Insert | Self::Update => {
                format!("ZADD k{key} {} {member}", text(shape.scores.draw(rng)))
            }
            Self::Score => format!("ZSCORE k{key} {member}"),
            Self::Rank => format!("ZREVRANK k{key} {member}"),
            Self::Incr => format!("ZINCRBY k{key} {} {member}", text(shape.scores.increment(rng))),
            Self::Count => {
                let (a, b) = (shape.scores.draw(rng), shape.scores.draw(rng));
                let (min, max) = if a < b { (a, b) } else { (b, a) };
                format!("ZCOUNT k{key} {} {}", text(min), text(max))
            }
            Self::Top10 | Self::Top10Live => format!("ZREVRANGE k{key} 0 9 WITHSCORES"),
            Self::Top100Live => format!("ZREVRANGE k{key} 0 99 WITHSCORES"),
            Self::Page100 => {
                let start = rng.random_range(0..=shape.size.saturating_sub(100));
                format!("ZREVRANGE k{key} {start} {} WITHSCORES", start + 99)
            }
            Self::Remove => format!("ZREM k{key} {member}"),
        }
    }
}

/// One contender's figures for one operation. Times are in seconds.
pub struct Figures {
    pub inside: f64,
    pub cpu: f64,
    /// For each command, pipelined and not.
    pub pipelined: f64,
    pub unpipelined: f64,
    /// Of the unpipelined round trips.
    pub p99: f64,
    pub worst: f64,
    /// The longest that any command of any round took inside the server.
    pub slowest: f64,
}

impl Figures {
    fn new(operation: Operation, rounds: Vec<Round>) -> Self {
        let slowest = rounds.iter().map(|round| round.slowest).fold(0.0, f64::max);
        let (single, pipelined) = rounds.split_last().expect("rounds");
        let each = |time: fn(&Round) -> f64| {
            if operation.sweeps() {
                pipelined.iter().map(time).sum::<f64>()
                    / pipelined.iter().map(|round| round.commands).sum::<usize>() as f64
            } else {
                median(pipelined.iter().map(|round| time(round) / round.commands as f64))
            }
        };
        let inside = match operation {
            // A median would leave out the rare steps that grow or shrink a table.
            _ if operation.sweeps() => each(Round::total),
            _ if operation.is_live() => each(|round| {
                let read = round.inside.iter().find(|(name, _)| name.ends_with("zrevrange"));
                2.0 * read.expect("a read").1.typical
            }),
            _ => each(Round::typical),
        };
        Self {
            inside,
            cpu: each(|round| round.cpu),
            pipelined: each(|round| round.wall),
            unpipelined: single.wall / single.commands as f64,
            p99: quantile(single.trips.iter().copied(), 0.99),
            worst: quantile(single.trips.iter().copied(), 1.0),
            slowest,
        }
    }

    fn median(runs: &[&Self]) -> Self {
        let of = |figure: fn(&Self) -> f64| median(runs.iter().map(|run| figure(run)));
        Self {
            inside: of(|run| run.inside),
            cpu: of(|run| run.cpu),
            pipelined: of(|run| run.pipelined),
            unpipelined: of(|run| run.unpipelined),
            p99: of(|run| run.p99),
            worst: of(|run| run.worst),
            slowest: of(|run| run.slowest),
        }
    }
}

/// Each list has an item for each contender.
pub struct ShapeResult {
    pub name: &'static str,
    pub bytes: Vec<f64>,
    /// In the order of [`Operation::ALL`].
    pub operations: Vec<Vec<Figures>>,
}

/// The medians of the shape's runs. A native skiplist draws its heights afresh in each.
pub fn race(start: impl Fn() -> Field, shape: &Shape) -> ShapeResult {
    let runs: Vec<_> = (0..shape.runs).map(|_| run(&mut start(), &shape.scaled())).collect();
    let contenders = || 0..runs[0].bytes.len();
    let figures = |operation: usize, at: usize| {
        Figures::median(&Vec::from_iter(runs.iter().map(|run| &run.operations[operation][at])))
    };
    ShapeResult {
        name: shape.name,
        bytes: contenders().map(|at| median(runs.iter().map(|run| run.bytes[at]))).collect(),
        operations: (0..Operation::ALL.len())
            .map(|operation| contenders().map(|at| figures(operation, at)).collect())
            .collect(),
    }
}

fn run(field: &mut Field, shape: &Shape) -> ShapeResult {
    let members = shape.keys * shape.size;
    let mut order: Vec<_> = (0..members).collect();
    let mut result = ShapeResult { name: shape.name, bytes: Vec::new(), operations: Vec::new() };
    // A first command makes the server allocate buffers and statistics that are not the key's.
    for operation in [Operation::Insert, Operation::Remove] {
        field.round(shape.scores, Pace::Pipelined, |dialect| {
            vec![dialect.encode(&operation.command(shape, 0, &mut StdRng::seed_from_u64(0), dialect)); 1000]
        });
    }
    let empty: Vec<_> = field.0.iter_mut().map(|contender| contender.memory()).collect();

    for operation in Operation::ALL {
        if operation.sweeps() {
            order.shuffle(&mut StdRng::seed_from_u64(operation as u64));
        }
        let plan = operation.plan(members);
        let mut rounds: Vec<_> = field.0.iter().map(|_| Vec::new()).collect();
        progress(&format!("{}: {}", shape.name, operation.name()));
        for (number, (pace, steps)) in plan.iter().enumerate() {
            let round = field.round(shape.scores, *pace, |dialect| {
                let mut rng = StdRng::seed_from_u64((operation as u64) << 32 | number as u64);
                let command = |step: usize| {
                    let id =
                        if operation.sweeps() { order[step] } else { rng.random_range(0..members) };
                    let write = operation.is_live().then_some(Operation::Update);
                    let mut encode =
                        |one: Operation| dialect.encode(&one.command(shape, id, &mut rng, dialect));
                    write.map(&mut encode).into_iter().chain([encode(operation)])
                };
                steps.clone().flat_map(command).collect()
            });
            rounds.iter_mut().zip(round).for_each(|(all, one)| all.push(one));
        }
        result
            .operations
            .push(rounds.into_iter().map(|rounds| Figures::new(operation, rounds)).collect());
        if operation == Operation::Insert {
            let bytes = field
                .0
                .iter_mut()
                .zip(&empty)
                .map(|(contender, empty)| (contender.memory() - empty) / members as f64);
            result.bytes = bytes.collect();
        }
    }
    result
}
