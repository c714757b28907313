//! Changes to a block. Each opens or closes a gap, and the allocation follows the contents.

use std::ops::Range;

use super::data::{LONG_DATA, Parcel, put_data, room_for};
use super::{
    Block, DIRECTORY_BYTES, LONG, OPENS, Place, SHAPED, SIGNED, UNSET, offset, put, start_in,
};
use crate::score::is_same;
use crate::zset::entry::{Cut, Entry, LeadingWord};
use crate::zset::member::{LONG_MEMBER, Stem};
use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::size_class;

/// A block that has to grow takes at least this much more, or a small one would move at every write.
const LEAST_STEP: usize = 64;

impl Block {
    /// Puts `entry` at its place in the order. Returns how many runs the block gained.
    #[inline(always)]
    pub fn insert(
        &mut self,
        place: Place,
        entry: Entry<'_>,
        hash: MemberHash,
        data: Option<&mut Parcel<'_>>,
    ) -> usize {
        let (Entry { score, member }, at) = (entry, place.at);
        let is_long = member.len() >= LONG_MEMBER;
        let shape = if is_long { LONG } else { member.len() as u8 };
        if self.is_empty() || !(is_long || self.stem.starts(member)) {
            self.admit_stem(Stem::of(member, Stem::LONGEST));
            if self.common.usual_shape == UNSET {
                self.common.usual_shape = shape;
            }
        }
        let (rest, zeros) =
            (if is_long { &[] } else { &member[self.stem.len()..] }, score.negative_zeros);
        let (usual_shape, is_plain) = (self.common.usual_shape, zeros.is_empty() && data.is_none());
        let is_shaped = shape != usual_shape || !is_plain;
        let trailer = if is_plain {
            is_shaped.into()
        } else {
            zeros.len() + usize::from(!zeros.is_empty()) + 1 + room_for(data.as_deref())
        };
        let gap = self.open_gap(at, 1, score.ordered.len() + rest.len() + trailer);

        let flags = OPENS | (u16::from(is_shaped) * SHAPED);
        gap.ends[0] = ((gap.start + gap.entries.len()) as u16 | flags).to_ne_bytes();
        gap.tags[0] = hash.tag();
        match put(put(gap.entries, score.ordered), rest) {
            [] => {}
            [only] => *only = shape,
            trailer => {
                put_trailer(trailer, zeros, [shape, usual_shape], data.as_deref());
                if let Some(data) = data.filter(|data| data.len() >= LONG_DATA) {
                    self.outside.insert_data(at, std::mem::take(data));
                }
            }
        }
        if is_long {
            self.outside.insert_member(at, member, hash);
        }
        if place.may_tie { self.join_run(at, score.ordered) } else { 1 }
    }

    /// Corrects the marks around a new entry that is marked as opening a run. Returns how many runs
    /// the block gained by it.
    #[inline(never)]
    fn join_run(&mut self, at: usize, score: &[u8]) -> usize {
        let word = LeadingWord::of(score);
        let ties_with = |at: usize| {
            let start = self.start(at);
            word.is_above(&self.bytes, start).is_none()
                && self.bytes[start..].get(..score.len()).is_some_and(|own| is_same(own, score))
        };
        if at > 0 && ties_with(at - 1) {
            self.continue_run(at);
        } else if at + 1 < self.len() && ties_with(at + 1) {
            self.continue_run(at + 1);
        } else {
            return 1;
        }
        0
    }

    /// Drops the entries in `range`. Returns how many runs the block lost.
    #[inline(always)]
    pub fn remove(&mut self, range: Range<usize>) -> usize {
        let lost = self.leave_runs(range.clone());
        self.close_gap(range);
        lost
    }

    /// Corrects the marks for entries that are about to go. Returns how many runs go with them.
    #[inline(always)]
    fn leave_runs(&mut self, range: Range<usize>) -> usize {
        let is_one = range.len() == 1;
        let mut lost =
            if is_one { self.opens(range.start).into() } else { self.runs(range.clone()) };
        if lost > 0 && range.end < self.len() && !self.opens(range.end) {
            self.open_run(range.end);
            lost -= 1;
        }
        lost
    }

    /// Puts `entry` at `cut`, and drops the one at `old`. Returns how many runs went and came.
    #[inline(never)]
    pub fn rewrite(
        &mut self,
        old: Option<usize>,
        entry: Entry<'_>,
        hash: MemberHash,
        cut: &Cut<'_>,
        data: Option<&mut Parcel<'_>>,
    ) -> (usize, usize) {
        let (mut place, mut lost) = (self.place(cut), 0);
        if let Some(old) = old {
            place.at -= usize::from(old < place.at);
            lost = self.leave_runs(old..old + 1);
            if data.is_none() && self.slide(old, place.at, entry) {
                let gained =
                    if place.may_tie { self.join_run(place.at, entry.score.ordered) } else { 1 };
                return (lost, gained);
            }
            self.close_gap(old..old + 1);
        }
        (lost, self.insert(place, entry, hash, data))
    }

    /// Gives the entry at `from` a score of the same size and the position `to`, moving only the
    /// entries between. It is marked as opening a run. Returns false if it takes more than that.
    #[inline(always)]
    fn slide(&mut self, from: usize, to: usize, Entry { score, member }: Entry<'_>) -> bool {
        let (len, directory, stem) = (self.len(), self.ends_offset(), self.stem.len());
        let is_shaped = member.len() != self.common.usual_shape.into();
        let (entries, directory) = self.bytes.split_at_mut(directory);
        let (ends, tags) = directory.split_at_mut(2 * len);
        let ends = ends.as_chunks_mut().0;
        let old = start_in(ends, from)..offset(ends[from]);
        let size =
            score.ordered.len() + member.len() + usize::from(is_shaped) - stem.min(member.len());
        if size != old.len() || !score.negative_zeros.is_empty() || self.outside.has(from) {
            return false;
        }
        let (tag, mut start) = (tags[from], old.start);
        if to != from {
            // The entries that it passes, their bytes, and where each of those go.
            let (passed, bytes, at, offset) = if to > from {
                let end = offset(ends[to]);
                start = end - size;
                (from + 1..to + 1, old.end..end, from, old.start)
            } else {
                start = start_in(ends, to);
                (to..from, start..old.start, to + 1, start + size)
            };
            shift_ends(&mut ends[passed.clone()], offset.wrapping_sub(bytes.start));
            entries.copy_within(bytes, offset);
            tags.copy_within(passed.clone(), at);
            ends.copy_within(passed, at);
            self.outside.slide(from, to);
        }
        let flags = OPENS | (u16::from(is_shaped) * SHAPED);
        (ends[to], tags[to]) = (((start + size) as u16 | flags).to_ne_bytes(), tag);
        if let [shape] = put(put(&mut entries[start..start + size], score.ordered), &member[stem..])
        {
            *shape = member.len() as u8;
        }
        true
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
            self.bytes[tag] = self.entry(at).member.with(MemberHash::cheap).tag();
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

    /// The first half of a move: what lay outside has left, and the caller drops the rest.
    fn copy_out(&mut self, range: Range<usize>, target: &mut Block, at: usize) {
        target.common = self.common;
        target.admit_stem(self.stem);
        self.set_stem(target.stem);
        let source = self.start(range.start)..self.start(range.end);
        let gap = target.open_gap(at, range.len(), source.len());
        gap.entries.copy_from_slice(&self.bytes[source.clone()]);
        gap.tags.copy_from_slice(&self.tags()[range.clone()]);
        gap.ends.copy_from_slice(&self.ends()[range.clone()]);
        shift_ends(gap.ends, gap.start.wrapping_sub(source.start));
        self.outside.transfer(range, &mut target.outside, at);
    }

    /// Makes room at `at` for `count` entries of `size` bytes in all.
    #[inline(always)]
    fn open_gap(&mut self, at: usize, count: usize, size: usize) -> Gap<'_> {
        let needed = self.footprint() + size + DIRECTORY_BYTES * count;
        debug_assert!(self.used() + size < SHAPED.into());
        if needed > self.bytes.len() {
            self.grow(needed);
        }
        self.outside.open_gap(at, count);
        let (start, used, len) = (self.start(at), self.used(), self.len() + count);
        self.shift_ends_from(at, size);
        (self.len, self.used) = (len as u16, (used + size) as u16);
        let directory = self.ends_offset();
        let (entries, directory) = self.bytes.split_at_mut(directory);
        let entries = &mut entries[start..used + size];
        entries.copy_within(..used - start, size);

        // The ends before the gap move, and then the ends after it with the tags before it.
        let (before, after) = (&mut directory[..2 * at + 3 * count], 2 * (at + count));
        before.copy_within(3 * count.., 0);
        directory[after..2 * len + at + count].copy_within(count.., 0);
        let (ends, tags) = directory.split_at_mut(2 * len);
        let ends = &mut ends.as_chunks_mut().0[at..at + count];
        Gap { start, entries: &mut entries[..size], ends, tags: &mut tags[at..at + count] }
    }

    #[inline(always)]
    fn close_gap(&mut self, range: Range<usize>) {
        let (len, used, count) = (self.len(), self.used(), range.len());
        let (start, end, directory) =
            (self.start(range.start), self.start(range.end), self.ends_offset());
        self.shift_ends_from(range.end, start.wrapping_sub(end));
        let (entries, directory) = self.bytes.split_at_mut(directory);
        entries[start..used].copy_within(end - start.., 0);
        let after = &mut directory[2 * range.end..2 * len + range.end];
        after.copy_within(..after.len() - count, count);
        directory[..2 * range.start + 3 * count].copy_within(..2 * range.start, 3 * count);
        (self.len, self.used) = ((len - count) as u16, (used + start - end) as u16);
        self.outside.close_gap(range);
        self.shrink();
    }

    /// [`shift_ends`] for the entries from `first` on. A loop over so few would mispredict its end,
    /// so this goes over a fixed window, and adds nothing to what lies before them.
    #[inline(always)]
    fn shift_ends_from(&mut self, first: usize, delta: usize) {
        const WINDOW: usize = 64;
        static MASKS: [[u16; WINDOW]; 2] = [[0; WINDOW], [u16::MAX; WINDOW]];
        let (count, tags) = (self.len() - first, self.tags_offset());
        let masks = MASKS.as_flattened().get(count..).and_then(<[u16]>::first_chunk::<WINDOW>);
        match self.bytes[..tags].last_chunk_mut::<{ 2 * WINDOW }>().zip(masks) {
            Some((window, masks)) => {
                for (end, mask) in window.as_chunks_mut().0.iter_mut().zip(masks) {
                    *end = u16::from_ne_bytes(*end).wrapping_add(delta as u16 & mask).to_ne_bytes();
                }
            }
            None => shift_ends(&mut self.ends_mut()[first..], delta),
        }
    }

    #[inline(never)]
    fn grow(&mut self, needed: usize) {
        let step = if self.is_empty() { 1 } else { LEAST_STEP };
        self.reallocate(size_class(needed.next_multiple_of(step)));
    }

    /// Shrinking only with a margin spares a block on a boundary from moving at every write.
    #[inline(always)]
    pub(super) fn shrink(&mut self) {
        let footprint = self.footprint();
        if footprint + footprint / 4 + LEAST_STEP <= self.bytes.len()
            && size_class(footprint + footprint / 8) < self.bytes.len()
        {
            self.reallocate(size_class(footprint));
        }
    }

    #[inline]
    fn footprint(&self) -> usize {
        self.used() + DIRECTORY_BYTES * self.len()
    }

    #[cold]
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

/// Room that has been made in a block, to be filled.
struct Gap<'a> {
    /// The offset of `entries`.
    start: usize,
    entries: &'a mut [u8],
    ends: &'a mut [[u8; 2]],
    tags: &'a mut [u8],
}

/// Writes what follows the member, in an entry that has negative zeros or data.
#[cold]
#[inline(never)]
fn put_trailer(room: &mut [u8], zeros: &[u8], [shape, usual]: [u8; 2], data: Option<&Parcel<'_>>) {
    let room = match zeros.len() {
        0 => put(room, &[shape]),
        count => put(put(room, zeros), &[(count - 1) as u8, shape | SIGNED]),
    };
    if let Some(data) = data {
        put_data(room, data, usual);
    }
}

/// Adds `delta`, which wraps to stand for a negative number, to each offset.
#[inline(never)]
fn shift_ends(ends: &mut [[u8; 2]], delta: usize) {
    for end in ends {
        *end = u16::from_ne_bytes(*end).wrapping_add(delta as u16).to_ne_bytes();
    }
}
