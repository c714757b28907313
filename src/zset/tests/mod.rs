//! The set against a plain model, under seeded random work.

mod data;
mod imprint;
pub mod model;

use std::collections::{HashMap, HashSet};

use rand::prelude::*;

use super::range::{Bounds, Edge, LexBound, Limit, Query, ScoreBound};
use super::*;
use crate::score::{Score, ScoreRef};
use model::{Model, Row, Shape, row_of, score_of};

const DIRECTIONS: [Direction; 2] = [Direction::Ascending, Direction::Descending];

fn write(set: &mut ZSet, model: &mut Model, (score, member): Row) {
    let encoded = score_of(&score);
    let written = match model.rows.len() % 2 {
        0 => {
            let fill = |_: Option<ScoreRef<'_>>, score: &mut Score| {
                *score = encoded;
                Ok::<_, ()>(true)
            };
            set.update(&member, &mut Score::default(), fill).unwrap()
        }
        _ => set.put(Entry { score: encoded.view(), member: &member }, |_| true),
    };
    assert_eq!(written, model.set(score, member));
}

fn remove(set: &mut ZSet, model: &mut Model, member: &[u8]) {
    assert_eq!(set.remove(member), model.remove(member));
}

fn check_ranks(set: &ZSet, model: &Model, member: &[u8]) {
    let Some(at) = model.rows.iter().position(|row| row.1 == member) else {
        assert!(set.score(member).is_none());
        return assert!(set.find(member).is_none());
    };
    let score = &model.rows[at].0;
    assert_eq!(set.score(member), Some(score_of(score).view()));
    for (direction, side) in DIRECTIONS.into_iter().zip([&model.rows[..at], &model.rows[at + 1..]])
    {
        let mut better: Vec<_> =
            side.iter().map(|row| &row.0).filter(|other| *other != score).collect();
        let rank = |ties| set.rank(set.find(member).unwrap(), direction, ties);
        assert_eq!(rank(Ties::ByMember), side.len());
        assert_eq!(rank(Ties::Competition), better.len());
        better.dedup();
        assert_eq!(rank(Ties::Dense), better.len());
    }
}

fn check_cuts(set: &ZSet, model: &Model, row: &Row) {
    let score = score_of(&row.0);
    let below = set.count_below(Cut::new(score.view(), Side::Before(&row.1)));
    assert_eq!(below, model.rows.iter().filter(|other| *other < row).count());
    let above = set.count_above(Cut::new(score.view(), Side::After(&row.1)));
    assert_eq!(above, model.rows.iter().filter(|other| *other > row).count());
}

fn check_score_range(set: &ZSet, model: &Model, shape: &Shape, rng: &mut StdRng) {
    let mut bound = || {
        let mut score = shape.score(rng);
        score.truncate(rng.random_range(1..=score.len()));
        let open: bool = rng.random();
        let edge = if open { Edge::Open } else { Edge::Closed };
        (ScoreBound { score: score_of(&score), edge }, score, open)
    };
    let ((min, low, low_open), (max, high, high_open)) = (bound(), bound());
    let mut expected: Vec<_> = (model.rows.iter())
        .filter(|row| row.0[..low.len()] > low[..] || (!low_open && row.0[..low.len()] == low[..]))
        .filter(|row| {
            row.0[..high.len()] < high[..] || (!high_open && row.0[..high.len()] == high[..])
        })
        .collect();
    let direction = *DIRECTIONS.choose(rng).unwrap();
    if direction == Direction::Descending {
        expected.reverse();
    }
    let (offset, count) = (rng.random_range(0..expected.len() + 2), rng.random_range(0..200));
    let limit = Limit { offset: offset as i64, count: count as i64 };
    let ranks = Query { bounds: Bounds::Score { min, max }, direction, after: None, limit }
        .ranks(set)
        .unwrap();
    let expected: Vec<_> = expected.into_iter().skip(offset).take(count).cloned().collect();
    assert_eq!(set.entries(ranks, direction).map(row_of).collect::<Vec<_>>(), expected);
}

/// Grows a set to `size`, churns it, and empties it, checking all along. Returns its greatest height.
fn exercise(shape: &Shape, size: usize, seed: u64) -> usize {
    let mut rng = StdRng::seed_from_u64(seed);
    let (mut set, mut model) = (ZSet::new(shape.dimensions), Model::default());
    let mut height = 0;
    for (steps, writes) in [(3 * size, 0.95), (size, 0.5), (3 * size, 0.05)] {
        for step in 0..steps {
            let row = shape.row(&mut rng, 2 * size);
            if rng.random_bool(writes) {
                write(&mut set, &mut model, row);
            } else if rng.random_ratio(1, 200) && writes < 0.9 {
                let start = rng.random_range(0..=set.len());
                let ranks = start..set.len().min(start + rng.random_range(0..size / 10 + 2));
                set.remove_ranks(ranks.clone());
                model.remove_ranks(ranks);
            } else {
                remove(&mut set, &mut model, &row.1);
            }
            if step % (size / 40 + 1) == 0 {
                let row = shape.row(&mut rng, 2 * size);
                check_ranks(&set, &model, &row.1);
                check_cuts(&set, &model, &row);
                check_score_range(&set, &model, shape, &mut rng);
            }
            if step % (size / 4 + 1) == 0 {
                height = height.max(set.check());
                model.assert_equals(&set);
            }
        }
    }
    while let Some((_, member)) = model.rows.choose(&mut rng).cloned() {
        remove(&mut set, &mut model, &member);
    }
    assert!(set.is_empty() && set.effort() == 1);
    height
}

#[test]
fn every_shape_matches_the_model() {
    for (seed, shape) in Shape::ALL.iter().enumerate() {
        for size in [3, 40, 150, 1200] {
            exercise(shape, size, seed as u64);
        }
    }
}

#[test]
fn every_height_matches_the_model() {
    let heights = [(60, 1), (160, 2), (600, 3), (3000, 4), (14_000, 5)];
    for (size, height) in heights {
        assert_eq!(exercise(&Shape::TIES, size, 7), height, "{size} members");
    }
}

#[test]
fn a_queue_matches_the_model_from_either_end() {
    for sign in [1.0, -1.0] {
        let (mut set, mut model) = (ZSet::new(1), Model::default());
        for number in 0..12_000 {
            let row = (vec![sign * f64::from(number / 3)], format!("job{number:05}").into_bytes());
            write(&mut set, &mut model, row);
            if number > 3000 {
                let oldest = if sign > 0.0 { 0 } else { set.len() - 1 };
                set.remove_ranks(oldest..oldest + 1);
                model.remove_ranks(oldest..oldest + 1);
            }
            if number % 500 == 0 {
                set.check();
                model.assert_equals(&set);
            }
        }
    }
}

#[test]
fn writes_in_groups_match_the_model_while_their_blocks_split_and_merge() {
    let mut rng = StdRng::seed_from_u64(15);
    for shape in &Shape::ALL {
        let (mut set, mut model) = (ZSet::new(shape.dimensions), Model::default());
        for count in (0..70).cycle().take(210) {
            let mut rows: Vec<_> = (0..count).map(|_| shape.row(&mut rng, 900)).collect();
            // Neighbours that all go to one place empty some blocks, and overfill another.
            if count % 3 == 0 && model.rows.len() > count {
                let (start, score) =
                    (rng.random_range(0..model.rows.len() - count), shape.score(&mut rng));
                rows = model.rows[start..][..count]
                    .iter()
                    .map(|row| (score.clone(), row.1.clone()))
                    .collect();
            }
            let scores: Vec<_> = rows.iter().map(|row| score_of(&row.0)).collect();
            let entries = rows
                .iter()
                .zip(&scores)
                .map(|((_, member), score)| (Entry { score: score.view(), member }, None));
            let mut written = Vec::new();
            set.put_each(entries, |_, _| true, |one| written.push(one));
            let expected: Vec<_> =
                rows.into_iter().map(|(score, member)| model.set(score, member)).collect();
            assert_eq!(written, expected);
            set.check();
            model.assert_equals(&set);
        }
    }
}

#[test]
fn bulk_builds_match_the_model_and_take_writes() {
    let mut rng = StdRng::seed_from_u64(8);
    for shape in &Shape::ALL {
        for (size, direction) in [0, 1, 5, 48, 49, 128, 129, 1500]
            .into_iter()
            .flat_map(|size| DIRECTIONS.map(|way| (size, way)))
        {
            let mut model = Model::random(shape, size, &mut rng);
            let mut set = model.build(shape.dimensions, direction);
            set.check();
            model.assert_equals(&set);
            (0..100).for_each(|_| write(&mut set, &mut model, shape.row(&mut rng, 2 * size + 9)));
            set.check();
            model.assert_equals(&set);
        }
    }
}

#[test]
fn ids_with_a_common_start_take_less_room_despite_an_odd_one() {
    for size in [20, 5000] {
        let [prefixed, suffixed] =
            [|id| format!("player:{id:05}"), |id| format!("{}:player{id:04}", id % 10)].map(
                |member: fn(usize) -> String| {
                    let (mut set, mut rng) = (ZSet::new(1), StdRng::seed_from_u64(14));
                    let odd = (size > 128).then(|| "the operator".into());
                    for member in odd.into_iter().chain((0..size).map(member)) {
                        let score = score_of(&[rng.random_range(0..4000).into()]);
                        set.put(Entry { score: score.view(), member: member.as_bytes() }, |_| true);
                    }
                    set.check();
                    set.heap_bytes()
                },
            );
        assert!(prefixed + 6 * size < suffixed, "{prefixed} and {suffixed} bytes for {size}");
    }
}

#[test]
fn a_bulk_build_notices_a_repeated_member_anywhere() {
    for (size, first, second) in [(2, 0, 1), (100, 3, 99), (5000, 17, 18), (5000, 0, 4999)] {
        for repeat in [false, true] {
            let mut builder = Builder::new(1, Direction::Ascending);
            for number in 0..size {
                let member = if repeat && number == second { first } else { number }.to_string();
                let score = score_of(&[f64::from(number)]);
                builder.push(Entry { score: score.view(), member: member.as_bytes() }, &[]);
            }
            assert_eq!(builder.finish_checked().err(), repeat.then_some(RepeatedMember));
        }
    }
}

#[test]
fn lex_ranges_match_the_model_when_scores_are_equal() {
    let mut rng = StdRng::seed_from_u64(9);
    for size in [10, 3000] {
        let model = Model::random(&Shape::EQUAL, size, &mut rng);
        let set = model.build(Shape::EQUAL.dimensions, Direction::Ascending);
        for _ in 0..300 {
            let [low, high] = [(); 2].map(|()| Shape::EQUAL.row(&mut rng, 2 * size).1);
            let texts = [[b"[", &low[..]].concat(), [b"(", &high[..]].concat()];
            let [min, max] = [0, 1].map(|end| LexBound::parse(&texts[end]).unwrap());
            let query = Query::new(Bounds::Lex { min, max });
            let found = set
                .entries(query.ranks(&set).unwrap(), query.direction)
                .map(|entry| row_of(entry).1);
            assert!(
                found.eq(model
                    .rows
                    .iter()
                    .map(|row| &row.1[..])
                    .filter(|member| (&low[..]..&high[..]).contains(member)))
            );
        }
    }
}

#[test]
fn a_scan_of_an_unchanged_set_gives_each_member_once() {
    let model = Model::random(&Shape::LONG_MEMBERS, 4000, &mut StdRng::seed_from_u64(10));
    let set = model.build(Shape::LONG_MEMBERS.dimensions, Direction::Ascending);
    for count in [1, 10, usize::MAX] {
        let (mut cursor, mut rows) = (0, Vec::new());
        while cursor != 0 || rows.is_empty() {
            let entries;
            (cursor, entries) = set.scan(cursor, count);
            rows.extend(entries.into_iter().map(row_of));
        }
        rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
        assert_eq!(rows, model.rows);
    }
}

#[test]
fn a_scan_misses_nobody_while_the_set_grows_and_shrinks() {
    let mut rng = StdRng::seed_from_u64(11);
    let mut set = ZSet::new(1);
    let mut rescore = |set: &mut ZSet, member: String| {
        set.put(
            Entry { score: score_of(&[rng.random()]).view(), member: member.as_bytes() },
            |_| true,
        )
    };
    (0..500).for_each(|number| _ = rescore(&mut set, format!("stays{number}")));
    let (mut cursor, mut seen) = (0, HashSet::new());
    for step in 0.. {
        let entries;
        (cursor, entries) = set.scan(cursor, 20);
        seen.extend(
            entries
                .iter()
                .map(|entry| entry.member.bytes().to_vec())
                .filter(|member| member.starts_with(b"stays")),
        );
        if cursor == 0 {
            assert!(step > 20);
            break;
        }
        (0..50).for_each(|number| {
            _ = rescore(&mut set, format!("stays{}", (step * 50 + number) % 500))
        });
        for member in (0..2000).map(|number| format!("passes{number}")) {
            match step % 2 {
                0 => _ = rescore(&mut set, member),
                _ => _ = set.remove(member.as_bytes()),
            }
        }
    }
    assert_eq!(seen.len(), 500);
}

#[test]
fn samples_are_uniform() {
    let mut rng = StdRng::seed_from_u64(12);
    let set = Model::random(&Shape::LONG_MEMBERS, 300, &mut rng)
        .build(Shape::LONG_MEMBERS.dimensions, Direction::Ascending);
    let repeating: Vec<_> = set.sample_repeating(&mut rng, 150_000).collect();
    let distinct: Vec<_> = (0..1500).flat_map(|_| set.sample_distinct(&mut rng, 100)).collect();
    assert!(
        distinct.chunks(100).all(|draw| draw
            .iter()
            .map(|entry| entry.member.bytes())
            .collect::<HashSet<_>>()
            .len()
            == 100)
    );
    for draws in [repeating, distinct] {
        let mut counts = HashMap::<_, f64>::new();
        draws.iter().for_each(|entry| *counts.entry(entry.member.bytes()).or_default() += 1.0);
        let chi_squared: f64 = counts.values().map(|count| (count - 500.0).powi(2) / 500.0).sum();
        assert_eq!(counts.len(), 300);
        // The 99.9th percentile for 299 degrees of freedom.
        assert!(chi_squared < 381.0, "{chi_squared}");
    }
}

/// Moves everything, and pauses at every chance.
struct Restless(usize);

impl Defragmenter for Restless {
    fn vec<T>(&mut self, items: &mut Vec<T>) {
        self.0 += size_class(items.capacity() * size_of::<T>());
        let mut moved = Vec::with_capacity(items.capacity());
        moved.append(items);
        *items = moved;
    }

    fn boxed<T>(&mut self, item: Box<T>) -> Box<T> {
        self.0 += size_class(size_of::<T>());
        Box::new(*item)
    }

    fn should_pause(&mut self) -> bool {
        true
    }
}

#[test]
fn defragmenting_reaches_every_allocation_and_survives_writes_between_steps() {
    let (mut rng, shape) = (StdRng::seed_from_u64(13), &Shape::LONG_MEMBERS);
    let mut model = Model::random(shape, 5000, &mut rng);
    let mut set = model.build(shape.dimensions, Direction::Ascending);
    for writes in [0, 300] {
        let (mut mover, mut cursor, mut steps) = (Restless(0), Some(0), 0);
        while let Some(from) = cursor {
            (set, cursor) = set.defragment(from, &mut mover);
            assert_ne!(cursor, Some(0));
            (0..writes).for_each(|_| remove(&mut set, &mut model, &shape.row(&mut rng, 10_000).1));
            steps += 1;
        }
        assert!(steps > 10);
        if writes == 0 {
            assert_eq!(mover.0, set.heap_bytes());
        }
        set.check();
        model.assert_equals(&set);
    }
}
