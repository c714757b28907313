//! Checks that the server makes for its own commands, and that a module must ask for.
//!
//! `Call` with the flag `D` makes them all and runs nothing. Redis 6.2 and 7.0 lack that flag,
//! and refuse the call without running it either.

use std::ffi::{CStr, c_int};
use std::io::{self, ErrorKind};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use redis_module::raw;

use super::call::Call;
use super::keys::Keyspace;
use super::string::{Arg, OwnedString, bytes};
use super::{Context, OK, api, c_string, flags};
use crate::server::{Error, Result};

/// Commands that take only keys and write none. An operator may have renamed some.
const PROBES: [&CStr; 3] = [c"EXISTS", c"TOUCH", c"MGET"];

const EPERM: i32 = 1;
const EBADF: i32 = 9;
const EACCES: i32 = 13;

static IS_CLUSTER: AtomicBool = AtomicBool::new(false);

/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn note_cluster_mode(context: Context) {
    // SAFETY: the caller's promise.
    IS_CLUSTER.store(unsafe { flags(context) } & raw::REDISMODULE_CTX_FLAGS_CLUSTER != 0, Relaxed);
}

/// Whether the server may ask the module for the keys behind a `numkeys`.
///
/// From Redis 7.4 and Valkey 8, which brought `ClusterKeySlot`, it must not: it asks on I/O
/// threads, and in the middle of a slot migration, and dies of either. There it is told only the
/// first such key, and [`check_slot`] and [`track_keys`] do for the others what it would have.
#[inline]
pub fn may_ask_for_keys() -> bool {
    // SAFETY: the API's pointers are written only at load.
    unsafe { raw::RedisModule_ClusterKeySlot }.is_none()
}

#[inline]
pub fn checks_counted_keys() -> bool {
    IS_CLUSTER.load(Relaxed) && !may_ask_for_keys()
}

/// Has the server run `command` as far as `format` says. Returns its error reply, if any, and the
/// state of `errno`.
fn ask(
    keys: &Keyspace<'_>,
    command: &CStr,
    format: &CStr,
    words: &[&Arg],
) -> (Option<String>, io::Error) {
    let words: Vec<_> = words.iter().map(|word| word.raw()).collect();
    // SAFETY: the context is valid, and the format's "v" takes an array of strings and its length.
    // The reply's text is copied before the reply is freed.
    unsafe {
        let (command, format) = (command.as_ptr(), format.as_ptr());
        let reply =
            api!(RedisModule_Call)(keys.context, command, format, words.as_ptr(), words.len());
        let errno = io::Error::last_os_error();
        let text = NonNull::new(reply).and_then(|reply| {
            let (reply, mut len) = (reply.as_ptr(), 0);
            let failed =
                api!(RedisModule_CallReplyType)(reply) as isize == raw::REDISMODULE_REPLY_ERROR;
            let text = failed.then(|| {
                let text = api!(RedisModule_CallReplyStringPtr)(reply, &mut len);
                String::from_utf8_lossy(bytes(text, len)).into()
            });
            api!(RedisModule_FreeCallReply)(reply);
            text
        });
        (text, errno)
    }
}

/// Runs the first of [`PROBES`] that the server has on `names`. Returns whether it was let through.
fn probe(keys: &mut Keyspace<'_>, format: &CStr, names: &[&Arg]) -> bool {
    let outcome = |command: &&CStr| match ask(keys, command, format, names) {
        (Some(_), errno) if errno.kind() == ErrorKind::NotFound => None,
        (error, _) => Some(error.is_none()),
    };
    PROBES.iter().find_map(outcome).unwrap_or(false)
}

/// Whether this node serves all of `names` now. It does not while their slot is on the move and
/// some are missing, since those may be on the other node. A server with no dry runs says yes.
pub fn serves(keys: &mut Keyspace<'_>, names: &[&Arg]) -> bool {
    !IS_CLUSTER.load(Relaxed) || probe(keys, c"vDE", names)
}

/// The cluster's checks, for a command of whose keys the server has seen only the first.
#[inline(never)]
pub fn check_slot(call: &mut Call<'_>, words: &[Arg]) -> Result {
    let names: Vec<_> = call.command.key_names(words).collect();
    if names.len() < 2 || call.is_obeyed() {
        return Ok(());
    }
    // SAFETY: the name is a valid string, and the API's pointers are written only at load.
    let slot = |name: &Arg| unsafe { raw::RedisModule_ClusterKeySlot.map(|slot| slot(name.raw())) };
    let first = slot(names[0]);
    if names[1..].iter().any(|name| slot(name) != first) {
        return Err(Error::CrossSlot);
    }
    if serves(&mut call.keys, &names) { Ok(()) } else { Err(Error::TryAgain) }
}

/// Has the server remember that the client read `names`, if it may be caching them. Returns whether
/// that took a real read, which has then counted the hits and misses.
pub fn track_keys(keys: &mut Keyspace<'_>, names: &[Arg]) -> bool {
    if may_ask_for_keys() || names.len() < 2 {
        return false;
    }
    // SAFETY: the context is valid. The structure is integers, for which zero is valid, and its
    // version tells the server its layout. It is asked for only of a client with a connection:
    // Valkey 9.1 crashes on a script's or a module's, whose caller may be caching all the same.
    let may_cache = unsafe {
        let mut info = raw::RedisModuleClientInfo { version: 1, ..std::mem::zeroed() };
        let id = api!(RedisModule_GetClientId)(keys.context);
        flags(keys.context) & raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING != 0
            || user_name(keys).is_none()
            || api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), id) != OK
            || info.flags & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_TRACKING) != 0
    };
    may_cache && probe(keys, c"vE", &names.iter().collect::<Vec<_>>())
}

/// Whether a waiter's command would be accepted if it arrived now.
pub fn readmit(call: &mut Call<'_>, words: &[Arg]) -> Result {
    // SAFETY: the context is valid.
    let flags = unsafe { flags(call.keys.context) };
    let memory = flags & (raw::REDISMODULE_CTX_FLAGS_OOM | raw::REDISMODULE_CTX_FLAGS_EVICT);
    let (name, rest) = (c_string(call.command.name), words.iter().skip(1).collect::<Vec<_>>());
    // As the client's user, within `maxmemory`, and with a script's checks of disks and replicas.
    let (refusal, errno) = ask(&call.keys, &name, c"vDECMS", &rest);
    match (refusal, errno.raw_os_error()) {
        (Some(_), Some(EACCES)) => return Err(Error::Revoked(call.command.name)),
        (Some(_), Some(EPERM)) => return Err(Error::TryAgain),
        // Another module's call has no user to check.
        (Some(text), _) if !text.contains("cannot run as user") => {
            return Err(Error::Server(text.into()));
        }
        (None, Some(EBADF)) => readmit_by_hand(call, words)?,
        _ => {}
    }
    let is_full = call.command.effect.takes_memory() && memory == raw::REDISMODULE_CTX_FLAGS_OOM;
    if is_full { Err(Error::OutOfMemory) } else { Ok(()) }
}

/// What a server with no dry runs can check: ACLs from Redis 7.0, and the slot by a real read.
fn readmit_by_hand(call: &mut Call<'_>, words: &[Arg]) -> Result {
    if !is_permitted(&call.keys, words).unwrap_or(true) {
        return Err(Error::Revoked(call.command.name));
    }
    let names: Vec<_> = call.command.key_names(words).collect();
    let has_left = || ask(&call.keys, PROBES[0], c"v", &names).1.raw_os_error() == Some(EPERM);
    if IS_CLUSTER.load(Relaxed) && names.len() > 1 && has_left() {
        Err(Error::TryAgain)
    } else {
        Ok(())
    }
}

/// Whether the client's user may run `words`, if the server can tell.
fn is_permitted(keys: &Keyspace<'_>, words: &[Arg]) -> Option<bool> {
    // SAFETY: the context is valid, and `Arg` has the layout of a string pointer; the server only
    // reads the array. The user is ours to free, if there is one.
    unsafe {
        let (find, check) = (
            raw::RedisModule_GetModuleUserFromUserName?,
            raw::RedisModule_ACLCheckCommandPermissions?,
        );
        let user = NonNull::new(find(user_name(keys)?.raw()))?.as_ptr();
        let status = check(user, words.as_ptr().cast_mut().cast(), words.len() as c_int);
        api!(RedisModule_FreeModuleUser)(user);
        Some(status == OK)
    }
}

/// Another module's client has none.
fn user_name(keys: &Keyspace<'_>) -> Option<OwnedString> {
    // SAFETY: the context is valid, and the name is ours to free, if there is one.
    unsafe {
        let client = api!(RedisModule_GetClientId)(keys.context);
        let name = NonNull::new(api!(RedisModule_GetClientUserNameById)(keys.context, client))?;
        Some(OwnedString::adopt(name.as_ptr()))
    }
}
