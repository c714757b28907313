//! What `DEBUG DIGEST` hashes of a value. For a key that TairZset could hold, it is what that hashes.

use super::Value;
use crate::score::{Format, Text};

/// Gives `sequence` each list of strings. The order of the lists does not count.
pub fn digest(value: &Value, mut sequence: impl FnMut(&[&[u8]])) {
    let (kinds, mut text) = (value.kinds(), Text::default());
    for entry in value.set.iter() {
        sequence(&[&entry.member.bytes(), text.print(entry.score, kinds, Format::Tair)]);
        if !entry.data.is_empty() {
            sequence(&[&entry.member.bytes(), b"data", entry.data]);
        }
    }
    if !kinds.is_plain() {
        sequence(&[b"schema", value.schema().to_string().as_bytes()]);
    }
    for (deadline, member) in value.each_deadline() {
        let mut time = itoa::Buffer::new();
        sequence(&[&member.bytes(), b"deadline", time.format(deadline.milliseconds()).as_bytes()]);
    }
}
