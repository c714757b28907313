//! Scanning. The cursor is a position in hash order, which no write or resize disturbs.

use super::hash::MemberHash;
use super::{Body, ZSet};
use crate::zset::Stored;

impl ZSet {
    /// About `count` entries from `cursor` on, and the next cursor, which is 0 at the end.
    /// A small set comes whole.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, Vec<Stored<'_>>) {
        let Body::Large(large) = &self.body else {
            return (0, self.iter().collect());
        };
        let Ok(start) = u32::try_from(cursor) else {
            return (0, Vec::new());
        };
        let mut hashes = Vec::new();
        let mut next = 0;
        for hash in large.index.slots_from(MemberHash(start)).map(|slot| slot.hash()) {
            // Members with one hash go out together, since a cursor cannot fall between them.
            if hashes.last() == Some(&hash) {
                continue;
            }
            if hashes.len() >= count.max(1) {
                next = hash.0.into();
                break;
            }
            hashes.push(hash);
        }
        let mut entries = Vec::with_capacity(hashes.len());
        for batch in hashes.chunks(64) {
            large.prefetch_members(batch);
            entries.extend(batch.iter().flat_map(|&hash| large.entries_with(hash)));
        }
        (next, entries)
    }
}
