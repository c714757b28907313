//! Clients that are blocked on keys.

use std::ffi::{c_int, c_void};
use std::num::NonZeroU64;
use std::ptr::null_mut;
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use redis_module::raw;

use super::context::Context;
use super::keys::Keys;
use super::string::{Arg, Lent};
use super::{api, hooks};

/// The module's name for one wait.
pub type Ticket = u64;

/// What the server holds for us during a wait.
struct Wait {
    ticket: Ticket,
    /// Null once we have ended the wait, or the server has released it.
    handle: AtomicPtr<raw::RedisModuleBlockedClient>,
}

#[derive(Clone)]
pub struct Blocked(Arc<Wait>);

impl Blocked {
    /// Blocks the client of a command that may block, unless the server declines, as Valkey does
    /// for a subscriber. Then no hook will run.
    pub fn on_keys(
        context: Context<'_>,
        names: &[Arg],
        milliseconds: Option<NonZeroU64>,
        ticket: Ticket,
    ) -> Option<Self> {
        let (wait, hooks) = (Arc::new(Wait { ticket, handle: AtomicPtr::default() }), hooks::get());
        let data = Arc::into_raw(wait.clone());
        // SAFETY: the context is valid, and `Arg` has the layout of a string pointer. The server
        // only reads the array, and takes its own references. It gives `data` to the release hook
        // once, unless it returns null.
        unsafe {
            let handle = api!(RedisModule_BlockClientOnKeys)(
                context.raw(),
                Some(hooks.key_ready),
                Some(hooks.timeout),
                Some(hooks.release),
                milliseconds.map_or(0, NonZeroU64::get) as i64,
                names.as_ptr().cast_mut().cast(),
                names.len() as c_int,
                data.cast_mut().cast(),
            );
            if handle.is_null() {
                drop(Arc::from_raw(data));
                return None;
            }
            wait.handle.store(handle, Relaxed);
        }
        Some(Self(wait))
    }

    /// Ends the wait, unless it has ended. On Redis 6.2 and 7.0, and on Valkey, the timeout hook
    /// runs at once.
    pub fn time_out(&self, _: &mut Keys<'_>) {
        let handle = self.0.handle.swap(null_mut(), Relaxed);
        if !handle.is_null() {
            // SAFETY: the server frees the handle only after the release hook, which nulls it. The
            // swap keeps the timeout hook from ending the wait again. That hook may change keys,
            // and the unique borrow means that no value is borrowed.
            unsafe { api!(RedisModule_UnblockClient)(handle, null_mut()) };
        }
    }
}

/// Who is being tried, and for which key.
///
/// # Safety
/// `context` must be that of the hook for a ready key.
pub unsafe fn ready<'a>(context: Context<'a>) -> Option<(Ticket, Lent<'a>)> {
    // SAFETY: the private data is the `Wait` from `on_keys`, which lives until it is released. The
    // ready key lives until the hook returns.
    unsafe {
        let wait = api!(RedisModule_GetBlockedClientPrivateData)(context.raw()).cast::<Wait>();
        let key = Arg::lent(api!(RedisModule_GetBlockedClientReadyKey)(context.raw()))?;
        Some((wait.as_ref()?.ticket, key))
    }
}

/// # Safety
/// `data` must be what the server passed to the release hook, and not be used again.
pub unsafe fn release(data: *mut c_void) -> Ticket {
    // SAFETY: the server gives back, once, the reference from `on_keys`.
    let wait = unsafe { Arc::<Wait>::from_raw(data.cast()) };
    wait.handle.store(null_mut(), Relaxed);
    wait.ticket
}
