//! `EXZRANDMEMBER`.

use super::rows::{Columns, reply_rows};
use crate::score::TEXT_PER_BYTE;
use crate::server::{Call, Error, Result};
use crate::zset::ZSet;

/// A module cannot see that its client has reached the output limit, so it bounds the one reply
/// whose size has nothing to do with the size of the data.
const MAX_ROWS: u64 = 10_000_000;
const MAX_REPLY_BYTES: u128 = 512 << 20;

pub fn members(call: &mut Call<'_>) -> Result {
    let key = call.args.required()?;
    let mut rng = rand::rng();
    if call.args.remaining().is_empty() {
        match call.keys.read(key)?.and_then(|set| set.sample_repeating(&mut rng, 1).next()) {
            Some(entry) => call.reply.bytes(entry.member),
            None => call.reply.nil(),
        }
        return Ok(());
    }
    let count = call.args.integer(Error::Integer)?;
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
        Some(set) if count >= 0 => {
            reply_rows(&mut call.reply, set.sample_distinct(&mut rng, rows), columns)
        }
        Some(set) if expected_bytes(set, rows, columns) > MAX_REPLY_BYTES => {
            return Err(Error::OutOfRange("a negative count asks for a reply of at most 512 MiB"));
        }
        Some(set) => reply_rows(&mut call.reply, set.sample_repeating(&mut rng, rows), columns),
    }
    Ok(())
}

fn expected_bytes(set: &ZSet, rows: usize, columns: Columns) -> u128 {
    /// `$n\r\n` and `\r\n`.
    const FRAMING: usize = 6;
    let payload = set.payload();
    let mut whole_set = payload.members + FRAMING * set.len();
    if columns == Columns::WithScores {
        whole_set += payload.scores * TEXT_PER_BYTE + FRAMING * set.len();
    }
    whole_set as u128 * rows as u128 / set.len().max(1) as u128
}
