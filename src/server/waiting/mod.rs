//! The one path of every command that waits.
//!
//! A command tries its work, and calls [`Call::wait`] if there is none. When one of its keys has
//! what it awaits, the whole command runs again, as a native one does: it is checked afresh, and
//! takes its keys in the order that it named them.
//!
//! The server tries a key's waiters when it is made or signalled. Where the timer must not signal
//! it, [`summons`] gives them the same turn.

mod summons;
mod turn;

use std::num::NonZeroU64;

use super::args::parse_count;
use super::command::{Call, Commands, Turn};
use super::error::{Error, Result};
use super::keyspace::Keyspace;
use super::state::lines::{Awaiting, Waiter};
use super::{filter, schedule, state};
use crate::api::blocking::{Blocked, Ticket};
use crate::api::context::Context;
use crate::api::filter::Incoming;
use crate::api::host::{self, Quirk};
use crate::api::keys::{Holding, Keys};
use crate::api::reply::Reply;
use crate::api::string::{Arg, OwnedString};
use crate::api::{contain, helper};
use crate::value::claim::Due;

impl Call<'_> {
    /// Waits for one of `names`, for ever if there is no timeout. A timeout is answered with nil,
    /// at once where the client may not block.
    pub fn wait(
        &mut self,
        names: &[Arg],
        milliseconds: Option<NonZeroU64>,
        awaiting: Awaiting,
    ) -> Result {
        let Turn::First(command) = self.turn else {
            self.turn = Turn::StillWaiting;
            return Ok(());
        };
        let (context, state) = (self.context(), state::of(self.context()));
        if !context.flags().may_block() {
            self.reply.nil_array();
            return Ok(());
        }
        let ticket = state.lines(|lines| lines.take_ticket());
        let blocked =
            Blocked::on_keys(context, names, milliseconds, ticket).ok_or(Error::CannotWait)?;
        let (database, client) = (context.database(), context.client());
        let keys = names.iter().map(|name| (database, name.bytes().into())).collect();
        let user = context.user_name().map(|name| name.bytes().into());
        let waiter = Waiter { command, awaiting, client, user, keys, blocked };
        state.lines(|lines| lines.join(ticket, waiter));

        if let Awaiting::Job(due) = awaiting {
            for name in names {
                if let Holding::Ours(value) = self.keys.peek(name) {
                    let time = value.next_due(due, self.clock.for_jobs());
                    schedule::announce_jobs(context, name, |_| time);
                }
            }
        }
        Ok(())
    }

    /// Whether a claim that has just arrived must wait its turn, even for a job that is due: others
    /// came first, and the timer has yet to wake them. The wait then has them all tried at once.
    pub fn is_behind_others(&mut self, name: &Arg, due: Due) -> bool {
        let (context, state) = (self.context(), state::of(self.context()));
        let is_overdue = |lines: &mut state::lines::Lines| {
            lines.alarm(context.database(), name.bytes()) <= self.clock.for_jobs()
        };
        matches!(self.turn, Turn::First(_))
            && state.has_claimants()
            && state.lines(is_overdue)
            && context.flags().may_block()
            && matches!(self.keys.peek(name), Holding::Ours(value) if value.next_due(due, 0) > 0)
    }
}

/// The server tries a waiter for a key. Returns whether it has been given its reply.
pub fn try_waiter<T: Commands>(keys: Keys<'_>, ticket: Ticket, name: &Arg, words: &[Arg]) -> bool {
    let (context, mut keys) = (keys.context(), Keyspace(keys));
    let Some(standing) = turn::may_look(context, ticket, name) else { return false };
    let mut has_replied = None;
    let mut attempt = || {
        turn::is_due(&mut keys, ticket, name) && turn::take::<T>(&mut keys, ticket, words, standing)
    };
    if host::has(Quirk::NoTouchNeedsCommand) {
        helper::within_command(context, || has_replied = Some(contain(&mut attempt) == Some(true)));
    }
    has_replied.unwrap_or_else(attempt)
}

/// The server ends a wait: by its timeout, by `CLIENT UNBLOCK`, or for a summons.
pub fn time_out<T: Commands>(keys: Keys<'_>, words: &[Arg]) {
    let (context, state) = (keys.context(), state::of(keys.context()));
    let has_reply = match state.summoned.take() {
        Some(ticket) => summons::answer::<T>(&mut Keyspace(keys), ticket, words),
        None => state.lines(|lines| lines.is_served(context.client())),
    };
    if !has_reply {
        Reply::new(context).nil_array();
        state.lines(|lines| lines.latest(context.client()).map(|ticket| lines.step_out(ticket)));
    }
}

/// The server is done with a wait, however it ended.
pub fn release(context: Context<'_>, ticket: Ticket) {
    // One that is still in line has gone unseen, and those behind it may have been turned away.
    for (database, name) in state::of(context).lines(|lines| lines.release(ticket)) {
        schedule::alarm(context, database, &name, 0);
    }
    filter::update(context);
}

/// The server counts a waiter that has its reply as blocked until its event loop turns, and
/// `CLIENT UNBLOCK … ERROR` would meanwhile send it a second. So such a command is pointed at no
/// client, and answers 0, as it does for a native pop.
pub fn screen(context: Context<'_>, command: &mut Incoming<'_>) {
    if let Some([action, client]) = command.words_after(&[b"CLIENT"])
        && action.eq_ignore_ascii_case(b"UNBLOCK")
        && let Some(client) = parse_count(client)
        && state::of(context).lines(|lines| lines.is_served(client as u64))
    {
        command.replace(2, b"0");
    }
}

/// The timer's work: has the waiters tried of each key whose alarm is due.
pub(super) fn ring_alarms(keys: &mut Keyspace<'_>, now: u64) {
    let context = keys.0.context();
    let due = state::of(context).lines(|lines| lines.take_alarms(now));
    if host::has(Quirk::StaleWaiter) || host::has(Quirk::ReadsBeforeWaiters) {
        return summons::summon_all(keys, &due);
    }
    for (database, name) in due {
        if keys.0.select(database) {
            context.signal(&OwnedString::new(&name));
        }
    }
}
