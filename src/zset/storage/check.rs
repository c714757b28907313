//! The invariant checker for a whole set.

use super::block::Block;
use super::hash::MemberHash;
use super::index::Slot;
use super::{Body, ZSet};
use crate::score::Kinds;
use crate::zset::Stored;

impl ZSet {
    /// Checks everything that the set assumes of itself, and returns its height.
    pub(crate) fn check(&self) -> usize {
        let large = match &self.body {
            Body::Small(block) => {
                self.check_blocks(&[block], MemberHash::cheap);
                return 1;
            }
            Body::Large(large) => large,
        };
        let ids = large.list.check();
        let blocks: Vec<_> = ids.iter().map(|&id| large.list.block(id)).collect();
        assert!(blocks.len() > 1 && blocks.iter().all(|block| !block.is_empty()));
        self.check_blocks(&blocks, MemberHash::of);
        for block in &blocks {
            let hashes = block.entries().map(|entry| MemberHash::of(&entry.member.bytes()));
            assert!(hashes.eq((0..block.len()).map(|at| block.hash(at))));
        }

        let slots_of = |id| {
            large
                .list
                .block(id)
                .entries()
                .map(move |entry| Slot::new(MemberHash::of(&entry.member.bytes()), id))
        };
        let mut expected: Vec<_> = ids.into_iter().flat_map(slots_of).collect();
        let mut slots = large.index.check();
        expected.sort();
        slots.sort();
        assert!(slots == expected, "the index and the blocks disagree");
        large.list.height()
    }

    fn check_blocks(&self, blocks: &[&Block], hash: fn(&[u8]) -> MemberHash) {
        let (mut previous, mut member_bytes): (Option<Stored<'_>>, _) = (None, 0);
        for block in blocks {
            for (at, entry) in block.entries().enumerate() {
                assert!(previous.is_none_or(|previous| entry.whole(|entry| previous.compare(entry).is_lt())));
                assert_eq!(entry.score.numbers(Kinds::PLAIN).count(), self.dimensions());
                assert_eq!(
                    block.opens(at),
                    previous.is_none_or(|previous| previous.score != entry.score)
                );
                let member = entry.member.bytes();
                assert_eq!(block.find(&member, hash(&member)).map(|found| found.0), Some(at));
                member_bytes += entry.member.len();
                previous = Some(entry);
            }
        }
        assert_eq!(member_bytes, self.member_bytes());
        assert_eq!(self.iter().map(|entry| entry.data.len()).sum::<usize>(), self.data_bytes());
    }
}
