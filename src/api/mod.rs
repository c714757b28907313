//! Calls into the server, made safe. There is no policy here, and none of the module's state.
//!
//! Four facts recur in the safety comments:
//! - A [`Context`] exists only while its thread holds the server's lock.
//! - The API's function pointers are written once, at load, before any other code here runs.
//! - A value of our type is always a `Box<Value>` that the server holds as a raw pointer.
//! - Other modules may change any key when one is opened, made or deleted, or an event is sent.
//!   All of those take the callback's one [`Keys`](keys::Keys), and so end every borrow of a value.

pub mod allocator;
pub mod blocking;
pub mod calls;
pub mod context;
pub mod filter;
pub mod helper;
pub mod hooks;
pub mod host;
pub mod keys;
mod native;
pub mod operands;
pub mod propagate;
pub mod reply;
pub mod stream;
pub mod string;
pub mod timer;
pub mod writes;

use std::ffi::{CString, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use redis_module::raw;

pub type RawContext = *mut raw::RedisModuleCtx;
pub type RawString = *mut raw::RedisModuleString;

pub const OK: c_int = raw::REDISMODULE_OK as c_int;
pub const FAILED: c_int = raw::REDISMODULE_ERR as c_int;

/// An API function that Redis 6.2 has. Loading fails on older servers.
macro_rules! api {
    ($name:ident) => {
        redis_module::raw::$name.expect("the server has the module API of Redis 6.2")
    };
}
pub(crate) use api;

/// Runs `work`, and turns a panic into `None`: one that reached the server would abort it.
/// The set is safe Rust, so whatever state a panic leaves cannot corrupt the server's memory.
#[inline(always)]
pub fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

/// A C string of `text`, less any NUL in it.
pub fn c_string(text: impl ToString) -> CString {
    CString::new(text.to_string().replace('\0', "")).unwrap_or_default()
}

/// Writes to the server's log, from any thread.
pub fn warn(text: std::fmt::Arguments<'_>) {
    let (text, context) = (c_string(text), std::ptr::null_mut());
    // SAFETY: the context may be null, and "%s" takes one C string.
    unsafe { api!(RedisModule_Log)(context, c"warning".as_ptr(), c"%s".as_ptr(), text.as_ptr()) }
}
