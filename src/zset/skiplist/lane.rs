//! A lane: one node of an upper level, holding links to consecutive nodes of the level below.

use std::iter::Sum;
use std::ops::{Add, Neg, Range};

use arrayvec::ArrayVec;

use super::Id;
use crate::zset::block::Block;
use crate::zset::entry::Prefix;

/// A lane splits on reaching this many links. 62 fill a 1,792-byte allocation; unit tests use
/// fewer, to reach every height with few members.
pub const FANOUT: usize = if cfg!(test) { 8 } else { 62 };

/// What a link passes over. The arithmetic wraps, so a span can also be a negative change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Span {
    members: u32,
    /// How many runs of equal scores open there. Summed, these give dense ranks.
    runs: u32,
}

impl Span {
    #[inline]
    pub fn new(members: usize, runs: usize) -> Self {
        Self { members: members as u32, runs: runs as u32 }
    }

    pub fn of(block: &Block) -> Self {
        Self::new(block.len(), block.runs(0..block.len()))
    }

    #[inline]
    pub fn members(self) -> usize {
        self.members as usize
    }

    #[inline]
    pub fn runs(self) -> usize {
        self.runs as usize
    }
}

impl Add for Span {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            members: self.members.wrapping_add(other.members),
            runs: self.runs.wrapping_add(other.runs),
        }
    }
}

impl Neg for Span {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { members: self.members.wrapping_neg(), runs: self.runs.wrapping_neg() }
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

/// Links by column, so that a search reads only prefixes and a rank only spans.
#[derive(Default)]
pub struct Lane {
    pub prefixes: ArrayVec<Prefix, FANOUT>,
    pub spans: ArrayVec<Span, FANOUT>,
    pub children: ArrayVec<Id, FANOUT>,
}

impl Lane {
    #[inline]
    pub fn len(&self) -> usize {
        self.children.len()
    }

    /// The sum of the spans to the left of link `at`.
    #[inline]
    pub fn span_before(&self, at: usize) -> Span {
        self.spans[..at].iter().copied().sum()
    }

    pub fn insert(&mut self, at: usize, link: Link) {
        self.prefixes.insert(at, link.prefix);
        self.spans.insert(at, link.span);
        self.children.insert(at, link.child);
    }

    pub fn take(&mut self, range: Range<usize>) -> ArrayVec<Link, FANOUT> {
        let columns = self.prefixes.drain(range.clone()).zip(self.spans.drain(range.clone()));
        let links = columns.zip(self.children.drain(range));
        links.map(|((prefix, span), child)| Link { prefix, span, child }).collect()
    }
}
