//! What the set holds, and the places between its entries that a search can ask for.

use std::cmp::Ordering;

use super::member::Member;
use crate::score::{ScoreRef, leading_word, leading_word_evenly};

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

/// An entry as it is read from a set.
#[derive(Debug, Clone, Copy)]
pub struct Stored<'a> {
    pub score: ScoreRef<'a>,
    pub member: Member<'a>,
    /// Empty if it has none.
    pub data: &'a [u8],
}

impl Stored<'_> {
    /// Lends the entry with its member in one piece.
    #[inline(always)]
    pub fn whole<T>(self, lend: impl FnOnce(Entry<'_>) -> T) -> T {
        self.member.with(
            #[inline(always)]
            |member| lend(Entry { score: self.score, member }),
        )
    }

    /// How it orders against `other`.
    #[inline]
    pub fn compare(self, other: Entry<'_>) -> Ordering {
        self.score.cmp(&other.score).then_with(|| self.member.compare(other.member))
    }
}

impl<'a> From<Entry<'a>> for Stored<'a> {
    #[inline]
    fn from(entry: Entry<'a>) -> Self {
        Self { score: entry.score, member: entry.member.into(), data: &[] }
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

impl<'a> Side<'a> {
    /// What stands for the member in a [`Prefix`].
    #[inline(always)]
    fn bytes(self) -> &'a [u8] {
        match self {
            Self::BeforeAll => &[],
            Self::AfterAll => &[0xFF; 16],
            Self::Before(member) | Self::After(member) => member,
        }
    }
}

/// A place in the order: every entry is either below it or above it.
///
/// With `BeforeAll` and `AfterAll` the score may have fewer dimensions than the set, and then only
/// those are compared.
#[derive(Debug, Clone, Copy)]
pub struct Cut<'a> {
    score: &'a [u8],
    side: Side<'a>,
    /// The first word of its [`Prefix`], which is all that most searches read.
    pub(super) high: u64,
    /// The bits of that which the score covers.
    mask: u64,
}

impl<'a> Cut<'a> {
    #[inline(always)]
    pub fn new(score: ScoreRef<'a>, side: Side<'a>) -> Self {
        let LeadingWord { word, mask } = LeadingWord::of(score.ordered);
        let rest = leading_word(side.bytes()).wrapping_shr(8 * score.ordered.len() as u32);
        Self { score: score.ordered, side, high: word | rest & !mask, mask }
    }

    /// Where `entry` belongs.
    #[inline(always)]
    pub(super) fn before(entry: Entry<'a>) -> Self {
        Self::new(entry.score, Side::Before(entry.member))
    }

    #[inline]
    pub(super) fn prefix(&self) -> Prefix {
        let prefix = Prefix::new(self.score, self.side.bytes());
        debug_assert_eq!(prefix.high, self.high);
        prefix
    }

    #[inline]
    pub(super) fn is_above(&self, entry: Stored<'_>) -> bool {
        let score = entry.score.ordered;
        let order = score[..score.len().min(self.score.len())].cmp(self.score);
        if order.is_eq() { self.is_above_tie(|| entry.member) } else { order.is_lt() }
    }

    /// [`Self::is_above`] for an entry that matches the score.
    #[inline(always)]
    pub(super) fn is_above_tie<'m>(&self, member: impl FnOnce() -> Member<'m>) -> bool {
        match self.side {
            Side::BeforeAll => false,
            Side::AfterAll => true,
            Side::Before(own) => member().compare(own).is_lt(),
            Side::After(own) => member().compare(own).is_le(),
        }
    }

    /// Whether its leading word holds all of its score.
    #[inline(always)]
    pub(super) fn is_narrow(&self) -> bool {
        self.score.len() <= 8
    }

    /// Whether it is below every entry that has its leading word.
    #[inline(always)]
    pub(super) fn precedes_ties(&self) -> bool {
        self.is_narrow() && matches!(self.side, Side::BeforeAll)
    }

    #[inline(always)]
    pub(super) fn leading_word(&self) -> LeadingWord {
        LeadingWord { word: self.high & self.mask, mask: self.mask }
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
    pub fn of(score: &[u8]) -> Self {
        // Shifting twice reaches 64 bits.
        let half = 4 * score.len().min(8);
        Self { word: leading_word_evenly(score), mask: !(u64::MAX >> half >> half) }
    }

    /// Whether this is above the score that `theirs` starts with, and not just level with it.
    #[inline(always)]
    pub fn exceeds(self, theirs: u64) -> bool {
        theirs < self.word
    }

    #[inline(always)]
    pub fn ties(self, theirs: u64) -> bool {
        theirs & self.mask == self.word
    }

    /// Whether this is above the score that starts at `bytes[start]`, if eight bytes settle that.
    /// They may run past that score's end: scores that differ do so before either ends.
    #[inline(always)]
    pub fn is_above(self, bytes: &[u8], start: usize) -> Option<bool> {
        let theirs = u64::from_be_bytes(*bytes.get(start..start + 8)?.first_chunk()?) & self.mask;
        (theirs != self.word).then_some(theirs < self.word)
    }
}

/// How many of the indexes from 0 to 62 `below` holds for, given that it does for a prefix. It asks
/// three at a time, whose loads overlap, and never branches on an answer. If only `len` indexes
/// matter and it holds for them all, the count may be anything from `len` up.
#[inline(always)]
pub fn count_of_63(len: usize, below: impl Fn(usize) -> bool) -> usize {
    let passed = if len > 15 { pass_quarters::<16>(0, &below) } else { 0 };
    pass_quarters::<1>(pass_quarters::<4>(passed, &below), &below)
}

#[inline(always)]
fn pass_quarters<const STEP: usize>(passed: usize, below: &impl Fn(usize) -> bool) -> usize {
    let quarters = usize::from(below(passed + STEP - 1))
        + usize::from(below(passed + 2 * STEP - 1))
        + usize::from(below(passed + 3 * STEP - 1));
    passed + STEP * quarters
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
