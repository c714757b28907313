//! Things to do, each at one time. Trees keep every step short, and give memory back as they empty.

use std::collections::{BTreeMap, BTreeSet};

pub struct Agenda<K> {
    times: BTreeMap<K, u64>,
    order: BTreeSet<(u64, K)>,
}

impl<K: Ord + Clone> Agenda<K> {
    pub const fn new() -> Self {
        Self { times: BTreeMap::new(), order: BTreeSet::new() }
    }

    pub fn time(&self, key: &K) -> Option<u64> {
        self.times.get(key).copied()
    }

    pub fn first(&self) -> Option<&(u64, K)> {
        self.order.first()
    }

    pub fn set(&mut self, key: K, time: u64) {
        match self.times.insert(key.clone(), time) {
            Some(old) if old == time => return,
            Some(old) => _ = self.order.remove(&(old, key.clone())),
            None => {}
        }
        self.order.insert((time, key));
    }

    pub fn remove(&mut self, key: &K) {
        if let Some((key, time)) = self.times.remove_entry(key) {
            self.order.remove(&(time, key));
        }
    }

    /// Removes the earliest thing, if its time is not after `now`.
    pub fn take_due(&mut self, now: u64) -> Option<K> {
        self.first().filter(|(time, _)| *time <= now)?;
        let (_, key) = self.order.pop_first()?;
        self.times.remove(&key);
        Some(key)
    }
}
