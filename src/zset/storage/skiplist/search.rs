//! Finding a place in the skiplist: by key, by rank or by a predicate, and back from it to a rank.

use std::ops::Range;

use super::{Id, Lane, SkipList, Span, Spot};
use crate::zset::entry::{Cut, Entry, partition_point};

impl SkipList {
    /// Walks from the top to a block. `choose` gets each lane with its level, and picks a link.
    #[inline]
    fn descend(&self, mut choose: impl FnMut(usize, &Lane) -> usize) -> Id {
        (1..self.height()).rev().fold(self.top, |id, level| {
            let lane = self.lane(level, id);
            lane.children[choose(level, lane)]
        })
    }

    pub(super) fn first_block(&self, level: usize, id: Id) -> Id {
        (1..=level).rev().fold(id, |id, level| self.lane(level, id).children[0])
    }

    /// The first entry under link `at` of a lane on `level`.
    fn first_entry(&self, level: usize, lane: &Lane, at: usize) -> Entry<'_> {
        self.block(self.first_block(level - 1, lane.children[at])).entry(0)
    }

    /// For each cut, the block with the last entry below it, or else the first block.
    ///
    /// The searches go down side by side, each step fetching what the next will read, so that
    /// their cache misses overlap. The blocks are on their way to the cache when this returns.
    #[inline]
    pub fn blocks_for<const N: usize>(&self, cuts: [&Cut<'_>; N]) -> [Id; N] {
        let mut ids = [self.top; N];
        for level in (1..self.height()).rev() {
            let lanes = ids.map(|id| self.lane(level, id));
            if level == 1 {
                // The lowest lanes are too many to stay in the nearest caches.
                lanes.iter().for_each(|lane| lane.prefetch());
            }
            for ((id, lane), cut) in ids.iter_mut().zip(lanes).zip(cuts) {
                *id = lane.children[self.link_for(level, lane, cut)];
            }
        }
        ids.map(|id| self.block(id)).iter().for_each(|block| block.prefetch());
        ids
    }

    /// Whether `cut` falls inside the block with this id, which may since have been dropped.
    #[inline]
    pub fn surrounds(&self, id: Id, cut: &Cut<'_>) -> bool {
        self.blocks.get(id).is_some_and(|node| node.body.surrounds(cut))
    }

    #[inline(always)]
    fn link_for(&self, level: usize, lane: &Lane, cut: &Cut<'_>) -> usize {
        let tied = lane.links_with(cut.prefix);
        let below =
            if tied.is_empty() { tied.start } else { self.break_tie(level, lane, cut, tied) };
        below.saturating_sub(1)
    }

    /// The first of the `tied` links that is not below `cut`, going by whole entries.
    #[inline(never)]
    fn break_tie(&self, level: usize, lane: &Lane, cut: &Cut<'_>, tied: Range<usize>) -> usize {
        partition_point(tied, |at| cut.is_above(self.first_entry(level, lane, at)))
    }

    /// How many entries, from the first, `below` holds for.
    pub fn count_while(&self, below: impl Fn(Entry<'_>) -> bool) -> usize {
        let id = self.descend(|level, lane| {
            partition_point(1..lane.len(), |at| below(self.first_entry(level, lane, at))) - 1
        });
        self.span_before(id).members() + self.block(id).count_while(below)
    }

    /// Where the entry of this rank is. The rank must be below the length.
    #[inline]
    pub fn select(&self, rank: usize) -> Spot {
        let (mut rank, mut under) = (rank, self.total.members());
        let block = self.descend(|_, lane| {
            let spans = &lane.spans[..];
            // Counting from the nearer end makes both ends of the set equally cheap.
            let (mut at, mut before);
            if rank < under / 2 {
                (at, before) = (0, 0);
                while before + spans[at].members() <= rank {
                    before += spans[at].members();
                    at += 1;
                }
            } else {
                (at, before) = (spans.len(), under);
                while before > rank {
                    at -= 1;
                    before -= spans[at].members();
                }
            }
            (rank, under) = (rank - before, spans[at].members());
            at
        });
        Spot { block, at: rank }
    }

    /// Everything in the blocks before this one.
    #[inline]
    pub fn span_before(&self, block: Id) -> Span {
        let mut span = Span::default();
        let mut up = self.blocks[block].place.up;
        for lanes in &self.lanes {
            let Some(link) = up else { break };
            let node = &lanes[link.lane];
            span = span + node.body.span_before(link.at as usize);
            up = node.place.up;
        }
        span
    }
}
