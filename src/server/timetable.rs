//! Where the values with deadlines are, and when each next needs the clock's attention.
//!
//! A value is known by its address, which a rename or a move does not change, and which is all that
//! its freeing tells. That may happen on another thread, hence the lock. Nothing here calls the
//! server, so the lock is never held while a value is freed.
//!
//! A place may be out of date, as for a value that waits to be freed lazily. Whoever goes there
//! compares the address.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::agenda::Agenda;
use super::lock;

/// About what a value costs here beside its name, for `MEMORY USAGE`.
pub const BYTES_A_VALUE: usize = 160;

/// For `INFO`, which must not wait for a lock: it also runs while the server reports a crash.
pub static KEYS: AtomicU64 = AtomicU64::new(0);
pub static EXPIRED: AtomicU64 = AtomicU64::new(0);
/// In Unix milliseconds, like every time here.
pub static EARLIEST: AtomicU64 = AtomicU64::new(u64::MAX);

static TIMETABLE: Mutex<Timetable> = Mutex::new(Timetable::new());

pub type Address = usize;

struct Place {
    /// A database under the number that it had before any swap.
    label: i32,
    name: Arc<[u8]>,
}

/// The value that was read from a file or payload, until an event names its key.
pub struct Arrival {
    pub address: Address,
    pub time: u64,
    /// Redis 6.2 does not tell. The event does, but wrongly in a transaction on Valkey 9.1.
    pub database: Option<i32>,
}

pub struct Timetable {
    places: BTreeMap<Address, Place>,
    agenda: Agenda<Address>,
    /// The databases that swaps have moved, by present number and by label.
    labels: BTreeMap<i32, i32>,
    numbers: BTreeMap<i32, i32>,
    arriving: Option<Arrival>,
}

pub fn with<T>(work: impl FnOnce(&mut Timetable) -> T) -> T {
    let mut timetable = lock(&TIMETABLE);
    let result = work(&mut timetable);
    KEYS.store(timetable.places.len() as u64, Relaxed);
    EARLIEST.store(timetable.agenda.first().map_or(u64::MAX, |first| first.0), Relaxed);
    result
}

fn through(map: &BTreeMap<i32, i32>, from: i32) -> i32 {
    map.get(&from).copied().unwrap_or(from)
}

impl Timetable {
    const fn new() -> Self {
        Self {
            places: BTreeMap::new(),
            agenda: Agenda::new(),
            labels: BTreeMap::new(),
            numbers: BTreeMap::new(),
            arriving: None,
        }
    }

    pub fn record(&mut self, address: Address, database: i32, name: &[u8], time: u64) {
        let label = through(&self.labels, database);
        let is_known = |place: &Place| place.label == label && *place.name == *name;
        if !self.places.get(&address).is_some_and(is_known) {
            self.places.insert(address, Place { label, name: name.into() });
        }
        self.agenda.set(address, time);
    }

    pub fn forget(&mut self, address: Address) {
        self.places.remove(&address);
        self.agenda.remove(&address);
        self.arriving.take_if(|arriving| arriving.address == address);
    }

    pub fn postpone(&mut self, address: Address, time: u64) {
        if self.places.contains_key(&address) {
            self.agenda.set(address, time);
        }
    }

    /// Follows a value that defragmentation moved.
    pub fn readdress(&mut self, old: Address, new: Address) {
        if let (Some(place), Some(time)) = (self.places.remove(&old), self.agenda.time(&old)) {
            self.agenda.remove(&old);
            self.places.insert(new, place);
            self.agenda.set(new, time);
        }
    }

    pub fn expect(&mut self, arrival: Arrival) {
        self.arriving = Some(arrival);
    }

    /// Places the value that was read last, if it has deadlines.
    pub fn arrived(&mut self, database: i32, name: &[u8]) {
        if let Some(Arrival { address, time, database: known }) = self.arriving.take() {
            self.record(address, known.unwrap_or(database), name, time);
        }
    }

    pub fn swap_databases(&mut self, first: i32, second: i32) {
        let labels = [second, first].map(|number| through(&self.labels, number));
        for (number, label) in [first, second].into_iter().zip(labels) {
            self.labels.insert(number, label);
            self.numbers.insert(label, number);
        }
    }

    /// The value that has waited longest, with its database and name, if its time has come.
    pub fn due(&self, now: u64) -> Option<(Address, i32, Arc<[u8]>)> {
        let (_, address) = self.agenda.first().filter(|(time, _)| *time <= now)?;
        let place = self.places.get(address)?;
        Some((*address, through(&self.numbers, place.label), place.name.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_follows_every_swap_of_its_database() {
        let mut timetable = Timetable::new();
        let database = |timetable: &Timetable| timetable.due(5).map(|due| due.1);
        timetable.record(1, 0, b"k", 5);
        for (first, second, expected) in [(0, 1, 1), (1, 2, 2), (0, 1, 2), (2, 2, 2), (0, 2, 0)] {
            timetable.swap_databases(first, second);
            assert_eq!(database(&timetable), Some(expected));
        }
        timetable.record(1, 1, b"k", 5);
        timetable.readdress(1, 2);
        assert_eq!(timetable.due(5), Some((2, 1, b"k"[..].into())));
        assert_eq!(timetable.due(4), None);
        timetable.forget(2);
        assert_eq!(database(&timetable), None);
    }
}
