//! What the index holds for a member, and how a table packs that into five bytes.
//!
//! A table leaves out the leading bits that its hashes share, and gives them to the block's id. A
//! set has twice the tables when it has twice the blocks, so five bytes do at every size. Only a
//! table with an unusually large id, as in a set of very wide scores, takes more.

use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::skiplist::Id;

/// The bytes of a slot in nearly every table.
pub const NARROWEST: usize = 5;

/// A member's hash above the id of its block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(u64);

impl Slot {
    #[inline]
    pub fn new(hash: MemberHash, block: Id) -> Self {
        Self(u64::from(hash.0) << 32 | block.index() as u64)
    }

    #[inline]
    pub fn hash(self) -> MemberHash {
        MemberHash((self.0 >> 32) as u32)
    }

    #[inline]
    pub fn block(self) -> Id {
        Id::new(self.0 as u32 as usize)
    }
}

/// A packed slot, or *code*, is the rest of the hash above the id, at the top of a word. Codes order
/// as hashes do. The word's low bytes mean nothing, so a code is read along with what follows it.
#[derive(Clone, Copy)]
pub struct Packing {
    /// In bytes, from 5 to 8. Eight hold any id.
    width: u8,
    depth: u8,
    /// The bits below the id.
    spare: u8,
    /// The least id that does not fit. It is all ones, as in an empty slot.
    id_limit: u32,
}

impl Packing {
    pub fn narrowest(depth: u8) -> Self {
        Self::new(NARROWEST as u8, depth)
    }

    pub fn wider(self) -> Self {
        Self::new(self.width + 1, self.depth)
    }

    fn new(width: u8, depth: u8) -> Self {
        let id_bits = (8 * width - 32 + depth).min(32);
        Self { width, depth, spare: 32 + depth - id_bits, id_limit: u32::MAX >> (32 - id_bits) }
    }

    #[inline(always)]
    pub fn width(self) -> usize {
        self.width.into()
    }

    #[inline(always)]
    pub fn depth(self) -> u8 {
        self.depth
    }

    /// The least code of an empty slot. Every slot in use is below it.
    #[inline(always)]
    pub fn empty(self) -> u64 {
        u64::MAX << self.spare
    }

    /// The bits of a word that belong to the slots after its own.
    #[inline(always)]
    pub fn following(self) -> u64 {
        u64::MAX >> 1 >> (8 * self.width - 1)
    }

    /// The least code with this hash.
    #[inline(always)]
    pub fn lowest(self, hash: MemberHash) -> u64 {
        u64::from(hash.0 << self.depth) << 32
    }

    /// The code of a block, for the hash whose least code is `lowest`.
    #[inline(always)]
    pub fn code(self, lowest: u64, block: Id) -> Option<u64> {
        let id = block.index() as u64;
        (id < self.id_limit.into()).then(|| lowest | id << self.spare)
    }

    /// `leading` supplies the bits that were left out.
    #[inline(always)]
    pub fn unpack(self, code: u64, leading: MemberHash) -> Slot {
        let hash = leading.0 & !(u32::MAX >> self.depth) | (code >> 32) as u32 >> self.depth;
        Slot(u64::from(hash) << 32 | u64::from((code >> self.spare) as u32 & self.id_limit))
    }

    /// The block of a code, if that is in use and has the hash whose least code is `lowest`.
    #[inline(always)]
    pub fn block_if(self, code: u64, lowest: u64) -> Option<Id> {
        let id = (code ^ lowest) >> self.spare;
        (id < self.id_limit.into()).then(|| Id::new(id as usize))
    }

    /// Where among so many homes a code belongs.
    #[inline(always)]
    pub fn home(self, code: u64, homes: u32) -> usize {
        ((u64::from((code >> 32) as u32 & u32::MAX << self.depth) * u64::from(homes)) >> 32)
            as usize
    }
}
