//! exzset: a Redis module for sorted sets whose scores have several dimensions.
//!
//! Each layer uses only those above it in this list:
//!
//! | Layer | Job |
//! |---|---|
//! | `score` | A score and its schema: parse, compare, add, print. |
//! | `zset` | The ordered set: storage, ranges, ranks, set algebra. Knows nothing of schemas. |
//! | `value` | What a key holds, its rules and its stored formats. Knows nothing of Redis. |
//! | `api` | Calls into the server, made safe. No policy, and none of the module's state. |
//! | `server` | How a value lives in a server: keys, expiry, waiting, pages. No `unsafe`. |
//! | `commands` | One file to a family of commands, and their table. No `unsafe`. |
//! | `entry` | Every function that the server calls. It alone ties the others together. |
//!
//! The interface is the module's commands. The Rust items are visible only for this repository's
//! benchmarks, soak and fuzz targets, and may change in any release.

#[allow(unsafe_code)]
mod api;
#[forbid(unsafe_code)]
mod commands;
#[allow(unsafe_code)]
mod entry;
#[doc(hidden)]
pub mod score;
#[forbid(unsafe_code)]
mod server;
#[doc(hidden)]
pub mod value;
#[doc(hidden)]
pub mod zset;

#[doc(hidden)]
pub use commands::Table;

#[doc(hidden)]
pub mod command {
    pub use crate::server::command::*;
    pub use crate::server::params::*;
}
