//! Changes at the bottom of the skiplist: entries come and go, and blocks split and merge.

use std::ops::Range;

use super::{Cells, Id, SkipList, Span, Spot};
use crate::zset::entry::{Cut, Entry};
use crate::zset::storage::block::{Block, Capacity, Parcel, room_for};
use crate::zset::storage::hash::MemberHash;

/// A block that outgrows this splits.
const FULL: Capacity = Capacity { entries: 64, bytes: 2560 };
/// A merge or a bulk build fills a block this far, leaving room for the next writes.
pub const FILLED: Capacity = Capacity { entries: 48, bytes: 1920 };
/// A block within this looks for a neighbour to merge into.
const THIN: Capacity = Capacity { entries: 20, bytes: 800 };

/// Entries that changed blocks, which the member index must follow.
#[must_use]
pub struct Moved {
    pub from: Id,
    pub to: Id,
    /// Their positions in `to`.
    pub range: Range<usize>,
}

impl SkipList {
    /// Puts `entry` into the block that a search for `cut` gave, and splits that if it is full.
    #[inline(always)]
    pub fn insert(
        &mut self,
        id: Id,
        entry: Entry<'_>,
        hash: MemberHash,
        cut: &Cut<'_>,
        data: Option<&mut Parcel<'_>>,
    ) -> Option<Moved> {
        let ((at, runs), node) = self.edit(
            id,
            #[inline(always)]
            |block| {
                let place = block.place(cut);
                (place.at, block.insert(place, entry, hash, data))
            },
        );
        let is_inside = at > 0 && at + 1 < node.body.len() && node.body.fits(FULL);
        let up = node.place.up;
        self.adjust_from(0, up, Span::new(1, runs));
        if is_inside { None } else { self.settle_insert(Spot { block: id, at }, runs) }
    }

    /// Sees to the block's link, its neighbour and its size, after it has gained `runs` at `spot`.
    #[inline(never)]
    fn settle_insert(&mut self, spot: Spot, runs: usize) -> Option<Moved> {
        let Spot { block: id, at } = spot;
        if at == 0 {
            self.refresh_prefix(0, id);
        }
        let (len, next) = (self.block(id).len(), self.next(id));
        let is_last = at + 1 == len;
        if is_last
            && runs > 0
            && let Some(next) = next
            && self.block(id).ties_into(self.block(next))
        {
            self.blocks[next].body.continue_run(0);
            self.adjust(0, next, -Span::new(0, 1));
        }
        if self.block(id).fits(FULL) {
            return None;
        }
        // A queue appends for ever, so leave its blocks full rather than half full.
        let keep = if is_last && next.is_none() { at } else { len / 2 };
        let mut upper = Block::default();
        self.edit(id, |block| {
            block.transfer(keep..len, &mut upper, 0);
            block.lengthen_stem();
        });
        upper.lengthen_stem();
        let to = self.add_block_after(id, upper);
        Some(Moved { from: id, to, range: 0..len - keep })
    }

    /// Gives the member at `old` a new score, if that leaves the first and last entries of its block
    /// as they are, and so its neighbours and its link's prefix. Returns whether it did.
    #[inline(always)]
    pub fn rescore(
        &mut self,
        old: Spot,
        entry: Entry<'_>,
        hash: MemberHash,
        cut: &Cut<'_>,
        data: Option<&mut Parcel<'_>>,
    ) -> bool {
        let (block, score) = (self.block(old.block), entry.score);
        let is_inside = block.surrounds(cut)
            && (1..block.len() - 1).contains(&old.at)
            && block.used()
                + score.ordered.len()
                + score.negative_zeros.len()
                + room_for(data.as_deref())
                < FULL.bytes;
        if is_inside {
            let ((lost, gained), _) =
                self.edit(old.block, |block| block.rewrite(Some(old.at), entry, hash, cut, data));
            if lost != gained {
                self.adjust(0, old.block, Span::new(0, gained) + -Span::new(0, lost));
            }
        }
        is_inside
    }

    /// See [`Block::take_long_data`].
    pub fn take_long_data(&mut self, spot: Spot) -> Option<Parcel<'static>> {
        self.edit(spot.block, |block| block.take_long_data(spot.at)).0
    }

    /// Drops some entries of a block, but never the list's last, and merges the block if it is thin.
    #[inline(always)]
    pub fn remove(&mut self, id: Id, range: Range<usize>) -> Option<Moved> {
        let (runs, node) = self.edit(
            id,
            #[inline(always)]
            |block| block.remove(range.clone()),
        );
        let is_inside = (1..node.body.len()).contains(&range.start) && !node.body.fits(THIN);
        let up = node.place.up;
        self.adjust_from(0, up, -Span::new(range.len(), runs));
        if is_inside {
            None
        } else {
            self.settle_removal(Spot { block: id, at: range.start }, runs)
        }
    }

    /// Sees to the block's link, its neighbour and its size, after it has lost `runs` at `spot`.
    #[inline(never)]
    fn settle_removal(&mut self, spot: Spot, runs: usize) -> Option<Moved> {
        let Spot { block: id, at } = spot;
        if at == self.block(id).len()
            && runs > 0
            && let Some(next) = self.next(id)
            && !self.block(next).opens(0)
        {
            self.blocks[next].body.open_run(0);
            self.adjust(0, next, Span::new(0, 1));
        }
        if self.block(id).is_empty() {
            self.drop_block(id);
            return None;
        }
        if at == 0 {
            self.refresh_prefix(0, id);
        }
        if self.block(id).fits(THIN) { self.merge_block(id) } else { None }
    }

    /// Whether [`Self::compact`] has work to do.
    #[inline(always)]
    pub fn has_holes(&self) -> bool {
        self.blocks.is_sparse()
    }

    /// Renumbers blocks so that their arena can shrink. Call it until it returns `None`.
    pub fn compact(&mut self) -> Option<Moved> {
        let moved = self.blocks.compact().map(|(from, to)| {
            self.renumbered(0, to);
            self.extents[to.index()] = self.block(to).extent();
            Moved { from, to, range: 0..self.block(to).len() }
        });
        while self.extents.len() > self.blocks.end() {
            self.extents.pop();
        }
        moved
    }

    /// Links `block`, whose entries the spans still count under `left`.
    pub(super) fn add_block_after(&mut self, left: Id, block: Block) -> Id {
        let id = self.add_block(block);
        self.link_after(0, left, id);
        id
    }

    fn merge_block(&mut self, id: Id) -> Option<Moved> {
        let (len, used) = (self.block(id).len(), self.block(id).used_without_stem());
        let has_room = |&other: &Id| {
            let other = self.block(other);
            FILLED.holds(other.len() + len, other.used_without_stem() + used)
        };
        let (to, at) = match self.previous(id).filter(has_room) {
            Some(previous) => (previous, self.block(previous).len()),
            None => (self.next(id).filter(has_room)?, 0),
        };
        let (mut thin, _) = self.edit(id, std::mem::take);
        let span = Span::of(&thin);
        self.edit(to, |block| thin.transfer(0..len, block, at));
        self.hand_over(0, id, to, span);
        self.drop_block(id);
        Some(Moved { from: id, to, range: at..at + len })
    }

    fn drop_block(&mut self, id: Id) {
        self.edit(id, std::mem::take);
        self.unlink(0, id);
        for level in 1..self.height() {
            while let Some((_, to)) = self.lanes[level - 1].compact() {
                self.renumbered(level, to);
            }
        }
    }
}
