//! `EXZRANDMEMBER`.

use super::hints;
use super::rows::{Columns, reply_rows};
use super::syntax::*;
use crate::score::{Format, MAX_TEXT_PER_DIMENSION, Text};
use crate::server::{Call, Error, Result};
use crate::value::Value;

pub const COMMANDS: &[Command] = &[Command {
    name: "exzrandmember",
    run: members,
    arity: AtLeast(2),
    effect: Effect::RandomRead,
    cost: Slow(c"O(log N) for each member"),
    keys: At(1),
    summary: c"Returns members at random.",
    params: &[KEY, SAMPLE],
}];

/// A module cannot see that its client has reached the output limit, so it bounds the one reply
/// whose size has nothing to do with the size of the data.
const MAX_ROWS: u64 = 10_000_000;
const MAX_REPLY_BYTES: u128 = 512 << 20;

fn members(call: &mut Call<'_>) -> Result {
    let key = call.args.required()?;
    let mut rng = rand::rng();
    if call.args.remaining().is_empty() {
        match call
            .keys
            .read(key)?
            .and_then(|value| value.set().sample_repeating(&mut rng, 1).next())
        {
            Some(entry) => call.reply.member(entry.member),
            None => call.reply.nil(),
        }
        return Ok(());
    }
    let count = hints::positional_integer(&mut call.args, "the count")?;
    let columns = match call.args.option() {
        None => Columns::Members,
        Some(option) if &*option == b"WITHSCORES" => Columns::WithScores,
        Some(option) => return Err(option.unexpected()),
    };
    call.args.finish()?;
    if count < 0 && count.unsigned_abs() > MAX_ROWS {
        return Err(Error::OutOfRange("a negative count asks for at most 10,000,000 rows"));
    }

    let rows = count.unsigned_abs() as usize;
    match call.keys.read(key)? {
        None => call.reply.array(0),
        Some(value) if count >= 0 => {
            let entries = value.set().sample_distinct(&mut rng, rows);
            reply_rows(&mut call.reply, entries, value.kinds(), columns);
        }
        Some(value) if is_too_long(value, rows, columns) => {
            return Err(Error::OutOfRange("a negative count asks for a reply of at most 512 MiB"));
        }
        Some(value) => {
            let entries = value.set().sample_repeating(&mut rng, rows);
            reply_rows(&mut call.reply, entries, value.kinds(), columns);
        }
    }
    Ok(())
}

/// Whether so many rows are expected to pass [`MAX_REPLY_BYTES`].
fn is_too_long(value: &Value, rows: usize, columns: Columns) -> bool {
    /// `$n\r\n` and `\r\n`.
    const FRAMING: usize = 6;
    /// Scores' texts differ in length by a factor of 13 at most, so a sample tells their mean.
    const SAMPLE: usize = 1000;
    let set = value.set();
    let member = set.member_bytes().div_ceil(set.len().max(1)) + FRAMING;
    let passes = |score: usize| (member + score) as u128 * rows as u128 > MAX_REPLY_BYTES;
    if columns == Columns::Members {
        return passes(0);
    }
    passes(set.dimensions() * MAX_TEXT_PER_DIMENSION + FRAMING) && {
        let mut text = Text::default();
        let sample = set.sample_repeating(rand::rng(), SAMPLE);
        let lengths =
            sample.map(|entry| text.print(entry.score, value.kinds(), Format::Tair).len());
        passes(lengths.sum::<usize>() / SAMPLE + FRAMING)
    }
}
