//! The replies that most commands share, and the options that shape them.

use std::ops::Range;

use crate::score::{Kinds, MAX_DIMENSIONS, Text};
use crate::server::{Args, Error, Keyword, Reply, Result};
use crate::value::Value;
use crate::zset::{Direction, Stored, Ties};

const DIMS_RANGE: Error = Error::OutOfRange("DIMS is from 1 to the key's number of dimensions");

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Columns {
    #[default]
    Members,
    WithScores,
}

/// Reads what follows `TIES`.
pub fn parse_ties(args: &mut Args<'_>) -> Result<Ties> {
    let rule = args.keyword()?;
    match (&*rule, args.accept(b"DIMS")) {
        (b"COMPETITION", false) => Ok(Ties::Competition),
        (b"COMPETITION", true) => {
            let dimensions = usize::try_from(args.integer(Error::Position)?).ok();
            let dimensions = dimensions.filter(|count| (1..=MAX_DIMENSIONS).contains(count));
            dimensions.map(Ties::CompetitionOn).ok_or(DIMS_RANGE)
        }
        (b"DENSE", false) => Ok(Ties::Dense),
        (b"DENSE", true) => Err(Error::Syntax(
            "DIMS does not go with DENSE, since only distinct whole scores are counted in O(log N)",
        )),
        _ => Err(Error::Syntax("TIES takes COMPETITION or DENSE")),
    }
}

#[inline]
pub fn check_ties(ties: Ties, value: &Value) -> Result {
    match ties {
        Ties::CompetitionOn(dimensions) if dimensions > value.set().dimensions() => Err(DIMS_RANGE),
        _ => Ok(()),
    }
}

/// What each row of a page holds: `WITHSCORES`, `WITHRANKS` and `TIES`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Layout {
    pub columns: Columns,
    has_ranks: bool,
    ties: Option<Ties>,
}

impl Layout {
    /// Takes `option` if it is one of the three, and fails if not.
    #[inline]
    pub fn read(&mut self, option: &Keyword<'_>, args: &mut Args<'_>) -> Result {
        match &**option {
            b"WITHSCORES" => self.columns = Columns::WithScores,
            b"WITHRANKS" => self.has_ranks = true,
            b"TIES" if self.ties.is_none() => self.ties = Some(parse_ties(args)?),
            _ => return Err(option.unexpected()),
        }
        Ok(())
    }

    /// Once all the options are read.
    #[inline]
    pub fn check(self) -> Result {
        let is_sound = self.has_ranks || self.ties.is_none();
        if is_sound { Ok(()) } else { Err(Error::Syntax("TIES needs WITHRANKS")) }
    }

    /// Once the key is known.
    #[inline]
    pub fn check_for(self, value: &Value) -> Result {
        self.ties.map_or(Ok(()), |ties| check_ties(ties, value))
    }

    /// Replies with the members of these ranks, as one flat array.
    #[inline]
    pub fn reply(
        self,
        reply: &mut Reply<'_>,
        value: &Value,
        ranks: Range<usize>,
        direction: Direction,
    ) {
        if self.has_ranks && !ranks.is_empty() {
            return self.reply_with_ranks(reply, value, ranks, direction);
        }
        reply_rows(reply, value.set().entries(ranks, direction), value.kinds(), self.columns);
    }

    #[inline(never)]
    fn reply_with_ranks(
        self,
        reply: &mut Reply<'_>,
        value: &Value,
        ranks: Range<usize>,
        direction: Direction,
    ) {
        let first = if direction == Direction::Ascending { ranks.start } else { ranks.end - 1 };
        let entries = value.set().entries(ranks, direction);
        let mut ranks =
            value.set().row_ranks(first, direction, self.ties.unwrap_or(Ties::ByMember));
        reply.array(entries.len() * if self.columns == Columns::WithScores { 3 } else { 2 });
        let mut text = Text::default();
        for entry in entries {
            match self.columns {
                Columns::Members => reply.member(entry.member),
                Columns::WithScores => reply.row(&mut text, entry, value.kinds()),
            }
            reply.integer(ranks.next(entry.score));
        }
    }
}

/// `[member, score, ...]`, or members alone.
#[inline]
pub fn reply_rows<'a>(
    reply: &mut Reply<'_>,
    entries: impl ExactSizeIterator<Item = Stored<'a>>,
    kinds: Kinds<'_>,
    columns: Columns,
) {
    if columns == Columns::Members {
        reply.array(entries.len());
        return entries.for_each(|entry| reply.member(entry.member));
    }
    reply.array(2 * entries.len());
    let mut text = Text::default();
    entries.for_each(
        #[inline(always)]
        |entry| reply.row(&mut text, entry, kinds),
    );
}

/// `[[member, score], ...]`
pub fn reply_pairs<'a>(
    reply: &mut Reply<'_>,
    entries: impl ExactSizeIterator<Item = Stored<'a>>,
    kinds: Kinds<'_>,
) {
    reply.array(entries.len());
    let mut text = Text::default();
    for entry in entries {
        reply.array(2);
        reply.row(&mut text, entry, kinds);
    }
}
