//! Changes to a block. Each opens or closes a gap, and the allocation follows the contents.

use std::ops::Range;

use super::{Block, DIRECTORY_BYTES, LONG, OPENS, SHAPED, SIGNED, UNSET};
use crate::zset::entry::{Entry, LeadingWord};
use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::size_class;

impl Block {
    /// Puts `entry` at `at`, its place in the order. Returns how many runs the block gained.
    #[inline]
    pub fn insert(&mut self, at: usize, entry: Entry<'_>, hash: MemberHash) -> usize {
        let word = LeadingWord::of(entry.score.ordered);
        let ties_with = |at: usize| {
            let start = self.start(at);
            word.is_above(&self.bytes, start).is_none()
                && self.bytes[start..].starts_with(entry.score.ordered)
        };
        let opens = at == 0 || !ties_with(at - 1);
        let takes_over_run = opens && at < self.len() && ties_with(at);

        let zeros = entry.score.negative_zeros;
        let is_long = entry.member.len() >= LONG.into();
        let inline = if is_long { &[] } else { entry.member };
        let shape = if is_long { LONG } else { inline.len() as u8 };
        if self.common.usual_shape == UNSET {
            self.common.usual_shape = shape;
        }
        let is_shaped = shape != self.common.usual_shape || !zeros.is_empty();
        let trailer = usize::from(is_shaped) + zeros.len() + usize::from(!zeros.is_empty());
        let size = entry.score.ordered.len() + inline.len() + trailer;
        let start = self.open_gap(at, 1, size);

        let (score, rest) = self.bytes[start..start + size].split_at_mut(entry.score.ordered.len());
        let (member, trailer) = rest.split_at_mut(inline.len());
        score.copy_from_slice(entry.score.ordered);
        member.copy_from_slice(inline);
        if let [only] = trailer {
            *only = shape;
        } else if is_shaped {
            trailer[..zeros.len()].copy_from_slice(zeros);
            trailer[zeros.len()..].copy_from_slice(&[(zeros.len() - 1) as u8, shape | SIGNED]);
        }
        if is_long {
            self.long.insert(at, entry.member, hash);
        }

        let tag = self.tags_offset() + at;
        self.bytes[tag] = hash.tag();
        let flags = (u16::from(opens) * OPENS) | (u16::from(is_shaped) * SHAPED);
        self.ends_mut()[at] = ((start + size) as u16 | flags).to_ne_bytes();
        if takes_over_run {
            self.continue_run(at + 1);
        }
        usize::from(opens && !takes_over_run)
    }

    /// Drops the entries in `range`. Returns how many runs the block lost.
    #[inline]
    pub fn remove(&mut self, range: Range<usize>) -> usize {
        let is_one = range.len() == 1;
        let mut lost =
            if is_one { self.opens(range.start).into() } else { self.runs(range.clone()) };
        if lost > 0 && range.end < self.len() && !self.opens(range.end) {
            self.open_run(range.end);
            lost -= 1;
        }
        self.close_gap(range);
        lost
    }

    /// Moves the entries in `range`, run marks and all, to position `at` of `target`.
    pub fn transfer(&mut self, range: Range<usize>, target: &mut Block, at: usize) {
        self.copy_out(range.clone(), target, at);
        self.close_gap(range);
    }

    /// Moves every entry to a block of the right size, and keeps this allocation for refilling.
    pub fn take_fitted(&mut self) -> Block {
        let mut fitted = Block::default();
        self.copy_out(0..self.len(), &mut fitted, 0);
        (self.len, self.used) = (0, 0);
        fitted
    }

    /// Gives the block the tags of a small set.
    pub fn retagged(mut self) -> Self {
        for at in 0..self.len() {
            let tag = self.tags_offset() + at;
            self.bytes[tag] = MemberHash::cheap(self.entry(at).member).tag();
        }
        self
    }

    /// Marks the entry at `at` as the first with its score.
    pub fn open_run(&mut self, at: usize) {
        let end = &mut self.ends_mut()[at];
        *end = (u16::from_ne_bytes(*end) | OPENS).to_ne_bytes();
    }

    /// Marks the entry at `at` as tied with the one before it.
    pub fn continue_run(&mut self, at: usize) {
        let end = &mut self.ends_mut()[at];
        *end = (u16::from_ne_bytes(*end) & !OPENS).to_ne_bytes();
    }

    /// Whether the first entry of `next` has the score of this block's last.
    pub fn ties_into(&self, next: &Block) -> bool {
        self.entry(self.len() - 1).score == next.entry(0).score
    }

    /// The first half of a move: long members have left, and the caller drops the rest.
    fn copy_out(&mut self, range: Range<usize>, target: &mut Block, at: usize) {
        let source = self.start(range.start)..self.start(range.end);
        target.common = self.common;
        let start = target.open_gap(at, range.len(), source.len());
        target.bytes[start..][..source.len()].copy_from_slice(&self.bytes[source.clone()]);
        let tags = target.tags_offset() + at;
        target.bytes[tags..][..range.len()].copy_from_slice(&self.tags()[range.clone()]);
        let ends = &mut target.ends_mut()[at..][..range.len()];
        ends.copy_from_slice(&self.ends()[range.clone()]);
        shift_ends(ends, start.wrapping_sub(source.start));
        self.long.transfer(range, &mut target.long, at);
    }

    /// Makes room at `at` for `count` entries of `size` bytes in all; returns where they start.
    #[inline(always)]
    fn open_gap(&mut self, at: usize, count: usize, size: usize) -> usize {
        let needed = self.footprint() + size + DIRECTORY_BYTES * count;
        debug_assert!(self.used() + size < SHAPED.into());
        if needed > self.bytes.len() {
            self.reallocate(size_class(needed));
        }
        let (start, used) = (self.start(at), self.used());
        let (ends, tags) = (self.ends_offset(), self.tags_offset());
        let gap = ends + 2 * at;
        if start < used {
            self.bytes.copy_within(start..used, start + size);
        }
        self.bytes.copy_within(ends..gap, ends - DIRECTORY_BYTES * count);
        self.bytes.copy_within(gap..tags + at, gap - count);
        self.len += count as u16;
        self.used += size as u16;
        shift_ends(&mut self.ends_mut()[at + count..], size);
        self.long.open_gap(at, count);
        start
    }

    #[inline(always)]
    fn close_gap(&mut self, range: Range<usize>) {
        let (start, end, used) = (self.start(range.start), self.start(range.end), self.used());
        let (ends, tags, count) = (self.ends_offset(), self.tags_offset(), range.len());
        let kept = ends + 2 * range.end;
        self.bytes.copy_within(end..used, start);
        self.bytes.copy_within(kept..tags + range.start, kept + count);
        self.bytes.copy_within(ends..ends + 2 * range.start, ends + DIRECTORY_BYTES * count);
        self.len -= count as u16;
        self.used -= (end - start) as u16;
        shift_ends(&mut self.ends_mut()[range.start..], start.wrapping_sub(end));
        self.long.close_gap(range);

        // Shrinking only with a margin spares a block on a boundary from moving at every write.
        let footprint = self.footprint();
        if size_class(footprint + footprint / 8) < self.bytes.len() {
            self.reallocate(size_class(footprint));
        }
    }

    #[inline]
    fn footprint(&self) -> usize {
        self.used() + DIRECTORY_BYTES * self.len()
    }

    #[inline(never)]
    fn reallocate(&mut self, size: usize) {
        let directory = &self.bytes[self.ends_offset()..];
        let mut bytes = Vec::with_capacity(size);
        bytes.extend_from_slice(&self.bytes[..self.used()]);
        bytes.resize(size - directory.len(), 0);
        bytes.extend_from_slice(directory);
        self.bytes = bytes.into_boxed_slice();
    }

    #[inline]
    fn ends_mut(&mut self) -> &mut [[u8; 2]] {
        let range = self.ends_offset()..self.tags_offset();
        self.bytes[range].as_chunks_mut().0
    }
}

/// Adds `delta`, which wraps to stand for a negative number, to each offset.
#[inline]
fn shift_ends(ends: &mut [[u8; 2]], delta: usize) {
    for end in ends {
        *end = u16::from_ne_bytes(*end).wrapping_add(delta as u16).to_ne_bytes();
    }
}
