//! Where a member or a score stands: `EXZ[REV]RANK`, `EXZMRANK`, `EXZ[REV]RANKBYSCORE` and
//! `EXZAROUND`.

use super::hints;
use super::rows::{Columns, Data, Layout, check_ties, parse_ties, reply_data};
use super::syntax::*;
use crate::score::{Score, same_dimensions};
use crate::server::{Call, Error, Reply, Result};
use crate::value::Value;
use crate::zset::range::part;
use crate::zset::{Cut, Direction, Found, Side, Ties};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzrank",
        run: |call| of_member(call, Direction::Ascending),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Returns a member's rank from the lowest score.",
        params: &[KEY, MEMBER, switch(c"WITHSCORE"), TIES, APPROXIMATE],
    },
    Command {
        name: "exzrevrank",
        run: |call| of_member(call, Direction::Descending),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Returns a member's rank from the highest score.",
        params: &[KEY, MEMBER, switch(c"WITHSCORE"), TIES, APPROXIMATE],
    },
    Command {
        name: "exzmrank",
        run: of_members,
        arity: AtLeast(5),
        effect: Effect::Read,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Returns the ranks of several members.",
        params: &[KEY, REV, WITHSCORES, TIES, WITHDATA, MEMBERS],
    },
    Command {
        name: "exzrankbyscore",
        run: |call| of_score(call, Direction::Ascending),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Counts the members below a score.",
        params: &[KEY, SCORE, MEMBER.after(c"MEMBER").optional(), APPROXIMATE],
    },
    Command {
        name: "exzrevrankbyscore",
        run: |call| of_score(call, Direction::Descending),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Counts the members at or above a score.",
        params: &[KEY, SCORE, MEMBER.after(c"MEMBER").optional(), APPROXIMATE],
    },
    Command {
        name: "exzaround",
        run: around,
        arity: AtLeast(5),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns the rows around a member, and the rank of the first.",
        params: &[
            KEY,
            MEMBER,
            integer(c"before"),
            integer(c"after"),
            REV,
            WITHSCORES,
            WITHRANKS,
            WITHDATA,
        ],
    },
];

/// What is asked about a member.
#[derive(Clone, Copy)]
struct Question {
    direction: Direction,
    ties: Ties,
    columns: Columns,
}

impl Question {
    fn new(direction: Direction) -> Self {
        Self { direction, ties: Ties::ByMember, columns: Columns::Members }
    }

    #[inline(always)]
    fn answer(self, reply: &mut Reply<'_>, found: Option<(&Value, Found<'_>)>) {
        let rank = |value: &Value, found| value.set().rank(found, self.direction, self.ties);
        match (found, self.columns) {
            (None, Columns::Members) => reply.nil(),
            (None, Columns::WithScores) => reply.nil_array(),
            (Some((value, found)), Columns::Members) => reply.integer(rank(value, found)),
            (Some((value, found)), Columns::WithScores) => {
                reply.array(2);
                reply.integer(rank(value, found));
                reply.score(found.score(), value.kinds());
            }
        }
    }

    /// The answer as a list, which ends with the member's data.
    fn answer_with_data(self, reply: &mut Reply<'_>, found: Option<(&Value, Found<'_>)>) {
        let Some((value, found)) = found else { return reply.nil_array() };
        reply.array(2 + usize::from(self.columns == Columns::WithScores));
        reply.integer(value.set().rank(found, self.direction, self.ties));
        if self.columns == Columns::WithScores {
            reply.score(found.score(), value.kinds());
        }
        reply_data(reply, found.data());
    }
}

fn of_member(call: &mut Call<'_>, direction: Direction) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    let mut question = Question::new(direction);
    while let Some(option) = call.args.option() {
        match &*option {
            b"WITHSCORE" => question.columns = Columns::WithScores,
            b"TIES" if question.ties == Ties::ByMember => {
                question.ties = parse_ties(&mut call.args)?
            }
            b"APPROXIMATE" => {}
            _ => return Err(option.unexpected()),
        }
    }

    let value = call.keys.read(key)?;
    value.map_or(Ok(()), |value| check_ties(question.ties, value))?;
    question
        .answer(&mut call.reply, value.and_then(|value| Some((value, value.set().find(member)?))));
    Ok(())
}

fn of_members(call: &mut Call<'_>) -> Result {
    let (key, mut question) = (call.args.required()?, Question::new(Direction::Ascending));
    let mut data = Data::Omitted;
    let members = loop {
        let option = call.args.option().ok_or(Error::Syntax("MEMBERS is missing"))?;
        match &*option {
            b"REV" => question.direction = Direction::Descending,
            b"WITHSCORES" => question.columns = Columns::WithScores,
            b"TIES" if question.ties == Ties::ByMember => {
                question.ties = parse_ties(&mut call.args)?
            }
            b"WITHDATA" => data = Data::Included,
            b"MEMBERS" => break call.args.members()?,
            _ => return Err(option.unexpected()),
        }
    };
    hints::finish_members(call.command, call.args)?;

    let value = call.keys.read(key)?;
    value.map_or(Ok(()), |value| check_ties(question.ties, value))?;
    call.reply.array(members.len());
    let mut answer = |found| match data {
        Data::Omitted => question.answer(&mut call.reply, found),
        Data::Included => question.answer_with_data(&mut call.reply, found),
    };
    match value {
        Some(value) => {
            value.set().find_each(members, |found| answer(found.map(|found| (value, found))))
        }
        None => members.iter().for_each(|_| answer(None)),
    }
    Ok(())
}

fn of_score(call: &mut Call<'_>, direction: Direction) -> Result {
    let (key, text) = (call.args.required()?, call.args.bytes()?);
    let mut member = None;
    let (value, score) = call.keys.read_with(key, |kinds| {
        let score = Score::parse_bound(text, kinds).map_err(|cause| Error::score(cause, text))?;
        while let Some(option) = call.args.option() {
            match &*option {
                b"MEMBER" if member.is_none() => member = Some(call.args.bytes()?),
                b"APPROXIMATE" => {}
                _ => return Err(option.unexpected()),
            }
        }
        Ok(score)
    })?;

    let Some(set) = value.map(Value::set) else {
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

fn around(call: &mut Call<'_>) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    let mut distance = || {
        let rows = call.args.integer(Error::Position)?;
        usize::try_from(rows).map_err(|_| Error::OutOfRange("before and after cannot be negative"))
    };
    let (before, after) = (distance()?, distance()?);
    let (mut direction, mut layout) = (Direction::Ascending, Layout::default());
    while let Some(option) = call.args.option() {
        match &*option {
            b"REV" => direction = Direction::Descending,
            _ => layout.read(&option, &mut call.args)?,
        }
    }
    layout.check()?;

    let value = call.keys.read(key)?;
    value.map_or(Ok(()), |value| layout.check_for(value))?;
    let Some((value, found)) = value.and_then(|value| Some((value, value.set().find(member)?)))
    else {
        call.reply.nil_array();
        return Ok(());
    };
    let rank = value.set().rank(found, direction, Ties::ByMember);
    let first = rank.saturating_sub(before);
    let ranks =
        part(0..value.set().len(), direction, first, after.saturating_add(rank - first + 1));
    call.reply.array(2);
    call.reply.integer(first);
    layout.reply(&mut call.reply, value, ranks, direction);
    Ok(())
}
