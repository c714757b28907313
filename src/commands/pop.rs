//! Popping from either end: of one key or the first of several, at once or after waiting.

use std::num::NonZeroU64;

use super::rows::{Columns, reply_rows};
use crate::score::parse_number;
use crate::server::{
    Arg, Args, Call, Error, Quoted, Replicate, Reply, Result, Wake, Word, WriteKey, parse_integer,
};
use crate::zset::Direction;
use crate::zset::range::part;

/// The form of a reply with members in it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// `[member, score, ...]`
    Flat,
    /// `[key, member, score]`
    Triple,
    /// `[key, [[member, score], ...]]`
    Nested,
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
        let Some(set) = key.set().filter(|_| self.count > 0) else {
            return false;
        };
        let ranks = part(0..set.len(), self.direction, 0, self.count);
        let entries = set.entries(ranks.clone(), self.direction);
        if self.shape == Shape::Flat {
            reply_rows(reply, entries, Columns::WithScores);
        } else {
            reply.array(if self.shape == Shape::Triple { 3 } else { 2 });
            reply.bytes(name.bytes());
            if self.shape == Shape::Nested {
                reply.array(entries.len());
            }
            for entry in entries {
                if self.shape == Shape::Nested {
                    reply.array(2);
                }
                reply.bytes(entry.member);
                reply.score(entry.score);
            }
        }
        set.remove_ranks(ranks.clone());

        let (command, event) = match self.direction {
            Direction::Ascending => (c"EXZPOPMIN", c"exzpopmin"),
            Direction::Descending => (c"EXZPOPMAX", c"exzpopmax"),
        };
        let count = [Word::Integer(ranks.len())];
        let replicate = match self.shape {
            Shape::Flat => Replicate::Verbatim,
            Shape::Triple => Replicate::As(command, &[]),
            Shape::Nested => Replicate::As(command, &count),
        };
        key.commit(event, replicate);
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

    /// Serves a waiting client. A key that has come to hold another type leaves it waiting.
    fn resume(self, call: &mut Call<'_>, name: &Arg) -> Wake {
        let served = call.keys.write(name).is_ok_and(|key| self.take(key, name, &mut call.reply));
        if served { Wake::Served } else { Wake::KeepWaiting }
    }

    fn one(direction: Direction) -> Self {
        Self { direction, count: 1, shape: Shape::Triple }
    }

    /// Reads `numkeys key ... MIN|MAX [COUNT count]`.
    fn parse_multiple(mut args: Args<'_>) -> Result<(Self, &[Arg])> {
        let positive = |text: &[u8], what| {
            let value = parse_integer(text).and_then(|value| usize::try_from(value).ok());
            value.filter(|&value| value > 0).ok_or(Error::NotPositive(what))
        };
        let numkeys = positive(args.bytes()?, "numkeys")?;
        let names =
            args.several(numkeys).ok_or(Error::Syntax("there are fewer keys than numkeys says"))?;
        let direction = match args.option().as_deref() {
            Some(b"MIN") => Direction::Ascending,
            Some(b"MAX") => Direction::Descending,
            _ => return Err(Error::Syntax("MIN or MAX must follow the keys")),
        };
        let count = match args.option() {
            None => 1,
            Some(option) if &*option == b"COUNT" => positive(args.bytes()?, "count")?,
            Some(option) => return Err(option.unexpected()),
        };
        args.finish()?;
        Ok((Self { direction, count, shape: Shape::Nested }, names))
    }
}

/// Reads seconds as milliseconds, rounded up. Zero is no timeout.
fn parse_timeout(text: &[u8]) -> Result<Option<NonZeroU64>> {
    /// The server adds the present time to it in 64 bits.
    const MAX_MILLISECONDS: f64 = (i64::MAX / 2) as f64;
    let seconds = *parse_number(text).map_err(|_| Error::Timeout("not a float or out of range"))?;
    match (seconds * 1000.0).ceil() {
        _ if seconds < 0.0 => Err(Error::Timeout("negative")),
        MAX_MILLISECONDS.. => Err(Error::Timeout("out of range")),
        milliseconds => Ok(NonZeroU64::new(milliseconds as u64)),
    }
}

pub fn single(call: &mut Call<'_>, direction: Direction) -> Result {
    let name = call.args.required()?;
    let count = call.args.optional().map_or(Ok(1), |count| {
        let value = parse_integer(count.bytes()).and_then(|value| usize::try_from(value).ok());
        value.ok_or_else(|| Error::Integer(Quoted::new(count.bytes())))
    })?;
    let pop = Pop { direction, count, shape: Shape::Flat };
    if !pop.take(call.keys.write(name)?, name, &mut call.reply) {
        call.reply.array(0);
    }
    Ok(())
}

pub fn multiple(call: &mut Call<'_>) -> Result {
    let (pop, names) = Pop::parse_multiple(call.args)?;
    if !pop.take_first(call, names)? {
        call.reply.nil_array();
    }
    Ok(())
}

pub fn blocking(call: &mut Call<'_>, direction: Direction) -> Result {
    let [names @ .., timeout] = call.args.remaining() else {
        return Err(Error::Arity(call.name));
    };
    let timeout = parse_timeout(timeout.bytes())?;
    if !Pop::one(direction).take_first(call, names)? {
        call.block(
            names,
            timeout,
            match direction {
                Direction::Ascending => {
                    |call, name| Ok(Pop::one(Direction::Ascending).resume(call, name))
                }
                Direction::Descending => {
                    |call, name| Ok(Pop::one(Direction::Descending).resume(call, name))
                }
            },
        );
    }
    Ok(())
}

pub fn blocking_multiple(call: &mut Call<'_>) -> Result {
    let timeout = call.args.bytes()?;
    let (pop, names) = Pop::parse_multiple(call.args)?;
    let timeout = parse_timeout(timeout)?;
    if !pop.take_first(call, names)? {
        call.block(names, timeout, |call, name| {
            let _timeout = call.args.required()?;
            Ok(Pop::parse_multiple(call.args)?.0.resume(call, name))
        });
    }
    Ok(())
}
