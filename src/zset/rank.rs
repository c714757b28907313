//! Ranks: of a member, and of a place between entries.

use super::entry::{Cut, Direction, Entry, Side};
use super::hash::MemberHash;
use super::skiplist::Span;
use super::{Body, ZSet};
use crate::score::ScoreRef;

/// How members with equal scores are ranked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ties {
    /// By their bytes: 0, 1, 2.
    ByMember,
    /// Alike, counting the members with a better score: 0, 0, 2.
    Competition,
    /// Alike, counting the better scores: 0, 0, 1.
    Dense,
}

impl ZSet {
    /// A member's rank, counted from the end where `direction` starts, and its score.
    #[inline]
    pub fn rank(
        &self,
        member: &[u8],
        direction: Direction,
        ties: Ties,
    ) -> Option<(usize, ScoreRef<'_>)> {
        let hash = MemberHash::of(member);
        let (block, at, before) = match &self.body {
            Body::Small(block) => (block, block.find(member, hash)?, Span::default()),
            Body::Large(large) => {
                let (spot, before) =
                    large.find_with(member, hash, |id| large.list.span_before(id))?;
                (large.list.block(spot.block), spot.at, before)
            }
        };
        let score = block.entry(at).score;
        let runs_so_far = || before.runs() + block.runs(0..at + 1);
        let rank = match (ties, direction) {
            (Ties::ByMember, Direction::Ascending) => before.members() + at,
            (Ties::ByMember, Direction::Descending) => self.len() - 1 - before.members() - at,
            (Ties::Competition, Direction::Ascending) => {
                self.count_below(Cut::new(score, Side::BeforeAll))
            }
            (Ties::Competition, Direction::Descending) => {
                self.count_above(Cut::new(score, Side::AfterAll))
            }
            (Ties::Dense, Direction::Ascending) => runs_so_far() - 1,
            (Ties::Dense, Direction::Descending) => self.distinct_scores() - runs_so_far(),
        };
        Some((rank, score))
    }

    pub fn count_below(&self, cut: Cut<'_>) -> usize {
        let [count] = self.counts_below([&cut]);
        count
    }

    pub fn count_above(&self, cut: Cut<'_>) -> usize {
        self.len() - self.count_below(cut)
    }

    /// Searches for all the cuts together, so that their cache misses overlap.
    #[inline]
    pub(super) fn counts_below<const N: usize>(&self, cuts: [&Cut<'_>; N]) -> [usize; N] {
        match &self.body {
            Body::Small(block) => cuts.map(|cut| block.count_below(cut)),
            Body::Large(large) => {
                let list = &large.list;
                let ids = list.blocks_for(cuts);
                let before = ids.map(|id| list.span_before(id).members());
                std::array::from_fn(|n| before[n] + list.block(ids[n]).count_below(cuts[n]))
            }
        }
    }

    /// How many entries, from the lowest, `below` holds for. If they are not a prefix of the set,
    /// the answer depends on how the set happens to be divided into blocks.
    pub(super) fn count_while(&self, below: impl Fn(Entry<'_>) -> bool) -> usize {
        match &self.body {
            Body::Small(block) => block.count_while(below),
            Body::Large(large) => large.list.count_while(below),
        }
    }

    fn distinct_scores(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.runs(0..block.len()),
            Body::Large(large) => large.list.total().runs(),
        }
    }
}
