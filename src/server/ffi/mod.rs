//! Every call into the server, and every function that it calls back.
//!
//! Three facts recur in the safety comments:
//! - The server calls commands on one thread, and a context is valid until its callback returns.
//! - The API's function pointers are written once, at load, before any other code here runs.
//! - A value of our type is always a `Box<Value>` that the server holds as a raw pointer.

mod admission;
mod allocator;
pub mod call;
mod datatype;
mod expiry;
pub mod keys;
pub mod module;
mod native;
pub mod operands;
pub mod propagate;
mod rdb;
mod register;
pub mod reply;
mod served;
pub mod string;
mod timer;
pub mod wait;
mod wake;

use std::ffi::{CString, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use redis_module::raw;

type Context = *mut raw::RedisModuleCtx;

const OK: c_int = raw::REDISMODULE_OK as c_int;
const FAILED: c_int = raw::REDISMODULE_ERR as c_int;

/// An API function that Redis 6.2 has. Loading fails on older servers.
macro_rules! api {
    ($name:ident) => {
        redis_module::raw::$name.expect("the server has the module API of Redis 6.2")
    };
}
use api;

/// Runs `work`, and turns a panic into `None`: one that reached the server would abort it.
/// The set is safe Rust, so whatever state a panic leaves cannot corrupt the server's memory.
#[inline]
fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

/// A C string of `text`, less any NUL in it.
fn c_string(text: impl ToString) -> CString {
    CString::new(text.to_string().replace('\0', "")).unwrap_or_default()
}

/// Valkey's own word on whether a command is to be obeyed, which covers a slot's import too.
static MUST_OBEY: OnceLock<unsafe extern "C" fn(Context) -> c_int> = OnceLock::new();

/// # Safety
/// `context` must be valid or null.
unsafe fn flags(context: Context) -> u32 {
    // SAFETY: the caller's promise.
    unsafe { api!(RedisModule_GetContextFlags)(context) as u32 }
}

/// Whether a command comes from a primary, the AOF, or the node that a slot is moving from.
///
/// # Safety
/// `context` must be that of a command in progress.
unsafe fn is_obeyed(context: Context) -> bool {
    let obeyed = raw::REDISMODULE_CTX_FLAGS_REPLICATED | raw::REDISMODULE_CTX_FLAGS_LOADING;
    // SAFETY: the caller's promise.
    unsafe { flags(context) & obeyed != 0 || MUST_OBEY.get().is_some_and(|ask| ask(context) != 0) }
}

/// Whether writes are paused: by a client, or for a failover, a shutdown or a slot's handover.
fn is_paused() -> bool {
    // SAFETY: it takes no argument, and is called only where the server's lock is held.
    unsafe { api!(RedisModule_AvoidReplicaTraffic)() != 0 }
}
