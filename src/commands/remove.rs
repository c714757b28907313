//! `EXZREM` and the three `EXZREMRANGEBY` commands.

use super::bounds::{self, By};
use super::range::{inclusive, replication};
use super::syntax::*;
use crate::server::{Call, Replicate, Result, WriteKey};
use crate::zset::range::Query;

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzrem",
        run: members,
        arity: AtLeast(3),
        effect: Effect::Remove,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Removes members.",
        params: &[KEY, MEMBER.repeated()],
    },
    Command {
        name: "exzremrangebyrank",
        run: |call| range(call, By::Rank),
        arity: Exactly(4),
        effect: Effect::Remove,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Removes a range of ranks.",
        params: &[KEY, START, STOP],
    },
    Command {
        name: "exzremrangebyscore",
        run: |call| range(call, By::Score),
        arity: Exactly(4),
        effect: Effect::Remove,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Removes a range of scores.",
        params: &[KEY, MIN, MAX],
    },
    Command {
        name: "exzremrangebylex",
        run: |call| range(call, By::Lex),
        arity: Exactly(4),
        effect: Effect::Remove,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Removes a range of members with equal scores.",
        params: &[KEY, MIN, MAX],
    },
];

fn members(call: &mut Call<'_>) -> Result {
    let name = call.args.required()?;
    let mut key = call.keys.write_members(name, call.args.remaining(), 0)?;
    let removed = key.value_mut().map_or(0, |value| value.remove_each(call.args.remaining()));
    call.reply.integer(removed);
    if removed > 0 {
        key.unscored().commit(&[c"exzrem"], Replicate::Verbatim);
    }
    Ok(())
}

fn range(call: &mut Call<'_>, by: By) -> Result {
    let (name, low, high) = (call.args.required()?, call.args.bytes()?, call.args.bytes()?);
    let key = call.keys.write(name);
    let query = Query::new(bounds::parse(by, low, high, WriteKey::kinds(&key))?);
    let (mut key, mut ranks) = (key?, 0..0);
    if let Some(value) = key.value_mut() {
        ranks = query.ranks(value.set())?;
        value.remove_ranks(ranks.clone());
    }
    call.reply.integer(ranks.len());
    if !ranks.is_empty() {
        let event = match by {
            By::Rank => c"exzremrangebyrank",
            By::Score => c"exzremrangebyscore",
            By::Lex => c"exzremrangebylex",
        };
        let by_rank = inclusive(&ranks);
        key.unscored()
            .commit(&[event], replication(&query, Replicate::As(c"EXZREMRANGEBYRANK", &by_rank)));
    }
    Ok(())
}
