//! Reads entries in order.

use std::ops::Range;

use super::block::Block;
use super::skiplist::{Id, Part, SkipList};
use super::{Body, ZSet};
use crate::zset::entry::{Direction, Stored};

pub struct Entries<'a> {
    block: &'a Block,
    /// The positions in `block` still to be read.
    unread: Range<usize>,
    /// The block to read after this one, if the range goes on.
    following: Option<(&'a SkipList, Id)>,
    remaining: usize,
    direction: Direction,
}

impl ZSet {
    /// The entries of these ranks, which must all exist.
    #[inline]
    pub fn entries(&self, ranks: Range<usize>, direction: Direction) -> Entries<'_> {
        let remaining = ranks.len();
        let list = match &self.body {
            Body::Small(block) => {
                block.prefetch();
                return Entries { block, unread: ranks, following: None, remaining, direction };
            }
            Body::Large(large) => &large.list,
        };
        let spot = list.select(match direction {
            _ if remaining == 0 => 0,
            Direction::Ascending => ranks.start,
            Direction::Descending => ranks.end - 1,
        });
        list.prefetch(spot.block, if remaining > 1 { Part::Whole } else { Part::Directory });
        let block = list.block(spot.block);
        let unread = match direction {
            Direction::Ascending => spot.at..block.len(),
            Direction::Descending => 0..spot.at + 1,
        };
        let mut entries = Entries { block, unread, following: None, remaining, direction };
        entries.look_past(list, spot.block);
        entries
    }

    pub fn iter(&self) -> Entries<'_> {
        self.entries(0..self.len(), Direction::Ascending)
    }

    /// The entry of this rank, which must exist.
    #[inline]
    pub fn entry(&self, rank: usize) -> Stored<'_> {
        match &self.body {
            Body::Small(block) => block.entry(rank),
            Body::Large(large) => {
                let spot = large.list.select(rank);
                large.list.block(spot.block).entry(spot.at)
            }
        }
    }
}

impl<'a> Entries<'a> {
    /// Notes the block after `id`, and starts fetching it if it will be needed.
    #[inline(never)]
    fn look_past(&mut self, list: &'a SkipList, id: Id) {
        let following = match self.direction {
            _ if self.remaining <= self.unread.len() => None,
            Direction::Ascending => list.next(id),
            Direction::Descending => list.previous(id),
        };
        self.following =
            following.inspect(|&id| list.prefetch(id, Part::Whole)).map(|id| (list, id));
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Stored<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Stored<'a>> {
        if self.remaining == 0 {
            return None;
        }
        if self.unread.is_empty() {
            let (list, id) = self.following?;
            self.block = list.block(id);
            self.unread = 0..self.block.len();
            self.look_past(list, id);
        }
        self.remaining -= 1;
        let at = match self.direction {
            Direction::Ascending => self.unread.next(),
            Direction::Descending => self.unread.next_back(),
        };
        Some(self.block.entry(at?))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl ExactSizeIterator for Entries<'_> {}
