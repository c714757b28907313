//! A value as the commands that make it, for a rewritten AOF.

use std::ffi::CStr;
use std::iter::Peekable;

use super::Value;
use crate::score::{Format, Text};

/// A command ends at this many members, or soon after this many bytes.
const BATCH_MEMBERS: usize = 64;
const BATCH_BYTES: usize = 1 << 20;

/// Where the commands go.
pub trait Log {
    /// Adds a word to those that follow the key in the next command.
    fn word(&mut self, word: &[u8]);

    /// Writes a command: `name`, the key, and the words since the last command.
    fn emit(&mut self, name: &CStr);
}

pub fn rewrite(value: &Value, log: &mut impl Log) {
    let (kinds, schema, mut text) = (value.kinds(), value.schema().to_string(), Text::default());
    let mut entries = value.set.iter().peekable();
    while entries.peek().is_some() {
        if !kinds.is_plain() {
            log.word(b"SCHEMA");
            log.word(schema.as_bytes());
        }
        let batch = batch(&mut entries, |entry| Some(entry.member.len() + entry.data.len()));
        let has_data = batch.iter().any(|entry| !entry.data.is_empty());
        if has_data {
            log.word(b"WITHDATA");
        }
        for entry in batch {
            log.word(text.print(entry.score, kinds, Format::Tair));
            entry.member.with(|member| log.word(member));
            if has_data {
                log.word(entry.data);
            }
        }
        log.emit(c"EXZADD");
    }

    let (mut deadlines, mut number) = (value.each_deadline().peekable(), itoa::Buffer::new());
    while let Some(&(deadline, _)) = deadlines.peek() {
        let members = batch(&mut deadlines, |next| (next.0 == deadline).then(|| next.1.len()));
        log.word(number.format(deadline.milliseconds()).as_bytes());
        log.word(b"MEMBERS");
        log.word(number.format(members.len()).as_bytes());
        members.iter().for_each(|(_, member)| member.with(|member| log.word(member)));
        log.emit(c"EXZPEXPIREAT");
    }
}

/// The items of one command. `size` gives an item's bytes, or `None` if it needs another command.
fn batch<I: Iterator>(
    items: &mut Peekable<I>,
    size: impl Fn(&I::Item) -> Option<usize>,
) -> Vec<I::Item> {
    let (mut batch, mut bytes) = (Vec::with_capacity(BATCH_MEMBERS), 0);
    while batch.len() < BATCH_MEMBERS
        && bytes < BATCH_BYTES
        && let Some(more) = items.peek().and_then(&size)
    {
        bytes += more;
        batch.extend(items.next());
    }
    batch
}
