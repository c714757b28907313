//! What the timer does when it rings, and the server's cron at each turn.

use std::time::{Duration, Instant};

use super::keyspace::Keyspace;
use super::standing::{Actor, Standing, Verdict};
use super::state::{self, Timer};
use super::{clock, expiry, pages, timer, waiting};
use crate::api::contain;
use crate::api::keys::Keys;

/// Nothing tells a module that a pause has ended.
const WAIT_MICROSECONDS: u64 = 5000;
/// After a fault of ours, so that it does not fill the log.
const FAULT_MICROSECONDS: u64 = 100_000;
const LATE: Duration = Duration::from_millis(20);

pub fn ring(keys: Keys<'_>) {
    let (context, mut keys) = (keys.context(), Keyspace(keys));
    let (state, now) = (state::of(context), clock::microseconds());
    state.timer.set(Timer::Ringing);
    let next = contain(|| {
        let standing = Standing::read(context, Actor::Timer);
        if standing.verdict() == Verdict::Wait {
            return now + WAIT_MICROSECONDS;
        }
        waiting::ring_alarms(&mut keys, now);
        let next_step = expiry::step(&mut keys, standing, now);
        // Redis 6.2 passes on the closing EXEC in the database that a callback ends in, and a search
        // ends in one that a cluster's replica refuses.
        keys.0.select(0);
        next_step.min(state.lines(|lines| lines.next_alarm()))
    });
    state.timer.set(Timer::Idle);
    timer::ring_by(context, next.unwrap_or(now + FAULT_MICROSECONDS));
}

/// The server keeps its timers by the wall clock. If that is behind when it looks, it sleeps for
/// the difference, even if the clock is then put right. Its cron does not, so it rings in their place.
pub fn cron(keys: Keys<'_>) {
    pages::sweep(keys.context());
    if let Timer::Set(_, by) = state::of(keys.context()).timer.get()
        && Instant::now() > by + LATE
    {
        ring(keys);
    }
}
