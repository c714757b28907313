//! The jobs of a run: those that a server confirmed, and those that it handed out.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::Value;

use crate::deployment::Deployment;
use crate::queue::{self, Register};

/// Random commands touch neither. Jobs go into the first, and some move on to the second.
pub const QUEUES: [&str; 2] = ["{a}jobs", "{a}moved"];

/// The most that one command takes.
pub const BATCH: usize = 3;

/// The commands that read all the jobs there are.
pub fn reading_jobs(deployment: &Deployment) -> Vec<String> {
    let read = |database| {
        let select = deployment.cluster().is_none().then(|| format!("SELECT {database}"));
        let popped = QUEUES.map(|queue| format!("EXZRANGE {queue} 0 -1"));
        select.into_iter().chain(popped).chain([format!("EXZRANGE {} 0 -1 WITHDATA", queue::JOBS)])
    };
    deployment.databases().flat_map(read).collect()
}

#[derive(Default)]
pub struct Ledger {
    serial: AtomicUsize,
    confirmed: Mutex<BTreeSet<String>>,
    handed_out: Mutex<BTreeSet<String>>,
    /// How many may have gone to a client whose connection broke. A native pop loses these too.
    in_doubt: AtomicUsize,
    /// Of the jobs that are leased, not popped.
    pub register: Register,
}

impl Ledger {
    /// A new job, and the command that adds it to come due at once or very soon.
    pub fn new_job(&self, deployment: &Deployment) -> (String, String) {
        let serial = self.serial.fetch_add(1, Relaxed);
        let (job, due) =
            (format!("job:{serial}"), deployment.unix_milliseconds() + serial as u64 % 3 * 5);
        let line = format!("exzadd {} {due} {job}", QUEUES[0]);
        (job, line)
    }

    pub fn confirm(&self, job: String) {
        self.confirmed.lock().expect("the ledger").insert(job);
    }

    /// Notes every job in a reply.
    pub fn hand_out(&self, reply: &Value) {
        match reply {
            Value::Array(items) => items.iter().for_each(|item| self.hand_out(item)),
            Value::String(job) if job.starts_with("job:") => {
                let is_new = self.handed_out.lock().expect("the ledger").insert(job.clone());
                assert!(is_new, "{job} was handed out twice");
            }
            Value::String(text) => self.register.find(text),
            _ => {}
        }
    }

    pub fn doubt(&self) {
        self.in_doubt.fetch_add(BATCH, Relaxed);
    }

    pub fn is_out(&self, job: &str) -> bool {
        self.handed_out.lock().expect("the ledger").contains(job)
    }

    /// Once the clients have stopped.
    pub fn assert_none_lost(&self, deployment: &Deployment) {
        let mut client = deployment.owner(QUEUES[0]).client();
        reading_jobs(deployment).iter().for_each(|line| self.hand_out(&client.run(line)));
        self.register.assert_balanced();
        let [confirmed, handed_out] =
            [&self.confirmed, &self.handed_out].map(|set| set.lock().expect("the ledger"));
        let lost: Vec<_> = confirmed.difference(&handed_out).collect();
        assert!(lost.len() <= self.in_doubt.load(Relaxed), "lost: {lost:?}");
    }
}
