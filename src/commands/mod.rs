//! The commands. [`table`] declares each one, and the other files run them, a family to a file.
//!
//! A command parses all of its arguments before it touches a key, so one that fails has changed
//! nothing. To add a command, add a row to the table and the function that the row names.

mod add;
mod algebra;
mod lookup;
mod pop;
mod random;
mod range;
mod rank;
mod remove;
mod rows;
mod scan;
mod syntax;
mod table;

pub use table::Table;
