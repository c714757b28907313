//! The model: a list of rows that is sorted afresh after every change, and rules written naively.

use std::cmp::Ordering;

use rand::prelude::*;

use crate::score::{Component, Domain, Kind, Kinds, Number, Order, Score};
use crate::value::Value;
use crate::value::add::{Departure, Lifetime, Presence, Rules, Tally};
use crate::zset::Direction;

#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    pub score: Vec<Number>,
    pub member: Vec<u8>,
    pub deadline: Option<u64>,
    pub data: Vec<u8>,
}

/// A score, a member, and perhaps data.
pub type Write = (Vec<Number>, Vec<u8>, Option<Vec<u8>>);

/// What a write did, and whom it removed.
pub type Report = (Tally, Vec<(Departure, Vec<u8>)>);

#[derive(Clone)]
pub struct Model {
    pub kinds: Vec<Kind>,
    pub rows: Vec<Row>,
}

/// Few numbers, so that they tie, and among them the ends of each domain.
pub fn any_number(rng: &mut StdRng, kind: Kind) -> Number {
    match kind.domain {
        _ if rng.random_ratio(3, 4) => Number::from_integer(rng.random_range(-3..40), kind.domain),
        Domain::Int => {
            Number::Int(*[i64::MIN, i64::MAX, (1 << 53) + 1, -1 << 47].choose(rng).unwrap())
        }
        Domain::Double => {
            let odd = [-0.0, 0.1, -2.25, 1.0 / 3.0, 1e300, f64::INFINITY, f64::NEG_INFINITY];
            Number::Double(Component::new(*odd.choose(rng).unwrap()).unwrap())
        }
    }
}

fn bits(row: &Row) -> Vec<u64> {
    row.score.iter().map(|number| number.to_bits()).collect()
}

impl Model {
    pub fn kinds(&self) -> Kinds<'_> {
        Kinds::new(&self.kinds)
    }

    pub fn any_score(&self, rng: &mut StdRng) -> Vec<Number> {
        self.kinds.iter().map(|&kind| any_number(rng, kind)).collect()
    }

    pub fn encode(&self, numbers: &[Number]) -> Score {
        Score::from_numbers(numbers.iter().copied(), self.kinds())
    }

    pub fn compare(&self, left: &[Number], right: &[Number]) -> Ordering {
        let orders = self.kinds.iter().zip(left.iter().zip(right));
        orders.fold(Ordering::Equal, |order, (kind, (a, b))| {
            order.then(if kind.order == Order::Low { b.cmp(a) } else { a.cmp(b) })
        })
    }

    pub fn find(&self, member: &[u8]) -> Option<&Row> {
        self.rows.iter().find(|row| row.member == member)
    }

    pub fn take(&mut self, member: &[u8]) -> Option<Row> {
        Some(self.rows.remove(self.rows.iter().position(|row| row.member == member)?))
    }

    /// An equal score leaves the present one, with the signs of its zeros.
    pub fn put(&mut self, mut row: Row) {
        if let Some(old) = self.take(&row.member).filter(|old| old.score == row.score) {
            row.score = old.score;
        }
        let is_below = |other: &Row| {
            self.compare(&other.score, &row.score).then(other.member.cmp(&row.member)).is_lt()
        };
        self.rows.insert(self.rows.partition_point(is_below), row);
    }

    pub fn add(&mut self, pairs: &[Write], rules: &Rules) -> Report {
        let (before, mut writes, mut gone) = (self.clone(), Vec::new(), Vec::new());
        for (score, member, data) in pairs {
            let old = self.find(member).cloned();
            let order = old.as_ref().map(|old| self.compare(score, &old.score));
            let stopped = match rules.presence {
                Presence::Absent => old.is_some(),
                Presence::Present => old.is_none(),
                Presence::Any => false,
            };
            if stopped || rules.change.zip(order).is_some_and(|(wanted, order)| wanted != order) {
                continue;
            }
            let (had, held) = old.map_or((None, Vec::new()), |old| (old.deadline, old.data));
            let deadline = match rules.lifetime {
                Lifetime::Kept => had,
                Lifetime::Until(deadline) => Some(deadline.milliseconds()),
                Lifetime::Over => {
                    gone.extend(self.take(member).map(|row| (Departure::Overdue, row.member)));
                    continue;
                }
            };
            let data = data.as_ref().unwrap_or(&held).clone();
            writes.push((member, order, deadline != had, data != held));
            self.put(Row { score: score.clone(), member: member.clone(), deadline, data });
        }
        let (overdue, uncapped) = (gone.len(), self.rows.clone());
        while let Some(cap) = rules.cap.filter(|cap| self.rows.len() > cap.size) {
            self.rows.remove(if cap.direction == Direction::Descending { 0 } else { cap.size });
        }
        if uncapped.len() > self.rows.len() {
            let members = uncapped.into_iter().map(|row| row.member);
            let evicted =
                members.filter(|one| self.find(one).is_none() && before.find(one).is_some());
            gone.extend(evicted.map(|member| (Departure::Evicted, member)));
        }
        writes.retain(|(member, ..)| self.find(member).is_some());
        let is_as_before = |row: &Row| {
            before.find(&row.member).is_some_and(|old| old == row && bits(old) == bits(row))
        };
        let tally = Tally {
            added: writes.iter().filter(|write| write.1.is_none()).count(),
            updated: writes.iter().filter(|write| write.1.is_some_and(Ordering::is_ne)).count(),
            new_data: writes
                .iter()
                .filter(|write| write.1 == Some(Ordering::Equal) && write.3)
                .count(),
            is_undone: writes.iter().filter_map(|write| self.find(write.0)).all(is_as_before),
            timed: writes.iter().filter(|write| write.2).count(),
            overdue,
            evicted: gone.len() - overdue,
        };
        (tally, gone)
    }

    /// Makes the same write, and checks the value's report of it.
    #[track_caller]
    pub fn assert_adds(&mut self, pairs: &[Write], rules: &Rules, (tally, gone): Report) {
        let (expected, expected_gone) = self.add(pairs, rules);
        assert_eq!(tally.wrote(), !expected.is_undone);
        assert_eq!(
            (Tally { is_undone: expected.is_undone, ..tally }, gone),
            (expected, expected_gone)
        );
    }

    /// Compares to the bit, and checks all that the value assumes of itself.
    #[track_caller]
    pub fn assert_equals(&self, value: &Value) {
        let rows = value.set().iter().map(|entry| Row {
            score: entry.score.numbers(value.kinds()).collect(),
            member: entry.member.bytes().to_vec(),
            data: entry.data.to_vec(),
            deadline: value.deadline(&entry.member.bytes()).map(|deadline| deadline.milliseconds()),
        });
        let rows: Vec<_> = rows.collect();
        assert_eq!(rows, self.rows);
        assert!(rows.iter().map(bits).eq(self.rows.iter().map(bits)));
        assert_eq!(value.kinds(), self.kinds());

        let deadlines = || self.rows.iter().filter_map(|row| row.deadline);
        assert_eq!(value.expiring(), deadlines().count());
        assert_eq!(value.earliest_deadline().map(|one| one.milliseconds()), deadlines().min());
        assert_eq!(value.is_bare(), self.kinds().is_plain() && value.expiring() == 0);
        let has_data = self.rows.iter().any(|row| !row.data.is_empty());
        assert_eq!(value.suits_tairzset(), value.is_bare() && !has_data);
    }
}
