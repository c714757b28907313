//! The one way into a command, when it arrives and again each time that it is woken.

use super::command::{Call, Command, Commands, Keys, Turn};
use super::error::{Error, Result};
use super::standing::Actor;
use super::{admission, settings};
use crate::api::host::{self, Quirk};
use crate::api::keys;
use crate::api::string::Arg;

/// Runs the command at `position` in the table. Knowing it at compile time spares it the checks
/// that are for others.
#[inline(always)]
pub fn arrive<T: Commands>(keys: keys::Keys<'_>, position: usize, words: &[Arg]) {
    if let Some(command) = T::ALL.get(position) {
        Call::new(keys, command, words, Turn::First(position)).attempt(
            #[inline(always)]
            |call| execute::<T>(command, call, words),
        );
    }
}

#[inline(always)]
pub(super) fn execute<T: Commands>(
    command: &'static Command,
    call: &mut Call<'_>,
    words: &[Arg],
) -> Result {
    if !command.arity.admits(words.len()) {
        return Err(Error::Arity(command.name));
    }
    if matches!(command.keys, Keys::CountedAt(_))
        && host::is_cluster()
        && host::has(Quirk::UnsafeKeysCallback)
    {
        admission::check_slot(call, words)?;
    }
    if command.effect.writes()
        && settings::is_rollback_safe()
        && Actor::of_command(call.context()) == Actor::Client
    {
        T::check_rollback(call)?;
    }
    (command.run)(call)
}
