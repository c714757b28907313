//! The module API made safe: arguments, keys, replies, blocking and the data type.
//!
//! Everything `unsafe` is under [`ffi`]. The files beside it are plain Rust.

mod args;
pub(crate) mod command;
mod error;
#[allow(unsafe_code)]
pub(crate) mod ffi;
mod settings;

pub(crate) use args::{Args, parse_integer};
pub(crate) use error::{Error, Quoted, Result};
pub(crate) use ffi::call::{Call, Wake};
pub(crate) use ffi::keys::{Replicate, Word, WriteKey};
pub(crate) use ffi::module::entry_point;
pub(crate) use ffi::reply::Reply;
pub(crate) use ffi::string::Arg;
