//! What the commands reply, on a real server.

mod algebra;
mod errors;
mod hostile;
mod leaderboards;
mod native;
mod reading;
mod scores;
#[path = "../support/mod.rs"]
mod support;
