//! Setting the module's one timer. It runs only while there is a deadline or an alarm.

use std::time::{Duration, Instant};

use super::clock;
use super::state::{self, Timer};
use crate::api;
use crate::api::context::Context;

/// The server's timers do not follow a clock that is set forward, so none is left longer than this.
const LONGEST_MILLISECONDS: u64 = 1000;

/// Has the timer ring at `time`, in Unix microseconds, unless it will sooner.
pub fn ring_by(context: Context<'_>, time: u64) {
    let timer = &state::of(context).timer;
    let is_needed = match timer.get() {
        Timer::Idle => time < u64::MAX,
        Timer::Set(set, _) => time < set,
        Timer::Ringing => false,
    };
    if is_needed {
        let wait =
            time.saturating_sub(clock::microseconds()).div_ceil(1000).min(LONGEST_MILLISECONDS);
        api::timer::set(context, wait as u16);
        timer.set(Timer::Set(time, Instant::now() + Duration::from_millis(wait)));
    }
}

pub fn is_ringing(context: Context<'_>) -> bool {
    state::of(context).timer.get() == Timer::Ringing
}
