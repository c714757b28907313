//! The server's Unix time, as a command sees it.

use super::error::{Error, Result};
use super::standing::{Standing, Verdict};
use super::state;
use crate::api::context::Context;
use crate::api::host::{self, Quirk};
pub use crate::api::timer::microseconds;
use crate::score::Arrivals;

#[derive(Clone, Copy)]
pub struct Clock<'a>(pub(super) Context<'a>);

impl Clock<'_> {
    /// It stands still within a transaction or a script, on the servers where their own does.
    #[inline]
    fn microseconds(self) -> u64 {
        self.0.still_time().unwrap_or_else(microseconds)
    }

    #[inline]
    pub fn milliseconds(self) -> u64 {
        self.microseconds() / 1000
    }

    /// The time by which jobs are due, in microseconds. `*` goes on rising while the time stands
    /// still, and a job that has just arrived is due all the same.
    #[inline]
    pub fn for_jobs(self) -> u64 {
        let (now, next) = (self.microseconds(), state::of(self.0).next_arrival.get());
        if next > now { now.max(microseconds().min(next)) } else { now }
    }

    /// Fails where a write may not depend on the clock.
    #[inline(always)]
    pub fn permit(self) -> Result {
        if host::has(Quirk::VerbatimScripts) { self.permit_in_script() } else { Ok(()) }
    }

    #[cold]
    fn permit_in_script(self) -> Result {
        let is_clockless = self.0.flags().is_in_script()
            && Standing::of_command(self.0).verdict() == Verdict::Clockless;
        if is_clockless { Err(Error::Clockless) } else { Ok(()) }
    }

    /// Whether this clock may remove a member whose deadline has passed.
    pub fn may_remove(self) -> bool {
        Standing::of_command(self.0).verdict() == Verdict::Act
    }

    /// The times for one command's `*`. They are later than any that were used up, even if the
    /// clock has stepped back.
    #[inline(always)]
    pub fn arrivals(self) -> Arrivals {
        Arrivals::new(microseconds).not_before(state::of(self.0).next_arrival.get())
    }

    /// [`Self::permit`], if any of the times was taken.
    #[inline(always)]
    pub fn permit_arrivals(self, arrivals: &Arrivals) -> Result {
        if arrivals.times().is_empty() { Ok(()) } else { self.permit() }
    }

    /// Keeps the times that were taken from being given again. Returns the first, if there is one.
    #[inline(always)]
    pub fn use_up(self, arrivals: &Arrivals) -> Option<u64> {
        let mut times = arrivals.times();
        if !times.is_empty() {
            state::of(self.0).next_arrival.set(times.end);
        }
        times.next()
    }
}
