//! A key as a delayed queue, whose first dimension is when a job is due.
//!
//! The time is given in Unix microseconds throughout.

use super::{Value, Violation};
use crate::score::{Kinds, Number, Order, Score, ScoreRef};
use crate::zset::{Entry, Stored};

/// What a first dimension counts. The finer is the lesser.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unit {
    Microseconds = 1,
    Milliseconds = 1000,
    Seconds = 1_000_000,
}

#[derive(Debug, Clone, Copy)]
pub struct Lease {
    /// In the claim's unit, and positive.
    pub duration: i64,
    /// The dimension that counts attempts, counted from 1.
    pub tally: Option<usize>,
}

#[derive(Debug, Clone, Copy)]
pub struct Claim {
    pub unit: Unit,
    pub count: usize,
    /// Without one, jobs are removed.
    pub lease: Option<Lease>,
}

pub const TALLY_RANGE: Violation =
    Violation::OutOfRange("TALLY takes a dimension from 2 to the key's last");

pub struct Job {
    pub member: Box<[u8]>,
    pub score: Score,
}

impl Job {
    pub fn entry(&self) -> Entry<'_> {
        Entry { score: self.score.view(), member: &self.member }
    }
}

/// The first instant at which `score` is due. It saturates, at 0 and at never.
fn due(score: ScoreRef<'_>, kinds: Kinds<'_>, unit: Unit) -> u64 {
    match score.numbers(kinds).next() {
        Some(Number::Double(time)) => (*time * f64::from(unit as u32)).ceil() as u64,
        Some(Number::Int(time)) => (time.max(0) as u64).saturating_mul(unit as u64),
        None => u64::MAX,
    }
}

impl Value {
    /// When a claim will next have something to say: a job, or at once that it is the wrong key.
    pub fn next_due(&self, unit: Unit) -> u64 {
        match self.kinds().get(0).order {
            _ if self.set.is_empty() => u64::MAX,
            Order::Low => 0,
            Order::High => due(self.set.entry(0).score, self.kinds(), unit),
        }
    }

    /// Takes jobs that are due, the lowest first. Under a lease they have their new scores.
    pub fn claim(&mut self, claim: Claim, now: u64) -> Result<Vec<Job>, Violation> {
        let kinds = self.kinds();
        if kinds.get(0).order == Order::Low {
            return Err(Violation::LowClaim);
        }
        let tally = claim.lease.and_then(|lease| lease.tally);
        if tally.is_some_and(|tally| !(2..=self.set.dimensions()).contains(&tally)) {
            return Err(TALLY_RANGE);
        }
        let taken = self.set.iter().take(claim.count);
        let taken = taken.take_while(|entry| due(entry.score, kinds, claim.unit) <= now);
        let job = |entry: Stored<'_>| {
            let score = match claim.lease {
                Some(lease) => leased(entry.score, kinds, lease, now.div_ceil(claim.unit as u64))?,
                None => entry.score.into(),
            };
            Ok(Job { member: entry.member.bytes().into(), score })
        };
        let jobs = taken.map(job).collect::<Result<Vec<_>, Violation>>()?;
        match claim.lease {
            Some(_) => jobs.iter().for_each(|job| _ = self.set.put(job.entry(), |_| true)),
            None => self.remove_ranks(0..jobs.len()),
        }
        Ok(jobs)
    }
}

/// `score` under a lease that starts at `start`, in the claim's unit.
fn leased(
    score: ScoreRef<'_>,
    kinds: Kinds<'_>,
    lease: Lease,
    start: u64,
) -> Result<Score, Violation> {
    let mut leased = Score::default();
    for (dimension, number) in (1..).zip(score.numbers(kinds)) {
        let integer = |value| Number::from_integer(value, kinds.get(dimension - 1).domain);
        let number = match dimension {
            1 => integer(start as i64).checked_add(integer(lease.duration))?,
            _ if lease.tally == Some(dimension) => number.checked_add(integer(1))?,
            _ => number,
        };
        leased.push(number, kinds);
    }
    Ok(leased)
}
