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
    #[inline(always)]
    fn new(score: &[u8], rest: &[u8]) -> Self {
        let leading = |bytes: &[u8]| {
            let low = leading_word(bytes.get(8..).unwrap_or_default());
            u128::from(leading_word(bytes)) << 64 | u128::from(low)
        };
        let mut value = leading(score);
        if !rest.is_empty() {
            value |= leading(rest).checked_shr(8 * score.len() as u32).unwrap_or(0);
        }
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
}

impl<'a> Cut<'a> {
    #[inline(always)]
    pub fn new(score: ScoreRef<'a>, side: Side<'a>) -> Self {
        let score = score.ordered;
        let rest = match side {
            Side::BeforeAll => &[],
            Side::AfterAll => &[0xFF; 16][..],
            Side::Before(member) | Side::After(member) => member,
        };
        Self { score, side, prefix: Prefix::new(score, rest) }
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

    #[inline(always)]
    pub(super) fn leading_word(&self) -> LeadingWord {
        LeadingWord::new(self.prefix.high, self.score.len())
    }
}

/// Up to eight bytes from the start of a score, which settle most comparisons.
#[derive(Clone, Copy)]
pub struct LeadingWord {
    word: u64,
    /// The bits that the score covers.
    mask: u64,
}

impl LeadingWord {
    #[inline(always)]
    fn new(word: u64, len: usize) -> Self {
        let mask = !u64::MAX.checked_shr(8 * len as u32).unwrap_or(0);
        Self { word: word & mask, mask }
    }

    #[inline(always)]
    pub fn of(score: &[u8]) -> Self {
        Self::new(leading_word(score), score.len())
    }

    /// Whether this is above the score that starts at `bytes[start]`, if eight bytes settle that.
    /// They may run past that score's end: scores that differ do so before either ends.
    #[inline(always)]
    pub fn is_above(self, bytes: &[u8], start: usize) -> Option<bool> {
        let theirs = u64::from_be_bytes(*bytes.get(start..start + 8)?.first_chunk()?) & self.mask;
        (theirs != self.word).then_some(theirs < self.word)
    }
}

/// The first index in `range` for which `below` is false, given that it is true for a prefix.
#[inline(always)]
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
