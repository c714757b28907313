//! The members and scores that the benchmarks of the set alone use.

use exzset::score::{Kinds, Score};
use rand::prelude::*;

pub fn member(id: usize) -> Vec<u8> {
    format!("user:{id:07}").into_bytes()
}

fn score_text(rng: &mut SmallRng) -> Vec<u8> {
    [1000, 1000, 1_000_000]
        .map(|limit| rng.random_range(0..limit).to_string())
        .join("#")
        .into_bytes()
}

pub fn score(rng: &mut SmallRng) -> Score {
    Score::parse(&score_text(rng), Kinds::PLAIN).unwrap()
}
