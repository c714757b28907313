//! Every call into the server, and every function that it calls back.
//!
//! Three facts recur in the safety comments:
//! - The server calls commands on one thread, and a context is valid until its callback returns.
//! - The API's function pointers are written once, at load, before any other code here runs.
//! - A value of our type is always a `Box<ZSet>` that the server holds as a raw pointer.

mod allocator;
pub mod call;
mod datatype;
pub mod keys;
pub mod module;
mod native;
mod operands;
mod register;
pub mod reply;
pub mod string;

use std::ffi::{CString, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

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
