//! The sorted set. It knows nothing of Redis.
//!
//! A small set is one [`block`]. A [`large`] one is a [`skiplist`] of blocks, for order and rank,
//! and an [`index`] from each member to its block. Only this module's files know the difference.
//!
//! Callers see ranks from 0 at the lowest entry, and must give a set only scores with its number
//! of dimensions.

pub mod algebra;
mod block;
mod builder;
mod defrag;
mod entry;
mod hash;
mod index;
mod iter;
mod large;
mod memory;
mod pattern;
mod prefetch;
pub mod range;
mod rank;
mod sample;
mod scan;
mod skiplist;
#[cfg(test)]
mod tests;
mod write;

use smallvec::SmallVec;

use crate::score::ScoreRef;
use block::{Block, Capacity};
pub use builder::{Builder, RepeatedMember};
pub use entry::{Cut, Direction, Entry, Side};
use hash::MemberHash;
use large::{Large, Payload};
pub use memory::Defragmenter;
use memory::size_class;
pub use pattern::{Pattern, PatternError};
pub use rank::Ties;
pub use write::Written;

pub const MAX_MEMBERS: usize = u32::MAX as usize;

/// A set would pass [`MAX_MEMBERS`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("a key holds at most {MAX_MEMBERS} members")]
pub struct TooManyMembers;

/// A set stays one block while it fits this.
const SMALL: Capacity = Capacity { entries: 128, bytes: 4096 };

pub struct ZSet {
    dimensions: usize,
    body: Body,
}

enum Body {
    Small(Block),
    /// Two blocks or more.
    Large(Box<Large>),
}

impl ZSet {
    pub fn new(dimensions: usize) -> Self {
        Self { dimensions, body: Body::Small(Block::default()) }
    }

    #[inline]
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    #[inline]
    pub fn len(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.len(),
            Body::Large(large) => large.list.total().members(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<ScoreRef<'_>> {
        let hash = MemberHash::of(member);
        let entry = match &self.body {
            Body::Small(block) => block.entry(block.find(member, hash)?),
            Body::Large(large) => {
                let spot = large.find(member, hash)?;
                large.list.block(spot.block).entry(spot.at)
            }
        };
        Some(entry.score)
    }

    /// The score of each member in turn. Faster than [`Self::score`], as the cache misses overlap.
    pub fn scores<'a>(
        &'a self,
        members: &[impl AsRef<[u8]>],
        mut visit: impl FnMut(Option<ScoreRef<'a>>),
    ) {
        const BATCH: usize = 64;
        let Body::Large(large) = &self.body else {
            return members.iter().for_each(|member| visit(self.score(member.as_ref())));
        };
        for batch in members.chunks(BATCH) {
            let hashes: SmallVec<[_; BATCH]> =
                batch.iter().map(|member| MemberHash::of(member.as_ref())).collect();
            large.prefetch_members(&hashes);
            for (member, hash) in batch.iter().zip(hashes) {
                let mut blocks = large.index.blocks(hash).map(|id| large.list.block(id));
                visit(
                    blocks.find_map(|block| {
                        Some(block.entry(block.find(member.as_ref(), hash)?).score)
                    }),
                );
            }
        }
    }

    /// All the memory that the set holds, its own box included. It is counted as the set changes.
    pub fn memory_usage(&self) -> usize {
        size_class(size_of::<Self>())
            + match &self.body {
                Body::Small(block) => block.heap_bytes(),
                Body::Large(large) => {
                    size_class(size_of::<Large>())
                        + large.list.heap_bytes()
                        + large.index.heap_bytes()
                }
            }
    }

    /// Whether the set is a single block, and so takes no time to free or defragment.
    pub fn is_small(&self) -> bool {
        matches!(self.body, Body::Small(_))
    }

    pub fn payload(&self) -> Payload {
        match &self.body {
            Body::Small(block) => {
                let mut payload = Payload::default();
                block.entries().for_each(|entry| payload.add(entry));
                payload
            }
            Body::Large(large) => large.payload,
        }
    }
}
