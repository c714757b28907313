//! Passing a write on: to replicas and the AOF, and to those who listen for events.

use std::ffi::{CStr, c_int};

use redis_module::raw;

use super::context::Context;
use super::string::{Arg, OwnedString};
use super::{api, host};

/// What replicas and the AOF get for a write.
#[derive(Clone, Copy)]
pub enum Replicate<'a> {
    /// Never for a command that can wait.
    Verbatim,
    /// This command on the written key, with these further words.
    As(&'static CStr, &'a [Word<'a>]),
    /// The same for single words or pairs, which may be spread over several commands. Redis 6.2
    /// takes no command of over a million words.
    InParts(&'static CStr, &'a [Word<'a>]),
}

const PART_WORDS: usize = 4096;

#[derive(Clone)]
pub enum Word<'a> {
    Bytes(&'a [u8]),
    Owned(Vec<u8>),
    Integer(u64),
}

fn strings(words: &[Word<'_>]) -> Vec<OwnedString> {
    let string = |word: &Word<'_>| match word {
        Word::Bytes(bytes) => OwnedString::new(bytes),
        Word::Owned(bytes) => OwnedString::new(bytes),
        Word::Integer(value) => OwnedString::new(itoa::Buffer::new().format(*value).as_bytes()),
    };
    words.iter().map(string).collect()
}

/// What a write left of its key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Kept,
    Deleted,
}

/// A key that has been written and closed. It still holds the borrow of `Keys`, since its events
/// run other modules' code.
pub struct Written<'a> {
    context: Context<'a>,
    name: &'a Arg,
    fate: Fate,
}

impl<'a> Written<'a> {
    #[inline(always)]
    pub(super) fn new(context: Context<'a>, name: &'a Arg, fate: Fate) -> Self {
        Self { context, name, fate }
    }

    #[inline(always)]
    pub fn replicate(&self, how: Replicate<'_>) {
        match how {
            Replicate::Verbatim => {
                // SAFETY: the context is valid.
                _ = unsafe { api!(RedisModule_ReplicateVerbatim)(self.context.raw()) }
            }
            Replicate::As(command, words) => send(self.context, command, self.name, words),
            Replicate::InParts(command, words) => {
                words
                    .chunks(PART_WORDS)
                    .for_each(|part| send(self.context, command, self.name, part));
            }
        }
    }

    #[inline(always)]
    fn notify_in(&self, class: c_int, event: &CStr) {
        let (context, name) = (self.context.raw(), self.name.raw());
        // SAFETY: the context and the name are valid, and no value is borrowed.
        unsafe { api!(RedisModule_NotifyKeyspaceEvent)(context, class, event.as_ptr(), name) };
    }

    #[inline(always)]
    pub fn notify(&self, event: &CStr) {
        self.notify_in(raw::REDISMODULE_NOTIFY_ZSET, event);
    }

    /// An event that names its members, where the server has such events.
    pub fn notify_about(&self, event: &CStr, members: &[Word<'_>]) {
        let notify = host::notify_with_subkeys().filter(|_| !members.is_empty());
        let (Some(notify), Ok(count)) = (notify, c_int::try_from(members.len())) else {
            return self.notify(event);
        };
        let (class, members) = (raw::REDISMODULE_NOTIFY_ZSET, strings(members));
        let (context, name) = (self.context.raw(), self.name.raw());
        // SAFETY: as in `notify_in`. The members are an array of `count` strings, which it only reads.
        unsafe { notify(context, class, event.as_ptr(), name, members.as_ptr().cast(), count) };
    }

    /// Sends `del`, if the write emptied the key.
    #[inline(always)]
    pub fn finish(self) {
        if self.fate == Fate::Deleted {
            self.notify_in(raw::REDISMODULE_NOTIFY_GENERIC, c"del");
        }
    }
}

#[inline(never)]
fn send(context: Context<'_>, command: &CStr, key: &Arg, words: &[Word<'_>]) {
    // Under `DEBUG LOADAOF`, Redis 6.2 would send its replicas a `MULTI` and nothing after it.
    if context.flags().is_replaying() {
        return;
    }
    let (command, format, words) = (command.as_ptr(), c"sv".as_ptr(), strings(words));
    let (context, key) = (context.raw(), key.raw());
    // SAFETY: the context is valid. Format "sv" takes a string, an array of strings and its length.
    unsafe {
        api!(RedisModule_Replicate)(context, command, format, key, words.as_ptr(), words.len())
    };
}
