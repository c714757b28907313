//! `EXZCARD`, `EXZINFO`, `EXZSCORE` and `EXZMSCORE`.

use super::syntax::*;
use crate::server::{Call, Result};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzcard",
        run: card,
        arity: Exactly(2),
        effect: Effect::Read,
        cost: Fast(c"O(1)"),
        keys: At(1),
        summary: c"Returns the number of members.",
        params: &[KEY],
    },
    Command {
        name: "exzinfo",
        run: info,
        arity: Exactly(2),
        effect: Effect::Read,
        cost: Fast(c"O(1)"),
        keys: At(1),
        summary: c"Returns the numbers of members, dimensions and deadlines, and the schema.",
        params: &[KEY],
    },
    Command {
        name: "exzscore",
        run: score,
        arity: Exactly(3),
        effect: Effect::Read,
        cost: Fast(c"O(1)"),
        keys: At(1),
        summary: c"Returns a member's score.",
        params: &[KEY, MEMBER],
    },
    Command {
        name: "exzmscore",
        run: scores,
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Fast(c"O(1) for each member"),
        keys: At(1),
        summary: c"Returns the scores of several members.",
        params: &[KEY, MEMBER.repeated()],
    },
];

fn card(call: &mut Call<'_>) -> Result {
    let value = call.keys.read(call.args.required()?)?;
    call.reply.integer(value.map_or(0, |value| value.set().len()));
    Ok(())
}

fn info(call: &mut Call<'_>) -> Result {
    let (value, reply) = (call.keys.read(call.args.required()?)?, &mut call.reply);
    let Some(value) = value else {
        reply.nil_array();
        return Ok(());
    };
    reply.array(8);
    reply.bytes(b"members");
    reply.integer(value.set().len());
    reply.bytes(b"dimensions");
    reply.integer(value.set().dimensions());
    reply.bytes(b"schema");
    reply.bytes(value.schema().to_string().as_bytes());
    reply.bytes(b"expiring");
    reply.integer(value.expiring());
    Ok(())
}

fn score(call: &mut Call<'_>) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    match call.keys.read(key)? {
        Some(value) => call.reply.score_or_nil(value.set().score(member), value.kinds()),
        None => call.reply.nil(),
    }
    Ok(())
}

fn scores(call: &mut Call<'_>) -> Result {
    let value = call.keys.read(call.args.required()?)?;
    let (members, reply) = (call.args.remaining(), &mut call.reply);
    reply.array(members.len());
    match value {
        Some(value) => value.set().get_each(members, |entry| {
            reply.score_or_nil(entry.map(|entry| entry.score), value.kinds())
        }),
        None => members.iter().for_each(|_| reply.nil()),
    }
    Ok(())
}
