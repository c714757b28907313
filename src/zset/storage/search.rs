//! Finding a member's score and position, and the position of a place between entries.

use smallvec::SmallVec;

use super::block::Block;
use super::hash::MemberHash;
use super::large::Large;
use super::skiplist::Span;
use super::{Body, ZSet};
use crate::score::ScoreRef;
use crate::zset::entry::{Cut, Stored};

/// How many members are fetched from memory side by side.
const BATCH: usize = 64;

/// An entry, and where it stands.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    block: &'a Block,
    at: usize,
    /// Everything in the blocks before.
    before: Span,
}

impl<'a> Found<'a> {
    #[inline]
    pub fn score(self) -> ScoreRef<'a> {
        self.block.entry(self.at).score
    }

    pub fn data(self) -> &'a [u8] {
        self.block.entry(self.at).data
    }

    #[inline]
    pub fn rank(self) -> usize {
        self.before.members() + self.at
    }

    /// How many distinct scores lie below its own.
    #[inline]
    pub fn dense_rank(self) -> usize {
        self.before.runs() + self.block.runs(0..self.at + 1) - 1
    }
}

impl ZSet {
    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<ScoreRef<'_>> {
        self.look_up(member).map(|entry| entry.score)
    }

    pub fn get(&self, member: &[u8]) -> Option<Stored<'_>> {
        self.look_up(member)
    }

    #[inline(always)]
    fn look_up(&self, member: &[u8]) -> Option<Stored<'_>> {
        Some(match &self.body {
            Body::Small(block) => block.find_in_small(member).1?.1,
            Body::Large(large) => large.find(member, MemberHash::of(member), |_| ()).found?.1,
        })
    }

    /// The entry of each member in turn. Faster than [`Self::get`], as the cache misses overlap.
    pub fn get_each<'a>(
        &'a self,
        members: &[impl AsRef<[u8]>],
        mut visit: impl FnMut(Option<Stored<'a>>),
    ) {
        let Body::Large(large) = &self.body else {
            return members.iter().for_each(|member| visit(self.get(member.as_ref())));
        };
        each_fetched(large, members, |member, hash| {
            visit(large.find_fetched(member, hash).found.map(|(_, entry)| entry));
        });
    }

    #[inline]
    pub fn find(&self, member: &[u8]) -> Option<Found<'_>> {
        Some(match &self.body {
            Body::Small(block) => {
                Found { block, at: block.find_in_small(member).1?.0, before: Span::default() }
            }
            Body::Large(large) => {
                let mut before = Span::default();
                let climb = |id| before = large.list.span_before(id);
                let (spot, _) = large.find(member, MemberHash::of(member), climb).found?;
                Found { block: large.list.block(spot.block), at: spot.at, before }
            }
        })
    }

    /// Finds each member in turn. Faster than [`Self::find`], as the cache misses overlap.
    pub fn find_each<'a>(
        &'a self,
        members: &[impl AsRef<[u8]>],
        mut visit: impl FnMut(Option<Found<'a>>),
    ) {
        let Body::Large(large) = &self.body else {
            return members.iter().for_each(|member| visit(self.find(member.as_ref())));
        };
        each_fetched(large, members, |member, hash| {
            visit(large.find_fetched(member, hash).found.map(|(spot, _)| Found {
                block: large.list.block(spot.block),
                at: spot.at,
                before: large.list.span_before(spot.block),
            }));
        });
    }

    /// The entry of this rank, which must exist.
    pub fn find_rank(&self, rank: usize) -> Found<'_> {
        match &self.body {
            Body::Small(block) => Found { block, at: rank, before: Span::default() },
            Body::Large(large) => {
                let (list, spot) = (&large.list, large.list.select(rank));
                let before = list.span_before(spot.block);
                Found { block: list.block(spot.block), at: spot.at, before }
            }
        }
    }

    /// Searches for all the cuts together, so that their cache misses overlap.
    #[inline]
    pub fn counts_below<const N: usize>(&self, cuts: [&Cut<'_>; N]) -> [usize; N] {
        match &self.body {
            Body::Small(block) => {
                block.prefetch();
                cuts.map(|cut| block.count_below(cut))
            }
            Body::Large(large) => large.list.counts_below(cuts),
        }
    }

    /// How many entries, from the lowest, `below` holds for. If they are not a prefix of the set,
    /// the answer depends on how the set happens to be divided into blocks.
    pub fn count_while(&self, below: impl Fn(Stored<'_>) -> bool) -> usize {
        match &self.body {
            Body::Small(block) => block.count_while(below),
            Body::Large(large) => large.list.count_while(below),
        }
    }

    pub fn distinct_scores(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.runs(0..block.len()),
            Body::Large(large) => large.list.total().runs(),
        }
    }
}

/// Visits each member with its hash, once what finding it reads is on its way to the cache.
fn each_fetched(
    large: &Large,
    members: &[impl AsRef<[u8]>],
    mut visit: impl FnMut(&[u8], MemberHash),
) {
    for batch in members.chunks(BATCH) {
        let hashes: SmallVec<[_; BATCH]> =
            batch.iter().map(|member| MemberHash::of(member.as_ref())).collect();
        large.prefetch_members(&hashes);
        batch.iter().zip(hashes).for_each(|(member, hash)| visit(member.as_ref(), hash));
    }
}
