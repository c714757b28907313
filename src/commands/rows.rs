//! The replies that most commands share, and the options that shape them.

use std::ops::Range;

use crate::score::{Kinds, MAX_DIMENSIONS, Text};
pub use crate::server::Columns;
use crate::server::pages::Form;
use crate::server::{Args, Error, Keyword, Reply, Result};
use crate::value::Value;
use crate::value::imprint::Coverage;
use crate::zset::{Direction, Stored, Ties, range};

const DIMS_RANGE: Error = Error::OutOfRange("DIMS is from 1 to the key's number of dimensions");

/// Whether rows end with their data.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Data {
    #[default]
    Omitted,
    /// `WITHDATA`.
    Included,
}

impl Data {
    /// How many elements it adds to a row.
    #[inline(always)]
    pub fn width(self) -> usize {
        (self == Self::Included).into()
    }

    /// Ends a row.
    #[inline(always)]
    pub fn reply(self, reply: &mut Reply<'_>, data: &[u8]) {
        if self == Self::Included {
            reply_data(reply, data);
        }
    }
}

#[inline]
pub fn reply_data(reply: &mut Reply<'_>, data: &[u8]) {
    if data.is_empty() { reply.nil() } else { reply.bytes(data) }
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

/// What each row of a page holds: `WITHSCORES`, `WITHRANKS`, `TIES` and `WITHDATA`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Layout {
    pub columns: Columns,
    has_ranks: bool,
    ties: Option<Ties>,
    data: Data,
}

impl Layout {
    #[inline(always)]
    pub fn of(columns: Columns) -> Self {
        Self { columns, ..Self::default() }
    }

    /// Takes `option` if it is one of the four, and fails if not.
    #[inline]
    pub fn read(&mut self, option: &Keyword<'_>, args: &mut Args<'_>) -> Result {
        match &**option {
            b"WITHSCORES" => self.columns = Columns::WithScores,
            b"WITHRANKS" => self.has_ranks = true,
            b"WITHDATA" => self.data = Data::Included,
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
    #[inline(always)]
    pub fn reply(
        self,
        reply: &mut Reply<'_>,
        value: &Value,
        ranks: Range<usize>,
        direction: Direction,
    ) {
        let form = Form {
            direction,
            columns: self.columns,
            ranks: self.has_ranks.then(|| self.ties.unwrap_or(Ties::ByMember)),
            coverage: match self.data {
                Data::Omitted => Coverage::Entries,
                Data::Included => Coverage::WithData,
            },
        };
        reply
            .page(value, &ranks, form, &|reply| self.write(reply, value, ranks.clone(), direction));
    }

    #[inline]
    fn write(
        self,
        reply: &mut Reply<'_>,
        value: &Value,
        ranks: Range<usize>,
        direction: Direction,
    ) {
        if (self.has_ranks || self.data == Data::Included) && !ranks.is_empty() {
            return self.write_in_full(reply, value, ranks, direction);
        }
        reply_rows(reply, value.set().entries(ranks, direction), value.kinds(), self.columns);
    }

    #[inline(never)]
    fn write_in_full(
        self,
        reply: &mut Reply<'_>,
        value: &Value,
        ranks: Range<usize>,
        direction: Direction,
    ) {
        let first = range::first(&ranks, direction);
        let entries = value.set().entries(ranks, direction);
        let ties = self.ties.unwrap_or(Ties::ByMember);
        let mut ranks = self.has_ranks.then(|| value.set().row_ranks(first, direction, ties));
        let scores = usize::from(self.columns == Columns::WithScores);
        reply.array(entries.len() * (1 + scores + usize::from(self.has_ranks) + self.data.width()));
        let mut text = Text::default();
        for entry in entries {
            match self.columns {
                Columns::Members => reply.member(entry.member),
                Columns::WithScores => reply.row(&mut text, entry, value.kinds()),
            }
            if let Some(ranks) = &mut ranks {
                reply.integer(ranks.next(entry.score));
            }
            self.data.reply(reply, entry.data);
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

/// `[[member, score], ...]`, or `[[member, score, data], ...]`.
pub fn reply_pairs<'a>(
    reply: &mut Reply<'_>,
    entries: impl ExactSizeIterator<Item = Stored<'a>>,
    kinds: Kinds<'_>,
    data: Data,
) {
    reply.array(entries.len());
    let mut text = Text::default();
    for entry in entries {
        reply.array(2 + data.width());
        reply.row(&mut text, entry, kinds);
        data.reply(reply, entry.data);
    }
}
