//! The range engine. Every rank, score and lex range becomes one half-open interval of ranks, so
//! counting, reading, removing and storing share their arithmetic.

use std::ops::Range;

use super::ZSet;
use super::entry::{Cut, Direction, Side};
use crate::score::{Score, ScoreError, same_dimensions};

/// Whether a bound's own value is in the range.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Edge {
    #[default]
    Closed,
    Open,
}

impl Edge {
    /// Takes the `(` off an open score bound.
    #[inline]
    pub fn split(text: &[u8]) -> (Self, &[u8]) {
        text.strip_prefix(b"(").map_or((Self::Closed, text), |rest| (Self::Open, rest))
    }
}

#[derive(Debug, Clone, Default)]
pub struct ScoreBound {
    pub score: Score,
    pub edge: Edge,
}

#[derive(Debug, Clone, Copy)]
pub enum LexBound<'a> {
    Lowest,
    Highest,
    Member(&'a [u8], Edge),
}

impl<'a> LexBound<'a> {
    /// Parses `-`, `+`, `[member` or `(member`.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        match text {
            b"-" => Some(Self::Lowest),
            b"+" => Some(Self::Highest),
            [b'[', member @ ..] => Some(Self::Member(member, Edge::Closed)),
            [b'(', member @ ..] => Some(Self::Member(member, Edge::Open)),
            _ => None,
        }
    }

    /// How many members lie below the bound, counting its own if its edge is `passing`.
    fn rank(self, set: &ZSet, passing: Edge) -> usize {
        match self {
            Self::Lowest => 0,
            Self::Highest => set.len(),
            Self::Member(member, edge) if edge == passing => {
                set.count_while(|entry| entry.member.compare(member).is_le())
            }
            Self::Member(member, _) => {
                set.count_while(|entry| entry.member.compare(member).is_lt())
            }
        }
    }
}

#[derive(Debug, Clone)]
pub enum Bounds<'a> {
    /// Inclusive, in the query's direction; negative numbers count from the far end.
    Rank {
        start: i64,
        stop: i64,
    },
    Score {
        min: ScoreBound,
        max: ScoreBound,
    },
    Lex {
        min: LexBound<'a>,
        max: LexBound<'a>,
    },
}

/// A part of a range, in the query's direction.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    /// A negative offset leaves nothing.
    pub offset: i64,
    /// A negative count is no limit.
    pub count: i64,
}

impl Limit {
    pub const NONE: Self = Self { offset: 0, count: -1 };
}

#[derive(Debug, Clone)]
pub struct Query<'a> {
    pub bounds: Bounds<'a>,
    pub direction: Direction,
    /// Only what comes strictly after this score and member, in the query's direction.
    pub after: Option<(Score, &'a [u8])>,
    pub limit: Limit,
}

impl<'a> Query<'a> {
    /// All that lies within `bounds`, lowest first.
    #[inline]
    pub fn new(bounds: Bounds<'a>) -> Self {
        Self { bounds, direction: Direction::Ascending, after: None, limit: Limit::NONE }
    }

    /// The ascending ranks that the query selects.
    #[inline]
    pub fn ranks(&self, set: &ZSet) -> Result<Range<usize>, ScoreError> {
        let mut ranks = match &self.bounds {
            &Bounds::Rank { start, stop } => between(set.len(), [start, stop], self.direction),
            Bounds::Score { min, max } => set.ranks_between(min, max)?,
            Bounds::Lex { min, max } => {
                let start = min.rank(set, Edge::Open);
                start..max.rank(set, Edge::Closed).max(start)
            }
        };
        if let Some((score, member)) = &self.after {
            same_dimensions(set.dimensions(), score.dimensions())?;
            let edge = |side| set.count_below(Cut::new(score.view(), side));
            let edge = |side| edge(side).clamp(ranks.start, ranks.end);
            ranks = match self.direction {
                Direction::Ascending => edge(Side::After(member))..ranks.end,
                Direction::Descending => ranks.start..edge(Side::Before(member)),
            };
        }
        let or_all = |number: i64| usize::try_from(number).unwrap_or(usize::MAX);
        Ok(part(ranks, self.direction, or_all(self.limit.offset), or_all(self.limit.count)))
    }
}

/// The ascending ranks from a start to a stop, which count in `direction`, or back from its end.
#[inline(always)]
pub fn between(len: usize, [start, stop]: [i64; 2], direction: Direction) -> Range<usize> {
    let absolute = |rank: i64| if rank < 0 { rank + len as i64 } else { rank };
    let start = absolute(start).max(0).min(len as i64);
    let end = absolute(stop).saturating_add(1).max(start).min(len as i64);
    part(0..len, direction, start as usize, (end - start) as usize)
}

/// What is left of `ranks` after skipping `skip` and keeping `take`, walking in `direction`.
#[inline]
pub fn part(ranks: Range<usize>, direction: Direction, skip: usize, take: usize) -> Range<usize> {
    let skip = skip.min(ranks.len());
    let take = take.min(ranks.len() - skip);
    match direction {
        Direction::Ascending => ranks.start + skip..ranks.start + skip + take,
        Direction::Descending => ranks.end - skip - take..ranks.end - skip,
    }
}

/// The rank at which a walk of `ranks` in `direction` starts. They must not be empty.
#[inline]
pub fn first(ranks: &Range<usize>, direction: Direction) -> usize {
    if direction == Direction::Ascending { ranks.start } else { ranks.end - 1 }
}

impl ZSet {
    #[inline(never)]
    pub fn ranks_between(
        &self,
        min: &ScoreBound,
        max: &ScoreBound,
    ) -> Result<Range<usize>, ScoreError> {
        self.check_bound(&min.score)?;
        self.check_bound(&max.score)?;
        let side = |edge, passing| if edge == passing { Side::AfterAll } else { Side::BeforeAll };
        let [start, end] = self.counts_below([
            &Cut::new(min.score.view(), side(min.edge, Edge::Open)),
            &Cut::new(max.score.view(), side(max.edge, Edge::Closed)),
        ]);
        Ok(start..end.max(start))
    }

    /// A bound may have fewer dimensions than the set, but not more.
    #[inline]
    pub fn check_bound(&self, bound: &Score) -> Result<(), ScoreError> {
        same_dimensions(self.dimensions(), bound.dimensions().max(self.dimensions()))
    }
}
