//! The one path of every command that waits.
//!
//! A command tries its work, and calls [`Call::wait`] if there is none. When one of its keys has
//! what it awaits, the whole command runs again, as a native one does: it is checked afresh, and
//! takes its keys in the order that it named them.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::num::NonZeroU64;

use redis_module::raw;

use super::call::Call;
use super::keys::{Holding, Keyspace};
use super::reply::Reply;
use super::string::{Arg, OwnedString};
use super::{Context, FAILED, OK, admission, api, contain, flags, is_paused, served, timer};
use crate::server::command::Command;
use crate::server::{Result, alarms, clock};
use crate::value::Value;
use crate::value::claim::Unit;

/// What a key must have for a waiter to try again.
#[derive(Clone, Copy)]
pub enum Awaiting {
    Member,
    /// A member whose first dimension, in this unit, has come.
    Job(Unit),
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

        let (command, served) = (self.command, Cell::new(None));
        let mut waiter = Waiter { command, execute, awaiting, watched: Vec::new(), served };
        if let Awaiting::Job(unit) = awaiting {
            for name in names {
                let key = alarm_key(&self.keys, name);
                alarms::with(|alarms| alarms.join(key.clone(), unit));
                waiter.watched.push(key);
                if let Holding::Ours(value) = self.keys.peek(name) {
                    let due = value.next_due(unit);
                    wake_by(&self.keys, name, due);
                }
            }
        }
        let waiter = Box::into_raw(Box::new(waiter)).cast();
        // SAFETY: the context is valid, and `Arg` has the layout of a string pointer. The server
        // only reads the array, and takes its own references. It gives the box to `release` once,
        // unless it declines to block, as Valkey does for a subscriber.
        unsafe {
            let blocked = api!(RedisModule_BlockClientOnKeys)(
                context,
                Some(on_key_ready),
                Some(on_timeout),
                Some(release),
                milliseconds.map_or(0, NonZeroU64::get) as i64,
                names.as_ptr().cast_mut().cast(),
                names.len() as c_int,
                waiter,
            );
            if blocked.is_null() {
                release(context, waiter);
                self.reply.nil_array();
            }
        }
    }
}

fn alarm_key(keys: &Keyspace<'_>, name: &Arg) -> alarms::Key {
    (keys.database(), name.bytes().into())
}

fn wake_by(keys: &Keyspace<'_>, name: &Arg, time: u64) {
    if time < u64::MAX {
        let key = alarm_key(keys, name);
        alarms::with(|alarms| alarms.wake_by(&key, time));
        timer::ring_by(keys, time);
    }
}

fn signal(keys: &Keyspace<'_>, name: &Arg) {
    // SAFETY: the context and the name are valid. The server only notes the key for later.
    unsafe { api!(RedisModule_SignalKeyAsReady)(keys.context, name.raw()) }
}

/// After a write to a key: has those who wait for its jobs woken when the first is due.
pub(super) fn watch_for_jobs(keys: &Keyspace<'_>, name: &Arg, value: &Value) {
    let key = alarm_key(keys, name);
    match alarms::with(|alarms| alarms.unit(&key)).map(|unit| value.next_due(unit)) {
        Some(due) if due <= clock::microseconds() => signal(keys, name),
        Some(due) => wake_by(keys, name, due),
        None => {}
    }
}

/// The timer's work: has the server try the waiters of each key whose alarm is due.
pub(super) fn ring_alarms(keys: &mut Keyspace<'_>, now: u64) {
    while let Some((database, name)) = alarms::with(|alarms| alarms.take_due(now)) {
        if timer::select(keys, database) {
            signal(keys, &OwnedString::new(&name));
        }
    }
}

impl Waiter {
    /// Whether to run the command now. If not, but it will be later, an alarm sees to it.
    fn is_due(&self, keys: &mut Keyspace<'_>, name: &Arg) -> bool {
        // A key that has come to hold another type leaves its waiters waiting.
        let Holding::Ours(value) = keys.peek(name) else { return false };
        if let Awaiting::Job(unit) = self.awaiting {
            let due = value.next_due(unit);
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
        call.attempt(|call| {
            admission::readmit(call, words)?;
            (waiter.execute)(call, words)
        });
        if matches!(call.turn, Turn::StillWaiting) {
            // Only a clock that stepped back leads here. An alarm for now is set right when it rings.
            contain(|| wake_by(&call.keys, key, 0));
            return FAILED;
        }
        waiter.served.set(Some(served::begin(context)));
    }
    OK
}

unsafe extern "C" fn on_timeout(
    context: Context,
    _: *mut *mut raw::RedisModuleString,
    _: c_int,
) -> c_int {
    // SAFETY: the server passes a context that is valid until this returns.
    unsafe {
        if !served::includes(api!(RedisModule_GetClientId)(context)) {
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
        if let Some(id) = waiter.served.get() {
            served::end(context, id);
        }
    }
}
