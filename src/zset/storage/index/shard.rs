//! One small hash table, whose slots stay in hash order.
//!
//! It is linear probing without wrap-around, with each cluster sorted. So a lookup stops at the
//! first larger hash, a resize is one pass that hashes nothing, and a scan can resume anywhere.
//! Its size is any size class, not only a power of two, which keeps memory a member level.

use super::slot::{Packing, Slot};
use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::{Defragmenter, size_class};
use crate::zset::storage::prefetch::prefetch;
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

impl Shard {
    /// A table of slots in hash order, which share `depth` leading bits.
    pub fn build(sorted: &[Slot], depth: u8) -> Self {
        let mut packing = Packing::narrowest(depth);
        loop {
            match Self::pack(sorted, packing) {
                Some(shard) => return shard,
                None => packing = packing.wider(),
            }
        }
    }

    /// `None` if some block's id is too large for `packing`.
    fn pack(sorted: &[Slot], packing: Packing) -> Option<Self> {
        let (len, width) = (sorted.len(), packing.width());
        let fit = |slots: usize| size_class(slots * width + PADDING);
        let size = fit(len * 100 / REBUILT + 1 + SPILL);
        let homes = ((size - PADDING) / width - SPILL).min(u32::MAX as usize) as u32;
        let (mut bytes, mut next) = (vec![u8::MAX; size], 0);
        for &slot in sorted {
            let code = packing.pack(slot)?;
            let at = packing.home(code, homes).max(next);
            next = at + 1;
            if next * width + PADDING > bytes.len() {
                bytes.resize(fit(next), u8::MAX);
            }
            bytes[at * width..][..8].copy_from_slice(&(code | !packing.empty()).to_le_bytes());
        }
        Some(Self { bytes: bytes.into_boxed_slice(), len: len as u32, homes, packing })
    }

    /// A directory entry that only says how deep the table in charge of it is.
    pub fn alias(depth: u8) -> Self {
        Self { bytes: Box::default(), len: 0, homes: 0, packing: Packing::narrowest(depth) }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// How many leading bits its hashes share.
    #[inline]
    pub fn depth(&self) -> u8 {
        self.packing.depth()
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The packed slot that starts at this byte. `None` past the end.
    #[inline(always)]
    fn code(&self, offset: usize) -> Option<u64> {
        let word = self.bytes.get(offset..offset + 8)?.first_chunk()?;
        Some(u64::from_le_bytes(*word) & self.packing.empty())
    }

    #[inline(always)]
    fn set_code(&mut self, offset: usize, code: u64) {
        if let Some(word) = self.bytes[offset..].first_chunk_mut() {
            *word = (u64::from_le_bytes(*word) & !self.packing.empty() | code).to_le_bytes();
        }
    }

    /// The offset of the first slot from `offset` on that `stops` holds for, or else of the end.
    #[inline(always)]
    fn probe(&self, mut offset: usize, stops: impl Fn(u64, usize) -> bool) -> usize {
        while self.code(offset).is_some_and(|code| !stops(code, offset)) {
            offset += self.packing.width();
        }
        offset
    }

    /// The offset where a probe for this packed slot starts.
    #[inline(always)]
    fn home(&self, code: u64) -> usize {
        self.packing.home(code, self.homes) * self.packing.width()
    }

    /// Where the slots with this hash start, or would.
    #[inline(always)]
    fn seek(&self, hash: MemberHash) -> usize {
        let lowest = self.packing.lowest(hash);
        self.probe(self.home(lowest), |code, _| code >= lowest)
    }

    /// Where a slot is, which must be in the table.
    #[inline(always)]
    fn position(&self, slot: Slot) -> Option<usize> {
        let wanted = self.packing.pack(slot)?;
        let offset = self.probe(self.home(wanted), |code, _| code == wanted);
        let found = self.code(offset).map(|_| offset);
        debug_assert!(found.is_some(), "the slot is not in the index");
        found
    }

    #[inline]
    pub fn prefetch(&self, hash: MemberHash) {
        let home = self.home(self.packing.lowest(hash));
        prefetch(&self.bytes[home..home + SPILL * self.packing.width()]);
    }

    /// The block of each slot with this hash.
    #[inline(always)]
    pub fn blocks(&self, hash: MemberHash) -> impl Iterator<Item = Id> {
        let (mut offset, packing) = (self.seek(hash), self.packing);
        std::iter::from_fn(move || {
            let block = packing.block_if(self.code(offset)?, hash)?;
            offset += packing.width();
            Some(block)
        })
    }

    /// `leading` is any hash that the table is in charge of.
    pub fn slots(&self, leading: MemberHash) -> impl Iterator<Item = Slot> {
        self.slots_after(0, leading)
    }

    /// The slots from `hash` up, which must be one of this table's hashes.
    pub fn slots_from(&self, hash: MemberHash) -> impl Iterator<Item = Slot> {
        self.slots_after(self.seek(hash), hash)
    }

    fn slots_after(&self, offset: usize, leading: MemberHash) -> impl Iterator<Item = Slot> {
        let (packing, mut unread) = (self.packing, &self.bytes[offset..]);
        std::iter::from_fn(move || {
            loop {
                let code = u64::from_le_bytes(*unread.first_chunk()?) & packing.empty();
                unread = &unread[packing.width()..];
                if code != packing.empty() {
                    return Some(packing.unpack(code, leading));
                }
            }
        })
    }

    #[inline]
    pub fn insert(&mut self, slot: Slot) {
        let at = self.seek(slot.hash());
        let gap = self.probe(at, |code, _| code == self.packing.empty());
        let has_room = self.code(gap).is_some() && self.len() * 100 < self.homes as usize * FULL;
        match self.packing.pack(slot) {
            Some(code) if has_room => {
                self.bytes.copy_within(at..gap, at + self.packing.width());
                self.set_code(at, code);
                self.len += 1;
            }
            _ => self.rebuild(slot.hash(), Some(slot)),
        }
    }

    #[cold]
    fn rebuild(&mut self, leading: MemberHash, newcomer: Option<Slot>) {
        let mut slots = Vec::with_capacity(self.len() + 1);
        self.slots(leading).for_each(|slot| slots.push(slot));
        if let Some(new) = newcomer {
            slots.insert(slots.partition_point(|slot| slot.hash() < new.hash()), new);
        }
        *self = Self::build(&slots, self.depth());
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let Some(at) = self.position(slot) else { return };
        let (width, empty) = (self.packing.width(), self.packing.empty());
        let end = self.probe(at + width, |code, at| code == empty || self.home(code) == at);
        self.bytes.copy_within(at + width..end, at);
        self.set_code(end - width, empty);
        self.len -= 1;
        if (self.len() + SPILL) * 100 < self.homes as usize * SPARSE {
            self.rebuild(slot.hash(), None);
        }
    }

    /// Swaps a slot for one with the same hash.
    #[inline]
    pub fn replace(&mut self, old: Slot, new: Slot) {
        if let Some((at, code)) = self.position(old).zip(self.packing.pack(new)) {
            self.set_code(at, code);
        } else {
            self.remove(old);
            self.insert(new);
        }
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        mover.slice(&mut self.bytes);
    }
}
