//! How a command is declared, and what it is called with. Its arity, flags, key positions and
//! `COMMAND DOCS` all come from the declaration.

use std::ffi::CStr;
use std::ops::Range;

use super::args::{Args, parse_count};
use super::clock::Clock;
use super::error::{Error, Result};
use super::keyspace::Keyspace;
use super::params::Param;
use super::reply::Reply;
use crate::api::context::Context;
use crate::api::string::Arg;
use crate::api::{self, contain};

/// The module's commands. Being a type lets each get its own C entry point, with no lookup.
pub trait Commands {
    const ALL: &'static [Command];

    /// Under `rollback-safe`, every write from a client must pass this before it runs.
    fn check_rollback(call: &mut Call<'_>) -> Result;
}

#[derive(Clone, Copy)]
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

impl Command {
    /// Whether it may block its client. Those that do are the ones that take a timeout.
    pub fn waits(&self) -> bool {
        self.params.iter().any(|param| param.name == c"timeout")
    }

    /// Its groups of keys in order, each with what is done to it.
    pub fn key_groups(&self) -> impl Iterator<Item = (Keys, Access)> {
        let own = |access| Some((self.keys, access));
        let groups = match self.effect {
            Effect::Read | Effect::RandomRead => [own(Access::Read), None],
            Effect::Add | Effect::Amend => [own(Access::Update), None],
            Effect::Increment | Effect::Adjust => [own(Access::ReadAndUpdate), None],
            Effect::Remove => [own(Access::Delete), None],
            Effect::Pop => [own(Access::ReadAndDelete), None],
            Effect::Store => [Some((Keys::At(1), Access::Overwrite)), own(Access::Read)],
            Effect::Move | Effect::Transfer => {
                [own(Access::ReadAndDelete), Some((Keys::At(2), Access::Update))]
            }
        };
        groups.into_iter().flatten()
    }

    /// Its keys among `words`, which start with its name.
    pub fn key_names<'a>(&self, words: &'a [Arg]) -> impl Iterator<Item = &'a Arg> {
        self.key_groups().flat_map(|(keys, _)| &words[keys.positions(words)])
    }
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
    /// Like `Add`: takes from its first key, and gives to its second.
    Move,
    /// Changes members, and takes no memory.
    Amend,
    /// Like `Increment`, and allowed at `maxmemory`.
    Adjust,
    /// Like `Move`, and allowed at `maxmemory`.
    Transfer,
    Remove,
    /// Removes, or sets aside, and the reply shows what.
    Pop,
}

impl Effect {
    #[inline]
    pub fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::RandomRead)
    }

    pub fn takes_memory(self) -> bool {
        matches!(self, Self::Add | Self::Increment | Self::Store | Self::Move)
    }
}

/// What a command does to one key, which decides the permissions that it needs there.
#[derive(Clone, Copy)]
pub enum Access {
    Read,
    Overwrite,
    Update,
    ReadAndUpdate,
    Delete,
    ReadAndDelete,
}

/// The time that a command takes, in words. `Fast` is the server's `@fast` category.
#[derive(Clone, Copy)]
pub enum Cost {
    Fast(&'static CStr),
    Slow(&'static CStr),
}

/// Where a command's keys are. Besides these, the destination of an [`Effect::Store`] is word 1,
/// and that of an [`Effect::Move`] or an [`Effect::Transfer`] word 2.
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
                let count = words.get(position).and_then(|word| parse_count(word.bytes()));
                (position + 1, count.unwrap_or(0))
            }
        };
        if count <= words.len().saturating_sub(first) { first..first + count } else { 0..0 }
    }
}

/// Why a command is running.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    /// It has just arrived. If it waits, it will be found again at this position in the table.
    First(usize),
    Woken,
    /// It was woken, found nothing, and has not replied.
    StillWaiting,
}

/// What a command works with. The fields can be borrowed apart, to stream a reply from a key.
pub struct Call<'a> {
    pub command: &'static Command,
    /// The words after the name.
    pub args: Args<'a>,
    pub keys: Keyspace<'a>,
    pub reply: Reply<'a>,
    pub clock: Clock<'a>,
    pub(super) turn: Turn,
}

impl<'a> Call<'a> {
    #[inline]
    pub(super) fn new(
        keys: api::keys::Keys<'a>,
        command: &'static Command,
        words: &'a [Arg],
        turn: Turn,
    ) -> Self {
        let (args, context) = (Args::new(words.get(1..).unwrap_or_default()), keys.context());
        let (keys, reply) = (Keyspace(keys), Reply(api::reply::Reply::new(context)));
        Self { command, args, keys, reply, clock: Clock(context), turn }
    }

    #[inline(always)]
    pub(super) fn context(&self) -> Context<'a> {
        self.clock.0
    }

    /// Replies with the error if `work` fails or panics.
    #[inline(always)]
    pub(super) fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result) {
        let outcome = contain(
            #[inline(always)]
            || {
                if let Err(error) = work(self) {
                    self.reply.error(&error);
                }
            },
        );
        if outcome.is_none() {
            self.reply.error(&Error::Internal);
        }
    }
}
