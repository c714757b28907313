//! Reading, counting and storing ranges, and the syntax of a range.

use super::rows::{Columns, reply_rows};
use crate::server::{Args, Call, Error, Quoted, Replicate, Result, Word, parse_integer};
use crate::zset::range::{Bounds, LexBound, Limit, Query, ScoreBound};
use crate::zset::{Direction, ZSet};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum By {
    Rank,
    Score,
    Lex,
}

/// What a command's name settles about its range.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Fixed(By, Direction),
    /// Options choose: `BYSCORE`, `BYLEX` and `REV`.
    Unified,
}

/// Reads the two bounds of a command that takes nothing else, and so has no direction or limit.
#[inline]
pub fn parse_plain<'a>(args: &mut Args<'a>, by: By) -> Result<Query<'a>> {
    let bounds = parse_bounds(by, args.bytes()?, args.bytes()?)?;
    Ok(Query { bounds, direction: Direction::Ascending, limit: Limit::NONE })
}

#[inline]
fn parse_bounds<'a>(by: By, low: &'a [u8], high: &'a [u8]) -> Result<Bounds<'a>> {
    let rank = |text| parse_integer(text).ok_or_else(|| Error::Position(Quoted::new(text)));
    let score = |text| ScoreBound::parse(text).map_err(Error::ScoreBound);
    let lex = |text| LexBound::parse(text).ok_or_else(|| Error::LexBound(Quoted::new(text)));
    Ok(match by {
        By::Rank => Bounds::Rank { start: rank(low)?, stop: rank(high)? },
        By::Score => Bounds::Score { min: score(low)?, max: score(high)? },
        By::Lex => Bounds::Lex { min: lex(low)?, max: lex(high)? },
    })
}

/// Reads two bounds and the options after them.
#[inline]
fn parse<'a>(args: &mut Args<'a>, form: Form) -> Result<(Query<'a>, Columns)> {
    let (first, second) = (args.bytes()?, args.bytes()?);
    let (mut by, mut direction) = match form {
        Form::Fixed(by, direction) => (by, direction),
        Form::Unified => (By::Rank, Direction::Ascending),
    };
    let (mut columns, mut limit) = (Columns::Members, None);
    while let Some(option) = args.option() {
        match (&*option, form) {
            (b"WITHSCORES", _) => columns = Columns::WithScores,
            (b"LIMIT", _) if args.remaining().len() < 2 => {
                return Err(Error::Syntax("LIMIT takes an offset and a count"));
            }
            (b"LIMIT", _) => {
                limit = Some(Limit {
                    offset: args.integer(Error::Position)?,
                    count: args.integer(Error::Position)?,
                })
            }
            (b"REV", Form::Unified) if direction == Direction::Ascending => {
                direction = Direction::Descending
            }
            (b"BYSCORE", Form::Unified) if by == By::Rank => by = By::Score,
            (b"BYLEX", Form::Unified) if by == By::Rank => by = By::Lex,
            _ => return Err(option.unexpected()),
        }
    }
    let bounds = match (by, direction) {
        (By::Rank, _) if limit.is_some() => return Err(Error::LimitOnRanks),
        (By::Lex, _) if columns == Columns::WithScores => return Err(Error::ScoresOnLex),
        (By::Rank, _) | (_, Direction::Ascending) => parse_bounds(by, first, second)?,
        (_, Direction::Descending) => parse_bounds(by, second, first)?,
    };
    Ok((Query { bounds, direction, limit: limit.unwrap_or(Limit::NONE) }, columns))
}

pub fn read(call: &mut Call<'_>, form: Form) -> Result {
    let key = call.args.required()?;
    let (query, columns) = parse(&mut call.args, form)?;
    match call.keys.read(key)? {
        Some(set) => {
            reply_rows(&mut call.reply, set.entries(query.ranks(set)?, query.direction), columns)
        }
        None => call.reply.array(0),
    }
    Ok(())
}

pub fn count(call: &mut Call<'_>, by: By) -> Result {
    let key = call.args.required()?;
    let query = parse_plain(&mut call.args, by)?;
    let ranks = call.keys.read(key)?.map(|set| query.ranks(set)).transpose()?;
    call.reply.integer(ranks.map_or(0, |ranks| ranks.len()));
    Ok(())
}

pub fn store(call: &mut Call<'_>) -> Result {
    let (destination, source) = (call.args.required()?, call.args.required()?);
    let (query, Columns::Members) = parse(&mut call.args, Form::Unified)? else {
        return Err(Error::Syntax("a store takes no WITHSCORES"));
    };
    let missing = ZSet::new(1);
    let (set, ranks) = match call.keys.read(source)? {
        Some(set) => (set, query.ranks(set)?),
        None => (&missing, 0..0),
    };
    let result = set.copy_ranks(ranks.clone());
    call.reply.integer(result.len());

    let [start, stop] = inclusive(&ranks);
    let by_rank = [Word::Bytes(source.bytes()), start, stop];
    let replicate = replication(&query, Replicate::As(c"EXZRANGESTORE", &by_rank));
    call.keys.store(destination, result, c"exzrangestore", replicate);
    Ok(())
}

/// Where scores differ, what a lex range selects depends on how the set is divided into blocks,
/// which a replica need not share. So the ranks that it found are what is replicated.
pub fn replication<'a>(query: &Query<'_>, by_rank: Replicate<'a>) -> Replicate<'a> {
    match query.bounds {
        Bounds::Lex { .. } => by_rank,
        Bounds::Rank { .. } | Bounds::Score { .. } => Replicate::Verbatim,
    }
}

/// The `start` and `stop` that select `ranks`.
pub fn inclusive(ranks: &std::ops::Range<usize>) -> [Word<'static>; 2] {
    if ranks.is_empty() { [1, 0] } else { [ranks.start, ranks.end - 1] }.map(Word::Integer)
}
