//! The scan of every key, for overdue values that no database has under the name that we know.
//!
//! Most of those are only waiting to be freed lazily, so it starts late, and stops when none is left.

use std::time::{Duration, Instant};

use crate::api::keys::{Cursor, Keys};
use crate::api::warn;
use crate::server::state::timetable::{self, Shelf, address};
use crate::server::state::{self, Search};
use crate::value::Value;

const STEP: Duration = Duration::from_micros(300);
const GRACE: Duration = Duration::from_millis(100);
/// How much longer the next scan waits, if it is only for values that the last one did not find.
const PATIENCE: Duration = Duration::from_secs(60);
/// So many values that a scan was started for are given up at its end. The rest get another.
const GIVEN_UP: usize = 1024;

/// Returns whether it has more to do at once.
pub fn step(keys: &mut Keys<'_>) -> bool {
    let (search, now) = (&state::of(keys.context()).search, Instant::now());
    let Some((shelf, ..)) = timetable::with(|timetable| timetable.first(Shelf::Astray)) else {
        search.set(Search::Resting(None));
        return false;
    };
    let rest = |until| {
        search.set(Search::Resting(Some(until)));
        false
    };
    let (mut database, mut cursor, wanted) = match search.replace(Search::Resting(None)) {
        Search::Resting(None) => return rest(now + GRACE),
        Search::Resting(Some(until)) if now < until => return rest(until),
        Search::Resting(Some(until)) if shelf == Shelf::Lost && now < until + PATIENCE => {
            return rest(until);
        }
        Search::Resting(_) => {
            (0, Cursor::start(), timetable::with(|all| all.some_of(Shelf::Astray, GIVEN_UP)))
        }
        Search::At { database, cursor, wanted } => (database, cursor, wanted),
    };
    while keys.select(database) {
        if now.elapsed() > STEP {
            search.set(Search::At { database, cursor, wanted });
            return true;
        }
        if !keys.scan(&mut cursor, |name, value| reclaim(database, name, value)) {
            (database, cursor) = (database + 1, Cursor::start());
        }
    }
    if wanted.is_empty() && shelf == Shelf::Lost {
        warn(format_args!(
            "exzset cannot find the key of a value with overdue members, and will go on looking"
        ));
    }
    for address in wanted {
        timetable::with(|timetable| {
            if timetable.shelf(address) == Some(Shelf::Astray) {
                timetable.shelve(address, Shelf::Lost);
            }
        });
    }
    rest(now + GRACE)
}

fn reclaim(database: i32, name: &[u8], value: &Value) {
    if let Some(deadline) = value.earliest_deadline() {
        timetable::with(|timetable| {
            if !matches!(timetable.shelf(address(value)), Some(Shelf::Foreign(_))) {
                timetable.record(address(value), database, name, deadline.milliseconds());
            }
        });
    }
}
