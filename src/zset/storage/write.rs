//! Changes to a set, and its moves between the small form and the large.

use std::array::from_fn;
use std::ops::Range;

use arrayvec::ArrayVec;

use super::block::Block;
use super::hash::MemberHash;
use super::index::Position;
use super::large::Lookup;
use super::skiplist::{Id, Spot};
use super::{Body, SMALL, ZSet};
use crate::score::{Score, ScoreRef};
use crate::zset::entry::{Cut, Entry};

/// How many writes fetch their memory side by side.
const GROUP: usize = 20;
/// The same, for those that do not fill a [`GROUP`].
const SHORT_GROUP: usize = 4;
/// A set of up to so many members stays in the processor's caches, and gains nothing by that.
const CACHED: usize = if cfg!(test) { 16 } else { 16_384 };

/// What writing a score did.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Written {
    Added,
    Updated,
    /// The member had an equal score already.
    Unchanged,
    /// A condition held the write back.
    Refused,
}

impl Written {
    /// Why `score` does not replace `present`, if it does not.
    #[inline(always)]
    fn held_back(
        present: Option<ScoreRef<'_>>,
        score: ScoreRef<'_>,
        admit: impl FnOnce(Option<ScoreRef<'_>>) -> bool,
    ) -> Option<Self> {
        if admit(present) {
            (present == Some(score)).then_some(Self::Unchanged)
        } else {
            Some(Self::Refused)
        }
    }
}

/// Where a member is or would go, until the set changes.
#[derive(Clone, Copy)]
struct Located {
    hash: MemberHash,
    /// In a small set the block's id means nothing.
    spot: Option<Spot>,
    /// Nor does this.
    slot: Position,
}

impl Located {
    /// Returns the member's score too.
    #[inline(always)]
    fn in_small<'a>(block: &'a Block, member: &[u8]) -> (Self, Option<ScoreRef<'a>>) {
        let (hash, found) = block.find_in_small(member);
        let found = found.map(|(at, entry)| (Spot { block: Id::new(0), at }, entry));
        Self::of(hash, Lookup { found, slot: Position::default() })
    }

    #[inline(always)]
    fn of(hash: MemberHash, Lookup { found, slot }: Lookup<'_>) -> (Self, Option<ScoreRef<'_>>) {
        (Self { hash, spot: found.map(|found| found.0), slot }, found.map(|found| found.1.score))
    }
}

impl ZSet {
    /// Writes `entry` if `admit` accepts the member's present score. The caller keeps to
    /// `MAX_MEMBERS`.
    #[inline]
    pub fn put(
        &mut self,
        entry: Entry<'_>,
        admit: impl FnOnce(Option<ScoreRef<'_>>) -> bool,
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
        Written::held_back(present, entry.score, admit)
            .unwrap_or_else(|| self.write(&located, &entry, &cut, destination))
    }

    /// Lets `change` fill in `score`, given the member's present one, and writes that if it says so.
    #[inline(always)]
    pub fn update<E>(
        &mut self,
        member: &[u8],
        score: &mut Score,
        change: impl FnOnce(Option<ScoreRef<'_>>, &mut Score) -> Result<bool, E>,
    ) -> Result<Written, E> {
        let (located, present) = match &self.body {
            Body::Small(block) => Located::in_small(block, member),
            Body::Large(large) => {
                // A score seldom goes far, so it will most likely stay under the same lane.
                let hash = MemberHash::of(member);
                Located::of(hash, large.find(member, hash, |id| large.list.prefetch_lane_over(id)))
            }
        };
        let goes_ahead = change(present, score)?;
        let entry = Entry { score: score.view(), member };
        Ok(Written::held_back(present, entry.score, |_| goes_ahead)
            .unwrap_or_else(|| self.write(&located, &entry, &Cut::before(entry), None)))
    }

    /// `destination` is the block for `cut`, if that is known.
    #[inline(never)]
    fn write(
        &mut self,
        located: &Located,
        entry: &Entry<'_>,
        cut: &Cut<'_>,
        destination: Option<Id>,
    ) -> Written {
        let (Located { hash, spot, slot }, entry) = (*located, *entry);
        match &mut self.body {
            Body::Small(block) => _ = block.rewrite(spot.map(|spot| spot.at), entry, hash, cut),
            Body::Large(large) => {
                let nearby = spot.filter(|old| destination.is_none_or(|id| id == old.block));
                if !nearby.is_some_and(|old| large.list.rescore(old, entry, hash, cut)) {
                    let block = destination.unwrap_or_else(|| large.destination(cut));
                    large.write((spot, slot), entry, hash, cut, block);
                }
            }
        }
        self.choose_form();
        if spot.is_some() { Written::Updated } else { Written::Added }
    }

    /// [`Self::put`] for each entry in turn, but faster, as their cache misses overlap. `admit` also
    /// gets the new score.
    #[inline(always)]
    pub fn put_each<'a>(
        &mut self,
        mut entries: impl ExactSizeIterator<Item = Entry<'a>>,
        admit: impl Fn(Option<ScoreRef<'_>>, ScoreRef<'_>) -> bool,
        mut visit: impl FnMut(Written),
    ) {
        while let Some(first) = entries.next() {
            let together = if self.len() > CACHED { 1 + entries.len() } else { 1 };
            let take = |n| if n == 0 { first } else { entries.next().unwrap_or(first) };
            match together {
                GROUP.. => self.put_group::<GROUP>(from_fn(take), &admit, &mut visit),
                SHORT_GROUP.. => self.put_group::<SHORT_GROUP>(from_fn(take), &admit, &mut visit),
                _ => visit(self.put(first, |present| admit(present, first.score))),
            }
        }
    }

    /// Finds where all the entries go, and then fetches each one's blocks during the write before.
    #[inline(never)]
    fn put_group<const N: usize>(
        &mut self,
        group: [Entry<'_>; N],
        admit: impl Fn(Option<ScoreRef<'_>>, ScoreRef<'_>) -> bool,
        mut visit: impl FnMut(Written),
    ) {
        let hashes: [_; N] = from_fn(|n| MemberHash::of(group[n].member));
        let cuts: [_; N] = from_fn(|n| Cut::before(group[n]));
        let plans = self.large().map(|large| {
            let plans = large.plan_writes(&hashes, &cuts);
            large.prefetch_plan(plans[0]);
            plans
        });
        for (n, (entry, cut)) in group.iter().zip(&cuts).enumerate() {
            let admit = |present: Option<ScoreRef<'_>>| admit(present, entry.score);
            let Some((large, plans)) = self.large().zip(plans.as_ref()) else {
                visit(self.put(*entry, admit));
                continue;
            };
            plans.get(n + 1).inspect(|&&plan| large.prefetch_plan(plan));
            // The writes before this one may have moved its place to another block.
            let destination = Some(plans[n][0]).filter(|&id| large.list.surrounds(id, cut));
            let (located, present) =
                Located::of(hashes[n], large.find_fetched(entry.member, hashes[n]));
            let held_back = Written::held_back(present, entry.score, admit);
            visit(held_back.unwrap_or_else(|| self.write(&located, entry, cut, destination)));
        }
    }

    /// Returns whether the member was there.
    #[inline]
    pub fn remove(&mut self, member: &[u8]) -> bool {
        self.remove_hashed(member, None)
    }

    /// Removes each member that is there, their cache misses overlapping.
    pub fn remove_each(&mut self, members: &[impl AsRef<[u8]>]) {
        for group in members.chunks(GROUP) {
            let hashes: ArrayVec<_, GROUP> =
                group.iter().map(|member| MemberHash::of(member.as_ref())).collect();
            self.large().inspect(|large| large.prefetch_members(&hashes));
            for (member, hash) in group.iter().zip(hashes) {
                self.remove_hashed(member.as_ref(), Some(hash));
            }
        }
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
                let Lookup { found, slot } =
                    large.find(member, hash, |id| large.list.prefetch_span_over(id));
                let Some((spot, _)) = found else { return false };
                large.remove(spot, slot, member.len());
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
            Body::Small(_) => *self = self.copy_ranks(0..self.len()),
            Body::Large(large) => self.body = Body::Small(large.list.take_sole_block().retagged()),
        }
    }
}
