//! A copy of the bytes that decide some entries of a block, to tell later whether they are the same.

use std::ops::Range;

use super::{Block, Common, OPENS, offset, start_in};
use crate::score::is_same;
use crate::zset::member::Stem;
use crate::zset::storage::memory::{buffer_bytes, size_class};

/// What must be the same for an imprint to match.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    /// Members and scores. A change of data may or may not show.
    Entries,
    WithData,
}

pub struct BlockImprint {
    common: Common,
    stem: Stem,
    /// Where the first entry started, and where each ended.
    start: usize,
    ends: Box<[[u8; 2]]>,
    bytes: Box<[u8]>,
    /// What lies outside the block, in order.
    outside: Vec<Box<[u8]>>,
}

impl BlockImprint {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether entries that a write before them has shifted are as long as they were.
    #[inline(never)]
    fn has_sizes(&self, start: usize, ends: &[[u8; 2]]) -> bool {
        let pairs = ends.iter().zip(&self.ends);
        let differences =
            pairs.map(|(&end, &was)| relative(end, start) ^ relative(was, self.start));
        differences.fold(0, |all, one| all | one) == 0
    }
}

impl Block {
    /// The imprint of the entries in `range`, if its memory can be taken from `budget`.
    pub fn imprint(
        &self,
        range: Range<usize>,
        coverage: Coverage,
        budget: &mut usize,
    ) -> Option<BlockImprint> {
        let (start, end) = (self.start(range.start), self.start(range.end));
        let mut spend = |bytes| budget.checked_sub(bytes).map(|left| *budget = left);
        spend(size_class(end - start) + size_class(2 * range.len()))?;
        let copy = |piece: &[u8]| spend(size_class(piece.len())).map(|()| piece.into());
        let outside =
            self.outside.pieces(range.clone(), coverage).map(copy).collect::<Option<_>>()?;
        spend(buffer_bytes(&outside))?;
        Some(BlockImprint {
            common: self.common,
            stem: self.stem,
            start,
            ends: self.ends()[range].into(),
            bytes: self.bytes[start..end].into(),
            outside,
        })
    }

    /// Whether the entries from `at` on are those of `imprint`.
    #[inline(always)]
    pub fn matches(&self, at: usize, imprint: &BlockImprint, coverage: Coverage) -> bool {
        let range = at..at + imprint.len();
        let Some(ends @ [.., last]) = self.ends().get(range.clone()) else { return false };
        let start = start_in(self.ends(), at);
        let is_in_place =
            start == imprint.start && is_same(ends.as_flattened(), imprint.ends.as_flattened());
        (self.common, self.stem) == (imprint.common, imprint.stem)
            && (is_in_place || imprint.has_sizes(start, ends))
            && is_same(&self.bytes[start..offset(*last)], &imprint.bytes)
            // The entries say which of them have something outside.
            && (imprint.outside.is_empty() || self.has_outside(range, imprint, coverage))
    }

    #[cold]
    fn has_outside(&self, range: Range<usize>, imprint: &BlockImprint, coverage: Coverage) -> bool {
        self.outside.pieces(range, coverage).eq(imprint.outside.iter().map(|piece| &**piece))
    }
}

/// Without [`OPENS`], which depends on the entry before.
#[inline(always)]
fn relative(end: [u8; 2], start: usize) -> u16 {
    (u16::from_ne_bytes(end) & !OPENS).wrapping_sub(start as u16)
}
