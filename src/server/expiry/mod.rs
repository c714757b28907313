//! Removal by the clock, and keeping the timetable's hints good as the server moves keys about.
//!
//! | A value with deadlines | Is placed by |
//! |---|---|
//! | Is written, or arrives as commands | The end of the write |
//! | Is loaded, restored or copied | The type's callback, which is told the key's name |
//! | Is renamed | The event on its new key, or where we must not listen, the command itself |
//! | Is in another database: moved, swapped, or loaded into a temporary one | A look in each, when it comes due |
//! | Is under a name that we missed | A scan of every key, in steps |
//! | Is freed or defragmented | The type's callback |

mod removal;
mod search;

use std::sync::atomic::Ordering::Relaxed;

use super::clock::{self, Clock};
use super::error::Result;
use super::keyspace::{Keyspace, WriteKey};
use super::schedule;
use super::standing::{Standing, Verdict};
use super::state::timetable::{self, address};
use super::state::{self, Following};
use crate::api::context::Context;
use crate::api::filter::Incoming;
use crate::api::keys::{Holding, Keys};
use crate::api::string::Arg;
use crate::value::Value;

/// About what the timetable spends on a value beside its name, for `MEMORY USAGE`.
pub const BYTES_A_VALUE: usize = 160;

/// Nothing tells a module that it may remove members again, or that a slot has arrived.
const RETRY_MICROSECONDS: u64 = 100_000;

/// For `INFO`. It takes no lock.
pub fn counts() -> [(&'static std::ffi::CStr, u64); 3] {
    let now = clock::microseconds() / 1000;
    [
        (c"expiring_keys", timetable::KEYS.load(Relaxed)),
        (c"expired_members", timetable::EXPIRED.load(Relaxed)),
        (c"expiry_lag_ms", now.saturating_sub(timetable::EARLIEST.load(Relaxed))),
    ]
}

impl Keyspace<'_> {
    /// Opens a key for a write that names `members` and sets so many `deadlines`. It first removes
    /// those of them that are overdue, so that they start afresh, and more than `deadlines` of the
    /// key's other overdue members, so that removal keeps up with any writer.
    #[inline(always)]
    pub fn write_members<'k, 'm>(
        &'k mut self,
        name: &'k Arg,
        members: impl IntoIterator<Item = &'m Arg>,
        deadlines: usize,
    ) -> Result<WriteKey<'k>> {
        let key = self.write(name)?;
        if (key.is_timed() || deadlines > 0) && is_any_overdue(key.context()) {
            return removal::before_write(key, &mut members.into_iter(), deadlines);
        }
        Ok(key)
    }

    /// The removal alone, for a write that opens two keys.
    pub fn expire_members(&mut self, name: &Arg, members: &[Arg]) {
        if is_any_overdue(self.0.context())
            && let Some(key) = self.write_quietly(name)
        {
            drop(removal::before_write(key, &mut members.iter(), 0));
        }
    }
}

#[inline(always)]
fn is_any_overdue(context: Context<'_>) -> bool {
    let earliest = timetable::EARLIEST.load(Relaxed);
    earliest != u64::MAX && earliest <= Clock(context).milliseconds()
}

/// The timer's work. Returns when it next has any, in Unix microseconds like `now`.
pub(super) fn step(keys: &mut Keyspace<'_>, standing: Standing, now: u64) -> u64 {
    let retry = now + RETRY_MICROSECONDS;
    if standing.verdict() != Verdict::Act || removal::step(keys, standing, now / 1000).is_break() {
        return timetable::EARLIEST.load(Relaxed).saturating_mul(1000).max(retry);
    }
    let is_reviewing = removal::review(keys, standing, now / 1000);
    let is_searching = search::step(&mut keys.0);
    timetable::with(|timetable| match timetable.next().saturating_mul(1000) {
        _ if is_reviewing || is_searching => now,
        next if timetable.has_aside() => next.min(retry),
        next => next,
    })
}

/// A value has been read or copied for the key `name`, and is not in it yet.
pub(super) fn arrived(context: Context<'_>, database: i32, name: &[u8], value: &Value) {
    if value.expiring() > 0 {
        schedule::track(context, database, name, value);
    }
}

/// The server is giving a value back. This may be on any thread.
pub fn freed(value: &Value) {
    if value.expiring() > 0 {
        timetable::with(|timetable| timetable.forget(address(value)));
    }
}

/// Defragmentation has moved a value from the address `old`.
pub fn moved(old: usize, value: &Value) {
    if old != address(value) && value.expiring() > 0 {
        timetable::with(|timetable| timetable.readdress(old, address(value)));
    }
}

/// A generic keyspace event.
pub fn hear(mut keys: Keys<'_>, event: &[u8], name: &Arg) {
    let context = keys.context();
    if event == b"rename_to"
        && timetable::KEYS.load(Relaxed) > 0
        && let Holding::Ours(value) = keys.peek(name)
    {
        // In a transaction, Valkey 9.1 may give the wrong database. That is only a hint.
        arrived(context, context.database(), name.bytes(), value);
    }
}

/// A command on its way in.
pub fn screen(context: Context<'_>, command: &Incoming<'_>) {
    let state = state::of(context);
    if state.following.get() == Following::Commands
        && let Some(names) = command.words_after(&[b"RENAME", b"RENAMENX"])
    {
        state.renames.borrow_mut().note(names);
    }
}

/// The key `name` is losing its value, which is freed next unless it is renamed or moved.
pub fn unlinked(context: Context<'_>, name: &[u8], value: &Value) {
    let state = state::of(context);
    if state.following.get() == Following::Commands
        && value.expiring() > 0
        && let Some(name) = state.renames.borrow_mut().take(name)
    {
        let database = timetable::with(|timetable| Some(timetable.place(address(value))?.database));
        schedule::track(context, database.unwrap_or_default(), &name, value);
    }
}
