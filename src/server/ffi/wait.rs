//! The one path of every command that waits.
//!
//! A command tries its work, and calls [`Call::wait`] if there is none. When one of its keys has
//! what it awaits, the whole command runs again, as a native one does: it is checked afresh, and
//! takes its keys in the order that it named them.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::num::NonZeroU64;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use redis_module::raw;

use super::call::Call;
use super::keys::{Holding, Keyspace};
use super::reply::Reply;
use super::string::Arg;
use super::wake::{alarm_key, needs_summons, wake_by};
use super::{Context, FAILED, OK, admission, api, contain, flags, is_paused, served, timer};
use crate::server::alarms::{self, Alarms};
use crate::server::command::Command;
use crate::server::{Result, clock};
use crate::value::claim::Due;

/// What a key must have for a waiter to try again.
#[derive(Clone, Copy)]
pub enum Awaiting {
    Member,
    /// A member whose time has come.
    Job(Due),
}

/// Runs a command from its words.
pub(super) type Execute = fn(&mut Call<'_>, &[Arg]) -> Result;

/// Why a command is running.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    /// It has just arrived. If it waits, this is how to run it again.
    First(Execute),
    Woken,
    /// It was woken, found nothing, and has not replied.
    StillWaiting,
}

struct Waiter {
    command: &'static Command,
    execute: Execute,
    awaiting: Awaiting,
    /// The keys in whose alarms it is counted.
    watched: Vec<alarms::Key>,
    /// The keys in whose lines it stands, each with its ticket. Empty unless it may be summoned.
    lines: Vec<(alarms::Key, u64)>,
    blocked: Cell<*mut raw::RedisModuleBlockedClient>,
    /// Its client's id, once it has its reply.
    served: Cell<Option<u64>>,
}

impl Call<'_> {
    /// Waits for one of `names`, for ever if there is no timeout. A timeout is answered with nil,
    /// at once where the client may not block.
    pub fn wait(&mut self, names: &[Arg], milliseconds: Option<NonZeroU64>, awaiting: Awaiting) {
        let Turn::First(execute) = self.turn else {
            self.turn = Turn::StillWaiting;
            return;
        };
        let context = self.keys.context;
        let forbidding = raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING
            | raw::REDISMODULE_CTX_FLAGS_MULTI
            | raw::REDISMODULE_CTX_FLAGS_LUA;
        // SAFETY: the context is valid.
        if unsafe { flags(context) } & forbidding != 0 {
            return self.reply.nil_array();
        }

        let mut waiter = Waiter {
            command: self.command,
            execute,
            awaiting,
            watched: Vec::new(),
            lines: Vec::new(),
            blocked: Cell::new(null_mut()),
            served: Cell::new(None),
        };
        if let Awaiting::Job(job) = awaiting {
            for name in names {
                let key = alarm_key(&self.keys, name);
                alarms::with(|alarms| alarms.join(key.clone(), job));
                waiter.watched.push(key);
                if let Holding::Ours(value) = self.keys.peek(name) {
                    let due = value.next_due(job);
                    wake_by(&self.keys, name, due);
                }
            }
        }
        if needs_summons() {
            let place = |name| (alarm_key(&self.keys, name), alarms::with(Alarms::take_ticket));
            waiter.lines = names.iter().map(place).collect();
        }
        let waiter = Box::into_raw(Box::new(waiter));
        // SAFETY: the context is valid, and `Arg` has the layout of a string pointer. The server
        // only reads the array, and takes its own references. It gives the box to `release` once,
        // unless it declines to block, as Valkey does for a subscriber.
        unsafe {
            served::forget(context);
            let blocked = api!(RedisModule_BlockClientOnKeys)(
                context,
                Some(on_key_ready),
                Some(on_timeout),
                Some(release),
                milliseconds.map_or(0, NonZeroU64::get) as i64,
                names.as_ptr().cast_mut().cast(),
                names.len() as c_int,
                waiter.cast(),
            );
            if blocked.is_null() {
                release(context, waiter.cast());
                return self.reply.nil_array();
            }
            (*waiter).blocked.set(blocked);
            for place in &(*waiter).lines {
                alarms::with(|alarms| alarms.line_up(place.clone(), waiter.expose_provenance()));
            }
        }
    }
}

/// The waiter whose timeout callback is its turn.
static SUMMONED: AtomicPtr<Waiter> = AtomicPtr::new(null_mut());

/// Serves a key's waiters in order, without the server's trying them. See [`super::wake`].
pub(super) fn summon(keys: &mut Keyspace<'_>, name: &Arg, key: &alarms::Key) {
    let mut ticket = 0;
    while let Some((held, address)) = alarms::with(|alarms| alarms.next_in_line(key, ticket)) {
        ticket = held;
        let waiter = std::ptr::with_exposed_provenance_mut::<Waiter>(address);
        // SAFETY: a waiter and its handle live while it is in line, as both end in `release`, which
        // does not run within a timer. Unblocking runs the timeout callback at once, or does nothing
        // if the wait has ended.
        unsafe {
            if (*waiter).served.get().is_none() && (*waiter).is_due(keys, name) {
                SUMMONED.store(waiter, Relaxed);
                api!(RedisModule_UnblockClient)((*waiter).blocked.get(), null_mut());
                SUMMONED.store(null_mut(), Relaxed);
            }
        }
    }
}

impl Waiter {
    /// Whether to run the command now. If not, but it will be later, an alarm sees to it.
    fn is_due(&self, keys: &mut Keyspace<'_>, name: &Arg) -> bool {
        // A key that has come to hold another type leaves its waiters waiting.
        let Holding::Ours(value) = keys.peek(name) else { return false };
        if let Awaiting::Job(job) = self.awaiting {
            let due = value.next_due(job);
            if due > clock::microseconds() {
                wake_by(keys, name, due);
                return false;
            }
        }
        // A write during a pause would reach replicas that must stand still, and the server aborts.
        if is_paused() {
            let key = alarm_key(keys, name);
            alarms::with(|alarms| alarms.hold(key));
            timer::ring_by(keys, 0);
            return false;
        }
        true
    }

    /// Runs the command again. Returns whether it has replied.
    fn take_turn(&self, call: &mut Call<'_>, words: &[Arg]) -> bool {
        call.attempt(|call| {
            admission::readmit(call, words)?;
            (self.execute)(call, words)
        });
        let has_replied = !matches!(call.turn, Turn::StillWaiting);
        if has_replied {
            // SAFETY: a call's context is that of the callback in progress.
            self.served.set(Some(unsafe { served::begin(call.keys.context) }));
        }
        has_replied
    }
}

/// Returns `FAILED` to leave the client waiting.
unsafe extern "C" fn on_key_ready(
    context: Context,
    words: *mut *mut raw::RedisModuleString,
    count: c_int,
) -> c_int {
    // SAFETY: the server passes a valid context, the blocked command's words, and the private data
    // from `wait`, which lives until `release`. The ready key lives until this returns.
    unsafe {
        let waiter = api!(RedisModule_GetBlockedClientPrivateData)(context).cast::<Waiter>();
        let key = api!(RedisModule_GetBlockedClientReadyKey)(context);
        let (Some(waiter), [key]) = (waiter.as_ref(), Arg::slice(&key, (!key.is_null()).into()))
        else {
            return FAILED;
        };
        let words = Arg::slice(words, count);
        let mut call = Call::new(context, waiter.command, words, Turn::Woken);
        if contain(|| waiter.is_due(&mut call.keys, key)) != Some(true) {
            return FAILED;
        }
        if !waiter.take_turn(&mut call, words) {
            // Only a clock that stepped back leads here. An alarm for now is set right when it rings.
            contain(|| wake_by(&call.keys, key, 0));
            return FAILED;
        }
    }
    OK
}

unsafe extern "C" fn on_timeout(
    context: Context,
    words: *mut *mut raw::RedisModuleString,
    count: c_int,
) -> c_int {
    // SAFETY: the server passes a valid context and the blocked command's words. A summoned waiter
    // lives until `summon` returns.
    unsafe {
        let has_reply = match SUMMONED.swap(null_mut(), Relaxed).as_ref() {
            Some(waiter) => {
                let words = Arg::slice(words, count);
                waiter.take_turn(&mut Call::new(context, waiter.command, words, Turn::Woken), words)
            }
            None => served::includes(api!(RedisModule_GetClientId)(context)),
        };
        if !has_reply {
            Reply::new(context).nil_array();
        }
    }
    OK
}

unsafe extern "C" fn release(context: Context, waiter: *mut c_void) {
    // SAFETY: the server gives back, once, the box from `wait`, with a valid context.
    unsafe {
        let waiter = Box::<Waiter>::from_raw(waiter.cast());
        waiter.watched.iter().for_each(|key| alarms::with(|alarms| alarms.leave(key)));
        waiter.lines.iter().for_each(|place| alarms::with(|alarms| alarms.step_out(place)));
        if let Some(id) = waiter.served.get() {
            served::end(context, id);
        }
    }
}
