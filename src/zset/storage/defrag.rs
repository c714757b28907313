//! Defragments a set in steps that can resume after the set has changed.

use super::memory::Defragmenter;
use super::{Body, ZSet};

/// A cursor is a stage above a part of it. Stage 0 is the index, and the skiplist's levels follow.
const PART_BITS: u32 = 32;

/// Reading the clock costs more than looking at a part.
const PARTS_BETWEEN_PAUSES: u64 = 16;

impl ZSet {
    /// Works from `cursor`, which is 0 at the start. Returns the set, and the cursor to resume from
    /// unless it is done. Any cursor is valid for any set.
    pub fn defragment(mut self, cursor: u64, mover: &mut impl Defragmenter) -> (Self, Option<u64>) {
        let mut large = match self.body {
            Body::Small(ref mut block) => {
                block.defragment(mover);
                return (self, None);
            }
            Body::Large(large) if cursor == 0 => mover.boxed(large),
            Body::Large(large) => large,
        };
        let mut cursor = cursor;
        let resume = loop {
            let (stage, part) = ((cursor >> PART_BITS) as usize, cursor as u32 as usize);
            let exists = match stage.checked_sub(1) {
                None => large.index.defragment(part, mover),
                Some(level) if level < large.list.height() => {
                    large.list.defragment(level, part, mover)
                }
                Some(_) => break None,
            };
            cursor = if exists { cursor + 1 } else { (stage as u64 + 1) << PART_BITS };
            if cursor.is_multiple_of(PARTS_BETWEEN_PAUSES) && mover.should_pause() {
                break Some(cursor);
            }
        };
        self.body = Body::Large(large);
        (self, resume)
    }
}
