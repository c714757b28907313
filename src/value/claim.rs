//! A key as a delayed queue. One dimension is when a job is due, and those before it are a priority.
//!
//! The jobs of one priority lie together, in order of time. So one search passes over all of a
//! priority's that are not yet due. The time is given in Unix microseconds throughout.

use smallvec::SmallVec;

use super::{Value, Violation};
use crate::score::{Arrivals, Increment, Kinds, Number, Order, Score, ScoreRef};
use crate::zset::{Cut, Direction, Entry, Side, Stored};

/// What a due time counts. The finer is the lesser.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unit {
    Microseconds = 1,
    Milliseconds = 1000,
    Seconds = 1_000_000,
}

/// Where a score says when its job is due.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Due {
    /// Counted from 1.
    pub dimension: usize,
    pub unit: Unit,
}

impl Due {
    /// The first instant at which `score` is due. It saturates, at 0 and at never, and is 0 where a
    /// claim would fail: the score has no such dimension, or it is `low`.
    #[inline]
    pub fn of(self, score: ScoreRef<'_>, kinds: Kinds<'_>) -> u64 {
        self.split(score, kinds).1
    }

    /// The priority of `score`, and when it is due.
    #[inline]
    fn split<'a>(self, score: ScoreRef<'a>, kinds: Kinds<'_>) -> (ScoreRef<'a>, u64) {
        let at = self.dimension.wrapping_sub(1);
        let kind = kinds.get(at);
        match score.split_at(at, kind).filter(|_| kind.order == Order::High) {
            Some((priority, Number::Double(time))) => {
                (priority, (*time * f64::from(self.unit as u32)).ceil() as u64)
            }
            Some((priority, Number::Int(time))) => {
                (priority, (time.max(0) as u64).saturating_mul(self.unit as u64))
            }
            None => (score, 0),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Lease {
    /// In the claim's unit, and positive.
    pub duration: i64,
    /// The dimension that counts attempts, counted from 1.
    pub tally: Option<usize>,
}

/// What a claim does to each job that it takes.
pub enum Action<'a> {
    Remove,
    Lease(Lease),
    /// The increment as it was read, and where each job after the first gets its own `*`.
    Increment(&'a mut Increment, &'a mut Arrivals),
}

pub struct Claim<'a> {
    pub due: Due,
    pub count: usize,
    pub action: Action<'a>,
}

pub const DUE_RANGE: Violation =
    Violation::OutOfRange("DUE takes a dimension from 1 to the key's last");
pub const TALLY_RANGE: Violation =
    Violation::OutOfRange("TALLY takes any of the key's dimensions but that of the due time");

/// What taking a job does to the key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Removed,
    Rescored,
    /// Its increment came to nothing.
    None,
}

pub struct Job {
    pub member: SmallVec<[u8; 48]>,
    /// As the claim leaves it.
    pub score: Score,
    pub change: Change,
    rank: usize,
}

/// Most claims take one job, and then allocate nothing.
pub type Jobs = SmallVec<[Job; 1]>;

impl Job {
    #[inline]
    pub fn entry(&self) -> Entry<'_> {
        Entry { score: self.score.view(), member: &self.member }
    }
}

impl Value {
    /// When a claim will next have something to say: a job, or at once that it is the wrong key.
    /// It takes O(log N) for each distinct priority, and stops at any time that is not after `now`.
    pub fn next_due(&self, due: Due, now: u64) -> u64 {
        let (mut rank, mut earliest) = (0, u64::MAX);
        while rank < self.set.len() && earliest > now {
            let (priority, time) = due.split(self.set.entry(rank).score, self.kinds());
            earliest = earliest.min(time);
            rank = self.end_of(priority);
        }
        earliest
    }

    /// The first rank past the jobs that have this priority.
    #[inline]
    fn end_of(&self, priority: ScoreRef<'_>) -> usize {
        match priority.ordered {
            [] => self.set.len(),
            _ => self.set.count_below(Cut::new(priority, Side::AfterAll)),
        }
    }

    /// The jobs that a claim takes, the lowest first. Nothing changes until [`Self::take_jobs`], so
    /// they can still be read in the key.
    pub fn find_jobs(&self, mut claim: Claim<'_>, now: u64) -> Result<Jobs, Violation> {
        self.check_claim(&claim)?;
        let (mut jobs, mut rank, len) = (Jobs::new(), 0, self.set.len());
        while rank < len && jobs.len() < claim.count {
            let wanted = rank..rank + (claim.count - jobs.len()).min(len - rank);
            for entry in self.set.entries(wanted, Direction::Ascending) {
                let (priority, time) = claim.due.split(entry.score, self.kinds());
                if time > now {
                    rank = self.end_of(priority);
                    break;
                }
                if let (Action::Increment(increment, arrivals), [_, ..]) =
                    (&mut claim.action, &*jobs)
                {
                    increment.arrive_again(self.kinds(), arrivals)?;
                }
                jobs.push(self.job(entry, rank, &claim, now)?);
                rank += 1;
            }
        }
        Ok(jobs)
    }

    /// A job that [`Self::find_jobs`] has just found, with its data.
    #[inline]
    pub fn with_data<'a>(&'a self, job: &'a Job) -> Stored<'a> {
        Stored { data: self.set.entry(job.rank).data, ..job.entry().into() }
    }

    /// Carries out what [`Self::find_jobs`] has just found.
    pub fn take_jobs(&mut self, jobs: &[Job]) {
        if jobs.first().is_some_and(|job| job.change == Change::Removed) {
            for run in jobs.chunk_by(|job, next| job.rank + 1 == next.rank).rev() {
                self.remove_ranks(run[0].rank..run[0].rank + run.len());
            }
        } else {
            self.set.put_each(jobs.iter().map(|job| (job.entry(), None)), |_, _| true, drop);
        }
    }

    #[inline]
    fn check_claim(&self, Claim { due, action, .. }: &Claim<'_>) -> Result<(), Violation> {
        let has = |dimension| (1..=self.set.dimensions()).contains(&dimension);
        if !has(due.dimension) {
            return Err(DUE_RANGE);
        }
        if self.kinds().get(due.dimension - 1).order == Order::Low {
            return Err(match due.dimension {
                1 => Violation::LowClaim,
                dimension => Violation::LowDue(dimension),
            });
        }
        match action {
            Action::Lease(Lease { tally: Some(at), .. }) if !has(*at) || *at == due.dimension => {
                Err(TALLY_RANGE)
            }
            Action::Increment(increment, _) => self.check_dimensions(increment.dimensions()),
            Action::Lease(_) | Action::Remove => Ok(()),
        }
    }

    #[inline]
    fn job(
        &self,
        entry: Stored<'_>,
        rank: usize,
        claim: &Claim<'_>,
        now: u64,
    ) -> Result<Job, Violation> {
        let (member, mut score) = (entry.member.with(SmallVec::from_slice), Score::default());
        match &claim.action {
            Action::Remove => {}
            Action::Lease(lease) => {
                score = leased(entry.score, self.kinds(), claim.due, *lease, now)?
            }
            Action::Increment(increment, _) => {
                increment.apply(Some(entry.score), self.kinds(), &mut score)?
            }
        }
        let (score, change) = match claim.action {
            Action::Remove => (entry.score.into(), Change::Removed),
            // An equal score is not written, and may differ in the sign of a zero.
            _ if score.view() == entry.score => (entry.score.into(), Change::None),
            _ => (score, Change::Rescored),
        };
        Ok(Job { member, score, change, rank })
    }
}

/// `score` under a lease that starts at the next whole unit.
fn leased(
    score: ScoreRef<'_>,
    kinds: Kinds<'_>,
    due: Due,
    lease: Lease,
    now: u64,
) -> Result<Score, Violation> {
    let (start, mut leased) = (now.div_ceil(due.unit as u64), Score::default());
    for (dimension, number) in (1..).zip(score.numbers(kinds)) {
        let integer = |value| Number::from_integer(value, kinds.get(dimension - 1).domain);
        let number = if dimension == due.dimension {
            integer(start as i64).checked_add(integer(lease.duration))?
        } else if lease.tally == Some(dimension) {
            number.checked_add(integer(1))?
        } else {
            number
        };
        leased.push(number, kinds);
    }
    Ok(leased)
}
