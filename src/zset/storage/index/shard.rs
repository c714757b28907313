//! One small hash table, whose slots stay in hash order.
//!
//! It is linear probing without wrap-around, with each cluster sorted. So a lookup stops at the
//! first larger hash, a resize is one pass that hashes nothing, and a scan can resume anywhere.
//! Its size is any size class, not only a power of two, which keeps memory a member level.

use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::{Defragmenter, size_class};
use crate::zset::storage::prefetch::prefetch;
use crate::zset::storage::skiplist::Id;

/// A member's hash above the id of its block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(u64);

impl Slot {
    /// Sorts after every slot in use, since no block has the highest id.
    const EMPTY: Self = Self(u64::MAX);

    #[inline]
    pub fn new(hash: MemberHash, block: Id) -> Self {
        Self(u64::from(hash.0) << 32 | block.index() as u64)
    }

    #[inline]
    pub fn hash(self) -> MemberHash {
        MemberHash((self.0 >> 32) as u32)
    }

    #[inline]
    pub fn block(self) -> Id {
        Id::new(self.0 as u32 as usize)
    }
}

/// Slots past the last home, for the last cluster to spill into.
const SPILL: usize = 8;

/// Percentages of the homes in use: a table grows above `FULL` and shrinks below `SPARSE`, either
/// way to `REBUILT` or a little under.
const FULL: usize = 84;
const REBUILT: usize = 76;
const SPARSE: usize = 40;

#[derive(Default)]
pub struct Shard {
    slots: Box<[Slot]>,
    len: u32,
    /// How many slots a probe can start from.
    homes: u32,
    /// How many leading bits its hashes share.
    depth: u8,
}

impl Shard {
    /// A table of the `len` slots that `sorted` yields.
    pub fn build(sorted: impl Iterator<Item = Slot>, len: usize, depth: u8) -> Self {
        let fit = |slots: usize| size_class(slots * size_of::<Slot>()) / size_of::<Slot>();
        let size = fit(len * 100 / REBUILT + 1 + SPILL);
        let mut shard = Self {
            slots: Box::default(),
            len: len as u32,
            homes: (size - SPILL).min(u32::MAX as usize) as u32,
            depth,
        };
        let mut slots = vec![Slot::EMPTY; size];
        let mut next = 0;
        for slot in sorted {
            let at = shard.home(slot.hash()).max(next);
            if at == slots.len() {
                slots.resize(fit(at + 1), Slot::EMPTY);
            }
            slots[at] = slot;
            next = at + 1;
        }
        shard.slots = slots.into_boxed_slice();
        shard
    }

    /// A directory entry that only says how deep the table in charge of it is.
    pub fn alias(depth: u8) -> Self {
        Self { depth, ..Self::default() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn depth(&self) -> u8 {
        self.depth
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.slots)
    }

    #[inline]
    fn home(&self, hash: MemberHash) -> usize {
        ((u64::from(hash.0 << self.depth) * u64::from(self.homes)) >> 32) as usize
    }

    /// Where the slots with this hash start, or would.
    #[inline]
    fn seek(&self, hash: MemberHash) -> usize {
        let (home, lowest) = (self.home(hash), Slot(u64::from(hash.0) << 32));
        home + self.slots[home..].iter().take_while(|&&slot| slot < lowest).count()
    }

    #[inline]
    fn position(&self, slot: Slot) -> Option<usize> {
        let home = self.home(slot.hash());
        Some(home + self.slots[home..].iter().position(|&other| other == slot)?)
    }

    #[inline]
    pub fn prefetch(&self, hash: MemberHash) {
        let home = self.home(hash);
        prefetch(&self.slots[home..home + SPILL]);
    }

    #[inline]
    pub fn matches(&self, hash: MemberHash) -> impl Iterator<Item = Slot> {
        let rest = self.slots[self.seek(hash)..].iter().copied();
        rest.take_while(move |&slot| slot.hash() == hash && slot != Slot::EMPTY)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> + Clone {
        in_use(&self.slots)
    }

    /// The slots from `hash` up, which must be one of this table's hashes.
    pub fn slots_from(&self, hash: MemberHash) -> impl Iterator<Item = Slot> {
        in_use(&self.slots[self.seek(hash)..])
    }

    #[inline]
    pub fn insert(&mut self, slot: Slot) {
        let at = self.seek(slot.hash());
        let gap = self.slots[at..].iter().position(|&other| other == Slot::EMPTY);
        match gap {
            Some(gap) if self.len() * 100 < self.homes as usize * FULL => {
                self.slots.copy_within(at..at + gap, at + 1);
                self.slots[at] = slot;
                self.len += 1;
            }
            _ => {
                let (below, above) = self.slots.split_at(at);
                let sorted = in_use(below).chain([slot]).chain(in_use(above));
                *self = Self::build(sorted, self.len() + 1, self.depth);
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let Some(mut at) = self.position(slot) else {
            return debug_assert!(false, "the slot is not in the index");
        };
        while let Some(&next) = self.slots.get(at + 1)
            && next != Slot::EMPTY
            && self.home(next.hash()) <= at
        {
            self.slots[at] = next;
            at += 1;
        }
        self.slots[at] = Slot::EMPTY;
        self.len -= 1;
        if (self.len() + SPILL) * 100 < self.homes as usize * SPARSE {
            *self = Self::build(self.slots(), self.len(), self.depth);
        }
    }

    /// Swaps a slot for one with the same hash.
    #[inline]
    pub fn replace(&mut self, old: Slot, new: Slot) {
        match self.position(old) {
            Some(at) => self.slots[at] = new,
            None => debug_assert!(false, "the slot is not in the index"),
        }
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        mover.slice(&mut self.slots);
    }
}

fn in_use(slots: &[Slot]) -> impl Iterator<Item = Slot> + Clone {
    slots.iter().copied().filter(|&slot| slot != Slot::EMPTY)
}
