//! Changes to a set, and its moves between the small form and the large.

use std::array::from_fn;
use std::ops::Range;

use arrayvec::ArrayVec;

use super::block::{Block, Parcel};
use super::hash::MemberHash;
use super::index::Position;
use super::large::Lookup;
use super::skiplist::{Id, Spot};
use super::{Body, SMALL, ZSet};
use crate::score::{Score, ScoreRef};
use crate::zset::entry::{Cut, Entry, Stored};

/// How many writes fetch their memory side by side.
const GROUP: usize = 20;
/// The same, for those that do not fill a [`GROUP`].
const SHORT_GROUP: usize = 4;

/// What writing a score did.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Written {
    Added,
    Updated,
    /// The member had an equal score already, and other data.
    NewData,
    /// The member had an equal score already, and its data stays.
    Unchanged,
    /// A condition held the write back.
    Refused,
}

/// An entry to write, with the data to give it. With `None` a member keeps what it has.
pub type Put<'a> = (Entry<'a>, Option<&'a [u8]>);

/// Where a member is or would go, until the set changes.
#[derive(Clone, Copy)]
pub(super) struct Located {
    hash: MemberHash,
    /// In a small set the block's id means nothing.
    pub spot: Option<Spot>,
    /// Nor does this.
    slot: Position,
}

impl Located {
    /// Returns the member's entry too.
    #[inline(always)]
    fn in_small<'a>(block: &'a Block, member: &[u8]) -> (Self, Option<Stored<'a>>) {
        let (hash, found) = block.find_in_small(member);
        let found = found.map(|(at, entry)| (Spot { block: Id::new(0), at }, entry));
        Self::of(hash, Lookup { found, slot: Position::default() })
    }

    #[inline(always)]
    fn of(hash: MemberHash, Lookup { found, slot }: Lookup<'_>) -> (Self, Option<Stored<'_>>) {
        (Self { hash, spot: found.map(|found| found.0), slot }, found.map(|found| found.1))
    }
}

/// What a write comes to, once the member's present entry is known.
#[derive(Clone, Copy)]
enum Course {
    Stop(Written),
    /// There is no data, before or after.
    Write,
    WriteWithData,
}

impl Course {
    #[inline(always)]
    fn choose(is_admitted: bool, present: Option<Stored<'_>>, (entry, data): Put<'_>) -> Self {
        match present {
            _ if !is_admitted => Self::Stop(Written::Refused),
            _ if data.is_some_and(|data| !data.is_empty()) => Self::WriteWithData,
            Some(present) if !present.data.is_empty() => Self::WriteWithData,
            Some(present) if present.score == entry.score => Self::Stop(Written::Unchanged),
            _ => Self::Write,
        }
    }
}

impl ZSet {
    /// Writes `entry` if `admit` accepts the member's present score. The member keeps its data. The
    /// caller keeps to `MAX_MEMBERS`.
    pub fn put(
        &mut self,
        entry: Entry<'_>,
        admit: impl FnOnce(Option<ScoreRef<'_>>) -> bool,
    ) -> Written {
        self.put_with((entry, None), |present| admit(present.map(|present| present.score)))
    }

    /// [`Self::put`], with data.
    #[inline(always)]
    pub fn put_with(
        &mut self,
        put @ (entry, _): Put<'_>,
        admit: impl FnOnce(Option<Stored<'_>>) -> bool,
    ) -> Written {
        let cut = Cut::before(entry);
        let ((located, present), destination) = match &self.body {
            Body::Small(block) => (Located::in_small(block, entry.member), None),
            Body::Large(large) => {
                let hash = MemberHash::of(entry.member);
                let (lookup, destination) = large.find_for_write(entry.member, hash, &cut);
                (Located::of(hash, lookup), Some(destination))
            }
        };
        let course = Course::choose(admit(present), present, put);
        self.follow(course, &located, put, &cut, destination)
    }

    /// Lets `change` fill in `score`, given the member's present one, and writes that if it says so.
    /// The member keeps its data.
    #[inline(always)]
    pub fn update<E>(
        &mut self,
        member: &[u8],
        score: &mut Score,
        change: impl FnOnce(Option<ScoreRef<'_>>, &mut Score) -> Result<bool, E>,
    ) -> Result<Written, E> {
        self.update_with(member, None, score, change)
    }

    /// [`Self::update`], with data.
    #[inline(always)]
    pub fn update_with<E>(
        &mut self,
        member: &[u8],
        data: Option<&[u8]>,
        score: &mut Score,
        change: impl FnOnce(Option<ScoreRef<'_>>, &mut Score) -> Result<bool, E>,
    ) -> Result<Written, E> {
        let (located, present) = self.locate(member);
        let goes_ahead = change(present.map(|present| present.score), score)?;
        let put = (Entry { score: score.view(), member }, data);
        let course = Course::choose(goes_ahead, present, put);
        Ok(self.follow(course, &located, put, &Cut::before(put.0), None))
    }

    /// For a write whose score is not known yet.
    #[inline(always)]
    pub(super) fn locate(&self, member: &[u8]) -> (Located, Option<Stored<'_>>) {
        match &self.body {
            Body::Small(block) => Located::in_small(block, member),
            Body::Large(large) => {
                // A score seldom goes far, so it will most likely stay under the same lane.
                let hash = MemberHash::of(member);
                Located::of(
                    hash,
                    large.find(
                        member,
                        hash,
                        #[inline(always)]
                        |id| large.list.prefetch_lane_over(id),
                    ),
                )
            }
        }
    }

    #[inline(always)]
    fn follow(
        &mut self,
        course: Course,
        located: &Located,
        (entry, data): Put<'_>,
        cut: &Cut<'_>,
        destination: Option<Id>,
    ) -> Written {
        match course {
            Course::Stop(written) => written,
            Course::Write => self.write(located, &entry, cut, destination, None),
            Course::WriteWithData => self.write_with_data(located, &entry, data, cut, destination),
        }
    }

    /// Replaces the member's entry, data and all. `destination` is the block for `cut`, if that is
    /// known.
    #[inline(never)]
    pub(super) fn write(
        &mut self,
        located: &Located,
        entry: &Entry<'_>,
        cut: &Cut<'_>,
        destination: Option<Id>,
        mut data: Option<&mut Parcel<'_>>,
    ) -> Written {
        let (Located { hash, spot, slot }, entry) = (*located, *entry);
        match &mut self.body {
            Body::Small(block) => {
                block.rewrite(spot.map(|spot| spot.at), entry, hash, cut, data);
            }
            Body::Large(large) => {
                let nearby = spot.filter(|old| destination.is_none_or(|id| id == old.block));
                let rescore = |old| large.list.rescore(old, entry, hash, cut, data.as_deref_mut());
                if !nearby.is_some_and(rescore) {
                    let block = destination.unwrap_or_else(|| large.destination(cut));
                    large.write((spot, slot), entry, hash, cut, block, data);
                }
            }
        }
        self.choose_form();
        if spot.is_some() { Written::Updated } else { Written::Added }
    }

    /// [`Self::put_with`] for each in turn, but faster, as their cache misses overlap. `admit` also
    /// gets what is to be written.
    #[inline(always)]
    pub fn put_each<'a>(
        &mut self,
        mut puts: impl ExactSizeIterator<Item = Put<'a>>,
        mut admit: impl FnMut(Option<Stored<'_>>, Put<'a>) -> bool,
        mut visit: impl FnMut(Written),
    ) {
        while let Some(first) = puts.next() {
            let together = if self.outgrows_caches() { 1 + puts.len() } else { 1 };
            let take = |n| if n == 0 { first } else { puts.next().unwrap_or(first) };
            match together {
                GROUP.. => self.put_group::<GROUP>(from_fn(take), &mut admit, &mut visit),
                SHORT_GROUP.. => {
                    self.put_group::<SHORT_GROUP>(from_fn(take), &mut admit, &mut visit)
                }
                _ => visit(self.put_with(first, |present| admit(present, first))),
            }
        }
    }

    /// Finds where all the entries go, and then fetches each one's blocks during the write before.
    #[inline(never)]
    fn put_group<'a, const N: usize>(
        &mut self,
        group: [Put<'a>; N],
        mut admit: impl FnMut(Option<Stored<'_>>, Put<'a>) -> bool,
        mut visit: impl FnMut(Written),
    ) {
        let hashes: [_; N] = from_fn(|n| MemberHash::of(group[n].0.member));
        let cuts: [_; N] = from_fn(|n| Cut::before(group[n].0));
        let plans = self.large().map(|large| {
            let plans = large.plan_writes(&hashes, &cuts);
            large.prefetch_plan(plans[0]);
            plans
        });
        for (n, (&put, cut)) in group.iter().zip(&cuts).enumerate() {
            let ((located, present), destination) = match self.large().zip(plans.as_ref()) {
                None => (self.locate(put.0.member), None),
                Some((large, plans)) => {
                    plans.get(n + 1).inspect(|&&plan| large.prefetch_plan(plan));
                    // The writes before this one may have moved its place to another block.
                    let block = Some(plans[n][0]).filter(|&id| large.list.surrounds(id, cut));
                    (Located::of(hashes[n], large.find_fetched(put.0.member, hashes[n])), block)
                }
            };
            let course = Course::choose(admit(present, put), present, put);
            visit(self.follow(course, &located, put, cut, destination));
        }
    }

    /// Returns whether the member was there.
    #[inline]
    pub fn remove(&mut self, member: &[u8]) -> bool {
        self.remove_hashed(member, None)
    }

    /// Removes each member that is there, their cache misses overlapping. Returns how many.
    pub fn remove_each(&mut self, members: &[impl AsRef<[u8]>]) -> usize {
        let before = self.len();
        for group in members.chunks(GROUP) {
            if !self.outgrows_caches() {
                group.iter().for_each(|member| _ = self.remove(member.as_ref()));
                continue;
            }
            let hashes: ArrayVec<_, GROUP> =
                group.iter().map(|member| MemberHash::of(member.as_ref())).collect();
            self.large().inspect(|large| large.plan_removals(&hashes));
            for (member, hash) in group.iter().zip(hashes) {
                self.remove_hashed(member.as_ref(), Some(hash));
            }
        }
        before - self.len()
    }

    /// `known` is the member's hash in a large set, if the caller has it.
    fn remove_hashed(&mut self, member: &[u8], known: Option<MemberHash>) -> bool {
        match &mut self.body {
            Body::Small(block) => {
                let (_, Some((at, _))) = block.find_in_small(member) else { return false };
                block.remove(at..at + 1);
            }
            Body::Large(large) => {
                let hash = known.unwrap_or_else(|| MemberHash::of(member));
                let Lookup { found, slot } = large.find(
                    member,
                    hash,
                    #[inline(always)]
                    |id| large.list.prefetch_span_over(id),
                );
                let Some((spot, entry)) = found else { return false };
                large.remove(spot, slot, [member.len(), entry.data.len()]);
            }
        }
        self.choose_form();
        true
    }

    /// Removes the entries of these ranks, which must all exist.
    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        if ranks.len() == self.len() {
            *self = Self::new(self.dimensions());
        } else if !ranks.is_empty() {
            match &mut self.body {
                Body::Small(block) => _ = block.remove(ranks),
                Body::Large(large) => large.remove_ranks(ranks),
            }
            self.choose_form();
        }
    }

    /// Whether changes gain by fetching their memory side by side.
    #[inline(always)]
    fn outgrows_caches(&self) -> bool {
        self.large().is_some_and(|large| large.list.outgrows_caches())
    }

    #[inline(always)]
    fn choose_form(&mut self) {
        let is_apt = match &self.body {
            Body::Small(block) => block.fits(SMALL),
            Body::Large(large) => large.list.blocks() > 1,
        };
        if !is_apt {
            self.change_form();
        }
    }

    #[cold]
    fn change_form(&mut self) {
        match &mut self.body {
            Body::Small(block) => *self = Self::rebuilt(block),
            Body::Large(large) => self.body = Body::Small(large.list.take_sole_block().retagged()),
        }
    }
}
