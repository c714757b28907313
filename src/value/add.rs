//! Writing scores and data: under conditions, with a deadline, and within a cap.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::hash::Hash;

use smallvec::SmallVec;

use super::deadlines::Deadline;
use super::net::Net;
use super::{Value, Violation};
use crate::score::{ArithmeticError, Increment, Score, ScoreRef};
use crate::zset::range::part;
use crate::zset::{Direction, Entry, MAX_MEMBERS, Member, Put, Stored, TooManyMembers, Written};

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

/// What becomes of the deadline of each member that no condition stops.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Lifetime {
    #[default]
    Kept,
    Until(Deadline),
    /// The deadline has passed already, so the member is removed, before any cap.
    Over,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Rules {
    pub presence: Presence,
    /// `GT` or `LT`: how a new score must compare with the present one.
    pub change: Option<Ordering>,
    pub cap: Option<Cap>,
    pub lifetime: Lifetime,
}

impl Rules {
    pub const NONE: Self =
        Self { presence: Presence::Any, change: None, cap: None, lifetime: Lifetime::Kept };

    #[inline(always)]
    fn admit(&self, present: Option<ScoreRef<'_>>, score: ScoreRef<'_>) -> bool {
        self.presence.admits(present.is_some())
            && self
                .change
                .zip(present)
                .is_none_or(|(change, present)| score.cmp(&present) == change)
    }

    #[inline(always)]
    fn only_write_entries(&self) -> bool {
        self.cap.is_none() && self.lifetime == Lifetime::Kept
    }
}

/// Why a write removed a member that the key had before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Departure {
    /// By [`Lifetime::Over`].
    Overdue,
    /// By the cap.
    Evicted,
}

/// Is told of each member that a write removes, once: first the overdue, and then the evicted.
pub type Departures<'a> = &'a mut dyn FnMut(Departure, Member<'_>);

/// What a write did, pair by pair. Members that are not there afterwards are not counted as written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub added: usize,
    pub updated: usize,
    /// Data that changed under an equal score.
    pub new_data: usize,
    /// Whether those changes of scores and data have cancelled out.
    pub is_undone: bool,
    /// Deadlines that changed.
    pub timed: usize,
    /// See [`Departure`].
    pub overdue: usize,
    pub evicted: usize,
}

impl Tally {
    #[inline(always)]
    fn count(&mut self, written: Written) {
        self.added += usize::from(written == Written::Added);
        self.updated += usize::from(written == Written::Updated);
        self.new_data += usize::from(written == Written::NewData);
    }

    /// Whether any member that stays is not as it was.
    #[inline(always)]
    pub fn wrote(&self) -> bool {
        self.added + self.timed > 0 || (self.updated + self.new_data > 0 && !self.is_undone)
    }
}

/// A score, and the member to give it to.
#[derive(Clone, Default)]
pub struct Pair<'a> {
    pub score: Score,
    pub member: &'a [u8],
    /// With `None` the member keeps what it has. The pairs of one write all have some, or none has.
    pub data: Option<&'a [u8]>,
}

impl Pair<'_> {
    #[inline(always)]
    fn put(&self) -> Put<'_> {
        (Entry { score: self.score.view(), member: self.member }, self.data)
    }
}

impl Value {
    #[inline(always)]
    pub fn add(
        &mut self,
        pairs: &[Pair<'_>],
        rules: &Rules,
        departures: Departures<'_>,
    ) -> Result<Tally, Violation> {
        pairs.iter().try_for_each(|pair| self.check_dimensions(pair.score.dimensions()))?;
        self.check_room(pairs.iter().map(|pair| pair.member), rules.presence)?;
        if !rules.only_write_entries() {
            return Ok(self.add_and_settle(pairs, rules, departures));
        }
        let mut tally = Tally::default();
        if let [pair] = pairs {
            let put = pair.put();
            tally.count(self.set.put_with(
                put,
                #[inline(always)]
                |old| rules.admit(old.map(|old| old.score), put.0.score),
            ));
        } else {
            let net = self.put_all(pairs, rules, |written| tally.count(written));
            tally.is_undone = net.is_undone(&self.set);
        }
        Ok(tally)
    }

    /// Puts the score that the member now has into `pair`, whose score is empty. It stays so if a
    /// condition stops the write, or the member is not there afterwards.
    #[inline(always)]
    pub fn increment(
        &mut self,
        pair: &mut Pair<'_>,
        increment: &Increment,
        rules: &Rules,
        departures: Departures<'_>,
    ) -> Result<Tally, Violation> {
        let Pair { member, data, .. } = *pair;
        self.check_dimensions(increment.dimensions())?;
        self.check_room([member].into_iter(), rules.presence)?;
        let (kinds, mut is_admitted) = (Self::kinds_in(&self.extras), false);
        let written = self.set.update_with(
            member,
            data,
            &mut pair.score,
            #[inline(always)]
            |present, score| {
                if rules.presence.admits(present.is_some()) {
                    increment.apply(present, kinds, score)?;
                    is_admitted = rules.admit(present, score.view());
                }
                Ok::<_, ArithmeticError>(is_admitted && rules.only_write_entries())
            },
        )?;
        let mut tally = Tally::default();
        tally.count(written);
        if !matches!(written, Written::Added | Written::Updated) {
            if !rules.only_write_entries() {
                let pairs = if is_admitted { std::slice::from_ref(pair) } else { &[] };
                tally = self.add_and_settle(pairs, rules, departures);
            }
            // An equal score was not written, and may differ from the member's in the sign of a zero.
            let score = is_admitted.then(|| self.set.score(member)).flatten();
            pair.score = score.map(Score::from).unwrap_or_default();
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

    /// Writes each pair that no condition stops, and tells `visit` of them all.
    #[inline(always)]
    fn put_all<'a>(
        &mut self,
        pairs: &'a [Pair<'_>],
        rules: &Rules,
        visit: impl FnMut(Written),
    ) -> Net<'a> {
        let mut net = if pairs.len() > 1 { Net::Untouched } else { Net::Changed };
        let admit = |present: Option<Stored<'_>>, put: Put<'a>| {
            let is_admitted = rules.admit(present.map(|present| present.score), put.0.score);
            if let Some(present) = present.filter(|_| is_admitted) {
                net.note(present, put, pairs.iter().map(|pair| pair.member));
            }
            is_admitted
        };
        self.set.put_each(pairs.iter().map(Pair::put), admit, visit);
        net
    }

    /// Writes, sets deadlines, applies the cap, and only then counts.
    #[inline(never)]
    fn add_and_settle(
        &mut self,
        pairs: &[Pair<'_>],
        rules: &Rules,
        departures: Departures<'_>,
    ) -> Tally {
        if rules.lifetime == Lifetime::Over {
            return self.remove_admitted(pairs, rules, departures);
        }
        let mut tally = Tally::default();
        if let ([pair], Some(cap)) = (pairs, rules.cap)
            && self.turns_away(pair.put().0, cap)
        {
            return tally;
        }
        let mut outcomes = SmallVec::<[(Written, bool); 8]>::new();
        let net = self.put_all(pairs, rules, |written| outcomes.push((written, false)));
        if let Lifetime::Until(deadline) = rules.lifetime {
            for (pair, (written, timed)) in pairs.iter().zip(&mut outcomes) {
                *timed = *written != Written::Refused && self.set_deadline(pair.member, deadline);
            }
        }

        let (len, outcomes) = (self.set.len(), pairs.iter().map(|pair| pair.member).zip(&outcomes));
        let added = outcomes.clone().filter(|(_, outcome)| outcome.0 == Written::Added);
        tally.evicted = self.apply_cap(rules.cap, added.map(|(member, _)| member), departures);
        for (member, &(written, timed)) in outcomes {
            if self.set.len() == len || self.set.score(member).is_some() {
                tally.count(written);
                tally.timed += usize::from(timed);
            }
        }
        tally.is_undone = net.is_undone(&self.set);
        tally
    }

    /// A write whose deadline has passed.
    #[cold]
    fn remove_admitted(
        &mut self,
        pairs: &[Pair<'_>],
        rules: &Rules,
        departures: Departures<'_>,
    ) -> Tally {
        let mut tally = Tally::default();
        for Pair { score, member, .. } in pairs {
            if rules.admit(self.set.score(member), score.view()) && self.remove(member) {
                departures(Departure::Overdue, Member::from(*member));
                tally.overdue += 1;
            }
        }
        tally.evicted = self.apply_cap(rules.cap, std::iter::empty(), departures);
        tally
    }

    /// Returns how many members went that are not among the `newcomers`.
    fn apply_cap<'a>(
        &mut self,
        cap: Option<Cap>,
        newcomers: impl Iterator<Item = &'a [u8]>,
        departures: Departures<'_>,
    ) -> usize {
        let Some(cap) = cap.filter(|cap| self.set.len() > cap.size) else { return 0 };
        let excess = part(0..self.set.len(), cap.direction, cap.size, usize::MAX);
        let (mut newcomers, mut evicted) = (SmallVec::<[_; 8]>::from_iter(newcomers), 0);
        newcomers.sort_unstable();
        for Stored { member, .. } in self.set.entries(excess.clone(), Direction::Ascending) {
            if newcomers.binary_search_by(|new| member.compare(new).reverse()).is_err() {
                departures(Departure::Evicted, member);
                evicted += 1;
            }
        }
        self.remove_ranks(excess);
        evicted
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
