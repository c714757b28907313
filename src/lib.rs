//! exzset: a Redis module for sorted sets whose scores have several dimensions.
//!
//! Each layer uses only those above it in this list:
//!
//! | Layer | Job |
//! |---|---|
//! | `score` | A score and its schema: parse, compare, add, print. |
//! | `zset` | The ordered set: storage, ranges, ranks, set algebra. Knows nothing of schemas. |
//! | `value` | What a key holds, its rules and its stored formats. Knows nothing of Redis. |
//! | `server` | The module API made safe. Only `server::ffi` calls the server. |
//! | `commands` | One file to a family of commands, and their table. No `unsafe`. |
//!
//! The interface is the module's commands. The Rust items are visible only for this repository's
//! benchmarks, soak and fuzz targets, and may change in any release.

#[forbid(unsafe_code)]
mod commands;
#[doc(hidden)]
pub mod score;
mod server;
#[doc(hidden)]
pub mod value;
#[doc(hidden)]
pub mod zset;

#[doc(hidden)]
pub use {commands::Table, server::command};

server::entry_point!(commands::Table);
