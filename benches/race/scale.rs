//! Shrinks every size for a trial, which shows that the race works and measures nothing.

use std::sync::atomic::{AtomicBool, Ordering};

static IS_TRIAL: AtomicBool = AtomicBool::new(false);

pub const TRIAL_DIVISOR: usize = 50;

pub fn start_trial() {
    IS_TRIAL.store(true, Ordering::Relaxed);
}

pub fn is_trial() -> bool {
    IS_TRIAL.load(Ordering::Relaxed)
}

pub fn scaled(count: usize) -> usize {
    if is_trial() { count.div_ceil(TRIAL_DIVISOR) } else { count }
}

pub fn million() -> usize {
    scaled(1_000_000)
}
