//! `EXZSETDATA` and `EXZGETDATA`.

use super::rows::reply_data;
use super::syntax::*;
use crate::server::{Call, Error, Replicate, Result};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzsetdata",
        run: set,
        arity: AtLeast(4),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Sets the data of members that are there. Empty data clears it.",
        params: &[KEY, MEMBERS_WITH_DATA],
    },
    Command {
        name: "exzgetdata",
        run: get,
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Fast(c"O(1) for each member"),
        keys: At(1),
        summary: c"Returns the data of members.",
        params: &[KEY, MEMBER.repeated()],
    },
];

fn set(call: &mut Call<'_>) -> Result {
    let name = call.args.required()?;
    let (pairs, []) = call.args.remaining().as_chunks() else {
        return Err(Error::Syntax("members and their data must come in pairs"));
    };
    let mut key = call.keys.write_members(name, pairs.iter().map(|[member, _]| member), 0)?;
    let tally = key.value_mut().map(|value| value.set_data(pairs)).unwrap_or_default();
    call.reply.integer(tally.found);
    if tally.has_changed {
        key.unscored().commit(&[c"exzsetdata"], Replicate::Verbatim);
    }
    Ok(())
}

fn get(call: &mut Call<'_>) -> Result {
    let value = call.keys.read(call.args.required()?)?;
    let (members, reply) = (call.args.remaining(), &mut call.reply);
    reply.array(members.len());
    match value {
        Some(value) => value
            .set()
            .get_each(members, |entry| reply_data(reply, entry.map_or(&[], |entry| entry.data))),
        None => members.iter().for_each(|_| reply.nil()),
    }
    Ok(())
}
