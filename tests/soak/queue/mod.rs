//! The safe queue of the manual, run by workers that sit on their jobs while the leases lapse.

mod register;

use rand::prelude::*;
use serde_json::Value;

pub use register::Register;
use register::{Attempt, Version};

use crate::connection::{transaction, words};
use crate::coverage::Coverage;
use crate::router::{Failure, Router};
use crate::support::error_text;

/// Under the first tag. Random commands touch neither.
pub const JOBS: &str = "{a}mail:jobs";
const FAILED: &str = "{a}mail:failed";

/// In microseconds. The longer is more than any delay.
const LEASES: [u32; 2] = [5000, 50_000];
const DELAYS: [u32; 3] = [0, 0, 4000];
/// A worker that holds this many jobs claims no more. It remembers as many that it added.
const MOST_HELD: usize = 6;

/// Of a score, which is `running#priority#due#attempts#token#asked`.
#[derive(Debug, Clone, Copy)]
struct Score {
    attempts: u64,
    token: u64,
    asked: u64,
}

impl Score {
    fn read(reply: &Value) -> Option<Self> {
        let mut numbers = reply.as_str()?.split('#').skip(3);
        let mut next = || numbers.next().and_then(|text| text.parse().ok()).expect("a job's score");
        Some(Self { attempts: next(), token: next(), asked: next() })
    }
}

struct Held {
    attempt: Attempt,
    score: Score,
}

/// What a worker does with a job that it believes to be its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Renew,
    Acknowledge,
    Retry,
    SetAside,
    /// Of a job that was added again meanwhile.
    Release,
}

impl Step {
    fn line(self, held: &Held) -> String {
        let (id, Score { token, asked, .. }) = (held.attempt.version.id(), held.score);
        let (mine, lease) = (format!("?#?#?#?#{token}"), LEASES[1]);
        let unchanged = format!("{mine}#{asked}");
        match self {
            Self::Renew => format!("exzincrifeq {JOBS} {mine} 0#0#*+{lease}#0#0#0 {id}"),
            Self::Acknowledge => format!("exzremifeq {JOBS} {unchanged} {id}"),
            Self::Retry => format!("exzincrifeq {JOBS} {unchanged} =0#0#*+2000#0#=0#0 {id}"),
            Self::SetAside => {
                format!("exzmovemember {JOBS} {FAILED} IFEQ {unchanged} MEMBERS 1 {id}")
            }
            Self::Release => format!("exzincrifeq {JOBS} {unchanged} =0#0#={asked}#0#=0#0 {id}"),
        }
    }

    fn is_final(self) -> bool {
        matches!(self, Self::Acknowledge | Self::SetAside)
    }
}

/// What must have been seen for the checks to mean anything.
pub fn goals() -> impl Iterator<Item = String> {
    let steps = [Step::Renew, Step::Acknowledge, Step::Retry, Step::SetAside];
    let outcomes = steps.into_iter().flat_map(|step| [outcome(step, true), outcome(step, false)]);
    outcomes.chain([outcome(Step::Release, true)])
}

fn outcome(step: Step, is_holder: bool) -> String {
    format!("{step:?} by {}", if is_holder { "the holder" } else { "a stale worker" })
}

/// One client's part in the queue: it adds jobs, and works on anyone's.
pub struct Participant<'a> {
    rng: StdRng,
    register: &'a Register,
    coverage: &'a Coverage,
    /// Its latest jobs. No other client adds them again, so their versions arrive in order.
    added: Vec<Version>,
    held: Vec<Held>,
}

impl<'a> Participant<'a> {
    pub fn new(rng: StdRng, register: &'a Register, coverage: &'a Coverage) -> Self {
        Self { rng, register, coverage, added: Vec::new(), held: Vec::new() }
    }

    pub fn take_turn(&mut self, router: &mut Router<'_>) {
        match self.rng.random_range(0..8) {
            0 => self.add(router, self.register.new_job()),
            1 if !self.added.is_empty() => {
                let last = self.added.remove(self.rng.random_range(0..self.added.len()));
                self.add(router, last.next());
            }
            2..4 if self.held.len() < MOST_HELD => self.claim(router),
            _ if self.held.is_empty() => {}
            _ => {
                let held = self.held.swap_remove(self.rng.random_range(0..self.held.len()));
                let steps = [Step::Renew, Step::Acknowledge, Step::Retry, Step::SetAside];
                let step = *steps.choose(&mut self.rng).expect("steps");
                self.carry_out(router, step, held);
            }
        }
    }

    fn add(&mut self, router: &mut Router<'_>, version: Version) {
        let priority = self.rng.random_range(0..10);
        let time = format!("*+{}", DELAYS.choose(&mut self.rng).expect("delays"));
        let write = if version.is_first() {
            format!("NX WITHDATA 0#{priority}#{time}#0#0#{time}")
        } else {
            format!("INCR WITHDATA 0#={priority}#>{time}#=0#0#{time}")
        };
        let line = format!("exzadd {JOBS} {write} {} {}", version.id(), version.payload());
        let reply = router.call(0, &line);
        self.added.splice(..0, reply.is_ok().then_some(version));
        self.added.truncate(MOST_HELD);
        if reply.is_ok_and(|reply| error_text(&reply).is_none()) {
            self.register.confirm(version);
        }
    }

    fn claim(&mut self, router: &mut Router<'_>) {
        let lease = LEASES.choose(&mut self.rng).expect("leases");
        let increment = format!("=-1#0#*+{lease}#1#*#0");
        let line = format!("exbzclaim {JOBS} US 0.02 DUE 3 INCR {increment} COUNT 2 WITHDATA");
        let reply = router.call(0, &line).unwrap_or_default();
        for row in reply.as_array().into_iter().flatten() {
            let (version, score) = (Version::of(&row[0], &row[2]), Score::read(&row[1]));
            let score = score.expect("a score");
            assert!(!version.is_first() || score.token >= score.asked, "{row} was not yet due");
            let attempt = Attempt { version, number: score.attempts };
            self.register.start(attempt);
            self.held.push(Held { attempt, score });
        }
    }

    /// The job is read on both sides of the step, in one transaction, to know what it should do.
    fn carry_out(&mut self, router: &mut Router<'_>, step: Step, held: Held) {
        let (id, line) = (held.attempt.version.id(), step.line(&held));
        let look = [format!("exzscore {JOBS} {id}"), format!("exzgetdata {JOBS} {id}")];
        let aside = format!("exzgetdata {FAILED} {id}");
        let lines = look.iter().chain([&line]).chain(&look).chain([&aside]);
        let seen = match router.request(0, &transaction(lines.map(|line| words(line)))) {
            Ok(mut replies) => replies.pop().expect("a reply to EXEC"),
            Err(Failure::InDoubt) if step.is_final() => return self.register.doubt(held.attempt),
            Err(_) => return,
        };
        let Some([score, data, reply, new_score, new_data, aside]) = as_array(&seen) else {
            return;
        };

        let found = Score::read(score);
        let is_holder = found.is_some_and(|found| found.token == held.score.token);
        let is_unchanged = found.is_some_and(|found| found.asked == held.score.asked);
        let is_refused = error_text(reply).is_some();
        let counts = is_holder && (is_unchanged || step == Step::Renew) && !is_refused;
        let says_so = reply.is_string() || reply[0] == 1 || reply[0].is_array();
        assert_eq!(says_so, counts, "{line} has the wrong reply in {seen}");
        if !counts {
            assert!((score, data) == (new_score, new_data), "a stale {line} took effect: {seen}");
        } else if step.is_final() {
            let is_kept = step == Step::Acknowledge || aside == data;
            assert!(new_score.is_null() && is_kept, "{line} did not finish its job: {seen}");
            self.register.finish(held.attempt);
        } else {
            assert!((reply, data) == (new_score, new_data), "{line} did something else: {seen}");
        }

        let Some(found) = found.filter(|_| !is_refused) else { return };
        if counts || !is_holder {
            self.coverage.note(&outcome(step, is_holder));
        }
        if is_holder && !counts {
            self.carry_out(router, Step::Release, Held { score: found, ..held });
        } else if counts && step == Step::Renew {
            self.held.push(held);
        }
    }
}

fn as_array<const N: usize>(reply: &Value) -> Option<&[Value; N]> {
    reply.as_array()?.as_slice().try_into().ok()
}
