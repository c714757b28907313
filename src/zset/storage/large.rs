//! A large set: the skiplist and the member index, kept in step.

use std::array::from_fn;
use std::ops::Range;

use smallvec::SmallVec;

use super::block::Parcel;
use super::hash::MemberHash;
use super::index::{Index, Position, Probe};
use super::skiplist::{Id, Moved, Part, SkipList, Spot};
use crate::zset::entry::{Cut, Entry, Stored};

/// Room for the hashes of one block.
type Hashes = SmallVec<[MemberHash; 64]>;

pub struct Large {
    pub list: SkipList,
    pub index: Index,
    /// The lengths of the members, summed.
    pub member_bytes: usize,
    /// Those of their data.
    pub data_bytes: usize,
    pub dimensions: usize,
}

/// What a search for a member found.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    pub found: Option<(Spot, Stored<'a>)>,
    /// Where its slot is, or would go.
    pub slot: Position,
}

impl Large {
    /// Finds a member, running `meanwhile` on its block's id while the block is being fetched.
    #[inline(always)]
    pub fn find(
        &self,
        member: &[u8],
        hash: MemberHash,
        mut meanwhile: impl FnMut(Id),
    ) -> Lookup<'_> {
        let probe = self.index.probe(hash);
        probe.prefetch();
        self.find_from(
            probe.seek(),
            member,
            hash,
            #[inline(always)]
            |id| {
                self.list.prefetch(id, Part::Whole);
                meanwhile(id);
            },
        )
    }

    /// [`Self::find`], after [`Self::prefetch_members`] or [`Self::plan_writes`].
    #[inline(always)]
    pub fn find_fetched(&self, member: &[u8], hash: MemberHash) -> Lookup<'_> {
        self.find_from(self.index.probe(hash).seek(), member, hash, |_| ())
    }

    /// Finds a member, and the block where `cut` falls. Each search takes two steps through memory,
    /// and they take them side by side.
    #[inline(always)]
    pub fn find_for_write(
        &self,
        member: &[u8],
        hash: MemberHash,
        cut: &Cut<'_>,
    ) -> (Lookup<'_>, Id) {
        let probe = self.index.probe(hash);
        probe.prefetch();
        let lane = self.list.lane_for(cut, |_, _| ());
        let probe = probe.seek();
        if let Some(id) = probe.block() {
            self.list.prefetch(id, Part::Whole);
        }
        let (at, destination) = self.list.block_for(lane, cut);
        lane.prefetch_span(at);
        (
            self.find_from(
                probe,
                member,
                hash,
                #[inline(always)]
                |id| self.list.prefetch_span_over(id),
            ),
            destination,
        )
    }

    #[inline(always)]
    fn find_from(
        &self,
        mut probe: Probe<'_>,
        member: &[u8],
        hash: MemberHash,
        mut before_reading: impl FnMut(Id),
    ) -> Lookup<'_> {
        while let Some(block) = probe.block() {
            before_reading(block);
            if let Some((at, entry)) = self.list.block(block).find(member, hash) {
                return Lookup { found: Some((Spot { block, at }, entry)), slot: probe.position };
            }
            probe.step();
        }
        Lookup { found: None, slot: probe.position }
    }

    /// Readies the cache for finding members with these hashes, each step for all of them at once.
    pub fn prefetch_members(&self, hashes: &[MemberHash]) {
        hashes.iter().for_each(|&hash| self.index.probe(hash).prefetch());
        let mut blocks = SmallVec::<[_; 64]>::new();
        for &hash in hashes {
            if let Some(id) = self.index.probe(hash).seek().block() {
                self.list.prefetch(id, Part::Directory);
                blocks.push((hash, id));
            }
        }
        for (hash, id) in blocks {
            let block = self.list.block(id);
            block.candidates(hash).for_each(|at| block.prefetch_entry(at));
        }
    }

    /// Starts fetching what removing the members with these hashes reads and writes.
    pub fn plan_removals(&self, hashes: &[MemberHash]) {
        hashes.iter().for_each(|&hash| self.index.probe(hash).prefetch());
        let blocks = hashes.iter().filter_map(|&hash| self.index.probe(hash).seek().block());
        let blocks: SmallVec<[_; 32]> = blocks.collect();
        blocks.iter().for_each(|&id| self.list.prefetch(id, Part::Start));
        for id in blocks {
            self.list.prefetch(id, Part::Whole);
            self.list.prefetch_span_over(id);
        }
    }

    /// For members with these hashes that are to be written at these cuts: the block that each cut
    /// now falls in, and the one that likely holds the member. Their fetching has begun.
    pub fn plan_writes<const N: usize>(
        &self,
        hashes: &[MemberHash; N],
        cuts: &[Cut<'_>; N],
    ) -> [[Id; 2]; N] {
        let probes: [_; N] = from_fn(|n| self.index.probe(hashes[n]));
        probes.iter().for_each(Probe::prefetch);
        let destinations = self.list.blocks_for(cuts);
        let plans: [_; N] =
            from_fn(|n| [destinations[n], probes[n].seek().block().unwrap_or(destinations[n])]);
        plans.as_flattened().iter().for_each(|&id| self.list.prefetch(id, Part::Start));
        plans
    }

    /// Fetches the rest of a plan's blocks, which may since have been dropped.
    #[inline(always)]
    pub fn prefetch_plan(&self, [destination, present]: [Id; 2]) {
        self.list.prefetch(destination, Part::Whole);
        if present != destination {
            self.list.prefetch(present, Part::Whole);
            self.list.prefetch_span_over(present);
        }
    }

    /// Every entry whose member has this hash.
    pub fn entries_with(&self, hash: MemberHash) -> impl Iterator<Item = Stored<'_>> {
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
    #[inline(never)]
    pub fn destination(&self, cut: &Cut<'_>) -> Id {
        self.list.block_for(self.list.lane_for(cut, |_, _| ()), cut).1
    }

    /// Writes `entry` into its destination `block`. `old` and `slot` are from its member's lookup.
    #[inline(always)]
    pub fn write(
        &mut self,
        (old, slot): (Option<Spot>, Position),
        entry: Entry<'_>,
        hash: MemberHash,
        cut: &Cut<'_>,
        mut block: Id,
        data: Option<&mut Parcel<'_>>,
    ) {
        match old {
            None => {
                self.index.insert(slot, hash, block);
                self.member_bytes += entry.member.len();
            }
            Some(old) => {
                self.index.repoint(slot, hash, block);
                let moved = self.list.remove(old.block, old.at..old.at + 1);
                // The destination holds unless blocks merged, or it lost its own first entry.
                if moved.is_some() || old == (Spot { block, at: 0 }) {
                    block = self.redirect(moved, hash, cut, block);
                }
            }
        }
        let moved = self.list.insert(block, entry, hash, cut, data);
        self.tidy(moved);
    }

    /// Finds a destination in place of `stale`, and points the member's slot at it.
    #[cold]
    fn redirect(&mut self, moved: Option<Moved>, hash: MemberHash, cut: &Cut<'_>, stale: Id) -> Id {
        moved.into_iter().for_each(|moved| self.follow(moved));
        let block = self.destination(cut);
        self.index.repoint(self.index.position(hash, stale), hash, block);
        block
    }

    /// Removes a member, given its bytes and its data's. `spot` and `slot` are from its lookup.
    #[inline(always)]
    pub fn remove(&mut self, spot: Spot, slot: Position, [member_bytes, data_bytes]: [usize; 2]) {
        self.index.remove(slot);
        self.member_bytes -= member_bytes;
        self.data_bytes -= data_bytes;
        let moved = self.list.remove(spot.block, spot.at..spot.at + 1);
        self.tidy(moved);
    }

    /// Removes a block at a time. Some member must remain.
    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        let mut left = ranks.len();
        while left > 0 {
            let Spot { block: id, at } = self.list.select(ranks.start);
            let block = self.list.block(id);
            let range = at..block.len().min(at + left);
            left -= range.len();
            for entry in range.clone().map(|at| block.entry(at)) {
                self.member_bytes -= entry.member.len();
                self.data_bytes -= entry.data.len();
            }
            let mut hashes = Hashes::new();
            self.fetch_slots(id, range.clone(), &mut hashes);
            let moved = self.list.remove(id, range);
            hashes.iter().for_each(|&hash| self.index.remove(self.index.position(hash, id)));
            moved.into_iter().for_each(|moved| self.follow(moved));
        }
        self.tidy(None);
    }

    /// The end of every change.
    #[inline(always)]
    fn tidy(&mut self, moved: Option<Moved>) {
        if let Some(moved) = moved {
            self.follow(moved);
        }
        if self.list.has_holes() {
            self.compact();
        }
    }

    #[cold]
    fn compact(&mut self) {
        while let Some(moved) = self.list.compact() {
            self.follow(moved);
        }
    }

    #[inline(never)]
    fn follow(&mut self, Moved { from, to, range }: Moved) {
        let mut hashes = Hashes::new();
        self.fetch_slots(to, range, &mut hashes);
        for &hash in &hashes {
            self.index.repoint(self.index.position(hash, from), hash, to);
        }
    }

    /// Hashes some members of a block, and starts fetching their slots in the index.
    fn fetch_slots(&self, id: Id, range: Range<usize>, hashes: &mut Hashes) {
        let block = self.list.block(id);
        for hash in range.map(|at| block.hash(at)) {
            self.index.probe(hash).prefetch();
            hashes.push(hash);
        }
    }
}
