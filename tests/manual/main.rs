//! Holds the manual to its word: its examples, its links and its migration steps.

#[path = "../support/mod.rs"]
mod support;

mod errors;
mod examples;
mod floors;
mod links;
mod migration;
mod page;
mod queue;
