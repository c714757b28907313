//! Changes to a set, and its moves between the small form and the large.

use std::ops::Range;

use super::entry::{Cut, Entry};
use super::hash::MemberHash;
use super::skiplist::{Id, Spot};
use super::{Body, SMALL, ZSet};
use crate::score::ScoreRef;

/// What writing a score did.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Written {
    Added,
    Updated,
    /// The member had an equal score already.
    Unchanged,
}

/// A member that has been looked up once, present or not, ready to be read and then written.
pub struct MemberMut<'a> {
    set: &'a mut ZSet,
    member: &'a [u8],
    hash: MemberHash,
    /// In a small set the block's id means nothing.
    spot: Option<Spot>,
}

impl MemberMut<'_> {
    #[inline]
    pub fn score(&self) -> Option<ScoreRef<'_>> {
        let spot = self.spot?;
        let block = match &self.set.body {
            Body::Small(block) => block,
            Body::Large(large) => large.list.block(spot.block),
        };
        Some(block.entry(spot.at).score)
    }

    /// Gives the member this score. The caller keeps to `MAX_MEMBERS`.
    #[inline]
    pub fn set(mut self, score: ScoreRef<'_>) -> Written {
        let written = match self.score() {
            None => Written::Added,
            Some(present) if present == score => return Written::Unchanged,
            Some(_) => Written::Updated,
        };
        self.take_out();
        let entry = Entry { score, member: self.member };
        match &mut self.set.body {
            Body::Small(block) => {
                block.insert(block.count_below(&Cut::before(entry)), entry, self.hash);
            }
            Body::Large(large) => large.insert(entry, self.hash),
        }
        self.set.choose_form();
        written
    }

    /// Returns whether the member was there.
    #[inline]
    pub fn remove(mut self) -> bool {
        self.take_out();
        self.set.choose_form();
        self.spot.is_some()
    }

    #[inline]
    fn take_out(&mut self) {
        let Some(spot) = self.spot else { return };
        match &mut self.set.body {
            Body::Small(block) => _ = block.remove(spot.at..spot.at + 1),
            Body::Large(large) => large.remove(spot, self.hash),
        }
    }
}

impl ZSet {
    #[inline]
    pub fn member_mut<'a>(&'a mut self, member: &'a [u8]) -> MemberMut<'a> {
        let hash = MemberHash::of(member);
        let spot = match &self.body {
            Body::Small(block) => block.find(member, hash).map(|at| Spot { block: Id::new(0), at }),
            Body::Large(large) => large.find(member, hash),
        };
        MemberMut { set: self, member, hash, spot }
    }

    /// Removes the entries of these ranks, which must all exist.
    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        if ranks.len() == self.len() {
            *self = Self::new(self.dimensions);
        } else if !ranks.is_empty() {
            match &mut self.body {
                Body::Small(block) => _ = block.remove(ranks),
                Body::Large(large) => large.remove_ranks(ranks),
            }
            self.choose_form();
        }
    }

    #[inline]
    fn choose_form(&mut self) {
        match &mut self.body {
            Body::Small(block) if block.fits(SMALL) => {}
            Body::Small(_) => *self = self.copy_ranks(0..self.len()),
            Body::Large(large) => {
                if let Some(block) = large.list.take_sole_block() {
                    self.body = Body::Small(block);
                }
            }
        }
    }
}
