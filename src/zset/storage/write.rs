//! Changes to a set, and its moves between the small form and the large.

use std::array::from_fn;
use std::ops::Range;

use arrayvec::ArrayVec;

use super::hash::MemberHash;
use super::skiplist::{Id, Spot};
use super::{Body, SMALL, ZSet};
use crate::score::ScoreRef;
use crate::zset::entry::{Cut, Entry};

/// How many writes fetch their memory side by side.
const GROUP: usize = 8;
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

/// A member that has been looked up once, present or not, ready to be read and then written.
pub struct MemberMut<'a> {
    set: &'a mut ZSet,
    member: &'a [u8],
    hash: MemberHash,
    /// In a small set the block's id means nothing.
    spot: Option<Spot>,
}

impl MemberMut<'_> {
    #[inline(always)]
    pub fn score(&self) -> Option<ScoreRef<'_>> {
        let spot = self.spot?;
        let block = match &self.set.body {
            Body::Small(block) => block,
            Body::Large(large) => large.list.block(spot.block),
        };
        Some(block.entry(spot.at).score)
    }

    /// Gives the member this score. The caller keeps to `MAX_MEMBERS`.
    #[inline(always)]
    pub fn set(self, score: ScoreRef<'_>) -> Written {
        if self.score() == Some(score) {
            return Written::Unchanged;
        }
        let entry = Entry { score, member: self.member };
        self.write(entry, &Cut::before(entry), None)
    }

    #[inline(always)]
    fn write_if(
        self,
        entry: Entry<'_>,
        cut: &Cut<'_>,
        destination: Option<Id>,
        admit: impl FnOnce(Option<ScoreRef<'_>>) -> bool,
    ) -> Written {
        let present = self.score();
        if !admit(present) {
            Written::Refused
        } else if present == Some(entry.score) {
            Written::Unchanged
        } else {
            self.write(entry, cut, destination)
        }
    }

    /// `destination` is the block for `cut`, if that is known.
    fn write(self, entry: Entry<'_>, cut: &Cut<'_>, destination: Option<Id>) -> Written {
        match &mut self.set.body {
            Body::Small(block) => {
                if let Some(Spot { at, .. }) = self.spot {
                    block.remove(at..at + 1);
                }
                block.insert(block.count_below(cut), entry, self.hash);
            }
            Body::Large(large) => {
                let nearby = self.spot.filter(|old| destination.is_none_or(|id| id == old.block));
                if !nearby.is_some_and(|old| large.list.rescore(old, entry, self.hash, cut)) {
                    let block = destination.unwrap_or_else(|| large.destination(cut));
                    large.write(self.spot, entry, self.hash, cut, block);
                }
            }
        }
        self.set.choose_form();
        if self.spot.is_some() { Written::Updated } else { Written::Added }
    }

    /// Returns whether the member was there.
    #[inline]
    pub fn remove(self) -> bool {
        let Some(spot) = self.spot else { return false };
        match &mut self.set.body {
            Body::Small(block) => _ = block.remove(spot.at..spot.at + 1),
            Body::Large(large) => large.remove(spot, self.hash),
        }
        self.set.choose_form();
        true
    }
}

impl ZSet {
    #[inline]
    pub fn member_mut<'a>(&'a mut self, member: &'a [u8]) -> MemberMut<'a> {
        self.find_mut(member, None)
    }

    /// Writes `entry` if `admit` accepts the member's present score. Knowing the score beforehand
    /// makes this faster than [`MemberMut::set`]: both the member and its destination are fetched
    /// from memory at once.
    #[inline]
    pub fn put(
        &mut self,
        entry: Entry<'_>,
        admit: impl FnOnce(Option<ScoreRef<'_>>) -> bool,
    ) -> Written {
        let cut = Cut::before(entry);
        let (hash, destination) = match &self.body {
            Body::Small(_) => (None, None),
            Body::Large(large) => {
                let hash = MemberHash::of(entry.member);
                large.index.prefetch(hash);
                (Some(hash), Some(large.destination(&cut)))
            }
        };
        self.find_mut(entry.member, hash).write_if(entry, &cut, destination, admit)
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
        while let Some(entry) = entries.next() {
            if entries.len() >= GROUP - 1 && self.len() > CACHED {
                let group =
                    from_fn(|n| if n == 0 { entry } else { entries.next().unwrap_or(entry) });
                self.put_group(group, &admit, &mut visit);
            } else {
                visit(self.put(entry, |present| admit(present, entry.score)));
            }
        }
    }

    #[inline(never)]
    fn put_group(
        &mut self,
        group: [Entry<'_>; GROUP],
        admit: impl Fn(Option<ScoreRef<'_>>, ScoreRef<'_>) -> bool,
        mut visit: impl FnMut(Written),
    ) {
        let hashes = group.map(|entry| MemberHash::of(entry.member));
        let cuts = group.map(Cut::before);
        let hints = match &self.body {
            Body::Small(_) => None,
            Body::Large(large) => Some(large.prefetch_writes(&hashes, &cuts)),
        };
        for (n, (entry, cut)) in group.into_iter().zip(&cuts).enumerate() {
            // The writes before this one may have moved its place to another block.
            let destination = hints.map(|hints| hints[n]).filter(
                |&id| matches!(&self.body, Body::Large(large) if large.list.surrounds(id, cut)),
            );
            let member = self.find_mut(entry.member, Some(hashes[n]));
            visit(member.write_if(entry, cut, destination, |present| admit(present, entry.score)));
        }
    }

    /// Removes each member that is there, their cache misses overlapping.
    pub fn remove_each(&mut self, members: &[&[u8]]) {
        for group in members.chunks(2 * GROUP) {
            let hashes: ArrayVec<_, { 2 * GROUP }> =
                group.iter().map(|member| MemberHash::of(member)).collect();
            if let Body::Large(large) = &self.body {
                large.prefetch_members(&hashes);
            }
            for (member, hash) in group.iter().zip(hashes) {
                self.find_mut(member, Some(hash)).remove();
            }
        }
    }

    /// `known` is the member's hash in a large set, if the caller has it.
    #[inline(always)]
    fn find_mut<'a>(&'a mut self, member: &'a [u8], known: Option<MemberHash>) -> MemberMut<'a> {
        let (hash, spot) = match &self.body {
            Body::Small(block) => {
                let hash = MemberHash::cheap(member);
                (hash, block.find(member, hash).map(|at| Spot { block: Id::new(0), at }))
            }
            Body::Large(large) => {
                let hash = known.unwrap_or_else(|| MemberHash::of(member));
                (hash, large.find(member, hash))
            }
        };
        MemberMut { set: self, member, hash, spot }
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

    #[inline]
    fn choose_form(&mut self) {
        match &mut self.body {
            Body::Small(block) if block.fits(SMALL) => {}
            Body::Small(_) => *self = self.copy_ranks(0..self.len()),
            Body::Large(large) => {
                if let Some(block) = large.list.take_sole_block() {
                    self.body = Body::Small(block.retagged());
                }
            }
        }
    }
}
