//! `EXZMOVE`, `EXBZMOVE` and `EXZMOVEMEMBER`.

use super::bounds::parse_scores;
use super::guard::parse_guard;
use super::hints;
use super::pop::{parse_end, parse_options, parse_timeout};
use super::rows::{Data, reply_pairs};
use super::syntax::*;
use crate::score::Kinds;
use crate::server::{
    Arg, Args, Awaiting, Call, Error, Holding, Replicate, Result, Word, parse_count,
};
use crate::value::add::Presence;
use crate::value::moves::Move;
use crate::zset::Direction;
use crate::zset::range::{Query, part};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzmove",
        run: at_once,
        arity: AtLeast(4),
        effect: Effect::Move,
        cost: Slow(c"O(M log N) for M members"),
        keys: At(1),
        summary: c"Moves the lowest members, the highest, or a range of scores to another key.",
        params: &[SOURCE, DESTINATION, SELECTION, COUNT_OPTION, WITHDATA],
    },
    Command {
        name: "exbzmove",
        run: blocking,
        arity: AtLeast(5),
        effect: Effect::Move,
        cost: Slow(c"O(M log N) for M members"),
        keys: At(1),
        summary: c"Moves the lowest or the highest members to another key, or waits for one.",
        params: &[SOURCE, DESTINATION, END, TIMEOUT, COUNT_OPTION, WITHDATA],
    },
    Command {
        name: "exzmovemember",
        run: members,
        arity: AtLeast(6),
        effect: Effect::Transfer,
        cost: Slow(c"O(M log N) for M members"),
        keys: At(1),
        summary: c"Moves members to another key, or only those whose score matches a pattern.",
        params: &[
            SOURCE,
            DESTINATION,
            EXISTENCE,
            GUARD.after(c"IFEQ").optional(),
            WITHDATA,
            MEMBERS,
        ],
    },
];

/// Which members go.
#[derive(Clone, Copy)]
enum Choice<'a> {
    /// So many from where this direction starts.
    End(Direction, usize),
    /// So many from the lowest between two bounds.
    Between([&'a [u8]; 2], usize),
    /// Those of these that meet a condition, and match a pattern if there is one.
    Members(&'a [Arg], Presence, Option<&'a [u8]>),
}

/// Moves and replies, if there is anything to move. Returns whether there was.
fn transfer(
    call: &mut Call<'_>,
    [from, to]: [&Arg; 2],
    choice: Choice<'_>,
    data: Data,
) -> Result<bool> {
    let Some(mut keys) = call.keys.write_both([from, to])? else { return Ok(false) };
    let (herald, [source, destination]) = (keys.herald(), keys.values());
    let all = 0..source.set().len();
    let chosen = match choice {
        Choice::End(direction, count) => {
            Move::of_ranks(source, destination, part(all, direction, 0, count), direction)
        }
        Choice::Between([min, max], count) => {
            let ranks = Query::new(parse_scores(min, max, source.kinds())?).ranks(source.set())?;
            let ranks = part(ranks, Direction::Ascending, 0, count);
            Move::of_ranks(source, destination, ranks, Direction::Ascending)
        }
        Choice::Members(members, presence, None) => {
            Move::of_members(source, destination, members.iter().map(Arg::bytes), presence)
        }
        Choice::Members(members, presence, Some(pattern)) => {
            let guard = parse_guard(pattern, Some(source))?;
            let matches = |member: &&[u8]| source.matches(member, &guard) == Some(true);
            let members: Vec<_> = members.iter().map(Arg::bytes).filter(matches).collect();
            Move::of_members(source, destination, members.into_iter(), presence)
        }
    }?;
    let count = chosen.entries().len() as u64;
    if count == 0 {
        return Ok(false);
    }
    reply_pairs(&mut call.reply, chosen.entries(), chosen.source().kinds(), data);
    if let Some(herald) = herald {
        herald.announce(chosen.entries().map(|entry| entry.score), chosen.source().kinds());
    }
    chosen.carry_out();

    let words;
    let how = if let Choice::End(direction, _) = choice {
        let end = if direction == Direction::Ascending { b"MIN" } else { b"MAX" };
        words = [
            Word::Bytes(to.bytes()),
            Word::Bytes(end),
            Word::Bytes(b"COUNT"),
            Word::Integer(count),
        ];
        Replicate::As(c"EXZMOVE", &words)
    } else {
        Replicate::Verbatim
    };
    keys.commit(c"exzmove", how);
    Ok(true)
}

fn transfer_or_nil(
    call: &mut Call<'_>,
    names: [&Arg; 2],
    choice: Choice<'_>,
    data: Data,
) -> Result {
    if !transfer(call, names, choice, data)? {
        call.reply.nil_array();
    }
    Ok(())
}

/// Whether nothing can move. A malformed bound or pattern is an error all the same.
fn has_no_source(call: &mut Call<'_>, [from, to]: [&Arg; 2]) -> bool {
    !matches!(call.keys.peek(from), Holding::Ours(_)) || from.bytes() == to.bytes()
}

/// Reads what follows `COUNT`.
fn parse_size(args: &mut Args<'_>) -> Result<usize> {
    parse_count(args.bytes()?).ok_or(Error::OutOfRange("COUNT takes an integer from 0 up"))
}

fn at_once(call: &mut Call<'_>) -> Result {
    let args = &mut call.args;
    let names = [args.required()?, args.required()?];
    let (choice, data) = if args.accept(b"BYSCORE") {
        let [min, max] = [args.bytes()?, args.bytes()?];
        let (count, data) = parse_options(*args, parse_size)?;
        if has_no_source(call, names) {
            parse_scores(min, max, Kinds::PLAIN)?;
        }
        (Choice::Between([min, max], count.unwrap_or(usize::MAX)), data)
    } else {
        let direction = parse_end(args, "MIN, MAX or BYSCORE must follow the keys")?;
        let (count, data) = parse_options(*args, parse_size)?;
        (Choice::End(direction, count.unwrap_or(1)), data)
    };
    transfer_or_nil(call, names, choice, data)
}

fn blocking(call: &mut Call<'_>) -> Result {
    let [source, destination] = [call.args.required()?, call.args.required()?];
    let direction = parse_end(&mut call.args, "MIN or MAX must follow the keys")?;
    let timeout = parse_timeout(call.args.bytes()?)?;
    let (count, data) = parse_options(call.args, parse_size)?;
    let choice = Choice::End(direction, count.unwrap_or(1));
    if count == Some(0) {
        return Err(Error::NotPositive("count"));
    } else if source.bytes() == destination.bytes() {
        // Nothing could ever move, so there is nothing to wait for.
        return transfer_or_nil(call, [source, destination], choice, data);
    } else if !transfer(call, [source, destination], choice, data)? {
        call.wait(std::slice::from_ref(source), timeout, Awaiting::Member)?;
    }
    Ok(())
}

fn members(call: &mut Call<'_>) -> Result {
    let names = [call.args.required()?, call.args.required()?];
    let (mut members, mut presence, mut pattern) = (None, Presence::Any, None);
    let mut data = Data::Omitted;
    while let Some(option) = call.args.option() {
        match (&*option, presence) {
            (b"NX", Presence::Present) | (b"XX", Presence::Absent) => return Err(Error::XxAndNx),
            (b"NX", _) => presence = Presence::Absent,
            (b"XX", _) => presence = Presence::Present,
            (b"MEMBERS", _) if members.is_none() => members = Some(call.args.members()?),
            (b"WITHDATA", _) => data = Data::Included,
            (b"IFEQ", _) if pattern.is_none() => pattern = Some(call.args.bytes()?),
            _ if members.is_some() => return Err(hints::after_members(call.command, &option)),
            _ => return Err(option.unexpected()),
        }
    }
    let members = members.ok_or(Error::Syntax("MEMBERS is missing"))?;
    names.into_iter().for_each(|name| call.keys.expire_members(name, members));
    if let Some(pattern) = pattern
        && has_no_source(call, names)
    {
        parse_guard(pattern, None)?;
    }
    transfer_or_nil(call, names, Choice::Members(members, presence, pattern), data)
}
