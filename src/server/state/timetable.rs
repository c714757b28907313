//! Where the values with deadlines are thought to be, and the earliest deadline of each.
//!
//! A value is known by its address, which a rename or a move does not change, and which is all that
//! its freeing tells. That may happen on another thread, hence the lock. Nothing here calls the
//! server, so the lock is never held while a value is freed.
//!
//! A value stays listed until it is freed or has no deadline. Its place is only a hint, and whoever
//! goes there compares the address. Times are in Unix milliseconds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::value::Value;

/// These need no lock, which `INFO` must not wait for: it also runs while the server reports a crash.
pub static KEYS: AtomicU64 = AtomicU64::new(0);
pub static EXPIRED: AtomicU64 = AtomicU64::new(0);
/// The earliest deadline of all, on whatever shelf.
pub static EARLIEST: AtomicU64 = AtomicU64::new(u64::MAX);

static TIMETABLE: Mutex<Timetable> = Mutex::new(Timetable::new());

pub type Address = usize;

pub fn address(value: &Value) -> Address {
    std::ptr::from_ref(value).addr()
}

/// An overdue value that could not be reached is set aside, so that it holds up no other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shelf {
    Ready,
    /// This node did not serve its slot.
    Foreign(u16),
    /// No database had it under its name.
    Astray,
    /// Nor did a scan of every key find it.
    Lost,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Place {
    pub database: i32,
    pub name: Arc<[u8]>,
}

struct Listing {
    place: Place,
    time: u64,
    shelf: Shelf,
}

pub struct Timetable {
    listings: BTreeMap<Address, Listing>,
    shelves: BTreeSet<(Shelf, u64, Address)>,
    /// Those that are not ready, by time alone.
    aside: BTreeSet<(u64, Address)>,
}

pub fn with<T>(work: impl FnOnce(&mut Timetable) -> T) -> T {
    // A panic is contained and the server goes on, so the lock must outlive one too.
    let mut timetable = TIMETABLE.lock().unwrap_or_else(PoisonError::into_inner);
    let result = work(&mut timetable);
    KEYS.store(timetable.listings.len() as u64, Relaxed);
    EARLIEST.store(timetable.earliest(), Relaxed);
    result
}

impl Timetable {
    const fn new() -> Self {
        Self { listings: BTreeMap::new(), shelves: BTreeSet::new(), aside: BTreeSet::new() }
    }

    fn insert(&mut self, address: Address, listing: Listing) {
        self.shelves.insert((listing.shelf, listing.time, address));
        if listing.shelf != Shelf::Ready {
            self.aside.insert((listing.time, address));
        }
        self.listings.insert(address, listing);
    }

    fn remove(&mut self, address: Address) -> Option<Listing> {
        let listing = self.listings.remove(&address)?;
        self.shelves.remove(&(listing.shelf, listing.time, address));
        self.aside.remove(&(listing.time, address));
        Some(listing)
    }

    pub fn record(&mut self, address: Address, database: i32, name: &[u8], time: u64) {
        match self.listings.get_mut(&address) {
            Some(Listing { place, time: old, shelf: Shelf::Ready }) if *place.name == *name => {
                place.database = database;
                if *old != time {
                    self.shelves.remove(&(Shelf::Ready, std::mem::replace(old, time), address));
                    self.shelves.insert((Shelf::Ready, time, address));
                }
            }
            _ => {
                self.remove(address);
                let place = Place { database, name: name.into() };
                self.insert(address, Listing { place, time, shelf: Shelf::Ready });
            }
        }
    }

    pub fn forget(&mut self, address: Address) {
        self.remove(address);
    }

    pub fn shelve(&mut self, address: Address, shelf: Shelf) {
        if let Some(listing) = self.remove(address) {
            self.insert(address, Listing { shelf, ..listing });
        }
    }

    /// Follows a value that defragmentation moved.
    pub fn readdress(&mut self, old: Address, new: Address) {
        if let Some(listing) = self.remove(old) {
            self.insert(new, listing);
        }
    }

    pub fn place(&self, address: Address) -> Option<&Place> {
        self.listings.get(&address).map(|listing| &listing.place)
    }

    pub fn shelf(&self, address: Address) -> Option<Shelf> {
        self.listings.get(&address).map(|listing| listing.shelf)
    }

    pub fn some_of(&self, shelf: Shelf, most: usize) -> Vec<Address> {
        let on_shelf = self.shelves.range((shelf, 0, 0)..=(shelf, u64::MAX, Address::MAX));
        on_shelf.take(most).map(|entry| entry.2).collect()
    }

    /// The first shelf from `from` on that has anything, with its earliest time and that value.
    pub fn first(&self, from: Shelf) -> Option<(Shelf, u64, Address)> {
        self.shelves.range((from, 0, 0)..).next().copied()
    }

    /// When a value on the ready shelf next comes due.
    pub fn next(&self) -> u64 {
        self.shelves
            .first()
            .filter(|first| first.0 == Shelf::Ready)
            .map_or(u64::MAX, |first| first.1)
    }

    pub fn has_aside(&self) -> bool {
        !self.aside.is_empty()
    }

    fn earliest(&self) -> u64 {
        self.next().min(self.aside.first().map_or(u64::MAX, |first| first.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_is_set_aside_still_counts_as_late_and_holds_up_no_other() {
        let mut timetable = Timetable::new();
        for (address, time) in [(1, 10), (2, 20), (3, 30)] {
            timetable.record(address, 0, b"k", time);
        }
        timetable.shelve(1, Shelf::Astray);
        timetable.shelve(2, Shelf::Foreign(7));
        assert_eq!((timetable.next(), timetable.earliest()), (30, 10));
        assert_eq!(timetable.first(Shelf::Foreign(0)), Some((Shelf::Foreign(7), 20, 2)));

        timetable.readdress(1, 4);
        assert_eq!(timetable.first(Shelf::Foreign(8)), Some((Shelf::Astray, 10, 4)));
        timetable.record(4, 5, b"found", 40);
        timetable.forget(2);
        assert_eq!((timetable.earliest(), timetable.has_aside()), (30, false));
        assert_eq!(timetable.place(4), Some(&Place { database: 5, name: b"found"[..].into() }));
    }
}
