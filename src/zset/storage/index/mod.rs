//! The member index: from a member's hash to the block that holds it.
//!
//! It stores no members. Equal hashes are separate slots, and the block tells them apart.
//!
//! This is extendible hashing. The leading bits of a hash choose a place in a directory of small
//! tables, which split and merge one at a time, so no write resizes more than about 14 KiB of slots.
//! A table shallower than the directory sits in the first place that it covers, and the others hold
//! aliases.

mod shard;
mod slot;

use super::hash::MemberHash;
use super::memory::{Defragmenter, buffer_bytes};
use super::skiplist::Id;
pub use shard::Probe;
use shard::Shard;
pub use slot::Slot;

/// A table with more slots splits, which bounds the work of one rebuild. Fewer would make the
/// directory too large for the caches. More would pass 14 KiB, where jemalloc adds a page to each.
const SPLIT_ABOVE: usize = if cfg!(test) { 64 } else { 2300 };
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

/// Where a slot is or would go, until the index changes.
#[derive(Clone, Copy, Default)]
pub struct Position {
    place: usize,
    offset: usize,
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
            let shard = Shard::build(slots[..len].iter().copied(), len, index.depth);
            index.table_bytes += shard.heap_bytes();
            index.directory.push(shard);
            slots = &slots[len..];
        }
        index
    }

    pub fn heap_bytes(&self) -> usize {
        buffer_bytes(&self.directory) + self.table_bytes
    }

    #[inline(always)]
    fn place(&self, hash: MemberHash) -> usize {
        (u64::from(hash.0) << self.depth >> 32) as usize
    }

    /// How many places the table that covers `place` covers.
    #[inline(always)]
    fn width(&self, place: usize) -> usize {
        1 << (self.depth - self.directory[place].depth())
    }

    /// The place of the table in charge of `hash`.
    #[inline(always)]
    fn owner(&self, hash: MemberHash) -> usize {
        let place = self.place(hash);
        place & !(self.width(place) - 1)
    }

    /// A search for `hash` that has read nothing yet.
    #[inline(always)]
    pub fn probe(&self, hash: MemberHash) -> Probe<'_> {
        let place = self.owner(hash);
        self.directory[place].probe(hash, place)
    }

    /// The blocks that hold a member with this hash, once for each such member.
    pub fn blocks(&self, hash: MemberHash) -> impl Iterator<Item = Id> {
        let mut probe = self.probe(hash).seek();
        std::iter::from_fn(move || probe.block().inspect(|_| probe.step()))
    }

    /// Where a slot is, which must be in the index.
    #[inline(always)]
    pub fn position(&self, hash: MemberHash, block: Id) -> Position {
        let mut probe = self.probe(hash).seek();
        while probe.block().expect("every member has a slot") != block {
            probe.step();
        }
        probe.position
    }

    /// Every slot from `hash` up, in hash order.
    pub fn slots_from(&self, hash: MemberHash) -> impl Iterator<Item = Slot> {
        let Position { place, offset } = self.probe(hash).seek().position;
        let later = (place + 1..self.directory.len()).flat_map(|place| self.slots_at(place));
        self.directory[place].slots(offset, hash).chain(later)
    }

    #[inline(always)]
    fn slots_at(&self, place: usize) -> impl Iterator<Item = Slot> + Clone {
        self.directory[place].slots(0, self.first_hash(place))
    }

    fn first_hash(&self, place: usize) -> MemberHash {
        MemberHash(((place as u64) << 32 >> self.depth) as u32)
    }

    /// `at` is where a search for `hash` has stopped.
    #[inline(always)]
    pub fn insert(&mut self, at: Position, hash: MemberHash, block: Id) {
        let len = self.edit(at.place, |shard| shard.insert(at.offset, Slot::new(hash, block)));
        self.len += 1;
        if len > SPLIT_ABOVE {
            self.split(hash);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, at: Position) {
        let len = self.edit(at.place, |shard| shard.remove(at.offset));
        self.len -= 1;
        if len < MERGE_BELOW && self.depth > 0 {
            let hash = self.first_hash(at.place);
            while self.merge(self.owner(hash)) {}
        }
    }

    /// Records which block a member is now in.
    #[inline(always)]
    pub fn repoint(&mut self, at: Position, hash: MemberHash, to: Id) {
        self.edit(at.place, |shard| shard.replace(at.offset, Slot::new(hash, to)));
    }

    /// Returns how many slots the table is left with.
    #[inline(always)]
    fn edit(&mut self, place: usize, change: impl FnOnce(&mut Shard)) -> usize {
        let shard = &mut self.directory[place];
        self.table_bytes -= shard.heap_bytes();
        change(shard);
        self.table_bytes += shard.heap_bytes();
        shard.len()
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
        let (depth, middle) = (shard.depth() + 1, self.first_hash(upper));
        let above = shard.slots(shard.probe(middle, owner).seek().position.offset, middle);
        let below = shard.len() - above.clone().count();
        let low = Shard::build(self.slots_at(owner).take(below), below, depth);
        let high = Shard::build(above, shard.len() - below, depth);
        self.install(owner, low);
        self.install(upper, high);
        if depth == self.depth {
            self.deepest += 2;
        }
    }

    /// Joins a table with its other half if both are nearly empty. Returns whether it did.
    #[inline(never)]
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
        let joined = Shard::build(slots, low.len() + high.len(), depth - 1);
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
