//! The module's one timer. It runs only while there is a deadline or an alarm.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use redis_module::raw;

use super::keys::Keyspace;
use super::{Context, OK, api, contain, expiry, is_paused, wake};
use crate::server::{alarms, clock, lock, timetable};

/// The server's timers do not follow a clock that is set forward, so none is left longer than this.
const LONGEST_MILLISECONDS: u64 = 1000;
/// Nothing tells a module that a pause has ended, or that it may write again.
const PAUSED_MICROSECONDS: u64 = 5000;
const FORBIDDEN_MICROSECONDS: u64 = 100_000;

/// When the timer rings, in Unix microseconds, and its id.
static PENDING: Mutex<Option<(u64, raw::RedisModuleTimerID)>> = Mutex::new(None);

/// While it rings, whatever asks for the timer finds it set for sooner.
const RINGING: Option<(u64, raw::RedisModuleTimerID)> = Some((0, 0));

pub fn is_ringing() -> bool {
    *lock(&PENDING) == RINGING
}

/// Has the timer ring at `time`, in Unix microseconds, unless it will sooner.
pub fn ring_by(keys: &Keyspace<'_>, time: u64) {
    let mut pending = lock(&PENDING);
    if time == u64::MAX || pending.is_some_and(|(set, _)| set <= time) {
        return;
    }
    let wait = time.saturating_sub(clock::microseconds()).div_ceil(1000).min(LONGEST_MILLISECONDS);
    // SAFETY: the context is valid, and the id is that of our timer, which has not rung. Neither
    // call runs any callback.
    unsafe {
        if let Some((_, id)) = *pending {
            api!(RedisModule_StopTimer)(keys.context, id, null_mut());
        }
        let id = api!(RedisModule_CreateTimer)(keys.context, wait as i64, Some(ring), null_mut());
        *pending = Some((time, id));
    }
}

/// Makes `keys` another database. Only for the timer, whose context is no client's.
pub fn select(keys: &mut Keyspace<'_>, database: c_int) -> bool {
    // SAFETY: the context is valid, and the unique borrow means that no key is open.
    unsafe { api!(RedisModule_SelectDb)(keys.context, database) == OK }
}

unsafe extern "C" fn ring(context: Context, _: *mut c_void) {
    *lock(&PENDING) = RINGING;
    // SAFETY: the server passes a context that is valid until this returns.
    let mut keys = unsafe { Keyspace::new(context) };
    let now = clock::microseconds();
    let (mut alarms_from, mut removals_from) = (0, 0);
    if is_paused() {
        (alarms_from, removals_from) = (now + PAUSED_MICROSECONDS, now + PAUSED_MICROSECONDS);
    } else {
        contain(|| wake::ring_alarms(&mut keys, now));
        if contain(|| expiry::step(&mut keys, now / 1000)) != Some(true) {
            removals_from = now + FORBIDDEN_MICROSECONDS;
        }
    }
    let alarm = alarms::with(|alarms| alarms.next()).max(alarms_from);
    let removal = timetable::EARLIEST.load(Relaxed).saturating_mul(1000).max(removals_from);
    *lock(&PENDING) = None;
    ring_by(&keys, alarm.min(removal));
}
