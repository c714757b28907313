//! Has waiters try again: after a write, when a job comes due, and when a pause ends.
//!
//! The usual way is to signal the key, so that the server tries each waiter. Redis 6.2 and 7.0 then
//! go on taking a waiter that finds nothing for their current client. The end of a command puts that
//! right, but the end of a timer does not, and if that client tracks keys, the next full sync
//! aborts the server. So there the timer *summons* only those waiters that will find something.

use redis_module::raw;

use super::keys::Keyspace;
use super::string::{Arg, OwnedString};
use super::{api, timer, wait};
use crate::server::{alarms, clock};
use crate::value::Value;

/// Whether the server is older than Redis 7.2, which brought this function.
pub(super) fn needs_summons() -> bool {
    // SAFETY: the API's pointers are written only at load.
    let newer = unsafe { raw::RedisModule_BlockClientOnKeysWithFlags };
    newer.is_none()
}

pub(super) fn alarm_key(keys: &Keyspace<'_>, name: &Arg) -> alarms::Key {
    (keys.database(), name.bytes().into())
}

pub(super) fn wake_by(keys: &Keyspace<'_>, name: &Arg, time: u64) {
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
    let may_signal = || !(needs_summons() && timer::is_ringing());
    match alarms::with(|alarms| alarms.dues(&key).map(|due| value.next_due(due)).min()) {
        Some(due) if due <= clock::microseconds() && may_signal() => signal(keys, name),
        Some(due) => wake_by(keys, name, due),
        None => {}
    }
}

/// The timer's work: tries the waiters of each key whose alarm is due.
pub(super) fn ring_alarms(keys: &mut Keyspace<'_>, now: u64) {
    while let Some(key) = alarms::with(|alarms| alarms.take_due(now)) {
        let name = OwnedString::new(&key.1);
        match timer::select(keys, key.0) {
            true if needs_summons() => wait::summon(keys, &name, &key),
            true => signal(keys, &name),
            false => {}
        }
    }
}
