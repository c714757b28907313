//! The module API made safe: arguments, keys, replies, waiting, timers and the data type.
//!
//! Everything `unsafe` is under [`ffi`]. The files beside it are plain Rust.

mod agenda;
mod alarms;
mod args;
pub mod clock;
pub mod command;
mod disposal;
mod error;
#[allow(unsafe_code)]
pub mod ffi;
mod settings;
mod timetable;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use args::{Args, Keyword, parse_count, parse_integer};
pub use error::{Error, Quoted, Result};
pub use ffi::call::Call;
pub use ffi::keys::{Holding, WriteKey};
pub(crate) use ffi::module::entry_point;
pub use ffi::operands::Purpose;
pub use ffi::propagate::{Replicate, Word};
pub use ffi::reply::Reply;
pub use ffi::string::Arg;
pub use ffi::wait::Awaiting;

/// A panic is contained and the server goes on, so a lock must outlive one too.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
