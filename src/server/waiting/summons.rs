//! The timer's way to serve waiters without the server's trying them: it ends the wait of each that
//! will find something, and the timeout callback is its turn. It is the remedy for `StaleWaiter` and
//! `ReadsBeforeWaiters`.

use super::turn;
use crate::api::blocking::Ticket;
use crate::api::calls::{Answer, Trial};
use crate::api::keys::Holding;
use crate::api::string::{Arg, OwnedString};
use crate::server::command::Commands;
use crate::server::keyspace::Keyspace;
use crate::server::standing::{Actor, Standing};
use crate::server::state::{self, lines::Key};
use crate::server::{admission, clock, schedule};

/// The cluster may be back before the cron rings.
const CLUSTER_DOWN_MICROSECONDS: u64 = 20_000;

pub fn summon_all(keys: &mut Keyspace<'_>, due: &[Key]) {
    let state = state::of(keys.0.context());
    for key in due {
        summon(keys, key);
    }
    // A move that made its destination has had the server signal that key, and nothing takes a
    // signal back. So for `StaleWaiter` its line must be empty by then: a claimant with no job gets
    // an early nil.
    while let Some(key) = state.lines(|lines| lines.made.pop()) {
        let name = summon(keys, &key);
        while !matches!(keys.peek(&name), Holding::Nothing)
            && let Some(&(ticket, _)) = state.lines(|lines| lines.firsts(key.0, &key.1)).first()
        {
            end_wait(keys, ticket);
        }
    }
}

/// Serves a key's waiters in order, and returns its name.
fn summon(keys: &mut Keyspace<'_>, (database, name): &Key) -> OwnedString {
    let (state, key) = (state::of(keys.0.context()), OwnedString::new(name));
    keys.0.select(*database);
    let next_due = |keys: &mut Keyspace<'_>| {
        let firsts = state.lines(|lines| lines.firsts(*database, name));
        firsts.into_iter().map(|first| first.0).find(|&ticket| turn::is_due(keys, ticket, &key))
    };
    let mut next = next_due(keys);
    // The server's cron is about to turn the waiters away, even those that have a reply by then.
    if next.is_some() && is_cluster_down(keys, &key) {
        let later = clock::microseconds() + CLUSTER_DOWN_MICROSECONDS;
        schedule::alarm(keys.0.context(), *database, name, later);
        return key;
    }
    while let Some(ticket) = next {
        state.summoned.set(Some(ticket));
        end_wait(keys, ticket);
        state.summoned.set(None);
        next = next_due(keys);
    }
    key
}

fn is_cluster_down(keys: &mut Keyspace<'_>, name: &Arg) -> bool {
    let answer = match admission::route_write(keys, name) {
        None => return false,
        Some(Answer::Unchecked) => keys.probe(Trial::Read, &[name]),
        Some(answer) => answer,
    };
    match answer {
        Answer::ClusterDown(_) => true,
        // This is also the answer for a slot that nobody has.
        Answer::Elsewhere => keys.0.context().reports_cluster_down(),
        _ => false,
    }
}

fn end_wait(keys: &mut Keyspace<'_>, ticket: Ticket) {
    let state = state::of(keys.0.context());
    if let Some(blocked) = state.lines(|lines| Some(lines.waiter(ticket)?.blocked.clone())) {
        blocked.time_out(&mut keys.0);
    }
    // No callback runs for a client that has gone.
    state.lines(|lines| lines.step_out(ticket));
}

/// The timeout callback of a waiter that was summoned. Returns whether it has replied.
pub fn answer<T: Commands>(keys: &mut Keyspace<'_>, ticket: Ticket, words: &[Arg]) -> bool {
    turn::take::<T>(keys, ticket, words, Standing::read(keys.0.context(), Actor::Waiter))
}
