//! Changes at the bottom of the skiplist: entries come and go, and blocks split and merge.

use std::ops::Range;

use super::{Arena, Id, Node, SkipList, Span, Spot};
use crate::zset::entry::{Cut, Entry};
use crate::zset::storage::block::{Block, Capacity};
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
    /// Puts `entry` at the spot that a search for it gave, and splits the block if it is full.
    #[inline]
    pub fn insert(&mut self, spot: Spot, entry: Entry<'_>, hash: MemberHash) -> Option<Moved> {
        let Spot { block: id, at } = spot;
        let runs = self.edit(id, |block| block.insert(at, entry, hash));
        self.adjust(0, id, Span::new(1, runs));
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
        self.edit(id, |block| block.transfer(keep..len, &mut upper, 0));
        let to = self.add_block_after(id, upper);
        Some(Moved { from: id, to, range: 0..len - keep })
    }

    /// Gives the member at `old` a new score, if that leaves the first and last entries of its block
    /// as they are, and so its neighbours and its link's prefix. Returns whether it did.
    #[inline]
    pub fn rescore(
        &mut self,
        old: Spot,
        entry: Entry<'_>,
        hash: MemberHash,
        cut: &Cut<'_>,
    ) -> bool {
        let (block, score) = (self.block(old.block), entry.score);
        let is_inside = (1..block.len() - 1).contains(&old.at)
            && block.used() + score.ordered.len() + score.negative_zeros.len() < FULL.bytes
            && block.surrounds(cut);
        if is_inside {
            let (lost, gained) = self.edit(old.block, |block| {
                (
                    block.remove(old.at..old.at + 1),
                    block.insert(block.count_below(cut), entry, hash),
                )
            });
            if lost != gained {
                self.adjust(0, old.block, Span::new(0, gained) + -Span::new(0, lost));
            }
        }
        is_inside
    }

    /// Drops some entries of a block, but never the list's last, and merges the block if it is thin.
    #[inline]
    pub fn remove(&mut self, id: Id, range: Range<usize>) -> Option<Moved> {
        let reaches_end = range.end == self.block(id).len();
        let runs = self.edit(id, |block| block.remove(range.clone()));
        self.adjust(0, id, -Span::new(range.len(), runs));
        if reaches_end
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
        if range.start == 0 {
            self.refresh_prefix(0, id);
        }
        if self.block(id).fits(THIN) { self.merge_block(id) } else { None }
    }

    /// Whether [`Self::compact`] may have work to do.
    #[inline(always)]
    pub fn has_holes(&self) -> bool {
        self.blocks.is_sparse() || self.lanes.iter().any(Arena::is_sparse)
    }

    /// Renumbers nodes so that the arenas can shrink. Call it until it returns `None`.
    #[inline(never)]
    pub fn compact(&mut self) -> Option<Moved> {
        for level in 1..self.height() {
            while let Some((_, to)) = self.lanes[level - 1].compact() {
                self.renumbered(level, to);
            }
        }
        let (from, to) = self.blocks.compact()?;
        self.renumbered(0, to);
        Some(Moved { from, to, range: 0..self.block(to).len() })
    }

    /// Links `block`, whose entries the spans still count under `left`.
    pub(super) fn add_block_after(&mut self, left: Id, block: Block) -> Id {
        self.block_bytes += block.heap_bytes();
        let id = self.blocks.insert(Node::unlinked(block));
        self.link_after(0, left, id);
        id
    }

    fn merge_block(&mut self, id: Id) -> Option<Moved> {
        let (len, used) = (self.block(id).len(), self.block(id).used());
        let has_room = |&other: &Id| {
            FILLED.holds(self.block(other).len() + len, self.block(other).used() + used)
        };
        let (to, at) = match self.previous(id).filter(has_room) {
            Some(previous) => (previous, self.block(previous).len()),
            None => (self.next(id).filter(has_room)?, 0),
        };
        let mut thin = self.edit(id, std::mem::take);
        let span = Span::of(&thin);
        self.edit(to, |block| thin.transfer(0..len, block, at));
        self.hand_over(0, id, to, span);
        self.drop_block(id);
        Some(Moved { from: id, to, range: at..at + len })
    }

    fn drop_block(&mut self, id: Id) {
        self.edit(id, std::mem::take);
        self.unlink(0, id);
    }
}
