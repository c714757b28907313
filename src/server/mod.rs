//! How a value lives in a server. This is all policy, and all safe Rust.
//!
//! Each file uses only those above it in this list:
//!
//! | Files | Job |
//! |---|---|
//! | `error`, `args`, `settings`, `reply`, `params` | A command's words, in and out |
//! | `state` | All that the module remembers |
//! | `standing`, `clock` | Who is acting, in what state of the server, and by whose time |
//! | `timer`, `filter`, `schedule` | Asking to be called back, and noting what for |
//! | `keyspace` | Reading, writing and committing |
//! | `command`, `admission`, `dispatch` | One call of a command |
//! | `expiry`, `waiting`, `pages` | Deadlines, blocked clients and kept replies, each behind one door |
//! | `arrival`, `rounds` | Values that arrive whole, and what the timer does when it rings |

mod admission;
mod args;
pub mod arrival;
mod clock;
pub mod command;
pub mod dispatch;
mod disposal;
mod error;
pub mod expiry;
mod filter;
mod keyspace;
pub mod pages;
pub mod params;
mod reply;
pub mod rounds;
mod schedule;
pub mod settings;
pub mod standing;
mod state;
mod timer;
pub mod waiting;

pub use args::{Args, Keyword, parse_count, parse_integer};
pub use clock::Clock;
pub use command::Call;
pub use error::{Error, Quoted, Result};
pub use keyspace::{Keyspace, Purpose, WriteKey};
pub use reply::{Columns, Reply};
pub use state::lines::Awaiting;

pub use crate::api::host::has_subkey_events;
pub use crate::api::keys::Holding;
pub use crate::api::propagate::{Replicate, Word};
pub use crate::api::string::Arg;
