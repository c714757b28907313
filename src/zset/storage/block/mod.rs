//! A block: a run of whole entries, in order, in one allocation sized to them.
//!
//! ```text
//! | entry 0 | entry 1 | ... | spare | end 0, end 1, ... | tag 0, tag 1, ... |
//!
//! entry:  score | member, if it has the set's usual shape; or else
//!         score | member | [negative zeros | their count - 1] | shape
//! shape:  the member's length, or LONG if it is kept outside; plus SIGNED if `[...]` is there
//! end:    u16, the offset after the entry; plus SHAPED if that has the second form, and OPENS if
//!         its score differs from the one before
//! tag:    one byte of the member's hash, which in a small set is the cheap one
//! ```
//!
//! This file owns that layout and reads it; [`edit`] changes it. A small set is one block, and a
//! large one has many at the bottom of its skiplist. A block's first entry is taken to open a run
//! of equal scores until the skiplist says otherwise.

mod edit;
mod long;

use std::ops::Range;

use super::hash::MemberHash;
use super::memory::Defragmenter;
use super::prefetch::prefetch;
use crate::score::ScoreRef;
use crate::zset::entry::{Cut, Entry, partition_point};
use long::LongMembers;

const LONG: u8 = 0x7F;
const SIGNED: u8 = 0x80;
const UNSET: u8 = 0xFF;
const OPENS: u16 = 0x8000;
const SHAPED: u16 = 0x4000;

/// An end and a tag.
const DIRECTORY_BYTES: usize = 3;

/// More lines than this take longer to fetch than the few that a search would miss.
const PREFETCH_BYTES: usize = 2048;

/// How much a block may hold.
#[derive(Debug, Clone, Copy)]
pub struct Capacity {
    pub entries: usize,
    pub bytes: usize,
}

impl Capacity {
    /// So few entries always fit, however wide their scores. An entry is under 2.5 KiB, which
    /// keeps every offset clear of [`SHAPED`].
    const ALWAYS: usize = 4;

    #[inline]
    pub fn holds(self, entries: usize, bytes: usize) -> bool {
        entries <= self.entries && (bytes <= self.bytes || entries <= Self::ALWAYS)
    }
}

/// What all the blocks of a set have in common. It lies in a block's padding.
#[derive(Clone, Copy, Default)]
struct Common {
    dimensions: u16,
    /// That of the first member that the set had, since ids tend to be of one length.
    usual_shape: u8,
}

/// A default block is only for moving entries into, and takes its [`Common`] from their block.
#[derive(Default)]
pub struct Block {
    common: Common,
    bytes: Box<[u8]>,
    long: LongMembers,
    len: u16,
    /// The bytes that entries take.
    used: u16,
}

impl Block {
    pub fn new(dimensions: usize) -> Self {
        let common = Common { dimensions: dimensions as u16, usual_shape: UNSET };
        Self { common, ..Self::default() }
    }

    #[inline]
    pub fn dimensions(&self) -> usize {
        self.common.dimensions.into()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len.into()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn used(&self) -> usize {
        self.used.into()
    }

    #[inline]
    pub fn fits(&self, capacity: Capacity) -> bool {
        capacity.holds(self.len(), self.used())
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.bytes.len() + self.long.heap_bytes()
    }

    #[inline]
    fn tags_offset(&self) -> usize {
        self.bytes.len() - self.len()
    }

    #[inline]
    fn ends_offset(&self) -> usize {
        self.bytes.len() - DIRECTORY_BYTES * self.len()
    }

    #[inline]
    fn tags(&self) -> &[u8] {
        &self.bytes[self.tags_offset()..]
    }

    #[inline]
    fn ends(&self) -> &[[u8; 2]] {
        self.bytes[self.ends_offset()..self.tags_offset()].as_chunks().0
    }

    /// Where entry `at` starts; for `at == len`, where the entries end.
    #[inline]
    fn start(&self, at: usize) -> usize {
        start_in(self.ends(), at)
    }

    #[inline(always)]
    pub fn entry(&self, at: usize) -> Entry<'_> {
        let ends = self.ends();
        let end = u16::from_ne_bytes(ends[at]);
        let mut body = &self.bytes[start_in(ends, at)..offset(ends[at])];
        let mut shape = self.common.usual_shape;
        if end & SHAPED != 0 {
            shape = *body.split_off_last().unwrap_or(&0);
        }
        let mut negative_zeros: &[u8] = &[];
        if shape & SIGNED != 0
            && let [rest @ .., extra] = body
        {
            (body, negative_zeros) = rest.split_at(rest.len() - usize::from(*extra) - 1);
        }
        let (ordered, member) = match shape & !SIGNED {
            LONG => (body, self.long.member(at)),
            len => body.split_at(body.len() - usize::from(len)),
        };
        Entry { score: ScoreRef { ordered, negative_zeros }, member }
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = Entry<'_>> {
        (0..self.len()).map(|at| self.entry(at))
    }

    /// The hash of the member at `at`, at a cost that does not grow with a long member.
    #[inline]
    pub fn hash(&self, at: usize) -> MemberHash {
        self.long.hash(at).unwrap_or_else(|| MemberHash::of(self.entry(at).member))
    }

    #[inline]
    pub fn opens(&self, at: usize) -> bool {
        u16::from_ne_bytes(self.ends()[at]) & OPENS != 0
    }

    /// How many runs of equal scores open in `range`.
    #[inline]
    pub fn runs(&self, range: Range<usize>) -> usize {
        let flags = self.ends()[range].iter().map(|end| u16::from_ne_bytes(*end) / OPENS);
        flags.sum::<u16>().into()
    }

    /// The positions whose member may have this hash.
    #[inline]
    pub fn candidates(&self, hash: MemberHash) -> impl Iterator<Item = usize> {
        memchr::memchr_iter(hash.tag(), self.tags())
    }

    #[inline(always)]
    pub fn find(&self, member: &[u8], hash: MemberHash) -> Option<usize> {
        let (tags, mut at) = (self.tags(), 0);
        loop {
            at += memchr::memchr(hash.tag(), &tags[at..])?;
            if self.entry(at).member == member {
                return Some(at);
            }
            at += 1;
        }
    }

    /// How many entries are below `cut`.
    #[inline(always)]
    pub fn count_below(&self, cut: &Cut<'_>) -> usize {
        let Some((_, ends)) = self.ends().split_last() else { return 0 };
        let (bytes, word) = (&*self.bytes, cut.leading_word());
        // Each end is where the next entry starts, which leaves the first to be asked last.
        let below = |at: usize| {
            word.is_above(bytes, offset(ends[at]))
                .unwrap_or_else(|| self.is_below_whole(at + 1, cut))
        };
        match partition_point(0..ends.len(), below) {
            0 => self.is_below(0, cut).into(),
            later => later + 1,
        }
    }

    /// Whether some entries are below `cut` and some are not, so that it falls in no other block.
    #[inline]
    pub fn surrounds(&self, cut: &Cut<'_>) -> bool {
        self.len() > 1 && self.is_below(0, cut) && !self.is_below(self.len() - 1, cut)
    }

    #[inline(always)]
    fn is_below(&self, at: usize, cut: &Cut<'_>) -> bool {
        let settled = cut.leading_word().is_above(&self.bytes, self.start(at));
        settled.unwrap_or_else(|| self.is_below_whole(at, cut))
    }

    #[cold]
    #[inline(never)]
    fn is_below_whole(&self, at: usize, cut: &Cut<'_>) -> bool {
        cut.is_above(self.entry(at))
    }

    /// How many entries, from the first, `below` holds for.
    pub fn count_while(&self, below: impl Fn(Entry<'_>) -> bool) -> usize {
        partition_point(0..self.len(), |at| below(self.entry(at)))
    }

    #[inline]
    pub fn prefetch_directory(&self) {
        prefetch(&self.bytes[self.ends_offset()..]);
    }

    #[inline]
    pub fn prefetch_entry(&self, at: usize) {
        prefetch(&self.bytes[self.start(at)..self.start(at + 1)]);
    }

    #[inline]
    pub fn prefetch(&self) {
        self.prefetch_directory();
        prefetch(&self.bytes[..self.used().min(PREFETCH_BYTES)]);
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        mover.slice(&mut self.bytes);
        self.long.defragment(mover);
    }
}

#[inline]
fn start_in(ends: &[[u8; 2]], at: usize) -> usize {
    ends.get(at.wrapping_sub(1)).map_or(0, |&end| offset(end))
}

#[inline(always)]
fn offset(end: [u8; 2]) -> usize {
    (u16::from_ne_bytes(end) & (SHAPED - 1)).into()
}
