//! `EXZINCRIFEQ` and `EXZREMIFEQ`: writes that check the score first.

use smallvec::SmallVec;

use super::syntax::*;
use crate::score::{Guard, Increment, Kinds, Score, with_arrival};
use crate::server::{Call, Error, Replicate, Result, Word, WriteKey};
use crate::value::Value;
use crate::zset::Written;

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzincrifeq",
        run: increment,
        arity: Exactly(5),
        effect: Effect::Adjust,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Increments a member's score if it matches a pattern, in which ? is any value.",
        params: &[KEY, GUARD, INCREMENT, MEMBER],
    },
    Command {
        name: "exzremifeq",
        run: remove,
        arity: AtLeast(4),
        effect: Effect::Pop,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Removes each member whose score matches its pattern, in which ? is any value.",
        params: &[KEY, GUARDED_MEMBERS],
    },
];

const ABSENT: i64 = -2;

/// Reads a pattern for a key's value. One that is malformed is an error even where there is none.
#[inline]
pub fn parse_guard(text: &[u8], value: Option<&Value>) -> Result<Guard> {
    let guard = Guard::parse(text, value.map_or(Kinds::PLAIN, Value::kinds));
    let guard = guard.map_err(|cause| Error::score(cause, text))?;
    let fits = value.map_or(Ok(()), |value| value.check_guard(&guard));
    fits.map(|()| guard).map_err(|cause| Error::score(cause, text))
}

fn increment(call: &mut Call<'_>) -> Result {
    let (name, pattern) = (call.args.required()?, call.args.bytes()?);
    let (amount, member) = (call.args.bytes()?, call.args.required()?);
    let (key, member) = (call.keys.write_members(name, [member], 0), member.bytes());
    let guard = parse_guard(pattern, key.as_ref().ok().and_then(WriteKey::value))?;
    let (mut increment, mut arrivals) = (Increment::default(), call.clock.arrivals());
    let read = increment.read(amount, WriteKey::kinds(&key), &mut arrivals);
    read.map_err(|cause| Error::score(cause, amount))?;
    call.clock.permit_arrivals(&arrivals)?;

    let (mut key, mut score) = (key?, Score::default());
    let Some(value) = key.value_mut() else {
        call.reply.nil();
        return Ok(());
    };
    let written = value.increment_if(member, &guard, &increment, &mut score)?;
    call.reply.score_or_nil((written != Written::Refused).then(|| score.view()), value.kinds());
    if written == Written::Updated {
        let key = key.wrote([score.view()].into_iter());
        match call.clock.use_up(&arrivals).and_then(|time| with_arrival(amount, b"=", time)) {
            Some(amount) => {
                let words = [Word::Owned(amount), Word::Bytes(member)];
                key.commit(&[c"exzincr"], Replicate::As(c"EXZINCRBY", &words));
            }
            None => key.commit(&[c"exzincr"], Replicate::Verbatim),
        }
    }
    Ok(())
}

fn remove(call: &mut Call<'_>) -> Result {
    let name = call.args.required()?;
    let (pairs, []) = call.args.remaining().as_chunks() else {
        return Err(Error::Syntax("patterns and members must come in pairs"));
    };
    let key = call.keys.write_members(name, pairs.iter().map(|[_, member]| member), 0);
    let mut guards = SmallVec::<[Guard; 1]>::with_capacity(pairs.len());
    for [pattern, _] in pairs {
        guards.push(parse_guard(pattern.bytes(), key.as_ref().ok().and_then(WriteKey::value))?);
    }

    let (mut key, mut has_removed) = (key?, false);
    call.reply.array(pairs.len());
    for ([_, member], guard) in pairs.iter().zip(&guards) {
        let removed = key.value_mut().and_then(|value| value.remove_if(member.bytes(), guard));
        call.reply.signed(removed.map_or(ABSENT, i64::from));
        has_removed |= removed == Some(true);
    }
    if has_removed {
        key.unscored().commit(&[c"exzrem"], Replicate::Verbatim);
    }
    Ok(())
}
