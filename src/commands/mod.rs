//! The commands, a family to a file, which declares and runs them. [`table`] lists the families.
//!
//! A command parses all of its arguments before it changes a key, so one that fails has changed
//! nothing. To add a command, add a row to its family's `COMMANDS`, and the function it names.

mod add;
mod algebra;
mod bounds;
mod claim;
mod data;
mod expire;
mod guard;
mod hints;
mod lookup;
mod moves;
mod pop;
mod random;
mod range;
mod rank;
mod remove;
mod rollback;
mod rows;
mod scan;
mod syntax;
mod table;

pub use table::Table;
