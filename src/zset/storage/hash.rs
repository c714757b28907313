//! The hash of a member.

use std::hash::{BuildHasher, Hasher};
use std::sync::LazyLock;

use siphasher::sip::SipHasher13;

/// Secret, so that nobody can choose members that collide. One key serves the whole process, so a
/// scan cursor outlives a copy, a store or a reload of its set.
static KEY: LazyLock<[u64; 2]> = LazyLock::new(rand::random);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct MemberHash(pub u32);

impl MemberHash {
    #[inline]
    pub fn of(member: &[u8]) -> Self {
        let [first, second] = *KEY;
        let hash = SipHasher13::new_with_keys(first, second).hash(member) as u32;
        // Unit tests keep 16 bits, to meet the collisions that need millions of members otherwise.
        Self(if cfg!(test) { hash | 0x000F_FFF0 } else { hash })
    }

    /// For the tags of a small set, where the worst that collisions can do is cost 128 comparisons.
    #[inline]
    pub fn cheap(member: &[u8]) -> Self {
        let mut hasher = foldhash::fast::FixedState::default().build_hasher();
        hasher.write(member);
        Self((hasher.finish() >> 32) as u32)
    }

    /// The byte that a block keeps for each entry. The index starts from the other end.
    #[inline]
    pub fn tag(self) -> u8 {
        self.0 as u8
    }
}
