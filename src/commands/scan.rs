//! `EXZSCAN`.

use super::hints;
use super::rows::{Columns, reply_rows};
use super::syntax::*;
use crate::score::Kinds;
use crate::server::{Call, Error, Result};
use crate::value::Value;
use crate::zset::Pattern;

pub const COMMANDS: &[Command] = &[Command {
    name: "exzscan",
    run: step,
    arity: AtLeast(3),
    effect: Effect::RandomRead,
    cost: Slow(c"O(count) for each call"),
    keys: At(1),
    summary: c"Walks the members in steps.",
    params: &[KEY, integer(c"cursor"), MATCH, COUNT_OPTION, switch(c"NOSCORES")],
}];

const DEFAULT_COUNT: usize = 10;

fn step(call: &mut Call<'_>) -> Result {
    let key = call.args.required()?;
    let text = call.args.bytes()?;
    let cursor = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
    let invalid = || hints::in_place_of(Error::Cursor, text, "0 or the last reply's cursor");
    let cursor: u64 = cursor.ok_or_else(invalid)?;
    let (mut pattern, mut count, mut columns) = (None, DEFAULT_COUNT, Columns::WithScores);
    while let Some(option) = call.args.option() {
        match &*option {
            b"MATCH" => pattern = Some(call.args.bytes()?),
            b"COUNT" => {
                let asked = usize::try_from(call.args.integer(Error::Integer)?).ok();
                count = asked
                    .filter(|&asked| asked > 0)
                    .ok_or(Error::Syntax("COUNT must be at least 1"))?;
            }
            b"NOSCORES" => columns = Columns::Members,
            _ => return Err(option.unexpected()),
        }
    }
    let pattern = pattern.map(Pattern::parse).transpose()?;

    let value = call.keys.read(key)?;
    let (next, mut entries) =
        value.map(|value| value.set().scan(cursor, count)).unwrap_or_default();
    if let Some(mut pattern) = pattern {
        entries.retain(|entry| entry.member.with(|member| pattern.matches(member)));
    }
    call.reply.array(2);
    call.reply.bytes(itoa::Buffer::new().format(next).as_bytes());
    reply_rows(
        &mut call.reply,
        entries.into_iter(),
        value.map_or(Kinds::PLAIN, Value::kinds),
        columns,
    );
    Ok(())
}
