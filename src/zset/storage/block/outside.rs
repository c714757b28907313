//! A block's long members and long data. They live outside it, so that writes nearby never copy or
//! rehash them.

use std::borrow::Cow;
use std::ops::Range;

use super::Coverage;
use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::{Defragmenter, buffer_bytes, size_class, trim};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Member,
    Data,
}

struct Piece {
    /// The position of its entry in the block.
    at: u16,
    part: Part,
    /// Only a member's means anything.
    hash: MemberHash,
    bytes: Vec<u8>,
}

#[derive(Default)]
struct List {
    /// Sorted by position, and then by part.
    pieces: Vec<Piece>,
    /// Their capacities, summed.
    bytes: usize,
}

impl List {
    fn search(&self, at: usize, part: Part) -> Result<usize, usize> {
        self.pieces.binary_search_by_key(&(at, part), |piece| (piece.at.into(), piece.part))
    }

    /// The index of the first piece from position `at` on.
    fn first_from(&self, at: usize) -> usize {
        self.pieces.partition_point(|piece| usize::from(piece.at) < at)
    }

    #[cold]
    fn has(&self, at: usize) -> bool {
        self.pieces.iter().any(|piece| usize::from(piece.at) == at)
    }

    #[cold]
    fn slide(&mut self, from: u16, to: u16) {
        for piece in &mut self.pieces {
            let closed = piece.at - u16::from(piece.at > from);
            piece.at = closed + u16::from(closed >= to);
        }
    }

    #[cold]
    fn heap_bytes(&self) -> usize {
        size_class(size_of::<Self>()) + buffer_bytes(&self.pieces) + self.bytes
    }
}

/// One word when there is nothing, as in most blocks.
#[derive(Default)]
pub struct Outside(Option<Box<List>>);

impl Outside {
    /// Whether the entry at `at` has anything here.
    #[inline(always)]
    pub fn has(&self, at: usize) -> bool {
        self.0.as_deref().is_some_and(|list| list.has(at))
    }

    /// Follows an entry that has nothing here to its new position.
    #[inline(always)]
    pub fn slide(&mut self, from: usize, to: usize) {
        if let Some(list) = &mut self.0 {
            list.slide(from as u16, to as u16);
        }
    }

    #[inline]
    fn get(&self, at: usize, part: Part) -> Option<&Piece> {
        let list = self.0.as_ref()?;
        list.pieces.get(list.search(at, part).ok()?)
    }

    #[cold]
    pub fn member(&self, at: usize) -> &[u8] {
        self.get(at, Part::Member).map_or(&[], |piece| &piece.bytes)
    }

    #[cold]
    pub fn data(&self, at: usize) -> &[u8] {
        self.get(at, Part::Data).map_or(&[], |piece| &piece.bytes)
    }

    #[inline]
    pub fn hash(&self, at: usize) -> Option<MemberHash> {
        self.get(at, Part::Member).map(|piece| piece.hash)
    }

    /// The long members of the entries in `range`, and if it is covered their long data.
    pub fn pieces(&self, range: Range<usize>, coverage: Coverage) -> impl Iterator<Item = &[u8]> {
        let pieces = self.0.as_ref().map_or(&[][..], |list| {
            &list.pieces[list.first_from(range.start)..list.first_from(range.end)]
        });
        let is_covered =
            move |piece: &&Piece| piece.part == Part::Member || coverage == Coverage::WithData;
        pieces.iter().filter(is_covered).map(|piece| &piece.bytes[..])
    }

    #[inline(always)]
    pub fn heap_bytes(&self) -> usize {
        self.0.as_deref().map_or(0, List::heap_bytes)
    }

    /// For a gap that is already open.
    #[cold]
    pub fn insert_member(&mut self, at: usize, member: &[u8], hash: MemberHash) {
        self.adopt(Piece { at: at as u16, part: Part::Member, hash, bytes: fitted(member) });
    }

    /// For a gap that is already open. Owned data is from [`Self::take_data`].
    #[cold]
    pub fn insert_data(&mut self, at: usize, data: Cow<'_, [u8]>) {
        let bytes = match data {
            Cow::Borrowed(data) => fitted(data),
            Cow::Owned(bytes) => bytes,
        };
        self.adopt(Piece { at: at as u16, part: Part::Data, hash: MemberHash(0), bytes });
    }

    /// Takes the data of an entry that is about to be dropped, if that is here.
    #[inline]
    pub fn take_data(&mut self, at: usize) -> Option<Vec<u8>> {
        let list = self.0.as_mut()?;
        let index = list.search(at, Part::Data).ok()?;
        let bytes = std::mem::take(&mut list.pieces[index].bytes);
        list.bytes -= bytes.capacity();
        Some(bytes)
    }

    /// Moves those in `range` to a gap that is already open at `at` in `target`.
    pub fn transfer(&mut self, range: Range<usize>, target: &mut Self, at: usize) {
        self.take(range.clone(), |mut piece| {
            piece.at = piece.at - range.start as u16 + at as u16;
            target.adopt(piece);
        });
    }

    #[inline(always)]
    pub fn open_gap(&mut self, at: usize, count: usize) {
        if self.0.is_some() {
            self.renumber(at, count as u16);
        }
    }

    #[inline(always)]
    pub fn close_gap(&mut self, range: Range<usize>) {
        if self.0.is_some() {
            self.take(range.clone(), drop);
            self.renumber(range.end, (range.len() as u16).wrapping_neg());
        }
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        self.0 = self.0.take().map(|mut list| {
            list.pieces.iter_mut().for_each(|piece| mover.vec(&mut piece.bytes));
            mover.vec(&mut list.pieces);
            mover.boxed(list)
        });
    }

    fn adopt(&mut self, piece: Piece) {
        let list = self.0.get_or_insert_default();
        let (Ok(index) | Err(index)) = list.search(piece.at.into(), piece.part);
        list.bytes += piece.bytes.capacity();
        list.pieces.insert(index, piece);
    }

    #[cold]
    fn take(&mut self, range: Range<usize>, mut receive: impl FnMut(Piece)) {
        let Some(list) = &mut self.0 else { return };
        for piece in list.pieces.drain(list.first_from(range.start)..list.first_from(range.end)) {
            list.bytes -= piece.bytes.capacity();
            receive(piece);
        }
        trim(&mut list.pieces);
        self.0.take_if(|list| list.pieces.is_empty());
    }

    /// Adds `delta`, which wraps to stand for a negative number, to each position from `from` on.
    #[cold]
    fn renumber(&mut self, from: usize, delta: u16) {
        if let Some(list) = &mut self.0 {
            let first = list.first_from(from);
            for piece in &mut list.pieces[first..] {
                piece.at = piece.at.wrapping_add(delta);
            }
        }
    }
}

fn fitted(bytes: &[u8]) -> Vec<u8> {
    let mut copy = Vec::with_capacity(size_class(bytes.len()));
    copy.extend_from_slice(bytes);
    copy
}
