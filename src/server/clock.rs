//! The server's Unix time.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::score::Arrivals;

/// The first time that no score has had yet.
static NEXT_ARRIVAL: AtomicU64 = AtomicU64::new(0);

pub fn microseconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as u64)
}

pub fn milliseconds() -> u64 {
    microseconds() / 1000
}

/// The times for one command's `*`. They are later than any that were used up, even if the clock has
/// stepped back.
#[inline(always)]
pub fn arrivals() -> Arrivals {
    Arrivals::new(|| microseconds().max(NEXT_ARRIVAL.load(Ordering::Relaxed)))
}

/// Keeps the times that were taken from being given again. Returns the first, if there is one.
#[inline(always)]
pub fn use_up(arrivals: &Arrivals) -> Option<u64> {
    let mut times = arrivals.times();
    if !times.is_empty() {
        NEXT_ARRIVAL.store(times.end, Ordering::Relaxed);
    }
    times.next()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::score::{Kinds, Score};

    #[test]
    fn arrivals_go_on_rising_when_the_clock_steps_back() {
        let ahead = microseconds() + 3_600_000_000;
        NEXT_ARRIVAL.store(ahead, Ordering::Relaxed);
        let command = |scores: &[&str]| {
            let mut arrivals = arrivals();
            for score in scores {
                Score::default()
                    .read_arriving(score.as_bytes(), Kinds::PLAIN, &mut arrivals)
                    .unwrap();
            }
            use_up(&arrivals)
        };
        assert_eq!(command(&["*#-*", "1", "*"]), Some(ahead));
        assert_eq!(command(&["1"]), None);
        assert_eq!(command(&["-*"]), Some(ahead + 2));
    }
}
