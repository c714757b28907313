//! Popping from either end: of one key or the first of several, at once or after waiting.

use std::num::NonZeroU64;

use super::hints;
use super::rows::{Columns, Data, reply_pairs, reply_rows};
use super::syntax::*;
use crate::score::{Text, parse_number};
use crate::server::{
    Arg, Args, Awaiting, Call, Error, Quoted, Replicate, Reply, Result, Word, WriteKey, parse_count,
};
use crate::zset::Direction;
use crate::zset::range::part;

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzpopmin",
        run: |call| single(call, Direction::Ascending),
        arity: Between(2, 3),
        effect: Effect::Pop,
        cost: Fast(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Removes and returns the lowest members.",
        params: &[KEY, COUNT.optional()],
    },
    Command {
        name: "exzpopmax",
        run: |call| single(call, Direction::Descending),
        arity: Between(2, 3),
        effect: Effect::Pop,
        cost: Fast(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Removes and returns the highest members.",
        params: &[KEY, COUNT.optional()],
    },
    Command {
        name: "exbzpopmin",
        run: |call| blocking(call, Direction::Ascending),
        arity: AtLeast(3),
        effect: Effect::Pop,
        cost: Fast(c"O(K + log N) for K keys"),
        keys: AllButLast,
        summary: c"Pops the lowest member of the first key that has one, or waits.",
        params: &[KEYS, TIMEOUT],
    },
    Command {
        name: "exbzpopmax",
        run: |call| blocking(call, Direction::Descending),
        arity: AtLeast(3),
        effect: Effect::Pop,
        cost: Fast(c"O(K + log N) for K keys"),
        keys: AllButLast,
        summary: c"Pops the highest member of the first key that has one, or waits.",
        params: &[KEYS, TIMEOUT],
    },
    Command {
        name: "exzmpop",
        run: multiple,
        arity: AtLeast(4),
        effect: Effect::Pop,
        cost: Slow(c"O(K + log N + M) for K keys and M members"),
        keys: CountedAt(1),
        summary: c"Pops members from the first key that has any.",
        params: &[NUMKEYS, KEYS, END, COUNT_OPTION, WITHDATA],
    },
    Command {
        name: "exbzmpop",
        run: blocking_multiple,
        arity: AtLeast(5),
        effect: Effect::Pop,
        cost: Slow(c"O(K + log N + M) for K keys and M members"),
        keys: CountedAt(2),
        summary: c"Pops members from the first key that has any, or waits.",
        params: &[TIMEOUT, NUMKEYS, KEYS, END, COUNT_OPTION, WITHDATA],
    },
];

/// The form of a reply with members in it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// `[member, score, ...]`
    Flat,
    /// `[key, member, score]`
    Triple,
    /// `[key, [[member, score], ...]]`
    Nested(Data),
}

#[derive(Clone, Copy)]
struct Pop {
    /// `Ascending` takes the lowest first.
    direction: Direction,
    count: usize,
    shape: Shape,
}

impl Pop {
    /// Pops and replies, unless the key is missing or nothing is asked for. Returns whether it did.
    fn take(self, mut key: WriteKey<'_>, name: &Arg, reply: &mut Reply<'_>) -> bool {
        let Some(value) = key.value_mut().filter(|_| self.count > 0) else {
            return false;
        };
        let ranks = part(0..value.set().len(), self.direction, 0, self.count);
        let (entries, kinds) = (value.set().entries(ranks.clone(), self.direction), value.kinds());
        match self.shape {
            Shape::Flat => reply_rows(reply, entries, kinds, Columns::WithScores),
            Shape::Triple => {
                reply.array(3);
                reply.bytes(name.bytes());
                entries.for_each(|entry| reply.row(&mut Text::default(), entry, kinds));
            }
            Shape::Nested(data) => {
                reply.array(2);
                reply.bytes(name.bytes());
                reply_pairs(reply, entries, kinds, data);
            }
        }
        value.remove_ranks(ranks.clone());

        let (command, event) = match self.direction {
            Direction::Ascending => (c"EXZPOPMIN", c"exzpopmin"),
            Direction::Descending => (c"EXZPOPMAX", c"exzpopmax"),
        };
        let count = [Word::Integer(ranks.len() as u64)];
        let replicate = match self.shape {
            Shape::Flat => Replicate::Verbatim,
            Shape::Triple => Replicate::As(command, &[]),
            Shape::Nested(_) => Replicate::As(command, &count),
        };
        key.unscored().commit(&[event], replicate);
        true
    }

    /// Pops from the first of `names` that exists. Returns whether one did.
    fn take_first(self, call: &mut Call<'_>, names: &[Arg]) -> Result<bool> {
        for name in names {
            if self.take(call.keys.write(name)?, name, &mut call.reply) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads `numkeys key ... MIN|MAX [COUNT count] [WITHDATA]`.
    fn parse_multiple(mut args: Args<'_>) -> Result<(Self, &[Arg])> {
        let numkeys = args.positive("numkeys")?;
        let names =
            args.several(numkeys).ok_or(Error::Syntax("there are fewer keys than numkeys says"))?;
        let direction = parse_end(&mut args, "MIN or MAX must follow the keys")?;
        let (count, data) = parse_options(args, |args| args.positive("count"))?;
        Ok((Self { direction, count: count.unwrap_or(1), shape: Shape::Nested(data) }, names))
    }
}

/// Reads `[COUNT n]` and `[WITHDATA]`, which end the command.
pub fn parse_options<'a>(
    mut args: Args<'a>,
    parse_count: impl Fn(&mut Args<'a>) -> Result<usize>,
) -> Result<(Option<usize>, Data)> {
    let (mut count, mut data) = (None, Data::Omitted);
    while let Some(option) = args.option() {
        match &*option {
            b"COUNT" if count.is_none() => count = Some(parse_count(&mut args)?),
            b"WITHDATA" => data = Data::Included,
            _ => return Err(option.unexpected()),
        }
    }
    Ok((count, data))
}

/// Reads `MIN` or `MAX`, as the direction that starts at that end.
pub fn parse_end(args: &mut Args<'_>, complaint: &'static str) -> Result<Direction> {
    match args.option().as_deref() {
        Some(b"MIN") => Ok(Direction::Ascending),
        Some(b"MAX") => Ok(Direction::Descending),
        _ => Err(Error::Syntax(complaint)),
    }
}

/// Reads seconds as milliseconds, rounded up. Zero is no timeout.
pub fn parse_timeout(text: &[u8]) -> Result<Option<NonZeroU64>> {
    /// The server adds the present time to it in 64 bits.
    const MAX_MILLISECONDS: f64 = (i64::MAX / 2) as f64;
    let seconds = *parse_number(text).map_err(|_| {
        let error = Error::Timeout("not a float or out of range");
        hints::in_place_of(error, text, "the timeout, in seconds,")
    })?;
    match (seconds * 1000.0).ceil() {
        _ if seconds < 0.0 => Err(Error::Timeout("negative")),
        MAX_MILLISECONDS.. => Err(Error::Timeout("out of range")),
        milliseconds => Ok(NonZeroU64::new(milliseconds as u64)),
    }
}

fn single(call: &mut Call<'_>, direction: Direction) -> Result {
    let name = call.args.required()?;
    let count = call.args.optional().map_or(Ok(1), |count| {
        let error = || Error::Integer(Quoted::new(count.bytes()));
        parse_count(count.bytes())
            .ok_or_else(|| error().because("the count is an integer from 0 up"))
    })?;
    let pop = Pop { direction, count, shape: Shape::Flat };
    if !pop.take(call.keys.write(name)?, name, &mut call.reply) {
        call.reply.array(0);
    }
    Ok(())
}

fn multiple(call: &mut Call<'_>) -> Result {
    let (pop, names) = Pop::parse_multiple(call.args)?;
    if !pop.take_first(call, names)? {
        call.reply.nil_array();
    }
    Ok(())
}

fn blocking(call: &mut Call<'_>, direction: Direction) -> Result {
    let [names @ .., timeout] = call.args.remaining() else {
        return Err(Error::Arity(call.command.name));
    };
    let timeout = parse_timeout(timeout.bytes())?;
    let pop = Pop { direction, count: 1, shape: Shape::Triple };
    if !pop.take_first(call, names)? {
        call.wait(names, timeout, Awaiting::Member)?;
    }
    Ok(())
}

fn blocking_multiple(call: &mut Call<'_>) -> Result {
    let timeout = call.args.bytes()?;
    let has_numkeys = parse_count(call.args.clone().bytes()?).is_some();
    let (pop, names) = Pop::parse_multiple(call.args).map_err(|error| {
        if has_numkeys { error } else { error.because("the timeout comes first, and then numkeys") }
    })?;
    let timeout = parse_timeout(timeout)?;
    if !pop.take_first(call, names)? {
        call.wait(names, timeout, Awaiting::Member)?;
    }
    Ok(())
}
