//! The same few pages, read again and again so that the module keeps them, and each time compared
//! with the same rows read in pieces too short to be kept.

use std::ops::Range;

use rand::prelude::*;
use serde_json::Value;

use crate::connection::{Command, transaction, words};
use crate::grammar::Grammar;

/// Reads of `ROWS` rows, from `FIRST` to `LAST`.
const PAGES: [&str; 9] = [
    "exzrevrange KEY FIRST LAST",
    "exzrevrange KEY FIRST LAST WITHSCORES",
    "exzrevrange KEY FIRST LAST WITHSCORES WITHDATA",
    "exzrevrange KEY FIRST LAST WITHRANKS TIES DENSE",
    "exzrange KEY FIRST LAST WITHSCORES",
    "exzrange KEY FIRST LAST WITHDATA",
    "exzrange KEY FIRST LAST REV WITHSCORES WITHRANKS TIES COMPETITION",
    "exzrevrangebyscore KEY +inf -inf WITHSCORES LIMIT FIRST ROWS",
    "exzrangebyscore KEY 10 +inf WITHRANKS TIES COMPETITION DIMS 1 LIMIT FIRST ROWS",
];

const PIECE: usize = 3;
/// How often a page is read on each side of the other command.
const REPEATS: usize = 6;

/// A page before and after a random command on its key, in one transaction.
pub struct Reading {
    page: Command,
    pieces: Vec<Command>,
    between: Command,
}

impl Reading {
    pub fn draw(grammar: &mut Grammar<'_>) -> Self {
        let key = grammar.key();
        let between = std::iter::repeat_with(|| grammar.command()).find(|one| one.contains(&key));
        let form = PAGES.choose(grammar.rng).expect("pages");
        let read = |rows: Range<usize>| {
            let numbers = [("FIRST", rows.start), ("LAST", rows.end - 1), ("ROWS", rows.len())];
            let fill = |line: String, (name, n): (_, usize)| line.replace(name, &n.to_string());
            words(&numbers.into_iter().fold(form.replace("KEY", &key), fill))
        };
        let rows = [0..6, 0..12, 0..12, 6..18, 0..60].choose(grammar.rng).expect("rows").clone();
        let pieces = rows.clone().step_by(PIECE).map(|first| read(first..first + PIECE)).collect();
        Self { page: read(rows), pieces, between: between.expect("a command") }
    }

    pub fn transaction(&self) -> Vec<Command> {
        let side = || std::iter::repeat_n(&self.page, REPEATS).chain(&self.pieces);
        transaction(side().chain([&self.between]).chain(side()).cloned())
    }

    /// Takes the reply to `EXEC`, which the server may have refused.
    pub fn check(&self, reply: &Value) {
        let Some(replies) = reply.as_array() else { return };
        let sides = replies.chunks(REPEATS + self.pieces.len() + 1);
        for (side, replies) in ["before", "after"].iter().zip(sides) {
            let (pages, pieces) = replies[..REPEATS + self.pieces.len()].split_at(REPEATS);
            let rows = pieces.iter().filter_map(Value::as_array).flatten().cloned();
            let fresh = if pieces[0].is_array() { rows.collect() } else { pieces[0].clone() };
            for page in pages {
                let (line, between) = (self.page.join(" "), || self.between.join(" "));
                assert!(
                    *page == fresh,
                    "{line} is stale {side} {:.300}:\n{page}\nand not\n{fresh}",
                    between()
                );
            }
        }
    }
}
