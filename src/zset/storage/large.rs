//! A large set: the skiplist and the member index, kept in step.

use std::ops::Range;

use smallvec::SmallVec;

use super::hash::MemberHash;
use super::index::Index;
use super::skiplist::{Id, Moved, SkipList, Spot};
use crate::zset::entry::{Cut, Entry};

/// Room for the hashes of one block.
type Hashes = SmallVec<[MemberHash; 64]>;

pub struct Large {
    pub list: SkipList,
    pub index: Index,
    /// The lengths of the members, summed.
    pub member_bytes: usize,
    pub dimensions: usize,
}

impl Large {
    #[inline]
    pub fn find(&self, member: &[u8], hash: MemberHash) -> Option<Spot> {
        self.find_with(member, hash, |_| ()).map(|(spot, ())| spot)
    }

    /// Finds a member, running `meanwhile` on its block's id while the block is being fetched.
    #[inline]
    pub fn find_with<T>(
        &self,
        member: &[u8],
        hash: MemberHash,
        meanwhile: impl Fn(Id) -> T,
    ) -> Option<(Spot, T)> {
        self.index.blocks(hash).find_map(|id| {
            let block = self.list.block(id);
            block.prefetch();
            let result = meanwhile(id);
            Some((Spot { block: id, at: block.find(member, hash)? }, result))
        })
    }

    /// [`Self::find`], after [`Self::prefetch_members`].
    #[inline]
    pub fn find_fetched(&self, member: &[u8], hash: MemberHash) -> Option<Spot> {
        let found = |block| Some(Spot { block, at: self.list.block(block).find(member, hash)? });
        self.index.blocks(hash).find_map(found)
    }

    /// Readies the cache for finding members with these hashes, each step for all of them at once.
    pub fn prefetch_members(&self, hashes: &[MemberHash]) {
        hashes.iter().for_each(|&hash| self.index.prefetch(hash));
        let block =
            |&hash: &MemberHash| Some((hash, self.list.block(self.index.blocks(hash).next()?)));
        let blocks: SmallVec<[_; 64]> = hashes.iter().filter_map(block).collect();
        blocks.iter().for_each(|(_, block)| block.prefetch_directory());
        for (hash, block) in blocks {
            block.candidates(hash).for_each(|at| block.prefetch_entry(at));
        }
    }

    /// Readies the cache for writing members with these hashes at these cuts. Returns the blocks that
    /// the cuts now fall in.
    pub fn prefetch_writes<const N: usize>(
        &self,
        hashes: &[MemberHash; N],
        cuts: &[Cut<'_>; N],
    ) -> [Id; N] {
        hashes.iter().for_each(|&hash| self.index.prefetch(hash));
        let destinations = self.list.blocks_for(cuts.each_ref());
        let present = hashes.map(|hash| self.index.blocks(hash).next());
        present.into_iter().flatten().for_each(|id| self.list.block(id).prefetch());
        destinations
    }

    /// Every entry whose member has this hash.
    pub fn entries_with(&self, hash: MemberHash) -> impl Iterator<Item = Entry<'_>> {
        let mut ids: SmallVec<[Id; 4]> = self.index.blocks(hash).collect();
        ids.sort_unstable();
        ids.dedup();
        ids.into_iter().flat_map(move |id| {
            let block = self.list.block(id);
            block
                .candidates(hash)
                .filter(move |&at| block.hash(at) == hash)
                .map(|at| block.entry(at))
        })
    }

    /// The block where an entry belongs. It is on its way to the cache.
    #[inline]
    pub fn destination(&self, cut: &Cut<'_>) -> Id {
        let [block] = self.list.blocks_for([cut]);
        block
    }

    /// Writes `entry`, whose member is at `old` or not in the set, into its destination `block`.
    #[inline]
    pub fn write(
        &mut self,
        old: Option<Spot>,
        entry: Entry<'_>,
        hash: MemberHash,
        cut: &Cut<'_>,
        mut block: Id,
    ) {
        match old {
            None => {
                self.index.insert(hash, block);
                self.member_bytes += entry.member.len();
            }
            Some(old) => {
                let moved = self.list.remove(old.block, old.at..old.at + 1);
                // The destination holds unless blocks merged, or it lost its own first entry.
                if moved.is_some() || old == (Spot { block, at: 0 }) {
                    self.follow(moved);
                    block = self.destination(cut);
                }
                self.index.repoint(hash, old.block, block);
            }
        }
        let at = self.list.block(block).count_below(cut);
        let moved = self.list.insert(Spot { block, at }, entry, hash);
        self.follow(moved);
        self.compact();
    }

    #[inline]
    pub fn remove(&mut self, spot: Spot, hash: MemberHash) {
        self.remove_from_block(spot.block, spot.at..spot.at + 1, &[hash]);
        self.compact();
    }

    /// Removes a block at a time. Some member must remain.
    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        let mut left = ranks.len();
        while left > 0 {
            let spot = self.list.select(ranks.start);
            let range = spot.at..self.list.block(spot.block).len().min(spot.at + left);
            left -= range.len();
            let hashes = self.fetch_slots(spot.block, range.clone());
            self.remove_from_block(spot.block, range, &hashes);
        }
        self.compact();
    }

    #[inline]
    fn remove_from_block(&mut self, id: Id, range: Range<usize>, hashes: &[MemberHash]) {
        let block = self.list.block(id);
        self.member_bytes -= range.clone().map(|at| block.entry(at).member.len()).sum::<usize>();
        let moved = self.list.remove(id, range);
        hashes.iter().for_each(|&hash| self.index.remove(hash, id));
        self.follow(moved);
    }

    #[inline]
    fn compact(&mut self) {
        while self.list.has_holes()
            && let Some(moved) = self.list.compact()
        {
            self.follow(Some(moved));
        }
    }

    #[inline]
    fn follow(&mut self, moved: Option<Moved>) {
        if let Some(Moved { from, to, range }) = moved {
            for hash in self.fetch_slots(to, range) {
                self.index.repoint(hash, from, to);
            }
        }
    }

    /// Hashes some members of a block, and starts fetching their slots in the index.
    fn fetch_slots(&self, id: Id, range: Range<usize>) -> Hashes {
        let block = self.list.block(id);
        range.map(|at| block.hash(at)).inspect(|&hash| self.index.prefetch(hash)).collect()
    }
}
