//! The commands. [`table`] declares each one, and the other files run them, a family to a file.
//!
//! A command parses all of its arguments before it changes a key, so one that fails has changed
//! nothing. To add a command, add a row to the table and the function that the row names.

mod add;
mod algebra;
mod bounds;
mod claim;
mod expire;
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
