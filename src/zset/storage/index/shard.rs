//! One small hash table, whose slots stay in hash order.
//!
//! It is linear probing without wrap-around, with each cluster sorted. So a lookup stops at the
//! first larger hash, a resize is one pass that hashes nothing, and a scan can resume anywhere.
//! Its size is any size class, not only a power of two, which keeps memory a member level.

use std::hint::select_unpredictable;

use super::Position;
use super::slot::{NARROWEST, Packing, Slot};
use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::{Defragmenter, size_class};
use crate::zset::storage::prefetch::prefetch_from;
use crate::zset::storage::skiplist::Id;

/// Slots past the last home, for the last cluster to spill into.
const SPILL: usize = 8;
/// Bytes past the last slot, so that it too can be read as a word.
const PADDING: usize = 3;

/// Percentages of the homes in use: a table grows above `FULL` and shrinks below `SPARSE`, either
/// way to `REBUILT` or a little under.
const FULL: usize = 87;
const REBUILT: usize = 83;
const SPARSE: usize = 45;

pub struct Shard {
    /// Packed slots, and then all ones to the end.
    bytes: Box<[u8]>,
    len: u32,
    /// How many slots a probe can start from.
    homes: u32,
    packing: Packing,
}

/// A search for one hash. It stands at a slot, and only goes forward.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    shard: &'a Shard,
    /// The least code with the hash.
    lowest: u64,
    pub position: Position,
}

impl Probe<'_> {
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_from(&self.shard.bytes, self.position.offset);
    }

    /// Goes to the first slot with the hash, or to where that would be.
    #[inline(always)]
    pub fn seek(mut self) -> Self {
        let mut offset = self.position.offset;
        // No lesser code follows an empty slot, so the nearest slots can be searched by halves.
        if self.shard.packing.width() == NARROWEST
            && let Some(near) = self
                .shard
                .bytes
                .get(offset..)
                .and_then(<[u8]>::first_chunk::<{ 6 * NARROWEST + 8 }>)
        {
            let mut passed = 0;
            for step in [4 * NARROWEST, 2 * NARROWEST, NARROWEST] {
                let code = near[passed + step - NARROWEST..][..8].try_into().unwrap_or_default();
                passed = select_unpredictable(
                    u64::from_be_bytes(code) < self.lowest,
                    passed + step,
                    passed,
                );
            }
            offset += passed;
        }
        self.position.offset = self.shard.first_from(offset, |code, _| code >= self.lowest);
        self
    }

    /// After [`Self::seek`]: the block of this slot, if it has the hash.
    #[inline(always)]
    pub fn block(&self) -> Option<Id> {
        self.shard.packing.block_if(self.shard.code(self.position.offset)?, self.lowest)
    }

    #[inline(always)]
    pub fn step(&mut self) {
        self.position.offset += self.shard.packing.width();
    }
}

impl Shard {
    /// A table of so many slots in hash order, which share `depth` leading bits.
    pub fn build(sorted: impl Iterator<Item = Slot> + Clone, len: usize, depth: u8) -> Self {
        let mut packing = Packing::narrowest(depth);
        loop {
            let code = |slot: Slot| packing.code(packing.lowest(slot.hash()), slot.block());
            let shard = Self::lay_out(sorted.clone().map_while(code), len, packing);
            if shard.len() == len {
                return shard;
            }
            packing = packing.wider();
        }
    }

    /// A table with room for `room` slots, and always for one more after the last of `codes`.
    #[inline(always)]
    fn lay_out(codes: impl Iterator<Item = u64>, room: usize, packing: Packing) -> Self {
        let (width, following) = (packing.width(), packing.following());
        let size = size_class((room * 100 / REBUILT + 1 + SPILL) * width + PADDING);
        let homes = ((size - PADDING) / width - SPILL).min(u32::MAX as usize) as u32;
        let (mut bytes, mut next, mut len) = (vec![u8::MAX; size], 0, 0);
        for code in codes {
            let at = (packing.home(code, homes) * width).max(next);
            (next, len) = (at + width, len + 1);
            if next + 8 > bytes.len() {
                bytes = lengthened(bytes, next + 8);
            }
            bytes[at..at + 8].copy_from_slice(&(code | following).to_be_bytes());
        }
        Self { bytes: bytes.into_boxed_slice(), len, homes, packing }
    }

    /// A directory entry that only says how deep the table in charge of it is.
    pub fn alias(depth: u8) -> Self {
        Self { bytes: Box::default(), len: 0, homes: 0, packing: Packing::narrowest(depth) }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// How many leading bits its hashes share.
    #[inline(always)]
    pub fn depth(&self) -> u8 {
        self.packing.depth()
    }

    #[inline(always)]
    pub fn heap_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The packed slot that starts at this byte. `None` past the end.
    #[inline(always)]
    fn code(&self, offset: usize) -> Option<u64> {
        Some(u64::from_be_bytes(*self.bytes.get(offset..)?.first_chunk()?))
    }

    #[inline(always)]
    fn set_code(&mut self, offset: usize, code: u64) {
        let following = self.packing.following();
        if let Some(word) = self.bytes[offset..].first_chunk_mut() {
            *word = (u64::from_be_bytes(*word) & following | code & !following).to_be_bytes();
        }
    }

    /// The offset of the first slot from `offset` on that `stops` holds for, or else of the end.
    #[inline(always)]
    fn first_from(&self, mut offset: usize, stops: impl Fn(u64, usize) -> bool) -> usize {
        let last = self.bytes.len().saturating_sub(7);
        while offset < last && self.code(offset).is_some_and(|code| !stops(code, offset)) {
            offset += self.packing.width();
        }
        offset
    }

    /// The offset where a search for this packed slot starts.
    #[inline(always)]
    fn home(&self, code: u64) -> usize {
        self.packing.home(code, self.homes) * self.packing.width()
    }

    /// A search that has read nothing yet. `place` is the table's own in the directory.
    #[inline(always)]
    pub fn probe(&self, hash: MemberHash, place: usize) -> Probe<'_> {
        let lowest = self.packing.lowest(hash);
        Probe { shard: self, lowest, position: Position { place, offset: self.home(lowest) } }
    }

    /// The codes in use, from a slot on.
    #[inline(always)]
    fn codes(&self, offset: usize) -> impl Iterator<Item = u64> + Clone {
        let (width, empty, mut unread) =
            (self.packing.width(), self.packing.empty(), &self.bytes[offset..]);
        std::iter::from_fn(move || {
            loop {
                let code = u64::from_be_bytes(*unread.first_chunk()?);
                unread = &unread[width.min(8)..];
                if code < empty {
                    return Some(code);
                }
            }
        })
    }

    /// The slots from an offset on. `leading` is any hash that the table is in charge of.
    #[inline(always)]
    pub fn slots(&self, offset: usize, leading: MemberHash) -> impl Iterator<Item = Slot> + Clone {
        let packing = self.packing;
        self.codes(offset).map(move |code| packing.unpack(code, leading))
    }

    /// `at` is where a search for the slot's hash has stopped.
    #[inline(always)]
    pub fn insert(&mut self, at: usize, slot: Slot) {
        let (packing, empty) = (self.packing, self.packing.empty());
        let gap = self.first_from(at, |code, _| code >= empty);
        let has_room = self.code(gap).is_some() && self.len() * 100 < self.homes as usize * FULL;
        match packing.code(packing.lowest(slot.hash()), slot.block()) {
            Some(code) if has_room => {
                if gap > at {
                    self.bytes.copy_within(at..gap, at + packing.width());
                }
                self.set_code(at, code);
                self.len += 1;
            }
            code => self.rebuild_with(slot, code),
        }
    }

    /// `code` is that of `new`, if its block's id fits.
    #[cold]
    fn rebuild_with(&mut self, new: Slot, code: Option<u64>) {
        if code.is_some() {
            *self = Self::lay_out(self.codes(0), self.len() + 1, self.packing);
            return self.insert(self.probe(new.hash(), 0).seek().position.offset, new);
        }
        let mut slots = Vec::from_iter(self.slots(0, new.hash()));
        slots.insert(slots.partition_point(|slot| slot.hash() < new.hash()), new);
        *self = Self::build(slots.iter().copied(), slots.len(), self.depth());
    }

    #[inline(always)]
    pub fn remove(&mut self, at: usize) {
        let (width, empty) = (self.packing.width(), self.packing.empty());
        let end = self.first_from(at + width, |code, at| code >= empty || self.home(code) == at);
        if end > at + width {
            self.bytes.copy_within(at + width..end, at);
        }
        self.set_code(end - width, u64::MAX);
        self.len -= 1;
        if (self.len() + SPILL) * 100 < self.homes as usize * SPARSE {
            self.shrink();
        }
    }

    #[cold]
    fn shrink(&mut self) {
        *self = Self::build(self.slots(0, MemberHash(0)), self.len(), self.depth());
    }

    /// Puts `slot` in place of the one at `at`, which has the same hash.
    #[inline(always)]
    pub fn replace(&mut self, at: usize, slot: Slot) {
        match self.packing.code(self.packing.lowest(slot.hash()), slot.block()) {
            Some(code) => self.set_code(at, code),
            None => self.widen_for(at, slot),
        }
    }

    #[cold]
    fn widen_for(&mut self, at: usize, slot: Slot) {
        self.remove(at);
        self.rebuild_with(slot, None);
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        mover.slice(&mut self.bytes);
    }
}

/// For a last cluster that spills unusually far.
#[cold]
fn lengthened(mut bytes: Vec<u8>, len: usize) -> Vec<u8> {
    bytes.resize(size_class(len), u8::MAX);
    bytes
}
