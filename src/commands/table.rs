//! The list of every command, joined from the families' own at compile time.

use super::{
    add, algebra, claim, data, expire, guard, lookup, moves, pop, random, range, rank, remove,
    rollback, scan,
};
use crate::server::command::{Command, Commands};
use crate::server::{Call, Result};

const FAMILIES: &[&[Command]] = &[
    add::COMMANDS,
    lookup::COMMANDS,
    data::COMMANDS,
    rank::COMMANDS,
    range::COMMANDS,
    remove::COMMANDS,
    pop::COMMANDS,
    moves::COMMANDS,
    claim::COMMANDS,
    guard::COMMANDS,
    expire::COMMANDS,
    random::COMMANDS,
    scan::COMMANDS,
    algebra::COMMANDS,
];

pub struct Table;

impl Commands for Table {
    const ALL: &'static [Command] = &join::<{ count() }>();

    fn check_rollback(call: &mut Call<'_>) -> Result {
        rollback::check(call)
    }
}

const fn count() -> usize {
    let (mut count, mut families) = (0, FAMILIES);
    while let [family, rest @ ..] = families {
        (count, families) = (count + family.len(), rest);
    }
    count
}

const fn join<const COUNT: usize>() -> [Command; COUNT] {
    let mut all = [FAMILIES[0][0]; COUNT];
    let (mut unfilled, mut families): (&mut [Command], _) = (&mut all, FAMILIES);
    while let [family, rest @ ..] = families {
        let (room, after) = unfilled.split_at_mut(family.len());
        room.copy_from_slice(family);
        (unfilled, families) = (after, rest);
    }
    all
}
