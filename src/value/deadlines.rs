//! Members' deadlines. They are a second set, of the members that have one, in order of time.
//!
//! A member past its deadline is an ordinary one until [`Value::remove_overdue`] takes it.

use super::{Value, Violation};
use crate::score::{Kinds, Number, Score, ScoreRef};
use crate::zset::{Direction, Entry, Member, Written, ZSet};

pub const LATEST: u64 = (1 << 48) - 1;

/// A Unix time in milliseconds, up to [`LATEST`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deadline(u64);

impl Deadline {
    pub fn new(milliseconds: u64) -> Option<Self> {
        (milliseconds <= LATEST).then_some(Self(milliseconds))
    }

    /// `count` units of `unit` milliseconds after `origin`.
    pub fn after(origin: u64, count: i64, unit: u64) -> Result<Self, Violation> {
        let span = u64::try_from(count).ok().and_then(|count| count.checked_mul(unit));
        let deadline = span.and_then(|span| Self::new(origin.checked_add(span)?));
        deadline.ok_or(Violation::Deadline("0 or more"))
    }

    pub fn milliseconds(self) -> u64 {
        self.0
    }

    /// A score of the set of deadlines. Anything else reads as a time that is too late.
    pub(super) fn read(score: ScoreRef<'_>) -> Self {
        Self(score.numbers(Kinds::INT).next().map_or(u64::MAX, Number::to_bits))
    }
}

/// Which members get a new deadline. Having none counts as having an infinite one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    Always,
    /// `NX`.
    HasNone,
    /// `XX`.
    HasOne,
    /// `GT`.
    Later,
    /// `LT`.
    Earlier,
}

/// What asking for a deadline did to a member.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    Absent,
    Stopped,
    /// It had that deadline already.
    Kept,
    Set,
    Removed,
}

impl Value {
    #[inline]
    pub(super) fn deadlines(&self) -> Option<&ZSet> {
        self.extras.as_ref().map(|extras| &extras.deadlines).filter(|set| !set.is_empty())
    }

    /// How many members have a deadline.
    #[inline]
    pub fn expiring(&self) -> usize {
        self.deadlines().map_or(0, ZSet::len)
    }

    pub fn deadline(&self, member: &[u8]) -> Option<Deadline> {
        self.deadlines()?.score(member).map(Deadline::read)
    }

    pub fn earliest_deadline(&self) -> Option<Deadline> {
        self.deadlines().map(|set| Deadline::read(set.entry(0).score))
    }

    /// Every deadline with its member, the earliest first.
    pub fn each_deadline(&self) -> impl Iterator<Item = (Deadline, Member<'_>)> {
        let entries = self.deadlines().into_iter().flat_map(ZSet::iter);
        entries.map(|entry| (Deadline::read(entry.score), entry.member))
    }

    /// Gives a member a deadline, or removes it if that is not after `now`. Those who follow
    /// another's clock, as a replica does, pass no `now`.
    pub fn expire(
        &mut self,
        member: &[u8],
        deadline: Deadline,
        condition: Condition,
        now: Option<u64>,
    ) -> Expiry {
        if self.set.score(member).is_none() {
            return Expiry::Absent;
        }
        let present = || self.deadline(member);
        let goes_ahead = match condition {
            Condition::Always => true,
            Condition::HasNone => present().is_none(),
            Condition::HasOne => present().is_some(),
            Condition::Later => present().is_some_and(|present| deadline > present),
            Condition::Earlier => present().is_none_or(|present| deadline < present),
        };
        if !goes_ahead {
            Expiry::Stopped
        } else if now.is_some_and(|now| deadline.0 <= now) {
            self.remove(member);
            Expiry::Removed
        } else if self.set_deadline(member, deadline) {
            Expiry::Set
        } else {
            Expiry::Kept
        }
    }

    /// For a member of the set. Returns whether its deadline changed.
    pub(super) fn set_deadline(&mut self, member: &[u8], deadline: Deadline) -> bool {
        let score = Score::from_numbers([Number::Int(deadline.0 as i64)], Kinds::INT);
        let entry = Entry { score: score.view(), member };
        self.extras_mut().deadlines.put(entry, |_| true) != Written::Unchanged
    }

    /// Clears a member's deadline. Returns whether it had one.
    pub fn persist(&mut self, member: &[u8]) -> bool {
        let deadlines = self.extras.as_mut().map(|extras| &mut extras.deadlines);
        let cleared = deadlines.is_some_and(|set| !set.is_empty() && set.remove(member));
        self.shed_extras();
        cleared
    }

    /// Removes members whose deadline is not after `now`, the earliest first, for as long as `take`
    /// wants the next one. Returns how many.
    pub fn remove_overdue(&mut self, now: u64, mut take: impl FnMut(&[u8]) -> bool) -> usize {
        let Some(extras) = &mut self.extras else { return 0 };
        let deadlines = &mut extras.deadlines;
        let overdue = deadlines.entries(0..deadlines.len(), Direction::Ascending);
        let overdue = overdue.take_while(|entry| Deadline::read(entry.score).0 <= now);
        let members: Vec<_> =
            overdue.map(|entry| entry.member.bytes()).take_while(|member| take(member)).collect();
        self.set.remove_each(&members);
        let count = members.len();
        drop(members);
        deadlines.remove_ranks(0..count);
        self.shed_extras();
        count
    }
}
