//! Builds a set in bulk from entries that arrive in order: whole blocks, and the index in one pass.

use std::collections::HashSet;
use std::ops::Range;

use super::block::{Block, Parcel, Place};
use super::hash::MemberHash;
use super::index::{Index, Slot};
use super::large::Large;
use super::skiplist::{FILLED, Id, SkipList};
use super::{Body, SMALL, ZSet};
use crate::zset::entry::{Direction, Entry};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RepeatedMember;

pub struct Builder {
    direction: Direction,
    /// In order of arrival, as are the ids in `slots` until the end.
    blocks: Vec<Block>,
    filling: Block,
    slots: Vec<Slot>,
    member_bytes: usize,
    data_bytes: usize,
}

impl Builder {
    pub fn new(dimensions: usize, direction: Direction) -> Self {
        Self {
            direction,
            blocks: Vec::new(),
            filling: Block::new(dimensions),
            slots: Vec::new(),
            member_bytes: 0,
            data_bytes: 0,
        }
    }

    /// Whether `entry` comes strictly after the last one, as [`Self::push`] requires.
    #[inline]
    pub fn accepts(&self, entry: Entry<'_>) -> bool {
        self.filling.is_empty()
            || match self.direction {
                Direction::Ascending => {
                    self.filling.entry(self.filling.len() - 1).compare(entry).is_lt()
                }
                Direction::Descending => self.filling.entry(0).compare(entry).is_gt(),
            }
    }

    #[inline]
    pub fn push(&mut self, entry: Entry<'_>, data: &[u8]) {
        self.push_parcel(entry, (!data.is_empty()).then_some(&mut data.into()));
    }

    #[inline]
    fn push_parcel(&mut self, entry: Entry<'_>, data: Option<&mut Parcel<'_>>) {
        debug_assert!(self.accepts(entry));
        if !FILLED.holds(self.filling.len() + 1, self.filling.used()) {
            self.blocks.push(self.filling.take_fitted());
        }
        let at = match self.direction {
            Direction::Ascending => self.filling.len(),
            Direction::Descending => 0,
        };
        let hash = MemberHash::of(entry.member);
        self.data_bytes += data.as_ref().map_or(0, |data| data.len());
        self.filling.insert(Place { at, may_tie: true }, entry, hash, data);
        self.slots.push(Slot::new(hash, Id::new(self.blocks.len())));
        self.member_bytes += entry.member.len();
    }

    /// Finishes a set whose members are known to be distinct.
    pub fn finish(mut self) -> ZSet {
        self.slots.sort_unstable();
        self.assemble()
    }

    /// Finishes a set from a source that cannot be trusted.
    pub fn finish_checked(mut self) -> Result<ZSet, RepeatedMember> {
        self.slots.sort_unstable();
        let collisions = self.slots.chunk_by(|a, b| a.hash() == b.hash());
        for slots in collisions.filter(|slots| slots.len() > 1) {
            let mut seen = HashSet::new();
            for same_block in slots.chunk_by(Slot::eq) {
                let block = self.blocks.get(same_block[0].block().index()).unwrap_or(&self.filling);
                if !block
                    .candidates(slots[0].hash())
                    .all(|at| seen.insert(block.entry(at).member.bytes()))
                {
                    return Err(RepeatedMember);
                }
            }
        }
        Ok(self.assemble())
    }

    fn assemble(mut self) -> ZSet {
        let mut blocks = self.blocks;
        blocks.push(self.filling.take_fitted());
        if self.direction == Direction::Descending {
            blocks.reverse();
            for slot in &mut self.slots {
                *slot = Slot::new(slot.hash(), Id::new(blocks.len() - 1 - slot.block().index()));
            }
        }
        for at in 1..blocks.len() {
            if blocks[at - 1].ties_into(&blocks[at]) {
                blocks[at].continue_run(0);
            }
        }

        let is_small = blocks.len() == 1
            || SMALL.holds(self.slots.len(), blocks.iter().map(Block::used_without_stem).sum());
        let mut blocks = blocks.into_iter();
        let mut first = blocks.next().unwrap_or_default();
        let body = if is_small {
            for mut block in blocks {
                let end = first.len();
                block.transfer(0..block.len(), &mut first, end);
            }
            Body::Small(first.retagged())
        } else {
            Body::Large(Box::new(Large {
                dimensions: first.dimensions(),
                list: SkipList::new(first, blocks),
                index: Index::from_sorted(&self.slots),
                member_bytes: self.member_bytes,
                data_bytes: self.data_bytes,
            }))
        };
        ZSet { body }
    }
}

impl ZSet {
    /// A new set of the entries with these ranks.
    pub fn copy_ranks(&self, ranks: Range<usize>) -> Self {
        let mut builder = Builder::new(self.dimensions(), Direction::Ascending);
        self.entries(ranks, Direction::Ascending)
            .for_each(|entry| entry.whole(|whole| builder.push(whole, entry.data)));
        builder.finish()
    }

    /// A set of the entries of a block that has grown too large for one. Long data is moved.
    pub(super) fn rebuilt(block: &mut Block) -> Self {
        let mut builder = Builder::new(block.dimensions(), Direction::Ascending);
        for at in 0..block.len() {
            let (long, entry) = (block.take_long_data(at), block.entry(at));
            entry.whole(|whole| match long {
                Some(mut data) => builder.push_parcel(whole, Some(&mut data)),
                None => builder.push(whole, entry.data),
            });
        }
        builder.finish()
    }
}
