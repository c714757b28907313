//! One waiter's turn at one key: whether it has come, and taking it.

use crate::api::blocking::Ticket;
use crate::api::context::Context;
use crate::api::keys::Holding;
use crate::api::string::Arg;
use crate::server::clock::Clock;
use crate::server::command::{Call, Commands, Turn};
use crate::server::keyspace::Keyspace;
use crate::server::standing::{Actor, Standing, Verdict};
use crate::server::state::lines::Awaiting;
use crate::server::{admission, dispatch, filter, schedule, state};

/// The checks that need no key. If it may not look now, but may later, an alarm sees to that.
///
/// Time passes while the server goes down a line, so of those who await the same only the first
/// may look: the second could find a job that was not due for it.
pub fn may_look(context: Context<'_>, ticket: Ticket, name: &Arg) -> Option<Standing> {
    let (database, name) = (context.database(), name.bytes());
    let is_next = state::of(context).lines(|lines| {
        let is_first = || lines.firsts(database, name).iter().any(|first| first.0 == ticket);
        lines.waiter(ticket).is_some_and(|waiter| waiter.awaiting == Awaiting::Member || is_first())
    });
    let standing = is_next.then(|| Standing::read(context, Actor::Waiter))?;
    if standing.verdict() == Verdict::Wait {
        schedule::alarm(context, database, name, 0);
        return None;
    }
    Some(standing)
}

/// Whether the key has what the waiter awaits, and nobody before it is owed that.
pub fn is_due(keys: &mut Keyspace<'_>, ticket: Ticket, name: &Arg) -> bool {
    let (context, database) = (keys.0.context(), keys.0.context().database());
    // A key that has come to hold another type leaves its waiters waiting.
    let Holding::Ours(value) = keys.peek(name) else { return false };
    let (awaiting, firsts) = state::of(context).lines(|lines| {
        (lines.waiter(ticket).map(|waiter| waiter.awaiting), lines.firsts(database, name.bytes()))
    });
    let Some(Awaiting::Job(due)) = awaiting else { return awaiting.is_some() };
    let now = Clock(context).for_jobs();
    let time = value.next_due(due, now);
    let is_owed = |&(first, awaiting): &(Ticket, Awaiting)| {
        first < ticket && matches!(awaiting, Awaiting::Job(due) if value.next_due(due, now) <= now)
    };
    let is_due = time <= now && !firsts.iter().any(is_owed);
    if !is_due {
        schedule::alarm(context, database, name.bytes(), time);
    }
    is_due
}

/// Runs the command again. Returns whether it has replied.
pub fn take<T: Commands>(
    keys: &mut Keyspace<'_>,
    ticket: Ticket,
    words: &[Arg],
    standing: Standing,
) -> bool {
    let (context, state) = (keys.0.context(), state::of(keys.0.context()));
    let user = context.user_name();
    let position = state.lines(|lines| {
        let waiter = lines.waiter(ticket)?;
        // A deleted user's connection is `default`'s until it closes, and reads no more replies.
        let is_alive = waiter.user.as_deref() == user.as_deref().map(Arg::bytes);
        is_alive.then_some(waiter.command)
    });
    let Some(command) = position.and_then(|position| T::ALL.get(position)) else {
        state.lines(|lines| lines.step_out(ticket));
        return false;
    };

    let mut call = Call::new(keys.0.lend(), command, words, Turn::Woken);
    call.attempt(|call| {
        admission::readmit(call, words, standing)?;
        dispatch::execute::<T>(command, call, words)
    });
    if matches!(call.turn, Turn::StillWaiting) {
        // Only a clock that stepped back leads here. An alarm for now is set right when it rings.
        for name in command.key_names(words) {
            schedule::alarm(context, context.database(), name.bytes(), 0);
        }
        return false;
    }
    state.lines(|lines| lines.serve(ticket));
    filter::update(context);
    true
}
