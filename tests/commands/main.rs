//! What the commands reply, on a real server.

mod scores;
#[path = "../support/mod.rs"]
mod support;
