//! The commands on one member or one page, over a key's whole life: filled, used, and emptied.

use std::ops::Range;

use rand::prelude::*;

use crate::contender::{Field, Pace, Round, quantile};
use crate::progress::progress;
use crate::shape::Shape;
use crate::wire::Dialect;

const ROUNDS: usize = 5;
const ROUND_COMMANDS: usize = 40_000;
/// Filling and emptying alternate between the contenders in slices of this many members.
const SLICE: usize = 200_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Insert,
    Score,
    Rank,
    Update,
    Incr,
    Count,
    Top10,
    /// With an update before each read, as on a board in play. Only the read is timed inside.
    Top10Live,
    Page100,
    Remove,
}

impl Operation {
    pub const ALL: [Self; 10] = [
        Self::Insert,
        Self::Score,
        Self::Rank,
        Self::Update,
        Self::Incr,
        Self::Count,
        Self::Top10,
        Self::Top10Live,
        Self::Page100,
        Self::Remove,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").replace("Live", "_live").to_lowercase()
    }

    /// Whether it goes through every member once, at a cost that changes along the way.
    fn sweeps(self) -> bool {
        matches!(self, Self::Insert | Self::Remove)
    }

    /// The pipelined rounds, then the unpipelined one, as ranges of step numbers.
    fn plan(self, members: usize) -> Vec<(Pace, Range<usize>)> {
        let (size, pipelined, unpipelined) = match self {
            _ if self.sweeps() => {
                (SLICE, members - (members / 10).min(10_000), (members / 10).min(10_000))
            }
            Self::Page100 => (ROUND_COMMANDS / 20, ROUNDS * ROUND_COMMANDS / 20, 3000),
            _ => (ROUND_COMMANDS, ROUNDS * ROUND_COMMANDS, 10_000),
        };
        // The unpipelined round runs while the key is full: last when filling, first when emptying.
        let (first, single) = if self == Self::Remove { (unpipelined, 0) } else { (0, pipelined) };
        let end = first + pipelined;
        let mut plan: Vec<_> = (first..end)
            .step_by(size)
            .map(|start| (Pace::Pipelined, start..end.min(start + size)))
            .collect();
        plan.push((Pace::OneByOne, single..single + unpipelined));
        plan.sort_by_key(|(_, steps)| steps.start);
        plan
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
    pub p999: f64,
    pub worst: f64,
    /// The longest that any command of any round took inside the server.
    pub slowest: f64,
}

impl Figures {
    fn new(operation: Operation, rounds: Vec<Round>) -> Self {
        let slowest = rounds.iter().map(|round| round.slowest).fold(0.0, f64::max);
        let (pipelined, single): (Vec<_>, Vec<_>) =
            rounds.into_iter().partition(|round| round.trips.is_empty());
        let each = |time: fn(&Round) -> f64| {
            if operation.sweeps() {
                pipelined.iter().map(time).sum::<f64>()
                    / pipelined.iter().map(|round| round.commands).sum::<usize>() as f64
            } else {
                quantile(pipelined.iter().map(|round| time(round) / round.commands as f64), 0.5)
            }
        };
        let trips = || single[0].trips.iter().copied();
        Self {
            inside: if operation == Operation::Top10Live {
                each(|round| {
                    let mut times = round.by_command.iter();
                    2.0 * times.find(|(name, _)| name.ends_with("zrevrange")).expect("a read").1
                })
            } else {
                each(|round| round.inside)
            },
            cpu: each(|round| round.cpu),
            pipelined: each(|round| round.wall),
            unpipelined: single[0].wall / single[0].commands as f64,
            p999: quantile(trips(), 0.999),
            worst: quantile(trips(), 1.0),
            slowest,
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

pub fn race(field: &mut Field, shape: &Shape) -> ShapeResult {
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
        for (number, (pace, steps)) in plan.iter().enumerate() {
            progress(&format!(
                "{}: {}, round {} of {}",
                shape.name,
                operation.name(),
                number + 1,
                plan.len()
            ));
            let round = field.round(shape.scores, *pace, |dialect| {
                let mut rng = StdRng::seed_from_u64((operation as u64) << 32 | number as u64);
                let command = |step: usize| {
                    let id =
                        if operation.sweeps() { order[step] } else { rng.random_range(0..members) };
                    let write = (operation == Operation::Top10Live).then_some(Operation::Update);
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
