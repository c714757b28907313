//! All that the module remembers. It is one value, which only a callback's context unlocks.
//!
//! The exceptions are what other threads touch, and say so by their locks and atomics: the
//! [`timetable`], which the freeing of a value changes, and the settings and counts that `INFO`
//! shows while the server reports a crash.
//!
//! No borrow of a part is held across a call into the server that may call back.

mod agenda;
pub mod kept;
pub mod lines;
pub mod renames;
pub mod timetable;

use std::cell::{Cell, RefCell};
use std::time::Instant;

use crate::api::blocking::Ticket;
use crate::api::context::{Context, Guarded};
use crate::api::filter::Filter;
use crate::api::keys::Cursor;
use kept::Kept;
use lines::Lines;
use renames::Renames;
use timetable::{Address, Shelf};

static STATE: Guarded<State> = Guarded::new(State {
    next_arrival: Cell::new(0),
    import_mode: Cell::new(None),
    timer: Cell::new(Timer::Idle),
    filter: Cell::new(None),
    following: Cell::new(Following::Not),
    renames: RefCell::new(Renames::new()),
    owed: Cell::new(0),
    review: Cell::new(Review::Resting(None)),
    search: Cell::new(Search::Resting(None)),
    lines: RefCell::new(Lines::new()),
    has_claimants: Cell::new(false),
    summoned: Cell::new(None),
    kept: RefCell::new(Kept::new()),
});

pub struct State {
    /// The first time that no score has had yet.
    pub next_arrival: Cell<u64>,
    /// Valkey's `import-mode`, unless it may have changed since it was asked for.
    pub import_mode: Cell<Option<bool>>,
    pub timer: Cell<Timer>,
    pub filter: Cell<Option<Filter>>,

    pub following: Cell<Following>,
    pub renames: RefCell<Renames>,
    /// How many more deadlines writers have set than removed, while removal was behind.
    pub owed: Cell<usize>,
    pub review: Cell<Review>,
    pub search: Cell<Search>,

    lines: RefCell<Lines>,
    has_claimants: Cell<bool>,
    /// The waiter whose timeout callback is its turn.
    pub summoned: Cell<Option<Ticket>>,

    pub kept: RefCell<Kept>,
}

#[inline(always)]
pub fn of(context: Context<'_>) -> &State {
    STATE.unlock(context)
}

impl State {
    pub fn lines<T>(&self, work: impl FnOnce(&mut Lines) -> T) -> T {
        let mut lines = self.lines.borrow_mut();
        let result = work(&mut lines);
        self.has_claimants.set(lines.has_claimants());
        result
    }

    /// Whether any client waits for a job. While none does, a write need not look.
    #[inline(always)]
    pub fn has_claimants(&self) -> bool {
        self.has_claimants.get()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timer {
    Idle,
    /// For this time in Unix microseconds. It should have rung by that instant.
    Set(u64, Instant),
    /// It will set itself again when it is done.
    Ringing,
}

/// How renamed keys are followed. That costs every command a little, so it waits for a deadline.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Following {
    Not,
    Events,
    Commands,
}

/// The walk over the slots that this node did not serve when their keys came due.
#[derive(Clone, Copy)]
pub enum Review {
    /// Until then, if it has run.
    Resting(Option<Instant>),
    At(Shelf),
}

/// The scan of every database for values that are not where they were thought to be.
pub enum Search {
    /// Until then, if any is missed.
    Resting(Option<Instant>),
    At {
        database: i32,
        cursor: Cursor,
        wanted: Vec<Address>,
    },
}
