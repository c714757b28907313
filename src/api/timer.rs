//! The server's timers, and the wall clock that they go by.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use super::context::Context;
use super::{api, contain, hooks};

/// The id of our one timer that has not begun to ring, or 0, which the server never gives. Most
/// servers would free a timer twice if it were stopped from its own callback.
static PENDING: AtomicU64 = AtomicU64::new(0);
/// When that timer is due, in Unix microseconds.
static DUE: AtomicU64 = AtomicU64::new(0);
/// While it rings, about what the server takes the time to be. Otherwise 0.
static RUNG_AT: AtomicU64 = AtomicU64::new(0);
/// Valkey 9.1 reckons the time between its readings of the clock, and so may ring a little early.
const SLACK_MICROSECONDS: u64 = 1000;

/// The Unix time itself, which does not stand still.
pub fn microseconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as u64)
}

/// Has the timer's hook run after so long, and no longer at the time set before.
///
/// If the clock has stepped back during this ring, it sets none, and the caller must make up for
/// that from the server's cron. The server reads the clock once and rings all that is due by that
/// reading, so it would ring ours over and over, and serve no client until the clock had caught up.
pub fn set(context: Context<'_>, milliseconds: u16) {
    let due = microseconds() + u64::from(milliseconds) * 1000;
    if due + SLACK_MICROSECONDS < RUNG_AT.load(Relaxed) {
        return;
    }
    DUE.store(due, Relaxed);
    let (context, ring) = (context.raw(), Some(hooks::get().timer));
    // SAFETY: the context is valid, the pending timer is not ringing, and the hook is a timer's.
    // Neither call runs any callback.
    unsafe {
        if let pending @ 1.. = PENDING.load(Relaxed) {
            api!(RedisModule_StopTimer)(context, pending, null_mut());
        }
        let id = api!(RedisModule_CreateTimer)(context, milliseconds.into(), ring, null_mut());
        PENDING.store(id, Relaxed);
    }
}

/// All that the timer's hook may do. It contains a panic in `work`.
pub fn ringing(work: impl FnOnce()) {
    PENDING.store(0, Relaxed);
    RUNG_AT.store(DUE.load(Relaxed).max(microseconds()), Relaxed);
    contain(work);
    RUNG_AT.store(0, Relaxed);
}
