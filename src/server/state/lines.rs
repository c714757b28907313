//! Who waits for which key, in what order, and when the clock must wake them.
//!
//! Times are in Unix microseconds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use smallvec::SmallVec;

use super::agenda::Agenda;
use crate::api::blocking::{Blocked, Ticket};
use crate::value::claim::Due;

/// What a key must have for a waiter to try again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Awaiting {
    Member,
    /// A member whose time has come.
    Job(Due),
}

/// A database and a name. Waiters stay with both, whatever becomes of the value.
pub type Key = (i32, Arc<[u8]>);

pub struct Waiter {
    /// Its position in the table of commands.
    pub command: usize,
    pub awaiting: Awaiting,
    pub client: u64,
    pub user: Option<Box<[u8]>>,
    /// The keys in whose lines it still stands.
    pub keys: SmallVec<[Key; 1]>,
    pub blocked: Blocked,
}

/// A key's waiters, apart by what they await. Tickets rise, so each group is in order of arrival.
type Line = BTreeMap<Awaiting, BTreeSet<Ticket>>;

pub struct Lines {
    /// Every wait that the server has not released.
    waiters: BTreeMap<Ticket, Waiter>,
    /// Each client's last wait. It can start one before the server has released the one before.
    latest: BTreeMap<u64, Ticket>,
    /// The waits that have their reply.
    served: BTreeSet<Ticket>,
    lines: BTreeMap<i32, BTreeMap<Arc<[u8]>, Line>>,
    alarms: Agenda<Key>,
    /// Keys with waiters that were made while the timer summoned others.
    pub made: Vec<Key>,
    claimants: usize,
    tickets: Ticket,
}

impl Lines {
    pub const fn new() -> Self {
        Self {
            waiters: BTreeMap::new(),
            latest: BTreeMap::new(),
            served: BTreeSet::new(),
            lines: BTreeMap::new(),
            alarms: Agenda::new(),
            made: Vec::new(),
            claimants: 0,
            tickets: 0,
        }
    }

    pub fn has_claimants(&self) -> bool {
        self.claimants > 0
    }

    pub fn take_ticket(&mut self) -> Ticket {
        self.tickets += 1;
        self.tickets
    }

    pub fn join(&mut self, ticket: Ticket, waiter: Waiter) {
        for (database, name) in &waiter.keys {
            let line = self.lines.entry(*database).or_default().entry(name.clone()).or_default();
            line.entry(waiter.awaiting).or_default().insert(ticket);
        }
        self.claimants += usize::from(waiter.awaiting != Awaiting::Member);
        self.latest.insert(waiter.client, ticket);
        self.waiters.insert(ticket, waiter);
    }

    pub fn waiter(&self, ticket: Ticket) -> Option<&Waiter> {
        self.waiters.get(&ticket)
    }

    pub fn latest(&self, client: u64) -> Option<Ticket> {
        self.latest.get(&client).copied()
    }

    /// Takes a waiter out of its lines, and returns their keys.
    pub fn step_out(&mut self, ticket: Ticket) -> SmallVec<[Key; 1]> {
        let Some(waiter) = self.waiters.get_mut(&ticket) else { return SmallVec::new() };
        let (keys, awaiting) = (std::mem::take(&mut waiter.keys), waiter.awaiting);
        for key @ (database, name) in &keys {
            let Some(lines) = self.lines.get_mut(database) else { continue };
            let Some(line) = lines.get_mut(name) else { continue };
            if line
                .get_mut(&awaiting)
                .is_some_and(|group| group.remove(&ticket) && group.is_empty())
            {
                line.remove(&awaiting);
            }
            if line.is_empty() {
                lines.remove(name);
                self.alarms.remove(key);
            }
        }
        keys
    }

    pub fn serve(&mut self, ticket: Ticket) {
        self.step_out(ticket);
        self.served.insert(ticket);
    }

    pub fn any_served(&self) -> bool {
        !self.served.is_empty()
    }

    /// Whether the client has its reply, and the server still counts it as blocked.
    pub fn is_served(&self, client: u64) -> bool {
        self.latest(client).is_some_and(|ticket| self.served.contains(&ticket))
    }

    /// Forgets a wait. Returns the keys for whose jobs it was still in line.
    pub fn release(&mut self, ticket: Ticket) -> SmallVec<[Key; 1]> {
        let keys = self.step_out(ticket);
        self.served.remove(&ticket);
        let Some(waiter) = self.waiters.remove(&ticket) else { return keys };
        if self.latest(waiter.client) == Some(ticket) {
            self.latest.remove(&waiter.client);
        }
        if waiter.awaiting == Awaiting::Member {
            return SmallVec::new();
        }
        self.claimants -= 1;
        keys
    }

    fn line(&self, database: i32, name: &[u8]) -> Option<(&Arc<[u8]>, &Line)> {
        self.lines.get(&database)?.get_key_value(name)
    }

    /// The key, if anyone waits for it.
    pub fn key(&self, database: i32, name: &[u8]) -> Option<Key> {
        self.line(database, name).map(|(name, _)| (database, name.clone()))
    }

    /// The first waiter of each of a key's groups, in order of arrival.
    pub fn firsts(&self, database: i32, name: &[u8]) -> SmallVec<[(Ticket, Awaiting); 2]> {
        let groups = self.line(database, name).into_iter().flat_map(|(_, line)| line);
        let mut firsts: SmallVec<_> =
            groups.filter_map(|(awaiting, group)| Some((*group.first()?, *awaiting))).collect();
        firsts.sort_unstable();
        firsts
    }

    /// Has the key's waiters woken at `time`, unless they will be sooner. Returns whether it has any.
    pub fn wake_by(&mut self, database: i32, name: &[u8], time: u64) -> bool {
        let Some(key) = self.key(database, name) else { return false };
        if self.alarms.time(&key).is_none_or(|set| time < set) {
            self.alarms.set(key, time);
        }
        true
    }

    pub fn alarm(&self, database: i32, name: &[u8]) -> u64 {
        self.key(database, name).and_then(|key| self.alarms.time(&key)).unwrap_or(u64::MAX)
    }

    pub fn next_alarm(&self) -> u64 {
        self.alarms.first().map_or(u64::MAX, |first| first.0)
    }

    pub fn take_alarms(&mut self, now: u64) -> Vec<Key> {
        std::iter::from_fn(|| self.alarms.take_due(now)).collect()
    }
}
