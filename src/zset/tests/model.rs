//! The model: a sorted vector of plain doubles and bytes. And the shapes of data to try.

use std::collections::HashMap;
use std::ops::Range;

use rand::prelude::*;

use crate::score::{Component, Kinds, Number, Score};
use crate::zset::{Builder, Direction, Entry, Stored, Written, ZSet};

pub type Row = (Vec<f64>, Vec<u8>);

pub fn score_of(values: &[f64]) -> Score {
    let numbers = values.iter().map(|&value| Number::Double(Component::new(value).unwrap()));
    Score::from_numbers(numbers, Kinds::PLAIN)
}

pub fn row_of(entry: Stored<'_>) -> Row {
    (
        entry.score.numbers(Kinds::PLAIN).map(|one| *one.nearest_double()).collect(),
        entry.member.bytes().to_vec(),
    )
}

#[derive(Default)]
pub struct Model {
    pub rows: Vec<Row>,
    pub scores: HashMap<Vec<u8>, Vec<f64>>,
    /// None of it is empty.
    pub data: HashMap<Vec<u8>, Vec<u8>>,
}

impl Model {
    pub fn random(shape: &Shape, size: usize, rng: &mut StdRng) -> Self {
        let mut model = Self::default();
        while model.rows.len() < size {
            let (score, member) = shape.row(rng, 2 * size);
            model.set(score, member);
        }
        model
    }

    pub fn with_data(mut self, rng: &mut StdRng) -> Self {
        let data = self.rows.iter().map(|row| (row.1.clone(), any_data(rng)));
        self.data = data.filter(|(_, data)| !data.is_empty()).collect();
        self
    }

    pub fn set(&mut self, score: Vec<f64>, member: Vec<u8>) -> Written {
        if self.scores.get(&member) == Some(&score) {
            return Written::Unchanged;
        }
        let existed = self.remove_score(&member);
        self.scores.insert(member.clone(), score.clone());
        let row = (score, member);
        self.rows.insert(self.rows.partition_point(|other| *other < row), row);
        if existed { Written::Updated } else { Written::Added }
    }

    pub fn data_of(&self, member: &[u8]) -> &[u8] {
        self.data.get(member).map_or(&[], Vec::as_slice)
    }

    pub fn set_data(&mut self, member: &[u8], data: &[u8]) -> Written {
        if !self.scores.contains_key(member) {
            return Written::Refused;
        }
        let old = self.data.remove(member).unwrap_or_default();
        self.data.extend((!data.is_empty()).then(|| (member.into(), data.into())));
        if old == data { Written::Unchanged } else { Written::NewData }
    }

    pub fn remove(&mut self, member: &[u8]) -> bool {
        self.data.remove(member);
        self.remove_score(member)
    }

    fn remove_score(&mut self, member: &[u8]) -> bool {
        let row = self.scores.remove(member).map(|score| (score, member.to_vec()));
        row.map(|row| self.rows.remove(self.rows.partition_point(|other| *other < row))).is_some()
    }

    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        for (_, member) in self.rows.drain(ranks) {
            self.scores.remove(&member);
            self.data.remove(&member);
        }
    }

    pub fn build(&self, dimensions: usize, direction: Direction) -> ZSet {
        let mut builder = Builder::new(dimensions, direction);
        let mut push = |(score, member): &Row| {
            builder.push(Entry { score: score_of(score).view(), member }, self.data_of(member))
        };
        match direction {
            Direction::Ascending => self.rows.iter().for_each(&mut push),
            Direction::Descending => self.rows.iter().rev().for_each(&mut push),
        }
        builder.finish_checked().unwrap()
    }

    /// Compares to the bit, so that the sign of a zero counts.
    pub fn assert_equals(&self, set: &ZSet) {
        let bits =
            |row: &Row| (row.0.iter().map(|one| one.to_bits()).collect::<Vec<_>>(), row.1.clone());
        assert_eq!(set.len(), self.rows.len());
        for (entry, row) in set.iter().zip(&self.rows) {
            assert_eq!(bits(&row_of(entry)), bits(row), "{:?} for {row:?}", row_of(entry));
            assert_eq!(entry.data, self.data_of(&row.1));
        }
        let backwards = set.entries(0..set.len(), Direction::Descending).map(|entry| entry.member);
        assert!(backwards.eq(self.rows.iter().rev().map(|row| &row.1[..])));
    }
}

/// None, a little, or on either side of what a block keeps inline. It often repeats.
pub fn any_data(rng: &mut StdRng) -> Vec<u8> {
    let size = *[0, 0, 0, 1, 2, 16, 16, 100, 254, 255, 256, 3000].choose(rng).unwrap();
    let first = *[0, 2, 127, 255u8].choose(rng).unwrap();
    (0..size).map(|at: usize| first.wrapping_add(at as u8)).collect()
}

pub struct Shape {
    pub dimensions: usize,
    component: fn(&mut StdRng) -> f64,
    member: fn(usize) -> Vec<u8>,
}

fn short_member(id: usize) -> Vec<u8> {
    match id {
        0..4 => vec![0; id],
        4..8 => vec![0xFF; 3 * id],
        _ => format!("m{id}").into_bytes(),
    }
}

/// Alike for longer than a prefix, and on both sides of the length that a block keeps inline.
fn long_member(id: usize) -> Vec<u8> {
    format!("{id:x>width$}", width = [20, 126, 127, 128, 700][id % 5]).into_bytes()
}

/// Most share a stem. A few share only part of it, end within it, or are long.
fn stemmed_member(id: usize) -> Vec<u8> {
    match id % 97 {
        0 if id < 900 => b"player:\0\0\0"[..id / 97].to_vec(),
        1 => format!("plan{id}").into_bytes(),
        2 => format!("{id:x>127}").into_bytes(),
        3 => format!("player:{id:x>119}").into_bytes(),
        _ => format!("player:{id}").into_bytes(),
    }
}

fn awkward_component(rng: &mut StdRng) -> f64 {
    let values = [0.0, 0.0, 1.0, 0.1, 31.0, 32.0, 1.7e12, 1e300, 5e-324, f64::INFINITY];
    values.choose(rng).unwrap() * if rng.random() { 1.0 } else { -1.0 }
}

impl Shape {
    pub const TIES: Self = Self {
        dimensions: 2,
        component: |rng| rng.random_range(0..5).into(),
        member: short_member,
    };
    pub const EQUAL: Self = Self { dimensions: 3, component: |_| 7.5, member: long_member };
    pub const AWKWARD: Self =
        Self { dimensions: 3, component: awkward_component, member: short_member };
    pub const LONG_MEMBERS: Self =
        Self { dimensions: 1, component: awkward_component, member: long_member };
    pub const ALL: [Self; 9] = [
        Self::TIES,
        Self::EQUAL,
        Self::AWKWARD,
        Self::LONG_MEMBERS,
        Self { dimensions: 1, component: |rng| rng.random_range(-1e6..1e6), member: short_member },
        Self { dimensions: 2, component: awkward_component, member: stemmed_member },
        Self { dimensions: 1, component: |_| 1.0, member: stemmed_member },
        // The widest entries, and wide ones that share a long start.
        Self { dimensions: 256, component: |rng| rng.random(), member: long_member },
        Self {
            dimensions: 256,
            component: |rng| if rng.random_ratio(1, 99) { 0.1 } else { -0.0 },
            member: short_member,
        },
    ];

    pub fn score(&self, rng: &mut StdRng) -> Vec<f64> {
        (0..self.dimensions).map(|_| (self.component)(rng)).collect()
    }

    pub fn row(&self, rng: &mut StdRng, members: usize) -> Row {
        (self.score(rng), (self.member)(rng.random_range(0..members)))
    }
}
