//! Claims and guarded writes, done to the model by looking at every row.

use rand::prelude::*;

use super::model::{Model, Row, any_number};
use super::{Twin, World, pick};
use crate::score::{ArithmeticError, Arrivals, Guard, Increment, Kind, Number, Order, Score};
use crate::value::Violation;
use crate::value::claim::{Action, Change, Claim, DUE_RANGE, Due, Lease, TALLY_RANGE, Unit};
use crate::zset::Written;

/// The time of a command's first `*`.
const FIRST_ARRIVAL: u64 = 11;
const LEASE: i64 = 7;

fn spell(number: Number) -> String {
    match number {
        Number::Int(number) => number.to_string(),
        Number::Double(number) => format!("{:e}", *number),
    }
}

#[derive(Clone, Copy)]
enum Operand {
    Number(Number),
    /// `*+n`
    Later(u64),
}

/// An increment: a mark and an operand for each dimension.
struct Steps(Vec<(&'static str, Operand)>);

impl Steps {
    fn any(rng: &mut StdRng, model: &Model) -> Self {
        let step = |&kind: &Kind| {
            let operand = match rng.random_range(0..5) {
                0 => Operand::Later(rng.random_range(0..9)),
                1 => Operand::Number(Number::from_integer(0, kind.domain)),
                _ => Operand::Number(any_number(rng, kind)),
            };
            (pick(rng, &["", "", "=", ">", "<"]), operand)
        };
        Self(model.kinds.iter().map(step).collect())
    }

    fn read(&self, model: &Model) -> (Increment, Arrivals) {
        let words = self.0.iter().map(|&(mark, operand)| match operand {
            Operand::Number(number) => format!("{mark}{}", spell(number)),
            Operand::Later(0) => format!("{mark}*"),
            Operand::Later(delay) => format!("{mark}*+{delay}"),
        });
        let text = words.collect::<Vec<_>>().join("#");
        let (mut increment, mut arrivals) = (Increment::default(), Arrivals::new(|| FIRST_ARRIVAL));
        increment.read(text.as_bytes(), model.kinds(), &mut arrivals).unwrap();
        (increment, arrivals)
    }

    /// `row` after the increment, where `*` is `arrival`.
    fn apply(&self, model: &Model, row: &Row, arrival: u64) -> Result<Row, ArithmeticError> {
        let step = |at: usize| {
            let ((mark, operand), old) = (self.0[at], row.score[at]);
            let new = match operand {
                Operand::Number(number) => number,
                Operand::Later(delay) => {
                    Number::from_integer((arrival + delay) as i64, model.kinds[at].domain)
                }
            };
            match (mark, operand) {
                ("", Operand::Number(_)) => old.checked_add(new),
                (">", _) if new <= old => Ok(old),
                ("<", _) if new >= old => Ok(old),
                _ => Ok(new),
            }
        };
        let score = (0..self.0.len()).map(step).collect::<Result<_, _>>()?;
        Ok(Row { score, ..row.clone() })
    }
}

fn leased(
    model: &Model,
    row: &Row,
    due: Due,
    lease: Lease,
    now: u64,
) -> Result<Row, ArithmeticError> {
    let integer = |value, at: usize| Number::from_integer(value, model.kinds[at].domain);
    let (mut row, at) = (row.clone(), due.dimension - 1);
    row.score[at] = integer(now.div_ceil(due.unit as u64) as i64 + lease.duration, at);
    if let Some(at) = lease.tally.map(|tally| tally - 1) {
        row.score[at] = row.score[at].checked_add(integer(1, at))?;
    }
    Ok(row)
}

/// Why no claim of this kind can be made on the key.
fn objection(model: &Model, due: Due, lease: Option<Lease>) -> Option<Violation> {
    let is_unfit = |tally| tally == due.dimension || tally > model.kinds.len();
    match (model.kinds.get(due.dimension - 1).map(|kind| kind.order), due.dimension) {
        (None, _) => Some(DUE_RANGE),
        (Some(Order::Low), 1) => Some(Violation::LowClaim),
        (Some(Order::Low), dimension) => Some(Violation::LowDue(dimension)),
        _ => lease?.tally.is_some_and(is_unfit).then_some(TALLY_RANGE),
    }
}

impl World {
    pub(super) fn claim(&mut self, Twin(value, model): &mut Twin) {
        let rng = &mut self.rng;
        let unit = pick(rng, &[Unit::Microseconds, Unit::Milliseconds, Unit::Seconds]);
        let widest = model.kinds.len() + usize::from(rng.random_ratio(1, 10));
        let due = Due { dimension: rng.random_range(1..=widest), unit };
        let (now, count) = (rng.random_range(0..20 * unit as u64), pick(rng, &[1, 1, 2, 3, 30]));
        let tally = Some(rng.random_range(1..4)).filter(|_| rng.random());
        let (lease, steps) = match rng.random_range(0..3) {
            0 => (None, None),
            1 => (Some(Lease { duration: LEASE, tally }), None),
            _ => (None, Some(Steps::any(rng, model))),
        };
        let mut read = steps.as_ref().map(|steps| steps.read(model));
        let action = match &mut read {
            Some((increment, arrivals)) => Action::Increment(increment, arrivals),
            None => lease.map_or(Action::Remove, Action::Lease),
        };
        let outcome = value.find_jobs(Claim { due, count, action }, now);
        if let Some(objection) = objection(model, due, lease) {
            return assert_eq!(outcome.err(), Some(objection));
        }

        let is_due = |row: &&Row| {
            *row.score[due.dimension - 1].nearest_double() * f64::from(unit as u32) <= now as f64
        };
        let taken = model.rows.iter().filter(is_due).take(count).zip(FIRST_ARRIVAL..);
        let after = taken.map(|(row, arrival)| match (&steps, lease) {
            (Some(steps), _) => steps.apply(model, row, arrival),
            (_, Some(lease)) => leased(model, row, due, lease, now),
            _ => Ok(row.clone()),
        });
        let rows = match after.collect::<Result<Vec<_>, _>>() {
            Ok(rows) => rows,
            Err(error) => return assert_eq!(outcome.err(), Some(error.into())),
        };
        assert_eq!(value.next_due(due, now) <= now, !rows.is_empty());
        let jobs = outcome.unwrap();
        value.take_jobs(&jobs);
        assert_eq!(jobs.len(), rows.len());
        for (job, row) in jobs.iter().zip(rows) {
            assert_eq!(
                (&*job.member, job.score.view()),
                (&*row.member, model.encode(&row.score).view())
            );
            if lease.is_none() && steps.is_none() {
                assert_eq!(job.change, Change::Removed);
                model.take(&row.member);
            } else {
                let is_same = model.find(&row.member).unwrap().score == row.score;
                assert_eq!(job.change, if is_same { Change::None } else { Change::Rescored });
                model.put(row);
            }
        }
    }

    pub(super) fn guard(&mut self, Twin(value, model): &mut Twin) {
        let member = self.member();
        let (rng, row) = (&mut self.rng, model.find(&member).cloned());
        let width = rng.random_range(1..=model.kinds.len());
        let component = |at: usize| match (rng.random_range(0..4), &row) {
            (0, _) => None,
            (1, _) | (_, None) => Some(any_number(rng, model.kinds[at])),
            (_, Some(row)) => Some(row.score[at]),
        };
        let pattern: Vec<_> = (0..width).map(component).collect();
        let words: Vec<_> = pattern.iter().map(|one| one.map_or("?".into(), spell)).collect();
        let guard = Guard::parse(words.join("#").as_bytes(), model.kinds()).unwrap();
        let is_match = |row: &Row| {
            pattern.iter().zip(&row.score).all(|(one, own)| one.is_none_or(|one| one == *own))
        };
        let matches = row.as_ref().map(is_match);
        assert_eq!(value.matches(&member, &guard), matches);

        if rng.random_ratio(1, 3) {
            assert_eq!(value.remove_if(&member, &guard), matches);
            return model.rows.retain(|row| row.member != member || !is_match(row));
        }
        let (steps, mut score) = (Steps::any(rng, model), Score::default());
        let outcome = value.increment_if(&member, &guard, &steps.read(model).0, &mut score);
        let Some(old) = row.filter(is_match) else {
            return assert_eq!(outcome, Ok(Written::Refused));
        };
        match steps.apply(model, &old, FIRST_ARRIVAL) {
            Err(error) => assert_eq!(outcome, Err(error.into())),
            Ok(new) => {
                assert_eq!(outcome.unwrap() == Written::Updated, new.score != old.score);
                assert_eq!(score.view(), model.encode(&new.score).view());
                model.put(new);
            }
        }
    }
}
