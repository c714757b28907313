//! Ranks: of a member, and of a place between entries.

use super::ZSet;
use super::entry::{Cut, Direction, Side};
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
        let found = self.find(member)?;
        let score = found.score();
        let rank = match (ties, direction) {
            (Ties::ByMember, Direction::Ascending) => found.rank(),
            (Ties::ByMember, Direction::Descending) => self.len() - 1 - found.rank(),
            (Ties::Competition, Direction::Ascending) => {
                self.count_below(Cut::new(score, Side::BeforeAll))
            }
            (Ties::Competition, Direction::Descending) => {
                self.count_above(Cut::new(score, Side::AfterAll))
            }
            (Ties::Dense, Direction::Ascending) => found.dense_rank(),
            (Ties::Dense, Direction::Descending) => self.distinct_scores() - 1 - found.dense_rank(),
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
}
