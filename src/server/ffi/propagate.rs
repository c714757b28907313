//! Passing a write on: to replicas and the AOF, and to those who listen for events.

use std::ffi::CStr;

use redis_module::raw;

use super::keys::Fate;
use super::string::{Arg, OwnedString};
use super::{Context, api};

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

impl Word<'_> {
    pub(super) fn to_owned_string(&self) -> OwnedString {
        match self {
            Self::Bytes(bytes) => OwnedString::new(bytes),
            Self::Owned(bytes) => OwnedString::new(bytes),
            Self::Integer(value) => OwnedString::new(itoa::Buffer::new().format(*value).as_bytes()),
        }
    }
}

/// # Safety
/// `context` must be that of the callback in progress.
#[inline(always)]
pub(super) unsafe fn replicate(context: Context, key: &Arg, how: Replicate<'_>) {
    // SAFETY: the caller's promise.
    unsafe {
        match how {
            Replicate::Verbatim => _ = api!(RedisModule_ReplicateVerbatim)(context),
            Replicate::As(command, words) => send(context, command, key, words),
            Replicate::InParts(command, words) => {
                words.chunks(PART_WORDS).for_each(|part| send(context, command, key, part));
            }
        }
    }
}

/// # Safety
/// `context` must be that of the callback in progress.
#[inline(never)]
unsafe fn send(context: Context, command: &CStr, key: &Arg, words: &[Word<'_>]) {
    // Under `DEBUG LOADAOF`, Redis 6.2 would send its replicas a `MULTI` and nothing after it.
    // SAFETY: the context is the caller's promise.
    if unsafe { super::flags(context) } & raw::REDISMODULE_CTX_FLAGS_LOADING != 0 {
        return;
    }
    let words: Vec<_> = words.iter().map(Word::to_owned_string).collect();
    let (command, format) = (command.as_ptr(), c"sv".as_ptr());
    // SAFETY: the context is the caller's promise. Format "sv" takes a string, an array of strings
    // and its length.
    unsafe {
        api!(RedisModule_Replicate)(
            context,
            command,
            format,
            key.raw(),
            words.as_ptr(),
            words.len(),
        )
    };
}

/// # Safety
/// `context` must be that of the callback in progress. Events run other modules' code, so no key
/// may be open.
#[inline(always)]
pub(super) unsafe fn notify(context: Context, key: &Arg, events: &[&CStr], fate: Fate) {
    // SAFETY: the caller's promise. The event is a C string.
    let send = |class, event: &CStr| unsafe {
        api!(RedisModule_NotifyKeyspaceEvent)(context, class, event.as_ptr(), key.raw());
    };
    events.iter().for_each(|event| send(raw::REDISMODULE_NOTIFY_ZSET, event));
    if fate == Fate::Deleted {
        send(raw::REDISMODULE_NOTIFY_GENERIC, c"del");
    }
}
