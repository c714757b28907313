//! The timer, waiters, the command filter and the server's events.

use std::ffi::{CStr, c_char, c_int, c_void};

use redis_module::raw;

use crate::api::context::Context;
use crate::api::filter::Incoming;
use crate::api::hooks::{self, Hooks};
use crate::api::keys::Keys;
use crate::api::string::{Arg, Lent};
use crate::api::{FAILED, OK, RawContext, RawString, api, blocking, contain, host, timer};
use crate::commands::Table;
use crate::server::{expiry, rounds, standing, waiting};

/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn register(context: Context<'_>) {
    let event = |id| raw::RedisModuleEvent { id, dataver: 1 };
    // SAFETY: each function below is written for its role, and the context is the caller's promise.
    unsafe {
        hooks::install(Hooks { timer: ring, key_ready, timeout, release, filter, generic_event });
        let subscribe = api!(RedisModule_SubscribeToServerEvent);
        subscribe(context.raw(), event(raw::REDISMODULE_EVENT_CRON_LOOP), Some(cron));
        if host::has_import_mode() {
            subscribe(context.raw(), event(raw::REDISMODULE_EVENT_CONFIG), Some(configured));
        }
    }
}

/// # Safety
/// `context` must be that of the callback in progress, which calls this once and does not let the
/// result outlive it. If it has come in the middle of another, that must be from a call that took
/// that one's `Keys`. Those that may come from any call, as the helper's does, must take none.
#[inline(always)]
pub unsafe fn keys<'a>(context: RawContext) -> Keys<'a> {
    // SAFETY: the caller's promise.
    unsafe { Keys::new(Context::new(context)) }
}

unsafe extern "C" fn ring(context: RawContext, _: *mut c_void) {
    // SAFETY: the context is this callback's.
    timer::ringing(|| rounds::ring(unsafe { keys(context) }));
}

unsafe extern "C" fn cron(context: RawContext, _: raw::RedisModuleEvent, _: u64, _: *mut c_void) {
    // SAFETY: the context is this callback's.
    contain(|| rounds::cron(unsafe { keys(context) }));
}

unsafe extern "C" fn configured(
    context: RawContext,
    _: raw::RedisModuleEvent,
    _: u64,
    _: *mut c_void,
) {
    // SAFETY: the context is this callback's.
    standing::forget_settings(unsafe { Context::new(context) });
}

/// Returns `FAILED` to leave the client waiting.
unsafe extern "C" fn key_ready(context: RawContext, words: *mut RawString, count: c_int) -> c_int {
    // SAFETY: the server passes this callback's context, and the blocked command's words.
    let (keys, words, ready) = unsafe {
        (keys(context), Arg::slice(words, count), blocking::ready(Context::new(context)))
    };
    let attempt = |(ticket, name): (_, Lent<'_>)| {
        contain(|| waiting::try_waiter::<Table>(keys, ticket, &name, words))
    };
    if ready.and_then(attempt) == Some(true) { OK } else { FAILED }
}

unsafe extern "C" fn timeout(context: RawContext, words: *mut RawString, count: c_int) -> c_int {
    // SAFETY: as in `key_ready`.
    let (keys, words) = unsafe { (keys(context), Arg::slice(words, count)) };
    contain(|| waiting::time_out::<Table>(keys, words));
    OK
}

unsafe extern "C" fn release(_: RawContext, data: *mut c_void) {
    // SAFETY: the server holds its lock, and gives the data back once. Its context may have no client.
    let (context, ticket) = unsafe { (Context::assume_lock(), blocking::release(data)) };
    contain(|| waiting::release(context, ticket));
}

unsafe extern "C" fn filter(command: *mut raw::RedisModuleCommandFilterCtx) {
    // SAFETY: the server holds its lock, and the command is valid during this call.
    let (context, mut command) = unsafe { (Context::assume_lock(), Incoming::new(command)) };
    contain(|| {
        expiry::screen(context, &command);
        waiting::screen(context, &mut command);
    });
}

unsafe extern "C" fn generic_event(
    context: RawContext,
    _: c_int,
    event: *const c_char,
    name: RawString,
) -> c_int {
    // SAFETY: the server passes a context, a C string and a string, valid until this returns.
    let (keys, event, name) = unsafe { (keys(context), CStr::from_ptr(event), Arg::lent(name)) };
    contain(|| name.map(|name| expiry::hear(keys, event.to_bytes(), &name)));
    OK
}
