//! Members' data, through every way that a set changes.

use rand::prelude::*;

use super::model::{Model, Row, Shape, any_data, score_of};
use super::{DIRECTIONS, Restless, remove, write};
use crate::score::Score;
use crate::zset::{Entry, Written, ZSet};

fn expect(model: &mut Model, (score, member): Row, data: &[u8]) -> Written {
    match (model.set(score, member.clone()), model.set_data(&member, data)) {
        (Written::Unchanged, of_data) => of_data,
        (of_score, _) => of_score,
    }
}

fn change(set: &mut ZSet, model: &mut Model, mut rows: Vec<Row>, rng: &mut StdRng) {
    for (score, member) in &mut rows {
        if let Some(present) = model.scores.get(member).filter(|_| rng.random_ratio(1, 4)) {
            // It is equal, so its zeros must not be the ones that are kept.
            *score = present.iter().map(|&one| if one == 0.0 { -one } else { one }).collect();
        }
    }
    let data: Vec<_> = rows.iter().map(|_| any_data(rng)).collect();
    let scores: Vec<_> = rows.iter().map(|row| score_of(&row.0)).collect();
    match rng.random_range(0..5) {
        0 => rows.into_iter().for_each(|row| write(set, model, row)),
        1 => assert_eq!(set.set_data(&rows[0].1, &data[0]), model.set_data(&rows[0].1, &data[0])),
        2 => {
            let mut score = Score::default();
            let written = set.update_with(&rows[0].1, Some(&data[0]), &mut score, |_, score| {
                *score = scores[0].clone();
                Ok::<_, ()>(true)
            });
            assert_eq!(written, Ok(expect(model, rows.swap_remove(0), &data[0])));
        }
        _ => {
            let entry = |at: usize| Entry { score: scores[at].view(), member: &rows[at].1 };
            let puts = (0..rows.len()).map(|at| (entry(at), Some(&data[at][..])));
            let mut written = Vec::new();
            set.put_each(puts, |_, _| true, |one| written.push(one));
            let expected = rows.into_iter().zip(&data).map(|(row, data)| expect(model, row, data));
            assert_eq!(written, expected.collect::<Vec<_>>());
        }
    }
}

#[test]
fn data_matches_the_model_as_sets_grow_shrink_and_are_rebuilt() {
    for (seed, shape) in (0..).zip(&Shape::ALL) {
        for members in [6, 50, 700] {
            let mut rng = StdRng::seed_from_u64(seed);
            let (mut set, mut model) = (ZSet::new(shape.dimensions), Model::default());
            for step in 0..1200 {
                let count = *[1, 1, 1, 5, 24].choose(&mut rng).unwrap();
                let rows: Vec<_> = (0..count).map(|_| shape.row(&mut rng, members)).collect();
                if rng.random_bool([0.9, 0.1][step / 300 % 2]) {
                    change(&mut set, &mut model, rows, &mut rng);
                } else if rng.random_ratio(1, 10) {
                    let start = rng.random_range(0..=set.len());
                    let ranks = start..set.len().min(start + count);
                    set.remove_ranks(ranks.clone());
                    model.remove_ranks(ranks);
                } else {
                    rows.iter().for_each(|row| remove(&mut set, &mut model, &row.1));
                }
                if step % 40 == 0 {
                    set.check();
                    model.assert_equals(&set);
                    assert_eq!(set.has_data(), !model.data.is_empty());
                }
                match step % 400 {
                    199 => set = set.copy_ranks(0..set.len()),
                    399 => set = model.build(shape.dimensions, DIRECTIONS[step / 400 % 2]),
                    _ => {}
                }
            }
        }
    }
}

fn put(set: &mut ZSet, score: usize, member: &str, data: Option<&[u8]>) {
    let score = score_of(&[score as f64]);
    set.put_with((Entry { score: score.view(), member: member.as_bytes() }, data), |_| true);
}

#[test]
fn long_data_is_never_copied_by_writes_to_its_member_or_its_neighbours() {
    let (mut set, mut rng) = (ZSet::new(1), StdRng::seed_from_u64(1));
    put(&mut set, 0, "heavy", Some(&vec![7; 1 << 20]));
    let place = |set: &ZSet| set.get(b"heavy").unwrap().data.as_ptr_range();
    let first = place(&set);
    for step in 0..4000 {
        match step {
            ..2000 => put(&mut set, rng.random_range(0..500), &step.to_string(), None),
            _ => assert!(set.remove((step - 2000).to_string().as_bytes())),
        }
        put(&mut set, rng.random_range(0..500), "heavy", None);
        assert_eq!(place(&set), first);
        assert!(set.effort() > 4096 && set.heap_bytes() > 1 << 20);
    }
    set.set_data(b"heavy", &[]);
    assert!(set.effort() == 1 && set.heap_bytes() < 128);
}

#[test]
fn defragmenting_reaches_all_data() {
    for (size, shape) in [(5, &Shape::TIES), (2000, &Shape::LONG_MEMBERS)] {
        let mut rng = StdRng::seed_from_u64(2);
        let mut model = Model::random(shape, size, &mut rng).with_data(&mut rng);
        model.set_data(&model.rows[0].1.clone(), &[1; 999]);
        let mut set = model.build(shape.dimensions, DIRECTIONS[0]);
        let (mut mover, mut cursor) = (Restless(0), Some(0));
        while let Some(from) = cursor {
            (set, cursor) = set.defragment(from, &mut mover);
        }
        assert_eq!(mover.0, set.heap_bytes());
        model.assert_equals(&set);
    }
}
