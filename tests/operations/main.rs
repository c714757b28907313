//! What an operator relies on, shown on real servers.

#[path = "../support/mod.rs"]
mod support;

mod catalog;
mod common;
mod payload;
mod traffic;

mod acl;
mod atomicity;
mod blocking;
#[cfg(target_os = "linux")]
mod clock;
mod connections;
mod damage;
mod data;
mod databases;
mod deadlines;
mod durability;
mod importing;
mod introspection;
mod jobs;
mod keyspace;
mod limits;
mod memory;
mod neighbours;
mod overdue;
mod pages;
mod rollback;
mod scripting;
mod signals;
mod stored;
mod waiters;
