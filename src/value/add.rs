//! Writing scores: under conditions, with a deadline, and within a cap.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::hash::Hash;

use smallvec::SmallVec;

use super::deadlines::Deadline;
use super::{Value, Violation};
use crate::score::{ArithmeticError, Increment, Score, ScoreRef};
use crate::zset::range::part;
use crate::zset::{Direction, Entry, MAX_MEMBERS, TooManyMembers, Written};

/// Which members a write is for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Presence {
    #[default]
    Any,
    /// `NX`.
    Absent,
    /// `XX`.
    Present,
}

impl Presence {
    #[inline(always)]
    pub fn admits(self, is_present: bool) -> bool {
        self != if is_present { Self::Absent } else { Self::Present }
    }
}

/// How many members stay after a write.
#[derive(Debug, Clone, Copy)]
pub struct Cap {
    /// They are the first in this direction, so `Descending` keeps the greatest.
    pub direction: Direction,
    /// At least 1.
    pub size: usize,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Rules {
    pub presence: Presence,
    /// `GT` or `LT`: how a new score must compare with the present one.
    pub change: Option<Ordering>,
    pub cap: Option<Cap>,
    /// For each member that no condition stops.
    pub deadline: Option<Deadline>,
}

impl Rules {
    #[inline(always)]
    fn admit(&self, present: Option<ScoreRef<'_>>, score: ScoreRef<'_>) -> bool {
        self.presence.admits(present.is_some())
            && self
                .change
                .zip(present)
                .is_none_or(|(change, present)| score.cmp(&present) == change)
    }

    #[inline(always)]
    fn only_write_scores(&self) -> bool {
        self.cap.is_none() && self.deadline.is_none()
    }
}

/// What a write did. Members that a cap took away again are not counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub added: usize,
    pub updated: usize,
    /// Deadlines that changed.
    pub timed: usize,
    /// Members from before the write that the cap removed.
    pub evicted: usize,
}

impl Tally {
    #[inline(always)]
    fn count(&mut self, written: Written) {
        self.added += usize::from(written == Written::Added);
        self.updated += usize::from(written == Written::Updated);
    }

    /// Whether any member that stays is not as it was.
    #[inline(always)]
    pub fn wrote(&self) -> bool {
        self.added + self.updated + self.timed > 0
    }
}

/// A score, and the member to give it to.
pub type Pair<'a> = (Score, &'a [u8]);

#[inline]
fn entry<'a>((score, member): &'a Pair<'_>) -> Entry<'a> {
    Entry { score: score.view(), member }
}

impl Value {
    #[inline(always)]
    pub fn add(&mut self, pairs: &[Pair<'_>], rules: &Rules) -> Result<Tally, Violation> {
        pairs.iter().try_for_each(|(score, _)| self.check_dimensions(score.dimensions()))?;
        self.check_room(pairs.iter().map(|pair| pair.1), rules.presence)?;
        if !rules.only_write_scores() {
            return Ok(self.add_and_settle(pairs, rules));
        }
        let mut tally = Tally::default();
        let admit =
            |present: Option<ScoreRef<'_>>, score: ScoreRef<'_>| rules.admit(present, score);
        self.set.put_each(pairs.iter().map(entry), admit, |written| tally.count(written));
        Ok(tally)
    }

    /// Puts the score that the member now has into `score`, which is empty. It stays so if a
    /// condition stops the write or a cap removes the member.
    #[inline(always)]
    pub fn increment(
        &mut self,
        member: &[u8],
        increment: &Increment,
        rules: &Rules,
        score: &mut Score,
    ) -> Result<Tally, Violation> {
        self.check_dimensions(increment.dimensions())?;
        self.check_room([member].into_iter(), rules.presence)?;
        let (kinds, mut is_admitted) = (Self::kinds_in(&self.extras), false);
        let written = self.set.update(member, score, |present, score| {
            if rules.presence.admits(present.is_some()) {
                increment.apply(present, kinds, score)?;
                is_admitted = rules.admit(present, score.view());
            }
            Ok::<_, ArithmeticError>(is_admitted && rules.only_write_scores())
        })?;
        let mut tally = Tally::default();
        tally.count(written);
        if !tally.wrote() {
            let pair = is_admitted.then(|| (std::mem::take(score), member));
            tally = self.add_and_settle(pair.as_slice(), rules);
            // An equal score was not written, and may differ from the member's in the sign of a zero.
            *score = pair.and_then(|_| self.set.score(member)).map(Score::from).unwrap_or_default();
        }
        Ok(tally)
    }

    /// Fails if adding those of `members` that are new would pass the limit.
    #[inline(always)]
    pub(super) fn check_room(
        &self,
        members: impl ExactSizeIterator<Item = impl AsRef<[u8]> + Eq + Hash>,
        presence: Presence,
    ) -> Result<(), TooManyMembers> {
        let room = MAX_MEMBERS - self.set.len();
        if members.len() <= room || presence == Presence::Present {
            return Ok(());
        }
        let new: HashSet<_> =
            members.filter(|member| self.set.score(member.as_ref()).is_none()).collect();
        if new.len() <= room { Ok(()) } else { Err(TooManyMembers) }
    }

    /// Writes, sets deadlines, applies the cap, and only then counts.
    #[inline(never)]
    fn add_and_settle(&mut self, pairs: &[Pair<'_>], rules: &Rules) -> Tally {
        let mut tally = Tally::default();
        if let ([pair], Some(cap)) = (pairs, rules.cap)
            && self.turns_away(entry(pair), cap)
        {
            return tally;
        }
        let mut outcomes = SmallVec::<[(Written, bool); 8]>::new();
        let admit =
            |present: Option<ScoreRef<'_>>, score: ScoreRef<'_>| rules.admit(present, score);
        self.set.put_each(pairs.iter().map(entry), admit, |one| outcomes.push((one, false)));
        if let Some(deadline) = rules.deadline {
            for ((_, member), (written, timed)) in pairs.iter().zip(&mut outcomes) {
                *timed = *written != Written::Refused && self.set_deadline(member, deadline);
            }
        }

        let excess = rules
            .cap
            .map_or(0..0, |cap| part(0..self.set.len(), cap.direction, cap.size, usize::MAX));
        tally.evicted = excess.len();
        self.remove_ranks(excess.clone());
        for ((_, member), (written, timed)) in pairs.iter().zip(outcomes) {
            if excess.is_empty() || self.set.score(member).is_some() {
                tally.count(written);
                tally.timed += usize::from(timed);
            } else {
                tally.evicted -= usize::from(written == Written::Added);
            }
        }
        tally
    }

    /// Whether `entry` is a newcomer that would be the one to go from a full key.
    fn turns_away(&self, entry: Entry<'_>, cap: Cap) -> bool {
        let is_outside = || match cap.direction {
            Direction::Descending => self.set.entry(0).compare(entry).is_gt(),
            Direction::Ascending => self.set.entry(cap.size - 1).compare(entry).is_lt(),
        };
        self.set.len() == cap.size && is_outside() && self.set.score(entry.member).is_none()
    }
}
