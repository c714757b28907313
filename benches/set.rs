//! Micro-benchmarks of the set alone, for profiling: no server, and the system's allocator.

mod board;

use std::hint::black_box;

use divan::Bencher;
use exzset::score::{Format, Kinds, Score, Text};
use exzset::value::Value;
use exzset::value::algebra::{Aggregate, Input, Operation};
use exzset::zset::range::{Bounds, Edge, Query, ScoreBound};
use exzset::zset::{Direction, Entry, Ties, ZSet};
use rand::prelude::*;

use board::{member, score};

const SIZES: [usize; 3] = [20, 10_000, 1_000_000];

fn main() {
    divan::main();
}

fn board(ids: std::ops::Range<usize>, rng: &mut SmallRng) -> ZSet {
    let mut set = ZSet::new(3);
    ids.for_each(|id| {
        _ = set.put(Entry { score: score(rng).view(), member: &member(id) }, |_| true)
    });
    set
}

/// Times `work` on a board of `size`, with a random member and an input that `prepare` makes.
fn on_board<T>(
    bencher: Bencher,
    size: usize,
    prepare: fn(&mut SmallRng) -> T,
    work: impl Fn(&mut ZSet, &[u8], &T),
) {
    let mut rng = SmallRng::seed_from_u64(1);
    let mut set = board(0..size, &mut rng);
    bencher
        .with_inputs(|| (member(rng.random_range(0..size)), prepare(&mut rng)))
        .bench_local_refs(|(member, input)| work(&mut set, member, input));
}

#[divan::bench_group(sample_size = 1000, sample_count = 200)]
mod single {
    use super::*;

    #[divan::bench(args = SIZES)]
    fn lookup(bencher: Bencher, size: usize) {
        on_board(bencher, size, |_| (), |set, member, ()| _ = black_box(set.score(member)));
    }

    #[divan::bench(args = SIZES)]
    fn rank(bencher: Bencher, size: usize) {
        on_board(
            bencher,
            size,
            |_| (),
            |set, member, ()| {
                _ = black_box(
                    set.find(member)
                        .map(|found| set.rank(found, Direction::Descending, Ties::ByMember)),
                )
            },
        );
    }

    #[divan::bench(args = SIZES)]
    fn update(bencher: Bencher, size: usize) {
        on_board(bencher, size, score, |set, member, score| {
            _ = set.put(Entry { score: score.view(), member }, |_| true)
        });
    }

    #[divan::bench(args = SIZES)]
    fn count(bencher: Bencher, size: usize) {
        let query = |rng: &mut SmallRng| {
            let [min, max] = [(); 2].map(|()| ScoreBound { score: score(rng), edge: Edge::Closed });
            Query::new(Bounds::Score { min, max })
        };
        on_board(bencher, size, query, |set, _, query| _ = black_box(query.ranks(set)));
    }

    #[divan::bench(args = SIZES)]
    fn top10(bencher: Bencher, size: usize) {
        on_board(
            bencher,
            size,
            |_| (),
            |set, _, ()| {
                for entry in set.entries(size - 10..size, Direction::Descending) {
                    black_box(Text::default().print(entry.score, Kinds::PLAIN, Format::Tair));
                }
            },
        );
    }
}

#[divan::bench_group(sample_count = 5)]
mod bulk {
    use super::*;

    #[divan::bench]
    fn fill(bencher: Bencher) {
        bencher.bench_local(|| board(0..1_000_000, &mut SmallRng::seed_from_u64(1)));
    }

    fn on_two_boards(bencher: Bencher, work: fn(Operation<'_>) -> Value) {
        let mut rng = SmallRng::seed_from_u64(2);
        let sets = [board(0..500_000, &mut rng), board(250_000..750_000, &mut rng)];
        let values = sets.map(|set| Value::new(set, Kinds::PLAIN));
        let inputs = || values.iter().map(Input::new).collect();
        bencher.bench_local(|| work(Operation::new(inputs(), Aggregate::Sum, None).unwrap()));
    }

    #[divan::bench]
    fn union(bencher: Bencher) {
        on_two_boards(bencher, |operation| operation.union().unwrap());
    }

    #[divan::bench]
    fn intersection(bencher: Bencher) {
        on_two_boards(bencher, |operation| operation.intersection().unwrap());
    }
}

const TEXTS: [&str; 4] =
    ["417.25#88.07#902113.99", "417#88#902113", "1700000000123", "0.1#1234.5678#0.00025"];

#[divan::bench(args = TEXTS)]
fn parse(text: &str) -> Score {
    Score::parse(black_box(text).as_bytes(), Kinds::PLAIN).unwrap()
}

#[divan::bench(args = TEXTS)]
fn print(bencher: Bencher, text: &str) {
    let score = Score::parse(text.as_bytes(), Kinds::PLAIN).unwrap();
    bencher.bench(|| {
        black_box(Text::default().print(black_box(score.view()), Kinds::PLAIN, Format::Tair)).len()
    });
}
