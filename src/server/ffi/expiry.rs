//! Removal by the clock, and keeping the [`timetable`] true as the server moves keys about.
//!
//! | A value with deadlines | Is noticed by |
//! |---|---|
//! | Is written, or arrives as commands | The end of the write |
//! | Is loaded or restored | Its `loaded` or `restore` event, which follows the load at once |
//! | Is renamed, moved or copied | The event on its new key |
//! | Changes database in a swap | The server's event |
//! | Is freed or defragmented | The type's callback |

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use redis_module::raw;

use super::keys::{Handle, Keyspace, QUIETLY, WriteKey};
use super::propagate::{Replicate, Word};
use super::string::{Arg, OwnedString};
use super::{Context, OK, admission, api, contain, flags, timer};
use crate::server::timetable::{self, Address, Arrival};
use crate::value::Value;

/// A step goes on to another batch until this has passed.
const STEP: Duration = Duration::from_micros(800);
/// A batch is one `EXZREM`, and takes about a tenth of a step.
const BATCH_MEMBERS: usize = 128;
const BATCH_BYTES: usize = 64 << 10;
/// How long a key is left whose slot this node does not serve, as while it is being imported.
const FOREIGN_MILLISECONDS: u64 = 100;

const NODE_ID_BYTES: usize = raw::REDISMODULE_NODE_ID_LEN as usize;

pub fn address(value: &Value) -> Address {
    std::ptr::from_ref(value).addr()
}

/// Brings the timetable up to date with the value of a key.
pub fn track(keys: &Keyspace<'_>, key: &Handle<'_>, value: &Value) {
    let Some(deadline) = value.earliest_deadline() else {
        return timetable::with(|timetable| timetable.forget(address(value)));
    };
    let (database, time) = (key.database(), deadline.milliseconds());
    timetable::with(|timetable| timetable.record(address(value), database, key.name.bytes(), time));
    // SAFETY: the context is valid.
    unsafe { subscribe(keys.context) };
    timer::ring_by(keys, time * 1000);
}

/// Notes a value that has just been read, and is in no key yet.
///
/// # Safety
/// `io` must be the stream that it came from, and still valid.
pub unsafe fn expect(io: *mut raw::RedisModuleIO, value: &Value) {
    let Some(deadline) = value.earliest_deadline() else { return };
    // SAFETY: the caller's promise, which covers the context that the stream gives.
    let database = unsafe {
        subscribe(api!(RedisModule_GetContextFromIO)(io));
        raw::RedisModule_GetDbIdFromIO.map(|of| of(io)).filter(|&database| database >= 0)
    };
    let arrival = Arrival { address: address(value), time: deadline.milliseconds(), database };
    timetable::with(|timetable| timetable.expect(arrival));
}

/// Every event costs the server a little once anyone listens, so this waits for the first deadline.
///
/// # Safety
/// `context` must be valid.
unsafe fn subscribe(context: Context) {
    static SUBSCRIBED: AtomicBool = AtomicBool::new(false);
    if !SUBSCRIBED.swap(true, Relaxed) {
        let classes = raw::REDISMODULE_NOTIFY_GENERIC | raw::REDISMODULE_NOTIFY_LOADED;
        let swap = raw::RedisModuleEvent { id: raw::REDISMODULE_EVENT_SWAPDB, dataver: 1 };
        // SAFETY: the caller's promise.
        unsafe {
            api!(RedisModule_SubscribeToKeyspaceEvents)(context, classes, Some(on_key_event));
            api!(RedisModule_SubscribeToServerEvent)(context, swap, Some(on_swap));
        }
    }
}

unsafe extern "C" fn on_key_event(
    context: Context,
    _: c_int,
    event: *const c_char,
    name: *mut raw::RedisModuleString,
) -> c_int {
    // SAFETY: the server passes a context, a C string and a string, valid until this returns.
    let (keys, event, name) =
        unsafe { (Keyspace::new(context), CStr::from_ptr(event), &Arg::slice(&name, 1)[0]) };
    contain(|| match event.to_bytes() {
        // The key is not opened: a diskless load fills a database that is not yet in use.
        b"loaded" | b"restore" => {
            let database = keys.database();
            timetable::with(|timetable| timetable.arrived(database, name.bytes()));
            timer::ring_by(&keys, timetable::EARLIEST.load(Relaxed).saturating_mul(1000));
        }
        b"rename_to" | b"move_to" | b"copy_to" if timetable::KEYS.load(Relaxed) > 0 => {
            if let Ok(key) = WriteKey::new(keys.open(name, QUIETLY))
                && let Some(value) = key.value()
            {
                key.reschedule(value);
            }
        }
        _ => {}
    });
    OK
}

unsafe extern "C" fn on_swap(_: Context, _: raw::RedisModuleEvent, _: u64, data: *mut c_void) {
    // SAFETY: this event comes with this structure, valid until the callback returns.
    let swap = unsafe { &*data.cast::<raw::RedisModuleSwapDbInfo>() };
    timetable::with(|timetable| timetable.swap_databases(swap.dbnum_first, swap.dbnum_second));
}

/// Whether this server's clock decides what expires: it is a primary, and is not loading.
///
/// # Safety
/// `context` must be valid or null.
pub unsafe fn keeps_time(context: Context) -> bool {
    // SAFETY: the context is the caller's promise. The server's id has NODE_ID_BYTES, and of the
    // node's details only the flags are asked for.
    unsafe {
        let flags = flags(context);
        let busy = raw::REDISMODULE_CTX_FLAGS_LOADING | raw::REDISMODULE_CTX_FLAGS_ASYNC_LOADING;
        if flags & (raw::REDISMODULE_CTX_FLAGS_MASTER | busy) != raw::REDISMODULE_CTX_FLAGS_MASTER {
            return false;
        }
        // A cluster's replica passes for a primary in the moments after it starts.
        let id = api!(RedisModule_GetMyClusterID)();
        if id.is_null() {
            return true;
        }
        // The id comes with no NUL, and Redis 7.0 looks for one.
        let (mut terminated, mut node) = ([0; NODE_ID_BYTES + 1], 0);
        id.copy_to_nonoverlapping(terminated.as_mut_ptr(), NODE_ID_BYTES);
        let describe = api!(RedisModule_GetClusterNodeInfo);
        describe(context, terminated.as_ptr(), null_mut(), null_mut(), null_mut(), &mut node);
        node as u32 & raw::REDISMODULE_NODE_MASTER != 0
    }
}

/// The timer's work: removes overdue members for about a millisecond. Returns whether it may.
pub fn step(keys: &mut Keyspace<'_>, now: u64) -> bool {
    // SAFETY: the context is valid.
    if !unsafe { keeps_time(keys.context) } {
        return false;
    }
    let start = Instant::now();
    while start.elapsed() < STEP
        && let Some((address, database, name)) = timetable::with(|timetable| timetable.due(now))
    {
        let key = OwnedString::new(&name);
        let is_selected = timer::select(keys, database);
        if is_selected && !admission::serves(keys, &[&key]) {
            let later = now + FOREIGN_MILLISECONDS;
            timetable::with(|timetable| timetable.postpone(address, later));
        } else if !(is_selected && remove_batch(keys, &key, address, now)) {
            timetable::with(|timetable| timetable.forget(address));
        }
    }
    true
}

/// Returns whether the key holds the value at `expected`.
fn remove_batch(keys: &mut Keyspace<'_>, name: &Arg, expected: Address, now: u64) -> bool {
    let Ok(mut key) = WriteKey::new(keys.open(name, QUIETLY)) else { return false };
    let Some(value) = key.value_mut().filter(|value| address(value) == expected) else {
        return false;
    };
    // A request this large also has glibc tidy the chunks of the last key. Left to pile up over
    // 100,000 keys, they stall the server's next large allocation for 50 ms.
    let (mut members, mut bytes) = (Vec::with_capacity(BATCH_MEMBERS), 0);
    let removed = value.remove_overdue(now, |member| {
        let has_room = members.len() < BATCH_MEMBERS && bytes < BATCH_BYTES;
        if has_room {
            members.push(Word::Owned(member.into()));
            bytes += member.len();
        }
        has_room
    });
    if removed == 0 {
        key.value().into_iter().for_each(|value| key.reschedule(value));
    } else {
        timetable::EXPIRED.fetch_add(removed as u64, Relaxed);
        key.commit(&[c"exzexpired"], Replicate::As(c"EXZREM", &members));
    }
    true
}
