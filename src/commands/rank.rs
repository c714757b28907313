//! Where a member or a score stands: `EXZ[REV]RANK`, `EXZ[REV]RANKBYSCORE` and `EXZAROUND`.

use super::rows::{Columns, reply_rows};
use crate::score::{Score, same_dimensions};
use crate::server::{Call, Error, Result};
use crate::zset::range::part;
use crate::zset::{Cut, Direction, Side, Ties};

pub fn of_member(call: &mut Call<'_>, direction: Direction) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    let (mut columns, mut ties) = (Columns::Members, Ties::ByMember);
    while let Some(option) = call.args.option() {
        match &*option {
            b"WITHSCORE" => columns = Columns::WithScores,
            b"TIES" if ties == Ties::ByMember => {
                ties = match &*call.args.keyword()? {
                    b"COMPETITION" => Ties::Competition,
                    b"DENSE" => Ties::Dense,
                    _ => return Err(Error::Syntax("TIES takes COMPETITION or DENSE")),
                }
            }
            b"APPROXIMATE" => {}
            _ => return Err(option.unexpected()),
        }
    }

    let found = call.keys.read(key)?.and_then(|set| set.rank(member, direction, ties));
    match (found, columns) {
        (None, Columns::Members) => call.reply.nil(),
        (None, Columns::WithScores) => call.reply.nil_array(),
        (Some((rank, _)), Columns::Members) => call.reply.integer(rank),
        (Some((rank, score)), Columns::WithScores) => {
            call.reply.array(2);
            call.reply.integer(rank);
            call.reply.score(score);
        }
    }
    Ok(())
}

pub fn of_score(call: &mut Call<'_>, direction: Direction) -> Result {
    let key = call.args.required()?;
    let score = Score::parse(call.args.bytes()?)?;
    let mut member = None;
    while let Some(option) = call.args.option() {
        match &*option {
            b"MEMBER" if member.is_none() => member = Some(call.args.bytes()?),
            b"APPROXIMATE" => {}
            _ => return Err(option.unexpected()),
        }
    }

    let Some(set) = call.keys.read(key)? else {
        call.reply.nil();
        return Ok(());
    };
    match member {
        Some(_) => same_dimensions(set.dimensions(), score.dimensions())?,
        None => set.check_bound(&score)?,
    }
    let cut = |side| Cut::new(score.view(), member.map_or(Side::BeforeAll, side));
    call.reply.integer(match direction {
        Direction::Ascending => set.count_below(cut(Side::Before as fn(_) -> _)),
        Direction::Descending => set.count_above(cut(Side::After)),
    });
    Ok(())
}

pub fn around(call: &mut Call<'_>) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    let mut distance = || {
        let rows = call.args.integer(Error::Position)?;
        usize::try_from(rows).map_err(|_| Error::OutOfRange("before and after cannot be negative"))
    };
    let (before, after) = (distance()?, distance()?);
    let (mut direction, mut columns) = (Direction::Ascending, Columns::Members);
    while let Some(option) = call.args.option() {
        match &*option {
            b"REV" => direction = Direction::Descending,
            b"WITHSCORES" => columns = Columns::WithScores,
            _ => return Err(option.unexpected()),
        }
    }

    let set = call.keys.read(key)?;
    let Some((set, (rank, _))) =
        set.and_then(|set| Some((set, set.rank(member, direction, Ties::ByMember)?)))
    else {
        call.reply.nil_array();
        return Ok(());
    };
    let first = rank.saturating_sub(before);
    let ranks = part(0..set.len(), direction, first, after.saturating_add(rank - first + 1));
    call.reply.array(2);
    call.reply.integer(first);
    reply_rows(&mut call.reply, set.entries(ranks, direction), columns);
    Ok(())
}
