//! One call of a command.

use super::keys::Keyspace;
use super::reply::Reply;
use super::string::Arg;
use super::wait::Turn;
use super::{Context, admission, contain, is_obeyed};
use crate::server::command::{Command, Commands, Keys};
use crate::server::{Args, Error, Result, settings};

/// What a command works with. The fields can be borrowed apart, to stream a reply from a key.
pub struct Call<'a> {
    pub command: &'static Command,
    /// The words after the name.
    pub args: Args<'a>,
    pub keys: Keyspace<'a>,
    pub reply: Reply<'a>,
    pub(super) turn: Turn,
}

impl<'a> Call<'a> {
    /// # Safety
    /// `context` must be that of the callback in progress, which must outlast `'a`.
    #[inline]
    pub(super) unsafe fn new(
        context: Context,
        command: &'static Command,
        words: &'a [Arg],
        turn: Turn,
    ) -> Self {
        let args = Args::new(words.get(1..).unwrap_or_default());
        // SAFETY: the caller's promise. This is the callback's only `Keyspace`.
        let (keys, reply) = unsafe { (Keyspace::new(context), Reply::new(context)) };
        Self { command, args, keys, reply, turn }
    }

    /// Whether the command comes from a primary or from the AOF. It has been done elsewhere, so it
    /// must neither be refused nor judged by this server's clock.
    pub fn is_obeyed(&self) -> bool {
        // SAFETY: the context is valid, as `new` requires.
        unsafe { is_obeyed(self.keys.context) }
    }

    /// Replies with the error if `work` fails or panics.
    #[inline(always)]
    pub(super) fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result) {
        if let Err(error) = contain(|| work(self)).unwrap_or(Err(Error::Internal)) {
            self.reply.error(&error);
        }
    }
}

/// The one way into a command, when it arrives and again each time that it is woken.
#[inline(always)]
pub(super) fn execute<T: Commands>(
    command: &'static Command,
    call: &mut Call<'_>,
    words: &[Arg],
) -> Result {
    if !command.arity.admits(words.len()) {
        return Err(Error::Arity(command.name));
    }
    if matches!(command.keys, Keys::CountedAt(_)) && admission::checks_counted_keys() {
        admission::check_slot(call, words)?;
    }
    if command.effect.writes() && settings::is_rollback_safe() && !call.is_obeyed() {
        T::check_rollback(call)?;
    }
    (command.run)(call)
}
