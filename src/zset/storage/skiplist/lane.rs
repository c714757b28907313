//! A lane: one node of an upper level, holding links to consecutive nodes of the level below.

use std::hint::select_unpredictable;
use std::iter::Sum;
use std::ops::{Add, Neg, Range};

use arrayvec::ArrayVec;

use super::Id;
use crate::zset::entry::{Prefix, count_of_63};
use crate::zset::storage::block::Block;
use crate::zset::storage::prefetch::{prefetch_item, prefetch_one};

/// A lane splits on reaching this many links. 62 fill a 1,792-byte allocation; unit tests use
/// fewer, to reach every height with few members.
pub const FANOUT: usize = if cfg!(test) { 8 } else { 62 };

/// A search goes by halves through so many prefixes, of which the last belongs to no link.
const SEARCHED: usize = (FANOUT + 1).next_power_of_two();

/// What a link passes over: members, and above them in the same word how many runs of equal scores
/// open there, which give dense ranks. The arithmetic wraps, so a span can be a negative change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Span(u64);

impl Span {
    #[inline]
    pub fn new(members: usize, runs: usize) -> Self {
        Self((runs as u64) << 32 | members as u64)
    }

    pub fn of(block: &Block) -> Self {
        Self::new(block.len(), block.runs(0..block.len()))
    }

    #[inline]
    pub fn members(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline]
    pub fn runs(self) -> usize {
        (self.0 >> 32) as usize
    }
}

impl Add for Span {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

impl Neg for Span {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self(self.0.wrapping_neg())
    }
}

impl Sum for Span {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(spans: I) -> Self {
        spans.fold(Self::default(), Add::add)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Link {
    /// Of the first entry under the child.
    pub prefix: Prefix,
    pub span: Span,
    pub child: Id,
}

/// Links by column. A rank reads only spans, and a search seldom reads the prefixes' low words.
pub struct Lane {
    /// All ones past the last link, so that a search takes the same steps in every lane.
    highs: [u64; SEARCHED],
    lows: ArrayVec<u64, FANOUT>,
    /// Zero past the last link.
    pub spans: [Span; SEARCHED],
    pub children: ArrayVec<Id, FANOUT>,
}

impl Default for Lane {
    fn default() -> Self {
        let (lows, children) = Default::default();
        Self { highs: [u64::MAX; SEARCHED], lows, spans: [Span::default(); SEARCHED], children }
    }
}

impl Lane {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.children.len()
    }

    pub fn prefix(&self, at: usize) -> Prefix {
        Prefix { high: self.highs[at], low: self.lows[at] }
    }

    pub fn set_prefix(&mut self, at: usize, prefix: Prefix) {
        (self.highs[at], self.lows[at]) = (prefix.high, prefix.low);
    }

    /// How many links have a prefix whose first word is below `high`.
    #[inline(always)]
    pub fn count_below(&self, high: u64) -> usize {
        count_of_63(
            FANOUT,
            #[inline(always)]
            |at| self.highs[at % SEARCHED] < high,
        )
    }

    /// [`Self::count_below`] for each lane. The searches go in step, so that their cache misses overlap.
    #[inline(always)]
    pub fn links_below<const N: usize>(lanes: &[&Self; N], highs: &[u64; N]) -> [usize; N] {
        let mut below = [0; N];
        for step in (0..SEARCHED.ilog2()).rev().map(|power| 1 << power) {
            for (below, (lane, &high)) in below.iter_mut().zip(lanes.iter().zip(highs)) {
                let is_below = lane.highs[(*below + step - 1) % SEARCHED] < high;
                *below = select_unpredictable(is_below, *below + step, *below);
            }
        }
        below
    }

    /// Whether the first link that is not below `high` may have a prefix that starts with it.
    #[inline(always)]
    pub fn may_tie(&self, below: usize, high: u64) -> bool {
        self.highs[below % SEARCHED] == high
    }

    /// The links that have this prefix, or the empty range where they would be.
    #[inline]
    pub fn links_with(&self, prefix: Prefix) -> Range<usize> {
        let high = equal_range(&self.highs[..self.len()], prefix.high);
        let low = equal_range(&self.lows[high.clone()], prefix.low);
        high.start + low.start..high.start + low.end
    }

    /// Starts fetching what a search reads. It goes by addresses alone, to wait for no length.
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_one(&self.highs);
        prefetch_one(&self.children);
    }

    #[inline(always)]
    pub fn prefetch_spans(&self) {
        prefetch_one(&self.spans);
    }

    #[inline(always)]
    pub fn prefetch_span(&self, at: usize) {
        prefetch_item(self.spans.as_ptr().wrapping_add(at));
    }

    /// The sum of the spans to the left of link `at`.
    #[inline(always)]
    pub fn span_before(&self, at: usize) -> Span {
        // Whole groups and a masked one take one loop, whose end is all that can be mispredicted.
        const GROUP: usize = 8;
        static MASKS: [[u64; GROUP]; 2] = [[u64::MAX; GROUP], [0; GROUP]];
        let (groups, whole) = (self.spans.as_chunks::<GROUP>().0, at / GROUP);
        let masks = &MASKS.as_flattened()[GROUP - at % GROUP..][..GROUP];
        let mut sums = [Span::default(); GROUP];
        for nth in 0..GROUP {
            sums[nth] = Span(groups[whole][nth].0 & masks[nth]);
        }
        for group in &groups[..whole] {
            for nth in 0..GROUP {
                sums[nth] = sums[nth] + group[nth];
            }
        }
        let [a, b, c, d, e, f, g, h] = sums;
        a + b + c + d + e + f + g + h
    }

    pub fn insert(&mut self, at: usize, link: Link) {
        self.highs.copy_within(at..SEARCHED - 1, at + 1);
        self.highs[at] = link.prefix.high;
        self.lows.insert(at, link.prefix.low);
        self.spans.copy_within(at..SEARCHED - 1, at + 1);
        self.spans[at] = link.span;
        self.children.insert(at, link.child);
    }

    pub fn remove(&mut self, at: usize) -> Link {
        let prefix = Prefix { high: self.highs[at], low: self.lows.remove(at) };
        self.highs.copy_within(at + 1.., at);
        let span = self.spans[at];
        self.spans.copy_within(at + 1.., at);
        Link { prefix, span, child: self.children.remove(at) }
    }
}

#[inline(always)]
fn equal_range(sorted: &[u64], wanted: u64) -> Range<usize> {
    let start = sorted.partition_point(|&word| word < wanted);
    if sorted.get(start) != Some(&wanted) {
        return start..start;
    }
    start..sorted.partition_point(|&word| word <= wanted)
}
