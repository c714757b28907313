//! Waiters that have their reply, and that the server still counts as blocked.
//!
//! It does so until its event loop turns, and `CLIENT UNBLOCK … ERROR` would meanwhile send them a
//! second reply. For that moment a command filter points such a command at no client, so that it
//! answers 0, as it does for a native pop. At other times commands pay for no filter.

use std::collections::BTreeSet;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use redis_module::raw;

use super::string::{Arg, OwnedString};
use super::{Context, api};
use crate::server::{lock, parse_count};

static CLIENTS: Mutex<BTreeSet<u64>> = Mutex::new(BTreeSet::new());
static FILTER: AtomicPtr<raw::RedisModuleCommandFilter> = AtomicPtr::new(null_mut());

pub fn includes(client: u64) -> bool {
    lock(&CLIENTS).contains(&client)
}

/// Counts the client of `context` as served, and returns its id.
///
/// # Safety
/// `context` must be that of the callback in progress.
pub unsafe fn begin(context: Context) -> u64 {
    // SAFETY: the caller's promise.
    unsafe {
        let client = api!(RedisModule_GetClientId)(context);
        lock(&CLIENTS).insert(client);
        if FILTER.load(Relaxed).is_null() {
            let flags = raw::REDISMODULE_CMDFILTER_NOSELF as i32;
            FILTER.store(
                api!(RedisModule_RegisterCommandFilter)(context, Some(filter), flags),
                Relaxed,
            );
        }
        client
    }
}

/// For a client that starts another wait before the server has released its last.
///
/// # Safety
/// `context` must be that of the callback in progress.
pub unsafe fn forget(context: Context) {
    // SAFETY: the caller's promise.
    lock(&CLIENTS).remove(&unsafe { api!(RedisModule_GetClientId)(context) });
}

/// # Safety
/// `context` must be that of the callback in progress, which is not a filter.
pub unsafe fn end(context: Context, client: u64) {
    let mut clients = lock(&CLIENTS);
    clients.remove(&client);
    if clients.is_empty() && !FILTER.load(Relaxed).is_null() {
        // SAFETY: the context is the caller's promise, and the filter is ours and goes once.
        unsafe {
            api!(RedisModule_UnregisterCommandFilter)(context, FILTER.swap(null_mut(), Relaxed))
        };
    }
}

unsafe extern "C" fn filter(command: *mut raw::RedisModuleCommandFilterCtx) {
    // SAFETY: the command is valid during this call, and has the three words that are read. The
    // server takes over the string that replaces one.
    unsafe {
        if api!(RedisModule_CommandFilterArgsCount)(command) < 3 {
            return;
        }
        let words = [0, 1, 2].map(|at| api!(RedisModule_CommandFilterArgGet)(command, at));
        if let [name, action, client] = Arg::slice(words.as_ptr(), 3)
            && name.bytes().eq_ignore_ascii_case(b"CLIENT")
            && action.bytes().eq_ignore_ascii_case(b"UNBLOCK")
            && parse_count(client.bytes()).is_some_and(|client| includes(client as u64))
        {
            let nobody = std::mem::ManuallyDrop::new(OwnedString::new(b"0"));
            api!(RedisModule_CommandFilterArgReplace)(command, 2, nobody.raw());
        }
    }
}
