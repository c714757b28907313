//! The server's timers.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::context::Context;
use super::{api, hooks};

/// The id of our one timer that has not begun to ring, or 0, which the server never gives. Most
/// servers would free a timer twice if it were stopped from its own callback.
static PENDING: AtomicU64 = AtomicU64::new(0);

/// Has the timer's hook run after so long, and no longer at the time set before.
pub fn set(context: Context<'_>, milliseconds: u16) {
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

/// The first thing that the timer's hook must do.
pub fn begin_ringing() {
    PENDING.store(0, Relaxed);
}
