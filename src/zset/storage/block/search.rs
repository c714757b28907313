//! Finding a member, or a place in the order, within a block.

use super::{Block, offset};
use crate::zset::entry::{Cut, Stored, partition_point};
use crate::zset::storage::hash::MemberHash;

impl Block {
    /// The positions whose member may have this hash.
    #[inline]
    pub fn candidates(&self, hash: MemberHash) -> impl Iterator<Item = usize> {
        memchr::memchr_iter(hash.tag(), self.tags())
    }

    /// It reads eight tags at a time, from the last. For so few, that beats a call to `memchr`.
    #[inline(always)]
    pub fn find(&self, member: &[u8], hash: MemberHash) -> Option<(usize, Stored<'_>)> {
        const ONES: u64 = u64::MAX / 0xFF;
        let wanted = ONES * u64::from(hash.tag());
        let (mut unread, mut left) = (&*self.bytes, self.len() as isize);
        while left > 0 {
            let word;
            (unread, word) = unread.split_last_chunk()?;
            left -= 8;
            // This marks each byte that is zero, and now and then one more.
            let word = u64::from_le_bytes(*word) ^ wanted;
            let mut marks = word.wrapping_sub(ONES) & !word & (ONES << 7);
            while marks != 0 {
                if let Ok(at) = usize::try_from(left + marks.trailing_zeros() as isize / 8) {
                    let entry = self.entry(at);
                    if entry.member == member {
                        return Some((at, entry));
                    }
                }
                marks &= marks - 1;
            }
        }
        None
    }

    /// [`Self::find`] in the block of a small set. Returns the hash that tags the member there too.
    #[inline(always)]
    pub fn find_in_small(&self, member: &[u8]) -> (MemberHash, Option<(usize, Stored<'_>)>) {
        self.prefetch();
        let hash = MemberHash::cheap(member);
        (hash, self.find(member, hash))
    }

    /// How many entries are below `cut`.
    #[inline(always)]
    pub fn count_below(&self, cut: &Cut<'_>) -> usize {
        let Some((_, ends)) = self.ends().split_last() else { return 0 };
        let (bytes, word) = (&*self.bytes, cut.leading_word());
        // Each end is where the next entry starts, which leaves the first to be asked last.
        let below = |at: usize| {
            word.is_above(bytes, offset(ends[at]))
                .unwrap_or_else(|| self.is_below_whole(at + 1, cut))
        };
        match partition_point(0..ends.len(), below) {
            0 => self.is_below(0, cut).into(),
            later => later + 1,
        }
    }

    /// Whether some entries are below `cut` and some are not, so that it falls in no other block.
    #[inline(always)]
    pub fn surrounds(&self, cut: &Cut<'_>) -> bool {
        self.len() > 1 && !self.is_below(self.len() - 1, cut) && self.is_below(0, cut)
    }

    #[inline(always)]
    fn is_below(&self, at: usize, cut: &Cut<'_>) -> bool {
        let settled = cut.leading_word().is_above(&self.bytes, self.start(at));
        settled.unwrap_or_else(|| self.is_below_whole(at, cut))
    }

    /// For an entry whose leading word settled nothing: it is equal, or could not be read.
    #[cold]
    #[inline(never)]
    fn is_below_whole(&self, at: usize, cut: &Cut<'_>) -> bool {
        if cut.is_narrow() && self.start(at) + 8 <= self.bytes.len() {
            return cut.is_above_tie(|| self.entry(at).member);
        }
        cut.is_above(self.entry(at))
    }

    /// How many entries, from the first, `below` holds for.
    pub fn count_while(&self, below: impl Fn(Stored<'_>) -> bool) -> usize {
        partition_point(0..self.len(), |at| below(self.entry(at)))
    }
}
