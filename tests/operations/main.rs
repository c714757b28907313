//! What an operator relies on, shown on real servers.

#[path = "../support/mod.rs"]
mod support;

mod catalog;
mod common;
mod payload;
mod traffic;

mod acl;
mod blocking;
#[cfg(target_os = "linux")]
mod clock;
mod damage;
mod data;
mod deadlines;
mod durability;
mod introspection;
mod jobs;
mod keyspace;
mod limits;
mod memory;
mod neighbours;
mod rollback;
mod scripting;
mod signals;
mod stored;
mod waiters;
