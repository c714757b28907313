//! Set operations against the same arithmetic on plain doubles.

use std::collections::BTreeSet;

use rand::prelude::*;

use crate::score::Kinds;
use crate::value::algebra::{Aggregate, Input, Operation, Weight};
use crate::zset::Direction;
use crate::zset::tests::model::{Model, Shape};

/// A score, and data.
type Term<'a> = (Vec<f64>, &'a [u8]);

fn expected_term<'a>(member: &[u8], inputs: &[(&'a Model, f64)], aggregate: Aggregate) -> Term<'a> {
    let clean = |value: f64| if value.is_nan() { 0.0 } else { value };
    let mut by_size = inputs.to_vec();
    by_size.sort_by_key(|(model, _)| model.rows.len());
    let terms = by_size.iter().filter_map(|&(model, weight)| {
        let weighted = model.scores.get(member)?.iter().map(|one| clean(one * weight));
        let score = if aggregate == Aggregate::Count { vec![weight] } else { weighted.collect() };
        Some((score, model.data_of(member)))
    });
    let first = inputs.iter().map(|(model, _)| model.data_of(member)).find(|data| !data.is_empty());
    let fold = |so_far: Term<'a>, term: Term<'a>| match aggregate {
        Aggregate::Sum | Aggregate::Count => {
            (so_far.0.iter().zip(term.0).map(|(a, b)| clean(a + b)).collect(), first.unwrap_or(&[]))
        }
        Aggregate::Min if term.0 < so_far.0 => term,
        Aggregate::Max if term.0 > so_far.0 => term,
        _ => so_far,
    };
    terms.reduce(fold).unwrap()
}

#[test]
fn operations_match_the_model() {
    let mut rng = StdRng::seed_from_u64(14);
    for shape in [&Shape::AWKWARD, &Shape::LONG_MEMBERS] {
        let models = [0, 7, 60, 60, 300, 700].map(|size| {
            let model = Model::random(shape, size, &mut rng);
            if size == 300 { model } else { model.with_data(&mut rng) }
        });
        let sets =
            models.each_ref().map(|model| model.build(shape.dimensions, Direction::Ascending));
        for _ in 0..120 {
            let aggregate = *[Aggregate::Sum, Aggregate::Min, Aggregate::Max, Aggregate::Count]
                .choose(&mut rng)
                .unwrap();
            let picks: Vec<(usize, f64)> = (0..rng.random_range(1..5))
                .map(|_| {
                    (
                        rng.random_range(0..sets.len()),
                        *[1.0, 0.0, -1.0, 0.3, f64::INFINITY].choose(&mut rng).unwrap(),
                    )
                })
                .collect();
            let operation = || {
                let inputs = picks.iter().map(|&(at, weight)| Input {
                    source: &sets[at],
                    kinds: Kinds::PLAIN,
                    weight: Weight::parse(weight.to_string().as_bytes()).unwrap(),
                });
                Operation::new(inputs.collect(), aggregate, None).unwrap().with_data()
            };
            let inputs: Vec<_> = picks.iter().map(|&(at, weight)| (&models[at], weight)).collect();
            let everyone: BTreeSet<_> =
                inputs.iter().flat_map(|(model, _)| model.scores.keys()).collect();
            let expected = |inputs: &[(&Model, f64)], aggregate, keep: fn(&[bool]) -> bool| {
                let mut result = Model::default();
                for &member in &everyone {
                    if keep(
                        &inputs
                            .iter()
                            .map(|(model, _)| model.scores.contains_key(member))
                            .collect::<Vec<_>>(),
                    ) {
                        let (score, data) = expected_term(member, inputs, aggregate);
                        result.set(score, member.clone());
                        result.set_data(member, data);
                    }
                }
                result
            };

            let common = expected(&inputs, aggregate, |held| !held.contains(&false));
            // A difference takes no weights.
            let unweighted: Vec<_> = inputs.iter().map(|&(model, _)| (model, 1.0)).collect();
            let only_first =
                expected(&unweighted, aggregate, |held| held[0] && !held[1..].contains(&true));
            for (model, set) in [
                (&expected(&inputs, aggregate, |_| true), operation().union()),
                (&common, operation().intersection()),
                (&only_first, operation().difference()),
            ] {
                let value = set.unwrap();
                value.set().check();
                model.assert_equals(value.set());
            }
            for limit in [1, 5, 100, usize::MAX] {
                assert_eq!(operation().intersection_size(limit), common.rows.len().min(limit));
            }
        }
    }
}
