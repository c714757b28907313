//! A block: a run of entries, in order, in one allocation sized to them.
//!
//! ```text
//! | entry 0 | entry 1 | ... | spare | end 0, end 1, ... | tag 0, tag 1, ... |
//!
//! entry:  score | rest, if it has the set's usual shape; or else
//!         score | rest | [negative zeros | their count - 1] | shape; or, if it has data,
//!         score | rest | [negative zeros | their count - 1] | shape | data | size | usual shape
//! rest:   the member, less the block's stem
//! shape:  the member's whole length, or LONG if it is kept outside; plus SIGNED if `[...]` is there
//! size:   the data's length, or LONG_DATA if it is kept outside
//! end:    u16, the offset after the entry; plus SHAPED unless that has the first form, and OPENS if
//!         its score differs from the one before
//! tag:    one byte of the member's hash, which in a small set is the cheap one
//! ```
//!
//! This file owns that layout and reads it; [`search`] finds places in it, [`edit`] changes it, and
//! [`stem`] chooses the stem. A small set is one block, and a large one has many at the bottom of
//! its skiplist. A block's first entry is taken to open a run of equal scores until the skiplist
//! says otherwise.

mod data;
mod edit;
mod imprint;
mod outside;
mod search;
mod stem;

use std::ops::Range;

use super::hash::MemberHash;
use super::memory::Defragmenter;
use super::prefetch::{Extent, prefetch, prefetch_ends};
use crate::score::ScoreRef;
use crate::zset::entry::Stored;
use crate::zset::member::{LONG_MEMBER, Member, Stem};
pub use data::{LONG_DATA, Parcel, room_for};
pub use imprint::{BlockImprint, Coverage};
use outside::Outside;
pub use search::Place;

const LONG: u8 = LONG_MEMBER as u8;
const SIGNED: u8 = 0x80;
const UNSET: u8 = 0xFF;
const OPENS: u16 = 0x8000;
const SHAPED: u16 = 0x4000;

/// An end and a tag.
const DIRECTORY_BYTES: usize = 3;

/// How much a block may hold.
#[derive(Debug, Clone, Copy)]
pub struct Capacity {
    pub entries: usize,
    pub bytes: usize,
}

impl Capacity {
    /// So few entries always fit, however wide their scores. An entry is under 3,000 bytes, so
    /// even one more keeps every offset clear of [`SHAPED`].
    const ALWAYS: usize = 4;

    #[inline]
    pub fn holds(self, entries: usize, bytes: usize) -> bool {
        entries <= self.entries && (bytes <= self.bytes || entries <= Self::ALWAYS)
    }
}

/// What all the blocks of a set have in common. It lies in a block's padding.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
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
    outside: Outside,
    /// What every member starts with, but for the long ones.
    stem: Stem,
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
        self.bytes.len() + self.outside.heap_bytes()
    }

    /// The memory of its long members and long data.
    pub fn outside_bytes(&self) -> usize {
        self.outside.heap_bytes()
    }

    /// Where its bytes are, and all of its memory.
    #[inline(always)]
    pub fn allocation(&self) -> (usize, usize) {
        (self.bytes.as_ptr().addr(), self.heap_bytes())
    }

    #[inline(always)]
    pub fn extent(&self) -> Extent {
        Extent::of(&self.bytes)
    }

    #[inline(always)]
    fn tags_offset(&self) -> usize {
        self.bytes.len() - self.len()
    }

    #[inline(always)]
    fn ends_offset(&self) -> usize {
        self.bytes.len() - DIRECTORY_BYTES * self.len()
    }

    #[inline(always)]
    fn tags(&self) -> &[u8] {
        &self.bytes[self.tags_offset()..]
    }

    #[inline(always)]
    fn ends(&self) -> &[[u8; 2]] {
        self.bytes[self.ends_offset()..][..2 * self.len()].as_chunks().0
    }

    /// Where entry `at` starts; for `at == len`, where the entries end.
    #[inline(always)]
    fn start(&self, at: usize) -> usize {
        start_in(self.ends(), at)
    }

    #[inline(always)]
    pub fn entry(&self, at: usize) -> Stored<'_> {
        let ends = self.ends();
        let mut body = &self.bytes[start_in(ends, at)..offset(ends[at])];
        let (mut shape, mut data): (_, &[u8]) = (self.common.usual_shape, &[]);
        if u16::from_ne_bytes(ends[at]) & SHAPED != 0 {
            shape = *body.split_off_last().unwrap_or(&0);
            if shape == self.common.usual_shape {
                [body, data] = self.split_data(at, body);
                shape = *body.split_off_last().unwrap_or(&0);
            }
        }
        let mut negative_zeros: &[u8] = &[];
        if shape >= LONG {
            if shape & SIGNED != 0
                && let [rest @ .., extra] = body
            {
                (body, negative_zeros) = rest.split_at(rest.len() - usize::from(*extra) - 1);
                shape &= !SIGNED;
            }
            if shape == LONG {
                let score = ScoreRef { ordered: body, negative_zeros };
                return Stored { score, member: self.outside.member(at).into(), data };
            }
        }
        let (ordered, rest) = body.split_at(body.len() + self.stem.len() - usize::from(shape));
        let member = Member { stem: self.stem, rest };
        Stored { score: ScoreRef { ordered, negative_zeros }, member, data }
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = Stored<'_>> {
        (0..self.len()).map(|at| self.entry(at))
    }

    /// The hash of the member at `at`, at a cost that does not grow with a long member.
    #[inline]
    pub fn hash(&self, at: usize) -> MemberHash {
        self.outside.hash(at).unwrap_or_else(|| self.entry(at).member.with(MemberHash::of))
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

    /// For a small set, which is too short a search to ask for more.
    #[inline(always)]
    pub fn prefetch(&self) {
        self.extent().prefetch(8);
    }

    /// For a block that is no further away than the outer caches.
    #[inline(always)]
    pub fn prefetch_usual(&self) {
        prefetch_ends(&self.bytes);
    }

    #[inline]
    pub fn prefetch_entry(&self, at: usize) {
        prefetch(&self.bytes[self.start(at)..self.start(at + 1)]);
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        mover.slice(&mut self.bytes);
        self.outside.defragment(mover);
    }
}

#[inline(always)]
fn start_in(ends: &[[u8; 2]], at: usize) -> usize {
    ends.get(at.wrapping_sub(1)).map_or(0, |&end| offset(end))
}

#[inline(always)]
fn offset(end: [u8; 2]) -> usize {
    (u16::from_ne_bytes(end) & (SHAPED - 1)).into()
}

/// Copies `bytes` to the start of `room`, and returns the rest of that. A score or an id is most
/// often two overlapping moves, which cost less than a call to `memcpy`.
#[inline(always)]
fn put<'a>(room: &'a mut [u8], bytes: &[u8]) -> &'a mut [u8] {
    let (target, rest) = room.split_at_mut(bytes.len());
    if let (Some(head), Some(tail), ..=8) =
        (bytes.first_chunk::<4>(), bytes.last_chunk::<4>(), bytes.len())
    {
        target[..4].copy_from_slice(head);
        target[bytes.len() - 4..].copy_from_slice(tail);
    } else if !bytes.is_empty() {
        target.copy_from_slice(bytes);
    }
    rest
}
