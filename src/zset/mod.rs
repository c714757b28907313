//! The sorted set. It knows nothing of Redis or of schemas: scores are bytes that sort.
//!
//! [`storage`] holds the entries, and finds them by member, by rank and by place. The files beside
//! it build ranges, shared ranks, samples and set algebra from that.
//!
//! Callers see ranks from 0 at the lowest entry, and must give a set only scores with its number
//! of dimensions.

pub mod algebra;
mod entry;
mod member;
mod pattern;
pub mod range;
mod rank;
mod sample;
mod storage;
#[cfg(test)]
pub(crate) mod tests;

pub use entry::{Cut, Direction, Entry, Side, Stored};
pub use member::Member;
pub use pattern::{Pattern, PatternError};
pub use rank::{RowRanks, Ties};
pub use storage::{
    Builder, Coverage, Defragmenter, Found, Imprint, Put, RepeatedMember, Written, ZSet,
    prefetch_item, size_class,
};

pub const MAX_MEMBERS: usize = u32::MAX as usize;

/// A set would pass [`MAX_MEMBERS`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("a key holds at most {MAX_MEMBERS} members")]
pub struct TooManyMembers;
