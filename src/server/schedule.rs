//! Notes what a key needs of the clock, and asks for the timer. What is then done is for `expiry`
//! and `waiting`, which stand above the writes that call this.

use super::clock::Clock;
use super::state::lines::Awaiting;
use super::state::{self, Following, timetable};
use super::{filter, timer};
use crate::api::context::Context;
use crate::api::host::{self, Quirk};
use crate::api::string::Arg;
use crate::value::Value;
use crate::value::claim::Due;

/// Brings the timetable up to date with a value that is in this key, or is about to be.
pub fn track(context: Context<'_>, database: i32, name: &[u8], value: &Value) {
    let address = timetable::address(value);
    let Some(time) = value.earliest_deadline().map(|deadline| deadline.milliseconds()) else {
        return timetable::with(|timetable| timetable.forget(address));
    };
    timetable::with(|timetable| timetable.record(address, database, name, time));
    timer::ring_by(context, time * 1000);

    let following = &state::of(context).following;
    if following.get() == Following::Not {
        if host::has(Quirk::EventSelectsDatabase) {
            following.set(Following::Commands);
            filter::update(context);
        } else {
            following.set(Following::Events);
            context.listen_to_generic_events();
        }
    }
}

/// Has the timer wake a key's waiters at `time`, in Unix microseconds.
pub fn alarm(context: Context<'_>, database: i32, name: &[u8], time: u64) {
    if time < u64::MAX && state::of(context).lines(|lines| lines.wake_by(database, name, time)) {
        timer::ring_by(context, time);
    }
}

fn leaves_stale_waiter(context: Context<'_>) -> bool {
    host::has(Quirk::StaleWaiter) && timer::is_ringing(context)
}

/// Whether the server can safely be had to try a key's waiters from this callback.
fn may_signal(context: Context<'_>) -> bool {
    !leaves_stale_waiter(context) && !host::has(Quirk::NoTouchNeedsCommand)
}

/// Has a key's claimants woken for the jobs that a write gave it. `first_due` says when the first of
/// those is due, by one way to read their scores.
pub fn announce_jobs(context: Context<'_>, name: &Arg, first_due: impl Fn(Due) -> u64) {
    let database = context.database();
    let firsts = state::of(context).lines(|lines| lines.firsts(database, name.bytes()));
    let time = |(_, awaiting)| match awaiting {
        Awaiting::Job(due) => first_due(due),
        Awaiting::Member => u64::MAX,
    };
    match firsts.into_iter().map(time).min() {
        None | Some(u64::MAX) => {}
        Some(time) if time <= Clock(context).for_jobs() && may_signal(context) => {
            context.signal(name);
        }
        Some(time) => alarm(context, database, name.bytes(), time),
    }
}

/// The server will try the waiters of a new key by itself, so the timer must be done with them first.
pub fn note_new_key(context: Context<'_>, name: &Arg) {
    if leaves_stale_waiter(context) {
        let database = context.database();
        state::of(context).lines(|lines| lines.made.extend(lines.key(database, name.bytes())));
    }
}
