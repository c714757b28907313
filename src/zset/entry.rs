//! What the set holds, and the places between its entries that a search can ask for.

use std::cmp::Ordering;

use crate::score::{ScoreRef, leading_word};

/// A member with its score, borrowed from wherever they live. Entries order as the set does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry<'a> {
    pub score: ScoreRef<'a>,
    pub member: &'a [u8],
}

impl Entry<'_> {
    #[inline]
    pub(super) fn prefix(self) -> Prefix {
        Prefix::new(self.score.ordered, self.member)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Ascending,
    Descending,
}

/// The first 16 bytes of an encoded score followed by its member, padded with zeros.
///
/// Entries with different prefixes order as their prefixes do; equal prefixes decide nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Prefix {
    pub high: u64,
    pub low: u64,
}

impl Prefix {
    #[inline]
    fn new(score: &[u8], rest: &[u8]) -> Self {
        let leading = |bytes: &[u8]| {
            let low = leading_word(bytes.get(8..).unwrap_or_default());
            u128::from(leading_word(bytes)) << 64 | u128::from(low)
        };
        let rest = leading(rest).checked_shr(8 * score.len() as u32);
        let value = leading(score) | rest.unwrap_or(0);
        Self { high: (value >> 64) as u64, low: value as u64 }
    }

    #[inline]
    pub fn value(self) -> u128 {
        u128::from(self.high) << 64 | u128::from(self.low)
    }
}

/// Where a [`Cut`] falls among the entries that match its score.
#[derive(Debug, Clone, Copy)]
pub enum Side<'a> {
    BeforeAll,
    AfterAll,
    Before(&'a [u8]),
    After(&'a [u8]),
}

/// A place in the order: every entry is either below it or above it.
///
/// With `BeforeAll` and `AfterAll` the score may have fewer dimensions than the set, and then only
/// those are compared.
#[derive(Debug, Clone, Copy)]
pub struct Cut<'a> {
    score: &'a [u8],
    side: Side<'a>,
    pub(super) prefix: Prefix,
    /// The bits of a leading word that the score covers.
    mask: u64,
}

impl<'a> Cut<'a> {
    #[inline]
    pub fn new(score: ScoreRef<'a>, side: Side<'a>) -> Self {
        let score = score.ordered;
        let rest = match side {
            Side::BeforeAll => &[],
            Side::AfterAll => &[0xFF; 16][..],
            Side::Before(member) | Side::After(member) => member,
        };
        Self {
            score,
            side,
            prefix: Prefix::new(score, rest),
            mask: !u64::MAX.checked_shr(8 * score.len() as u32).unwrap_or(0),
        }
    }

    /// Where `entry` belongs.
    #[inline]
    pub(super) fn before(entry: Entry<'a>) -> Self {
        Self::new(entry.score, Side::Before(entry.member))
    }

    #[inline]
    pub(super) fn is_above(&self, entry: Entry<'_>) -> bool {
        let score = entry.score.ordered;
        match score[..score.len().min(self.score.len())].cmp(self.score) {
            Ordering::Less => true,
            Ordering::Greater => false,
            Ordering::Equal => match self.side {
                Side::BeforeAll => false,
                Side::AfterAll => true,
                Side::Before(member) => entry.member < member,
                Side::After(member) => entry.member <= member,
            },
        }
    }

    /// [`Self::is_above`] from the eight bytes where an entry's score starts, if they settle it.
    /// They may run past that score's end: scores that differ do so before either ends.
    #[inline]
    pub(super) fn is_above_word(&self, word: u64) -> Option<bool> {
        let (theirs, ours) = (word & self.mask, self.prefix.high & self.mask);
        (theirs != ours).then_some(theirs < ours)
    }
}

/// The first index in `range` for which `below` is false, given that it is true for a prefix.
#[inline]
pub fn partition_point(
    range: std::ops::Range<usize>,
    mut below: impl FnMut(usize) -> bool,
) -> usize {
    let (mut base, mut size) = (range.start, range.len());
    if size == 0 {
        return base;
    }
    while size > 1 {
        let half = size / 2;
        base = std::hint::select_unpredictable(below(base + half), base + half, base);
        size -= half;
    }
    base + usize::from(below(base))
}
