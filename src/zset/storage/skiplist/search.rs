//! Finding a place in the skiplist: by key, by rank or by a predicate, and back from it to a rank.

use std::array::from_fn;

use super::{Id, Lane, Part, SkipList, Span, Spot};
use crate::zset::entry::{Cut, Stored, partition_point};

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
    fn first_entry(&self, level: usize, lane: &Lane, at: usize) -> Stored<'_> {
        self.block(self.first_block(level - 1, lane.children[at])).entry(0)
    }

    /// The lowest lane over the place of `cut`, on its way to the cache: such lanes are too many to
    /// stay there. `pass` gets each link that leads to it.
    #[inline(always)]
    pub fn lane_for(&self, cut: &Cut<'_>, mut pass: impl FnMut(&Lane, usize)) -> &Lane {
        let (mut id, mut level) = (self.top, self.lanes.len());
        while level > 1 {
            let lane = self.lane(level, id);
            let at = self.link_for(level, lane, cut);
            pass(lane, at);
            (id, level) = (lane.children[at], level - 1);
        }
        let lane = self.lane(1, id);
        lane.prefetch();
        lane
    }

    /// The link of a lowest lane to the block with the last entry below `cut`, or else to the first
    /// block. That is on its way to the cache.
    #[inline(always)]
    pub fn block_for(&self, lane: &Lane, cut: &Cut<'_>) -> (usize, Id) {
        let at = self.link_for(1, lane, cut);
        self.prefetch(lane.children[at], Part::Whole);
        (at, lane.children[at])
    }

    /// The block for each of many cuts. So many searches keep the memory busy with only the cache
    /// lines that they need.
    pub fn blocks_for<const N: usize>(&self, cuts: &[Cut<'_>; N]) -> [Id; N] {
        let (highs, mut ids) = (from_fn(|n| cuts[n].high), [self.top; N]);
        for level in (1..self.height()).rev() {
            let lanes: [_; N] = from_fn(|n| self.lane(level, ids[n]));
            let below = Lane::links_below(&lanes, &highs);
            for (n, lane) in lanes.into_iter().enumerate() {
                let at = self.link_after_search(level, lane, &cuts[n], below[n]);
                lane.prefetch_span(at);
                ids[n] = lane.children[at];
            }
        }
        ids
    }

    /// How many entries are below each cut. The searches take turns, so that their misses overlap.
    #[inline(always)]
    pub fn counts_below<const N: usize>(&self, cuts: [&Cut<'_>; N]) -> [usize; N] {
        let (mut lanes, mut ids, mut counts) = ([None; N], [self.top; N], [0; N]);
        for n in 0..N {
            let lane =
                self.lane_for(cuts[n], |lane, at| counts[n] += lane.span_before(at).members());
            lane.prefetch_spans();
            lanes[n] = Some(lane);
        }
        for (n, lane) in lanes.into_iter().flatten().enumerate() {
            let at;
            (at, ids[n]) = self.block_for(lane, cuts[n]);
            counts[n] += lane.span_before(at).members();
        }
        for n in 0..N {
            counts[n] += self.block(ids[n]).count_below(cuts[n]);
        }
        counts
    }

    /// Starts fetching the span that a write to a block changes.
    #[inline(always)]
    pub fn prefetch_span_over(&self, block: Id) {
        if self.outgrows_caches()
            && let Some(up) = self.blocks.get(block).and_then(|node| node.place.up)
        {
            self.lane(1, up.lane).prefetch_span(up.at as usize);
        }
    }

    /// Starts fetching the lane over a block, for a write that may move to a neighbour.
    #[inline(always)]
    pub fn prefetch_lane_over(&self, block: Id) {
        if self.outgrows_caches()
            && let Some(up) = self.blocks[block].place.up
        {
            let lane = self.lane(1, up.lane);
            lane.prefetch();
            lane.prefetch_span(up.at as usize);
        }
    }

    /// Whether `cut` falls inside the block with this id, which may since have been dropped.
    #[inline]
    pub fn surrounds(&self, id: Id, cut: &Cut<'_>) -> bool {
        self.blocks.get(id).is_some_and(|node| node.body.surrounds(cut))
    }

    #[inline(always)]
    fn link_for(&self, level: usize, lane: &Lane, cut: &Cut<'_>) -> usize {
        self.link_after_search(level, lane, cut, lane.count_below(cut.high))
    }

    #[inline(always)]
    fn link_after_search(&self, level: usize, lane: &Lane, cut: &Cut<'_>, below: usize) -> usize {
        let is_tie = lane.may_tie(below, cut.high);
        (if is_tie { self.break_tie(level, lane, cut) } else { below }).saturating_sub(1)
    }

    /// How many links are below `cut`, going by whole prefixes, and where those tie by whole entries.
    #[cold]
    #[inline(never)]
    fn break_tie(&self, level: usize, lane: &Lane, cut: &Cut<'_>) -> usize {
        let tied = lane.links_with(cut.prefix());
        partition_point(tied, |at| cut.is_above(self.first_entry(level, lane, at)))
    }

    /// How many entries, from the first, `below` holds for.
    pub fn count_while(&self, below: impl Fn(Stored<'_>) -> bool) -> usize {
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
            let spans = &lane.spans[..lane.len()];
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
    #[inline(always)]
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
