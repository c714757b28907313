//! The shapes of data. The native set holds the same order packed into one double, which is the
//! best case for the usual work-around.

use rand::prelude::*;

use crate::scale::scaled;
use crate::wire::Dialect;

#[derive(Clone, Copy)]
pub enum Scores {
    /// Integers below 1,000, 1,000 and 1,000,000.
    Spread,
    /// Three integers below 4: 64 different scores.
    Ties,
    /// One time in milliseconds.
    Timestamp,
    /// Three fractions. The native set holds the first, which is all but unique.
    Fractions,
    /// Sixteen integers below 8.
    Wide,
}

impl Scores {
    pub fn draw(self, rng: &mut StdRng) -> Vec<f64> {
        let mut below = |limits: &[u32]| {
            limits.iter().map(|&limit| rng.random_range(0..limit).into()).collect()
        };
        match self {
            Self::Spread => below(&[1000, 1000, 1_000_000]),
            Self::Ties => below(&[4; 3]),
            Self::Wide => below(&[8; 16]),
            Self::Timestamp => vec![1.7e12 + f64::from(rng.random::<u32>())],
            Self::Fractions => (0..3).map(|_| rng.random::<f64>() * 1000.0).collect(),
        }
    }

    /// Of three integers, a third of the increments leave the first alone. Those seldom move a
    /// member far, and the native set often changes the score in place.
    pub fn increment(self, rng: &mut StdRng) -> Vec<f64> {
        if matches!(self, Self::Spread | Self::Ties) {
            return [3, 9, 1].map(|limit| rng.random_range(0..limit).into()).into();
        }
        let mut increment = vec![0.0; self.draw(rng).len()];
        increment[0] = rng.random_range(1..4).into();
        increment
    }

    pub fn pack(self, score: &[f64]) -> f64 {
        match self {
            Self::Spread | Self::Ties => (score[0] * 1e3 + score[1]) * 1e6 + score[2],
            Self::Wide => score.iter().fold(0.0, |packed, part| packed * 8.0 + part),
            Self::Timestamp | Self::Fractions => score[0],
        }
    }

    pub fn text(self, score: &[f64], dialect: Dialect) -> String {
        match dialect {
            Dialect::Native => self.pack(score).to_string(),
            Dialect::Exz => score.iter().map(f64::to_string).collect::<Vec<_>>().join("#"),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Members {
    /// `user:0001234`
    Short,
    Uuid,
}

impl Members {
    pub fn name(self, id: usize) -> String {
        match self {
            Self::Short => format!("user:{id:07}"),
            Self::Uuid => {
                let hex = format!("{:032x}", SmallRng::seed_from_u64(id as u64).random::<u128>());
                [0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &hex[part]).join("-")
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub name: &'static str,
    pub keys: usize,
    /// In each key.
    pub size: usize,
    pub scores: Scores,
    pub members: Members,
    /// How often it is raced, each time on new servers.
    pub runs: usize,
}

impl Shape {
    const fn five_times(self) -> Self {
        Self { runs: 5, ..self }
    }

    pub fn scaled(self) -> Self {
        match self.keys {
            1 => Self { size: scaled(self.size), ..self },
            keys => Self { keys: scaled(keys), ..self },
        }
    }
}

const fn shape(
    name: &'static str,
    keys: usize,
    size: usize,
    scores: Scores,
    members: Members,
) -> Shape {
    Shape { name, keys, size, scores, members, runs: 1 }
}

const MILLION: usize = 1_000_000;

pub const SHAPES: [Shape; 9] = [
    shape("20", 5000, 20, Scores::Spread, Members::Short).five_times(),
    shape("10k", 1, 10_000, Scores::Spread, Members::Short).five_times(),
    shape("1m", 1, MILLION, Scores::Spread, Members::Short).five_times(),
    shape("10m", 1, 10 * MILLION, Scores::Spread, Members::Short),
    shape("ties", 1, MILLION, Scores::Ties, Members::Short),
    shape("uuid", 1, MILLION, Scores::Spread, Members::Uuid),
    shape("timestamps", 1, MILLION, Scores::Timestamp, Members::Short),
    shape("fractions", 1, MILLION, Scores::Fractions, Members::Short),
    shape("16-dims", 1, MILLION, Scores::Wide, Members::Short),
];
