//! Removing overdue members: in the timer's steps, and ahead of a write. Times are in Unix milliseconds.

use std::ffi::CStr;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::api::calls::Answer;
use crate::api::propagate::{Replicate, Word};
use crate::api::string::{Arg, OwnedString};
use crate::server::admission;
use crate::server::clock::Clock;
use crate::server::error::Result;
use crate::server::keyspace::{Keyspace, WriteKey};
use crate::server::standing::{Condition, Standing, Verdict};
use crate::server::state::timetable::{self, Address, Place, Shelf, address};
use crate::server::state::{self, Review};
use crate::value::Value;

/// A step goes on to another batch until this has passed.
const STEP: Duration = Duration::from_micros(800);
/// Or up to this, while writers have set more deadlines than it has removed.
const LONGEST_STEP: Duration = Duration::from_millis(25);
/// A batch is one `EXZREM`, and takes about a tenth of a step.
const BATCH_MEMBERS: usize = 128;
const BATCH_BYTES: usize = 64 << 10;
/// A write removes so many more than it must, so that few writes pay for an `EXZREM` of their own.
const SPARE_MEMBERS: usize = 16;
/// Removal is behind once something has been overdue for so long.
const BEHIND_MILLISECONDS: u64 = 5;
const REVIEW_EVERY: Duration = Duration::from_millis(100);

/// Adds up to `most` overdue members to `removed`, or fewer if they come to `most_bytes`.
fn take_overdue(
    value: &mut Value,
    now: u64,
    [most, most_bytes]: [usize; 2],
    removed: &mut Vec<Word<'_>>,
) {
    let (end, mut bytes) = (removed.len() + most, 0);
    value.remove_overdue(now, |member| {
        let has_room = removed.len() < end && bytes < most_bytes;
        if has_room {
            removed.push(Word::Owned(member.into()));
            bytes += member.len();
        }
        has_room
    });
}

/// Counts the members that have gone, and returns their event and what is passed on.
fn report<'a>(removed: &'a [Word<'a>]) -> ((&'static CStr, &'a [Word<'a>]), Replicate<'a>) {
    timetable::EXPIRED.fetch_add(removed.len() as u64, Relaxed);
    ((c"exzexpired", removed), Replicate::InParts(c"EXZREM", removed))
}

/// See `Keyspace::write_members`.
#[inline(never)]
pub fn before_write<'k>(
    mut key: WriteKey<'k>,
    members: &mut dyn Iterator<Item = &Arg>,
    deadlines: usize,
) -> Result<WriteKey<'k>> {
    let context = key.context();
    let (now, mut removed) = (Clock(context).milliseconds(), Vec::new());
    if let Some(value) = key.value_mut()
        && value.earliest_deadline().is_some_and(|earliest| earliest.milliseconds() <= now)
        && Clock(context).may_remove()
    {
        for member in members.map(Arg::bytes) {
            if value.deadline(member).is_some_and(|deadline| deadline.milliseconds() <= now) {
                value.remove(member);
                removed.push(Word::Bytes(member));
            }
        }
        if deadlines > 0 {
            take_overdue(value, now, [deadlines + SPARE_MEMBERS, usize::MAX], &mut removed);
        }
    }
    if !removed.is_empty() {
        let (event, how) = report(&removed);
        key = key.unscored().commit_aside(event, how)?;
    }
    // Those who write to ever new keys find nothing to remove there, and leave it to the timer.
    if timetable::EARLIEST.load(Relaxed) < now.saturating_sub(BEHIND_MILLISECONDS) {
        let owed = &state::of(context).owed;
        owed.set(owed.get().saturating_add(deadlines.saturating_sub(removed.len())));
    }
    Ok(key)
}

/// Removes overdue members for about a millisecond. It breaks off if it can remove none anywhere.
pub fn step(keys: &mut Keyspace<'_>, standing: Standing, now: u64) -> ControlFlow<()> {
    // Twice, so that it catches up.
    let mut owed = state::of(keys.0.context()).owed.take().saturating_mul(2);
    let start = Instant::now();
    while start.elapsed() < if owed > 0 { LONGEST_STEP } else { STEP }
        && let Some((Shelf::Ready, time, address)) = timetable::with(|all| all.first(Shelf::Ready))
        && time <= now
    {
        owed = owed.saturating_sub(visit(keys, standing, address, now)?.unwrap_or(1));
    }
    Continue(())
}

/// Tries one key of each slot that was not served, and goes on with those that now are. Returns
/// whether it has more to do at once.
pub fn review(keys: &mut Keyspace<'_>, standing: Standing, now: u64) -> bool {
    let (review, start) = (&state::of(keys.0.context()).review, Instant::now());
    let mut from = match review.get() {
        Review::Resting(until) if until.is_some_and(|until| start < until) => return false,
        Review::Resting(_) => Shelf::Foreign(0),
        Review::At(shelf) => shelf,
    };
    while let Some((Shelf::Foreign(slot), _, address)) = timetable::with(|all| all.first(from)) {
        if start.elapsed() > STEP / 4 {
            review.set(Review::At(from));
            return true;
        }
        from = match visit(keys, standing, address, now) {
            Continue(Some(_)) => Shelf::Foreign(slot),
            Continue(None) => Shelf::Foreign(slot + 1),
            Break(()) => break,
        };
    }
    review.set(Review::Resting(Some(start + REVIEW_EVERY)));
    false
}

/// Finds a value, and removes a batch of its members. Returns how many, or `None` if it is out of
/// reach, and has been set aside.
fn visit(
    keys: &mut Keyspace<'_>,
    standing: Standing,
    wanted: Address,
    now: u64,
) -> ControlFlow<(), Option<usize>> {
    let Some(Place { database: likely, name }) = timetable::with(|all| all.place(wanted).cloned())
    else {
        return Continue(Some(0));
    };
    let (key, mut shelf) = (OwnedString::new(&name), Shelf::Astray);
    for database in [likely].into_iter().chain((0..).filter(|&other| other != likely)) {
        if !keys.0.select(database) {
            break;
        } else if database != likely && keys.0.is_empty() {
            continue;
        }
        match hindrance(keys, &key).filter(|&one| standing.with(one).verdict() != Verdict::Act) {
            Some(Condition::ClusterDown) => return Break(()),
            Some(_) => shelf = Shelf::Foreign(admission::slot(&name)),
            None => {
                if let Some(count) = remove_batch(keys, &key, wanted, now) {
                    return Continue(Some(count));
                }
            }
        }
    }
    timetable::with(|timetable| timetable.shelve(wanted, shelf));
    Continue((shelf == Shelf::Astray).then_some(0))
}

/// Why this node would not take a client's `EXZREM` on the key. A server with no dry runs cannot say.
fn hindrance(keys: &mut Keyspace<'_>, name: &Arg) -> Option<Condition> {
    match admission::route_write(keys, name)? {
        Answer::Elsewhere => Some(Condition::SlotMoving),
        Answer::ClusterDown(_) => Some(Condition::ClusterDown),
        _ => None,
    }
}

/// Returns how many members went, if the key holds the wanted value.
fn remove_batch(keys: &mut Keyspace<'_>, name: &Arg, wanted: Address, now: u64) -> Option<usize> {
    let context = keys.0.context();
    let mut key = keys.write_quietly(name)?;
    let value = key.value_mut().filter(|value| address(value) == wanted)?;
    // A request this large also has glibc tidy the chunks of the last key. Left to pile up over
    // 100,000 keys, they stall the server's next large allocation for 50 ms.
    let mut removed = Vec::with_capacity(BATCH_MEMBERS);
    take_overdue(value, now, [BATCH_MEMBERS, BATCH_BYTES], &mut removed);
    if removed.is_empty() {
        crate::server::schedule::track(context, context.database(), name.bytes(), value);
    } else {
        let (event, how) = report(&removed);
        key.unscored().commit_naming(&[], event, how);
    }
    Some(removed.len())
}
