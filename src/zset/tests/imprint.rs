//! Imprints, against the rows that they stand for.

use std::ops::Range;

use rand::prelude::*;

use super::model::{Model, Shape, any_data, score_of};
use super::{DIRECTIONS, remove, write};
use crate::zset::range::part;
use crate::zset::{Coverage, Direction, Entry, ZSet};

/// Scores to the bit, members, and data if it is covered.
fn rows(set: &ZSet, ranks: Range<usize>, coverage: Coverage) -> Vec<[Vec<u8>; 4]> {
    let row = |entry: crate::zset::Stored<'_>| {
        let data = if coverage == Coverage::WithData { entry.data } else { &[] };
        [entry.score.ordered, entry.score.negative_zeros, &entry.member.bytes(), data]
            .map(Vec::from)
    };
    set.entries(ranks, Direction::Ascending).map(row).collect()
}

#[test]
fn an_imprint_never_matches_other_rows_and_nearly_always_the_same() {
    let (mut same, mut matched, mut different) = (0, 0, 0);
    for (seed, shape) in (0..).zip(&Shape::ALL) {
        for members in [6, 40, 500] {
            let mut rng = StdRng::seed_from_u64(seed);
            let (mut set, mut model) = (ZSet::new(shape.dimensions), Model::default());
            (0..members).for_each(|_| write(&mut set, &mut model, shape.row(&mut rng, members)));
            for _ in 0..600 {
                let coverage = *[Coverage::Entries, Coverage::WithData].choose(&mut rng).unwrap();
                let (direction, skip) =
                    (*DIRECTIONS.choose(&mut rng).unwrap(), rng.random_range(0..3));
                let count = *[0, 1, 3, 10, 100].choose(&mut rng).unwrap();
                let page = |set: &ZSet| part(0..set.len(), direction, skip, count);
                let imprint = set.imprint(page(&set), coverage, usize::MAX).unwrap();
                let before = rows(&set, page(&set), coverage);
                assert!(set.matches(page(&set), &imprint));

                let (score, mut member) = shape.row(&mut rng, members);
                if let Some(row) = before.choose(&mut rng).filter(|_| rng.random_ratio(1, 3)) {
                    member = row[2].clone();
                }
                match rng.random_range(0..6) {
                    0 => remove(&mut set, &mut model, &member),
                    1 | 2 => {
                        let mut data = set.get(&member).map_or(Vec::new(), |one| one.data.into());
                        match data.last_mut().filter(|_| rng.random()) {
                            Some(last) => *last ^= 1,
                            None => data = any_data(&mut rng),
                        }
                        assert_eq!(set.set_data(&member, &data), model.set_data(&member, &data));
                    }
                    _ => write(&mut set, &mut model, (score, member)),
                }
                let matches = set.matches(page(&set), &imprint);
                if rows(&set, page(&set), coverage) != before {
                    assert!(!matches);
                    different += 1;
                } else if coverage == Coverage::WithData && !before.is_empty() {
                    (same, matched) = (same + 1, matched + usize::from(matches));
                }
            }
        }
    }
    assert!(different > 1000 && matched * 10 > same * 9, "{different}, and {matched} of {same}");
}

fn set_of(rows: &[(&[f64], &[u8], &[u8])]) -> ZSet {
    let mut set = ZSet::new(rows[0].0.len());
    for &(score, member, data) in rows {
        set.put_with((Entry { score: score_of(score).view(), member }, Some(data)), |_| true);
    }
    set
}

#[test]
fn an_imprint_tells_apart_sets_whose_blocks_hold_the_same_bytes() {
    let [long, other_long] = [1, 2].map(|last| [&[0; 300][..], &[last]].concat());
    let sets = [
        set_of(&[(&[1.0], b"stem-1:a", b"")]),
        set_of(&[(&[1.0], b"stem-2:a", b"")]),
        set_of(&[(&[1.0, 1.0], b"stem-1:", b"")]),
        set_of(&[(&[1.0], &[b"stem-1:", score_of(&[1.0]).view().ordered].concat(), b"")]),
        set_of(&[(&[1.0], &long, b"")]),
        set_of(&[(&[1.0], &other_long, b"")]),
        set_of(&[(&[1.0], b"a", &long)]),
        set_of(&[(&[1.0], b"a", &other_long)]),
        set_of(&[(&[0.0], b"a", b"")]),
        set_of(&[(&[-0.0], b"a", b"")]),
    ];
    for (at, set) in sets.iter().enumerate() {
        let imprint = set.imprint(0..1, Coverage::WithData, 1000).unwrap();
        let matching = (0..sets.len()).filter(|&other| sets[other].matches(0..1, &imprint));
        assert_eq!(matching.collect::<Vec<_>>(), [at]);
    }
}

#[test]
fn an_imprint_keeps_to_its_budget() {
    let set = set_of(&[(&[1.0], b"a", &[7; 5000]), (&[2.0], b"b", b"")]);
    assert!(set.imprint(0..2, Coverage::WithData, 5000).is_none());
    assert!(set.imprint(0..2, Coverage::Entries, 100).is_some());
    let bytes = set.imprint(0..2, Coverage::WithData, usize::MAX).unwrap().heap_bytes();
    assert!(bytes > 5000 && set.imprint(0..2, Coverage::WithData, bytes).is_some());
    assert!(set.imprint(0..2, Coverage::WithData, bytes - 1).is_none());
}
