//! What the index holds for a member, and how a table packs that into five bytes.
//!
//! A table leaves out the leading bits that its hashes share, and gives them to the block's id. A
//! set has twice the tables when it has twice the blocks, so five bytes do at every size. Only a
//! table with an unusually large id, as in a set of very wide scores, takes more.

use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::skiplist::Id;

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

/// A packed slot, or *code*, is the rest of the hash above the id. Codes order as hashes do.
#[derive(Clone, Copy)]
pub struct Packing {
    /// All ones: the greatest code, which no slot has.
    empty: u64,
    /// In bytes, from 5 to 8. Eight hold any id.
    width: u8,
    depth: u8,
    id_bits: u8,
}

impl Packing {
    pub fn narrowest(depth: u8) -> Self {
        Self::new(5, depth)
    }

    pub fn wider(self) -> Self {
        Self::new(self.width + 1, self.depth)
    }

    fn new(width: u8, depth: u8) -> Self {
        Self { empty: u64::MAX >> (64 - 8 * width), width, depth, id_bits: 8 * width - 32 + depth }
    }

    #[inline(always)]
    pub fn width(self) -> usize {
        self.width.into()
    }

    #[inline(always)]
    pub fn depth(self) -> u8 {
        self.depth
    }

    #[inline(always)]
    pub fn empty(self) -> u64 {
        self.empty
    }

    /// The least id that does not fit. It is all ones, and kept for [`Self::empty`].
    #[inline(always)]
    fn id_limit(self) -> u64 {
        (1 << self.id_bits) - 1
    }

    /// The least code with this hash.
    #[inline(always)]
    pub fn lowest(self, hash: MemberHash) -> u64 {
        u64::from(hash.0) << self.id_bits & self.empty
    }

    #[inline(always)]
    pub fn pack(self, slot: Slot) -> Option<u64> {
        let id = slot.block().index() as u64;
        (id < self.id_limit()).then(|| self.lowest(slot.hash()) | id)
    }

    /// `leading` supplies the bits that were left out.
    #[inline(always)]
    pub fn unpack(self, code: u64, leading: MemberHash) -> Slot {
        let hash = u64::from(leading.0 & !(u32::MAX >> self.depth)) | code >> self.id_bits;
        Slot(hash << 32 | code & self.id_limit())
    }

    /// The block of a code, if that is in use and has this hash.
    #[inline(always)]
    pub fn block_if(self, code: u64, hash: MemberHash) -> Option<Id> {
        let id = code ^ self.lowest(hash);
        (id < self.id_limit()).then(|| Id::new(id as usize))
    }

    /// Where among so many homes a code belongs.
    #[inline(always)]
    pub fn home(self, code: u64, homes: u32) -> usize {
        (((code >> self.id_bits << self.depth) * u64::from(homes)) >> 32) as usize
    }
}
