//! The member index: from a member's hash to the block that holds it.
//!
//! It stores no members. Equal hashes are separate slots, and the block tells them apart.
//!
//! This is extendible hashing. The leading bits of a hash choose a place in a directory of small
//! tables, which split and merge one at a time, so no write resizes more than a few kilobytes of
//! slots. A table shallower than the directory sits in the first place that it covers, and the
//! others hold aliases.

mod shard;
mod slot;

use super::hash::MemberHash;
use super::memory::{Defragmenter, buffer_bytes};
use super::skiplist::Id;
use shard::Shard;
pub use slot::Slot;

/// A table with more slots splits. That bounds the work of one rebuild.
const SPLIT_ABOVE: usize = if cfg!(test) { 64 } else { 1280 };
const MERGE_BELOW: usize = SPLIT_ABOVE / 2;

/// The directory does not grow past one place to so many members. Hashes do arrive bunched, when
/// a client copies a set in scan order, and must not buy a large directory for a small set.
const MEMBERS_A_PLACE: usize = 16;

pub struct Index {
    directory: Vec<Shard>,
    /// How many leading bits choose a place.
    depth: u8,
    /// How many tables use all of those bits. At none, the directory halves.
    deepest: usize,
    len: usize,
    table_bytes: usize,
}

impl Index {
    pub fn from_sorted(mut slots: &[Slot]) -> Self {
        let places = slots.len().div_ceil(SPLIT_ABOVE * 7 / 8).next_power_of_two();
        let mut index = Self {
            directory: Vec::with_capacity(places),
            depth: places.ilog2() as u8,
            deepest: places,
            len: slots.len(),
            table_bytes: 0,
        };
        for place in 0..places {
            let len = slots.partition_point(|slot| index.place(slot.hash()) == place);
            let shard = Shard::build(&slots[..len], index.depth);
            index.table_bytes += shard.heap_bytes();
            index.directory.push(shard);
            slots = &slots[len..];
        }
        index
    }

    pub fn heap_bytes(&self) -> usize {
        buffer_bytes(&self.directory) + self.table_bytes
    }

    #[inline]
    fn place(&self, hash: MemberHash) -> usize {
        (u64::from(hash.0) << self.depth >> 32) as usize
    }

    /// How many places the table that covers `place` covers.
    #[inline]
    fn width(&self, place: usize) -> usize {
        1 << (self.depth - self.directory[place].depth())
    }

    /// The place of the table in charge of `hash`.
    #[inline]
    fn owner(&self, hash: MemberHash) -> usize {
        let place = self.place(hash);
        place & !(self.width(place) - 1)
    }

    #[inline]
    pub fn prefetch(&self, hash: MemberHash) {
        self.directory[self.owner(hash)].prefetch(hash);
    }

    /// The blocks that hold a member with this hash, once for each such member.
    #[inline]
    pub fn blocks(&self, hash: MemberHash) -> impl Iterator<Item = Id> {
        self.directory[self.owner(hash)].blocks(hash)
    }

    /// Every slot from `hash` up, in hash order.
    pub fn slots_from(&self, hash: MemberHash) -> impl Iterator<Item = Slot> {
        let owner = self.owner(hash);
        let later = (owner + 1..self.directory.len()).flat_map(|place| self.slots_at(place));
        self.directory[owner].slots_from(hash).chain(later)
    }

    fn slots_at(&self, place: usize) -> impl Iterator<Item = Slot> {
        self.directory[place].slots(MemberHash(((place as u64) << 32 >> self.depth) as u32))
    }

    #[inline]
    pub fn insert(&mut self, hash: MemberHash, block: Id) {
        let owner = self.owner(hash);
        self.edit(owner, |shard| shard.insert(Slot::new(hash, block)));
        self.len += 1;
        if self.directory[owner].len() > SPLIT_ABOVE {
            self.split(hash);
        }
    }

    #[inline]
    pub fn remove(&mut self, hash: MemberHash, block: Id) {
        let owner = self.owner(hash);
        self.edit(owner, |shard| shard.remove(Slot::new(hash, block)));
        self.len -= 1;
        while self.merge(self.owner(hash)) {}
    }

    /// Records that a member moved between blocks.
    #[inline]
    pub fn repoint(&mut self, hash: MemberHash, from: Id, to: Id) {
        if from != to {
            let [old, new] = [from, to].map(|block| Slot::new(hash, block));
            self.edit(self.owner(hash), |shard| shard.replace(old, new));
        }
    }

    #[inline]
    fn edit(&mut self, place: usize, change: impl FnOnce(&mut Shard)) {
        let shard = &mut self.directory[place];
        self.table_bytes -= shard.heap_bytes();
        change(shard);
        self.table_bytes += shard.heap_bytes();
    }

    /// Puts `shard` in charge of the places from `place` that its depth gives it.
    fn install(&mut self, place: usize, shard: Shard) {
        let depth = shard.depth();
        self.edit(place, |old| *old = shard);
        for alias in place + 1..place + self.width(place) {
            self.edit(alias, |old| *old = Shard::alias(depth));
        }
    }

    #[cold]
    fn split(&mut self, hash: MemberHash) {
        if self.width(self.place(hash)) == 1 {
            if self.directory.len() * 2 * MEMBERS_A_PLACE > self.len {
                return;
            }
            self.double();
        }
        let owner = self.owner(hash);
        let (shard, upper) = (&self.directory[owner], owner + self.width(owner) / 2);
        let (depth, slots) = (shard.depth() + 1, Vec::from_iter(self.slots_at(owner)));
        let below = slots.partition_point(|slot| self.place(slot.hash()) < upper);
        let [low, high] = [&slots[..below], &slots[below..]].map(|half| Shard::build(half, depth));
        self.install(owner, low);
        self.install(upper, high);
        if depth == self.depth {
            self.deepest += 2;
        }
    }

    /// Joins a table with its other half if both are nearly empty. Returns whether it did.
    #[inline]
    fn merge(&mut self, owner: usize) -> bool {
        let shard = &self.directory[owner];
        let depth = shard.depth();
        if depth == 0 || shard.len() >= MERGE_BELOW {
            return false;
        }
        let width = self.width(owner);
        let (low, high) = (&self.directory[owner & !width], &self.directory[owner | width]);
        if low.depth() != high.depth() || low.len() + high.len() >= MERGE_BELOW {
            return false;
        }
        let slots = self.slots_at(owner & !width).chain(self.slots_at(owner | width));
        let joined = Shard::build(&Vec::from_iter(slots), depth - 1);
        self.install(owner & !width, joined);
        if depth == self.depth {
            self.deepest -= 2;
            if self.deepest == 0 {
                self.halve();
            }
        }
        true
    }

    fn double(&mut self) {
        let mut doubled = Vec::with_capacity(self.directory.len() * 2);
        for shard in self.directory.drain(..) {
            let alias = Shard::alias(shard.depth());
            doubled.extend([shard, alias]);
        }
        self.directory = doubled;
        self.depth += 1;
        self.deepest = 0;
    }

    fn halve(&mut self) {
        let mut halved = Vec::with_capacity(self.directory.len() / 2);
        halved.extend(self.directory.drain(..).step_by(2));
        self.directory = halved;
        self.depth -= 1;
        self.deepest = self.directory.iter().filter(|shard| shard.depth() == self.depth).count();
    }

    /// Defragments the `part`th piece of the index. Returns whether there is one.
    pub fn defragment(&mut self, part: usize, mover: &mut impl Defragmenter) -> bool {
        if part == 0 {
            mover.vec(&mut self.directory);
        }
        self.directory.get_mut(part).map(|shard| shard.defragment(mover)).is_some()
    }
}

#[cfg(test)]
mod tests;
