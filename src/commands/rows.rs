//! The reply that most commands share: members, with or without their scores, in one flat array.

use crate::score::Text;
use crate::server::Reply;
use crate::zset::Entry;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Columns {
    Members,
    WithScores,
}

#[inline]
pub fn reply_rows<'a>(
    reply: &mut Reply<'_>,
    entries: impl ExactSizeIterator<Item = Entry<'a>>,
    columns: Columns,
) {
    let width = if columns == Columns::WithScores { 2 } else { 1 };
    reply.array(entries.len() * width);
    let mut text = Text::default();
    for entry in entries {
        reply.bytes(entry.member);
        if columns == Columns::WithScores {
            reply.score_with(&mut text, entry.score);
        }
    }
}
