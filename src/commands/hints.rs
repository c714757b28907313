//! Causes to add to an error whose known text would send the user after the wrong mistake.

use crate::server::command::Command;
use crate::server::{Args, Error, Keyword, Quoted, Result};

pub fn is_option(command: &Command, word: &[u8]) -> bool {
    command.params.iter().any(|param| param.has_token(word))
}

/// For a word that stands where `what` belongs, and cannot be one. Most often `what` was left out.
#[cold]
pub fn in_place_of(error: Error, word: &[u8], what: &str) -> Error {
    error.because(format_args!("{} stands where {what} belongs", Quoted::new(word)))
}

/// The next argument as an integer, where it has a place of its own and no option names it.
pub fn positional_integer(args: &mut Args<'_>, what: &str) -> Result<i64> {
    let integer = args.integer(Error::Integer);
    integer.map_err(|error| error.because(format_args!("that is where {what} belongs")))
}

/// For a word that is left after `MEMBERS n member ...`.
#[cold]
pub fn after_members(command: &Command, word: &Keyword<'_>) -> Error {
    word.unexpected().because(if is_option(command, word) {
        "each option comes once, before MEMBERS"
    } else {
        "there are more members than MEMBERS says"
    })
}

/// Fails if anything follows `MEMBERS n member ...`.
pub fn finish_members(command: &Command, mut args: Args<'_>) -> Result {
    args.option().map_or(Ok(()), |word| Err(after_members(command, &word)))
}
