//! The keys whose waiters must be woken by the clock: when a job comes due, or a pause ends.
//!
//! Times are in Unix microseconds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::agenda::Agenda;
use super::lock;
use super::timetable::Address;
use crate::value::claim::Due;

static ALARMS: Mutex<Alarms> = Mutex::new(Alarms {
    claimants: BTreeMap::new(),
    agenda: Agenda::new(),
    held: BTreeSet::new(),
    lines: BTreeMap::new(),
    tickets: 0,
});

static ANY_CLAIMANT: AtomicBool = AtomicBool::new(false);

/// A database and a name. Waiters stay with both, whatever becomes of the value.
pub type Key = (i32, Arc<[u8]>);

#[derive(Default)]
struct Claimants {
    count: usize,
    /// Each that any has used.
    dues: BTreeSet<Due>,
}

pub struct Alarms {
    claimants: BTreeMap<Key, Claimants>,
    agenda: Agenda<Key>,
    /// Keys that were ready during a pause.
    held: BTreeSet<Key>,
    /// Each key's waiters by ticket, and so in order of arrival, where the timer has to summon them.
    lines: BTreeMap<(Key, u64), Address>,
    tickets: u64,
}

/// Whether any client waits for a job. While none does, a write need not look.
#[inline]
pub fn any_claimant() -> bool {
    ANY_CLAIMANT.load(Relaxed)
}

pub fn with<T>(work: impl FnOnce(&mut Alarms) -> T) -> T {
    let mut alarms = lock(&ALARMS);
    let result = work(&mut alarms);
    ANY_CLAIMANT.store(!alarms.claimants.is_empty(), Relaxed);
    result
}

impl Alarms {
    pub fn join(&mut self, key: Key, due: Due) {
        let claimants = self.claimants.entry(key).or_default();
        claimants.count += 1;
        claimants.dues.insert(due);
    }

    pub fn leave(&mut self, key: &Key) {
        match self.claimants.get_mut(key) {
            Some(Claimants { count: count @ 2.., .. }) => *count -= 1,
            _ => {
                self.claimants.remove(key);
                self.agenda.remove(key);
            }
        }
    }

    /// The ways to watch a key, if anyone waits for its jobs.
    pub fn dues(&self, key: &Key) -> impl Iterator<Item = Due> {
        self.claimants.get(key).into_iter().flat_map(|claimants| claimants.dues.iter().copied())
    }

    /// Has the key's waiters woken at `time`, unless they will be sooner.
    pub fn wake_by(&mut self, key: &Key, time: u64) {
        if self.agenda.time(key).is_none_or(|set| time < set) {
            self.agenda.set(key.clone(), time);
        }
    }

    /// From 1 up.
    pub fn take_ticket(&mut self) -> u64 {
        self.tickets += 1;
        self.tickets
    }

    pub fn line_up(&mut self, place: (Key, u64), waiter: Address) {
        self.lines.insert(place, waiter);
    }

    pub fn step_out(&mut self, place: &(Key, u64)) {
        self.lines.remove(place);
    }

    /// The key's first waiter with a later ticket than this, and its ticket.
    pub fn next_in_line(&self, key: &Key, ticket: u64) -> Option<(u64, Address)> {
        let ((next, ticket), waiter) = self.lines.range((key.clone(), ticket + 1)..).next()?;
        (next == key).then_some((*ticket, *waiter))
    }

    pub fn hold(&mut self, key: Key) {
        self.held.insert(key);
    }

    /// When there is next something to wake. Held keys are overdue.
    pub fn next(&self) -> u64 {
        if self.held.is_empty() { self.agenda.first().map_or(u64::MAX, |first| first.0) } else { 0 }
    }

    pub fn take_due(&mut self, now: u64) -> Option<Key> {
        self.held.pop_first().or_else(|| self.agenda.take_due(now))
    }
}
