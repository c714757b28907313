//! How a command is declared. Its arity, flags, key positions and `COMMAND DOCS` all come from this.

use std::ffi::CStr;
use std::ops::Range;

use super::{Arg, Call, Result, parse_integer};

/// The module's commands. Being a type lets each get its own C entry point, with no lookup.
pub trait Commands {
    const ALL: &'static [Command];
}

pub struct Command {
    pub name: &'static str,
    pub run: fn(&mut Call<'_>) -> Result,
    pub arity: Arity,
    pub effect: Effect,
    pub cost: Cost,
    pub keys: Keys,
    pub summary: &'static CStr,
    pub params: &'static [Param],
}

/// How many words a command has, its name included.
#[derive(Clone, Copy)]
pub enum Arity {
    Exactly(usize),
    AtLeast(usize),
    Between(usize, usize),
}

impl Arity {
    #[inline]
    pub fn admits(self, words: usize) -> bool {
        match self {
            Self::Exactly(count) => words == count,
            Self::AtLeast(least) => words >= least,
            Self::Between(least, most) => (least..=most).contains(&words),
        }
    }
}

/// What a command does to its keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Read,
    /// Reads, and may answer differently each time.
    RandomRead,
    /// May take more memory, so it is refused at `maxmemory`.
    Add,
    /// Like `Add`, and the reply shows stored data.
    Increment,
    /// Like `Add`: overwrites its first key, and reads the others.
    Store,
    Remove,
    /// Removes, and the reply shows what.
    Pop,
    BlockingPop,
}

/// The time that a command takes, in words. `Fast` is the server's `@fast` category.
#[derive(Clone, Copy)]
pub enum Cost {
    Fast(&'static CStr),
    Slow(&'static CStr),
}

/// Where a command's keys are. The destination of an [`Effect::Store`] is word 1, besides these.
#[derive(Clone, Copy)]
pub enum Keys {
    At(usize),
    /// Every word between the name and the last.
    AllButLast,
    /// This word is `numkeys`, and that many keys follow it.
    CountedAt(usize),
}

impl Keys {
    /// The positions of the keys in `words`, which may have any length and content.
    pub fn positions(self, words: &[Arg]) -> Range<usize> {
        let (first, count) = match self {
            Self::At(position) => (position, 1),
            Self::AllButLast => (1, words.len().saturating_sub(2)),
            Self::CountedAt(position) => {
                let count = words.get(position).and_then(|word| parse_integer(word.bytes()));
                (position + 1, count.and_then(|count| count.try_into().ok()).unwrap_or(0))
            }
        };
        if count <= words.len().saturating_sub(first) { first..first + count } else { 0..0 }
    }
}

/// One part of a command's syntax, as `COMMAND DOCS` describes it and `redis-cli` hints at it.
#[derive(Clone, Copy)]
pub struct Param {
    pub name: &'static CStr,
    pub kind: Kind,
    /// The word that introduces it.
    pub token: Option<&'static CStr>,
    pub optional: bool,
    pub repeated: bool,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Key,
    Destination,
    Text,
    Integer,
    Double,
    Pattern,
    /// Nothing but its token.
    Flag,
    OneOf(&'static [Param]),
    Sequence(&'static [Param]),
}

impl Param {
    pub const fn new(name: &'static CStr, kind: Kind) -> Self {
        Self { name, kind, token: None, optional: false, repeated: false }
    }

    pub const fn flag(token: &'static CStr) -> Self {
        Self::new(token, Kind::Flag).after(token)
    }

    pub const fn after(self, token: &'static CStr) -> Self {
        Self { token: Some(token), ..self }
    }

    pub const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    pub const fn repeated(self) -> Self {
        Self { repeated: true, ..self }
    }
}
