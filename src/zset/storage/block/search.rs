//! Finding a member, or a place in the order, within a block.
//!
//! Where a search stops is as good as random, so each takes the same steps whatever it finds.

use wide::{CmpEq, i8x16};

use super::{Block, offset};
use crate::zset::entry::{Cut, LeadingWord, Stored, count_of_63, partition_point};
use crate::zset::storage::hash::MemberHash;

/// So many tags are compared at once.
const WINDOW: usize = u64::BITS as usize;

/// Where a [`Cut`] falls in a block.
#[derive(Clone, Copy)]
pub struct Place {
    /// How many entries are below it.
    pub at: usize,
    /// If not, no entry has its score.
    pub may_tie: bool,
}

impl Block {
    /// The positions whose member may have this hash.
    #[inline]
    pub fn candidates(&self, hash: MemberHash) -> impl Iterator<Item = usize> {
        memchr::memchr_iter(hash.tag(), self.tags())
    }

    #[inline(always)]
    pub fn find(&self, member: &[u8], hash: MemberHash) -> Option<(usize, Stored<'_>)> {
        let (mut unread, mut left) = (&*self.bytes, self.len());
        while left > 0 {
            let count = left.min(WINDOW);
            let mut marks = mark_last(unread, count, hash.tag());
            left -= count;
            while marks != 0 {
                let at = left + marks.trailing_zeros() as usize;
                let entry = self.entry(at);
                if entry.member == member {
                    return Some((at, entry));
                }
                marks &= marks - 1;
            }
            unread = &unread[..unread.len() - count];
        }
        None
    }

    /// [`Self::find`] in the block of a small set. Returns the hash that tags the member there too.
    #[inline(always)]
    pub fn find_in_small(&self, member: &[u8]) -> (MemberHash, Option<(usize, Stored<'_>)>) {
        self.prefetch();
        let hash = MemberHash::cheap(member);
        (hash, self.find(member, hash))
    }

    /// How many entries are below `cut`.
    #[inline(always)]
    pub fn count_below(&self, cut: &Cut<'_>) -> usize {
        self.place(cut).at
    }

    /// It goes by leading words, and reads whole entries only if one of those ties.
    #[inline(always)]
    pub fn place(&self, cut: &Cut<'_>) -> Place {
        // From three entries on, the directory is long enough for a word to be read at any entry.
        let ([ends @ .., _], 3..=128) = (self.ends(), self.len()) else {
            return self.place_from(0, cut);
        };
        let (bytes, word) = (&*self.bytes, cut.leading_word());
        // Each end is where the next entry starts, which leaves the first to be asked last.
        let skipped = if ends.len() > 63 && is_next_below(bytes, ends, 63, word) { 64 } else { 0 };
        let passed = count_of_63(
            ends.len(),
            #[inline(always)]
            |at| is_next_below(bytes, ends, skipped + at, word),
        );
        let at = match skipped + passed {
            0 => word.exceeds(word_at(bytes, 0)).into(),
            later => later.min(ends.len()) + 1,
        };
        let may_tie = at < self.len() && word.ties(word_at(bytes, self.start(at)));
        if may_tie && !cut.precedes_ties() {
            self.place_from(at, cut)
        } else {
            Place { at, may_tie }
        }
    }

    /// Given that `first` entries are below `cut`.
    #[inline(never)]
    fn place_from(&self, first: usize, cut: &Cut<'_>) -> Place {
        let (ends, word) = (self.ends(), cut.leading_word());
        let is_below = |at: usize| {
            let settled = word.is_above(&self.bytes, super::start_in(ends, at));
            settled.unwrap_or_else(|| self.is_below_whole(at, cut))
        };
        // Most runs of ties are short.
        let near = first + 3;
        let end = if near < ends.len()
            && word.is_above(&self.bytes, self.start(near)).is_some_and(|is| !is)
        {
            near
        } else {
            ends.len()
        };
        Place { at: partition_point(first..end, is_below), may_tie: true }
    }

    /// Whether some entries are below `cut` and some are not, so that it falls in no other block.
    #[inline(always)]
    pub fn surrounds(&self, cut: &Cut<'_>) -> bool {
        self.len() > 1 && !self.is_below(self.len() - 1, cut) && self.is_below(0, cut)
    }

    #[inline(always)]
    fn is_below(&self, at: usize, cut: &Cut<'_>) -> bool {
        let settled = cut.leading_word().is_above(&self.bytes, self.start(at));
        settled.unwrap_or_else(|| self.is_below_whole(at, cut))
    }

    /// For an entry whose leading word settled nothing: it is equal, or could not be read.
    #[cold]
    #[inline(never)]
    fn is_below_whole(&self, at: usize, cut: &Cut<'_>) -> bool {
        if cut.is_narrow() && self.start(at) + 8 <= self.bytes.len() {
            return cut.is_above_tie(|| self.entry(at).member);
        }
        cut.is_above(self.entry(at))
    }

    /// How many entries, from the first, `below` holds for.
    pub fn count_while(&self, below: impl Fn(Stored<'_>) -> bool) -> usize {
        partition_point(0..self.len(), |at| below(self.entry(at)))
    }
}

/// Whether the leading word of the entry that follows end `at`, or else the last end, is below `word`.
#[inline(always)]
fn is_next_below(bytes: &[u8], ends: &[[u8; 2]], at: usize, word: LeadingWord) -> bool {
    let last = ends.len().checked_sub(1);
    last.is_some_and(
        #[inline(always)]
        |last| word.exceeds(word_at(bytes, offset(ends[at.min(last)]))),
    )
}

#[inline(always)]
fn word_at(bytes: &[u8], start: usize) -> u64 {
    u64::from_be_bytes(bytes[start..start + 8].try_into().unwrap_or_default())
}

/// A bit for each of the last `count` bytes, set where that is `tag`. It takes 1 to [`WINDOW`].
#[inline(always)]
fn mark_last(bytes: &[u8], count: usize, tag: u8) -> u64 {
    let Some(window) = bytes.last_chunk::<WINDOW>() else { return mark_few(bytes, count, tag) };
    let mut marks = 0;
    for (nth, part) in window.as_chunks::<16>().0.iter().enumerate() {
        let part = i8x16::new(part.map(u8::cast_signed));
        marks |= (part.cmp_eq(i8x16::splat(tag as i8)).move_mask() as u64) << (16 * nth);
    }
    marks >> (WINDOW - count)
}

#[inline(never)]
fn mark_few(bytes: &[u8], count: usize, tag: u8) -> u64 {
    bytes.iter().rev().take(count).fold(0, |marks, &byte| marks << 1 | u64::from(byte == tag))
}
