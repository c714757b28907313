//! Ranks: of a member, of each row of a page, and of a place between entries.

use super::entry::{Cut, Direction, Side};
use super::{Found, ZSet};
use crate::score::ScoreRef;

/// How members with equal scores are ranked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ties {
    /// By their bytes: 0, 1, 2.
    ByMember,
    /// Alike, counting the members with a better score: 0, 0, 2.
    Competition,
    /// The same, going by so many leading dimensions.
    CompetitionOn(usize),
    /// Alike, counting the better scores: 0, 0, 1.
    Dense,
}

impl Ties {
    /// The part of `score` that decides a tie.
    #[inline]
    fn compared(self, score: ScoreRef<'_>) -> ScoreRef<'_> {
        if let Self::CompetitionOn(dimensions) = self { score.leading(dimensions) } else { score }
    }
}

impl ZSet {
    /// An entry's rank, counted from the end where `direction` starts.
    #[inline(always)]
    pub fn rank(&self, found: Found<'_>, direction: Direction, ties: Ties) -> usize {
        match (ties, direction) {
            (Ties::ByMember, Direction::Ascending) => found.rank(),
            (Ties::ByMember, Direction::Descending) => self.len() - 1 - found.rank(),
            (Ties::Dense, Direction::Ascending) => found.dense_rank(),
            (Ties::Dense, Direction::Descending) => self.distinct_scores() - 1 - found.dense_rank(),
            (Ties::Competition | Ties::CompetitionOn(_), _) => {
                self.count_better(ties.compared(found.score()), direction)
            }
        }
    }

    /// Ranks the rows that are read in `direction` from the ascending rank `first`.
    pub fn row_ranks(&self, first: usize, direction: Direction, ties: Ties) -> RowRanks<'_> {
        let found = self.find_rank(first);
        RowRanks {
            ties,
            position: self.rank(found, direction, Ties::ByMember),
            shared: self.rank(found, direction, ties),
            run: ties.compared(found.score()).ordered,
        }
    }

    #[inline(never)]
    fn count_better(&self, score: ScoreRef<'_>, direction: Direction) -> usize {
        match direction {
            Direction::Ascending => self.count_below(Cut::new(score, Side::BeforeAll)),
            Direction::Descending => self.count_above(Cut::new(score, Side::AfterAll)),
        }
    }

    pub fn count_below(&self, cut: Cut<'_>) -> usize {
        let [count] = self.counts_below([&cut]);
        count
    }

    pub fn count_above(&self, cut: Cut<'_>) -> usize {
        self.len() - self.count_below(cut)
    }
}

/// Only a page's first rank takes a search. Each later one follows from the row before.
pub struct RowRanks<'a> {
    ties: Ties,
    /// The plain rank of the next row.
    position: usize,
    /// The rank of the rows whose scores start with `run`.
    shared: usize,
    run: &'a [u8],
}

impl<'a> RowRanks<'a> {
    /// The rank of the next row, which has this score.
    #[inline]
    pub fn next(&mut self, score: ScoreRef<'a>) -> usize {
        let position = self.position;
        self.position += 1;
        if self.ties == Ties::ByMember {
            return position;
        }
        if !score.ordered.starts_with(self.run) {
            self.run = self.ties.compared(score).ordered;
            self.shared = if self.ties == Ties::Dense { self.shared + 1 } else { position };
        }
        self.shared
    }
}
