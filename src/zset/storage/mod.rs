//! How a set lies in memory. Nothing outside this module knows a small set from a large one.
//!
//! A small set is one [`block`]. A [`large`] one is a [`skiplist`] of blocks, for order and rank,
//! and an [`index`] from each member to its block.

mod block;
mod builder;
#[cfg(test)]
mod check;
mod data;
mod defrag;
mod hash;
mod imprint;
mod index;
mod iter;
mod large;
mod memory;
mod prefetch;
mod scan;
mod search;
mod skiplist;
mod write;

pub use block::Coverage;
use block::{Block, Capacity};
pub use builder::{Builder, RepeatedMember};
pub use hash::MemberHash;
pub use imprint::Imprint;
use large::Large;
pub use memory::{Defragmenter, size_class};
pub use prefetch::{prefetch, prefetch_from, prefetch_item};
pub use search::Found;
pub use write::{Put, Written};

/// A set stays one block while it fits this.
const SMALL: Capacity = Capacity { entries: 128, bytes: 4096 };

/// About the least that has an allocation of its own.
const BYTES_AN_EFFORT: usize = 256;

pub struct ZSet {
    body: Body,
}

enum Body {
    Small(Block),
    /// Two blocks or more.
    Large(Box<Large>),
}

impl ZSet {
    pub fn new(dimensions: usize) -> Self {
        Self { body: Body::Small(Block::new(dimensions)) }
    }

    #[inline(always)]
    fn large(&self) -> Option<&Large> {
        match &self.body {
            Body::Small(_) => None,
            Body::Large(large) => Some(large),
        }
    }

    #[inline]
    pub fn dimensions(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.dimensions(),
            Body::Large(large) => large.dimensions,
        }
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

    /// All the memory that the set points to. It is counted as the set changes.
    pub fn heap_bytes(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.heap_bytes(),
            Body::Large(large) => {
                size_class(size_of::<Large>()) + large.list.heap_bytes() + large.index.heap_bytes()
            }
        }
    }

    /// What freeing or defragmenting the set takes, on the scale of a native ZSET: 1 if it is done
    /// in no time, and else its members. Data and long members count by their bytes too.
    pub fn effort(&self) -> usize {
        match &self.body {
            Body::Small(block) => 1 + block.outside_bytes() / BYTES_AN_EFFORT,
            Body::Large(large) => self.len() + large.data_bytes / BYTES_AN_EFFORT,
        }
    }

    /// The lengths of the members, summed.
    pub fn member_bytes(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.entries().map(|entry| entry.member.len()).sum(),
            Body::Large(large) => large.member_bytes,
        }
    }
}
