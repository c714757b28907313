//! What became of each job in the safe queue. No check depends on the order of the entries.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

use serde_json::Value;

/// A job as it was added, or added again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    job: u64,
    number: u64,
}

impl Version {
    /// From a member and its data, which must be its own and whole.
    pub fn of(id: &Value, data: &Value) -> Self {
        let version = data.as_str().and_then(Self::parse);
        let version = version.filter(|version| *id == version.id() && *data == version.payload());
        version.unwrap_or_else(|| panic!("{id} has the data {data}"))
    }

    fn parse(payload: &str) -> Option<Self> {
        let mut numbers = payload.strip_prefix("payload:")?.split(':');
        Some(Self { job: numbers.next()?.parse().ok()?, number: numbers.next()?.parse().ok()? })
    }

    pub fn id(self) -> String {
        format!("mail:{}", self.job)
    }

    pub fn payload(self) -> String {
        let padding = [0, 10, 100, 2000][(self.job + self.number) as usize % 4];
        format!("payload:{}:{}:{}", self.job, self.number, "x".repeat(padding))
    }

    pub fn is_first(self) -> bool {
        self.number == 0
    }

    pub fn next(self) -> Self {
        Self { number: self.number + 1, ..self }
    }
}

/// One claim of one job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Attempt {
    pub version: Version,
    pub number: u64,
}

#[derive(Default)]
struct Entries {
    confirmed: BTreeSet<Version>,
    started: BTreeSet<Attempt>,
    /// The attempt that acknowledged each version, or set it aside.
    finished: BTreeMap<Version, u64>,
    /// Found in the queue at the end or as it was flushed.
    found: BTreeSet<Version>,
    /// Perhaps finished, by a worker whose connection broke.
    in_doubt: BTreeSet<Version>,
}

#[derive(Default)]
pub struct Register {
    serial: AtomicU64,
    entries: Mutex<Entries>,
}

impl Register {
    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().expect("the register")
    }

    pub fn new_job(&self) -> Version {
        Version { job: self.serial.fetch_add(1, Relaxed), number: 0 }
    }

    pub fn confirm(&self, version: Version) {
        self.entries().confirmed.insert(version);
    }

    pub fn start(&self, attempt: Attempt) {
        let is_new = self.entries().started.insert(attempt);
        assert!(is_new, "{attempt:?} was given to two workers");
    }

    pub fn finish(&self, attempt: Attempt) {
        let earlier = self.entries().finished.insert(attempt.version, attempt.number);
        assert_eq!(earlier, None, "{attempt:?} finished a job that was finished");
    }

    pub fn doubt(&self, attempt: Attempt) {
        self.entries().in_doubt.insert(attempt.version);
    }

    /// Takes any text from a listing of the queue, and notes it if it is a payload.
    pub fn find(&self, text: &str) {
        self.entries().found.extend(Version::parse(text));
    }

    /// Once the clients have stopped, and what is left has been found.
    pub fn assert_balanced(&self) {
        let Entries { confirmed, started, finished, found, in_doubt } = &*self.entries();
        let accounted: BTreeSet<_> = finished.keys().chain(found).chain(in_doubt).collect();
        for version in confirmed {
            // A later version takes the place of one that is waiting.
            let heir = accounted.range::<Version, _>(version..).next();
            assert!(heir.is_some_and(|heir| heir.job == version.job), "{version:?} is lost");
        }
        for attempt in started {
            let Some(last) = finished.get(&attempt.version) else { continue };
            assert!(attempt.number <= *last, "attempt {last} finished the job of {attempt:?}");
            assert!(!found.contains(&attempt.version), "{attempt:?} is finished, and still there");
        }
    }
}
