//! Which server this is, what it can do, and what it gets wrong. Nothing else asks.
//!
//! An ability shows in a function pointer. A fault shows only in the version, and is a [`Quirk`].
//! A remedy that costs nothing is applied on every server, and explained where it stands.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use redis_module::raw;

use super::{RawContext, RawString, api};

/// Major, minor and patch.
type Version = [u8; 3];

const NONE: Range<Version> = [0; 3]..[0; 3];
const FIRST: Version = [0; 3];
const UNMENDED: Version = [u8::MAX; 3];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flavor {
    Redis,
    Valkey,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quirk {
    /// It asks for the keys behind a `numkeys` on I/O threads, and in the middle of a slot
    /// migration, and dies of either. So it is told only the first such key, and we check and
    /// track the others.
    UnsafeKeysCallback,
    /// It goes on taking a waiter that found nothing for its current client. The end of a command
    /// puts that right, but the end of a timer does not, and if that client tracks keys, the next
    /// full sync aborts the server. So the timer summons only those that will find something.
    StaleWaiter,
    /// Any lookup of a key for a `NO-TOUCH` client follows a null, unless a command is running. So
    /// a waiter's turn runs inside the helper command, and a write leaves a key's waiters to
    /// the timer: the server would look it up for the writer.
    NoTouchNeedsCommand,
    /// It runs what its I/O threads have read before it tries the waiters of a key that a timer
    /// signalled, and so makes that same lookup for any `NO-TOUCH` client. So the timer summons them.
    ReadsBeforeWaiters,
    /// Once any module listens to keyspace events, one in another database leaves the client that
    /// caused it there. So we do not listen, and learn of renames from a command filter.
    EventSelectsDatabase,
    /// It can pass a script on as its text, for replicas to run by their own clocks. So such a
    /// script may not make a write that depends on the clock.
    VerbatimScripts,
}

impl Quirk {
    const ALL: [Self; 6] = [
        Self::UnsafeKeysCallback,
        Self::StaleWaiter,
        Self::NoTouchNeedsCommand,
        Self::ReadsBeforeWaiters,
        Self::EventSelectsDatabase,
        Self::VerbatimScripts,
    ];

    /// The versions of Redis and of Valkey that have it, and the test that fails without its remedy.
    fn facts(self) -> (Range<Version>, Range<Version>, &'static str) {
        match self {
            Self::UnsafeKeysCallback => (
                [7, 4, 0]..UNMENDED,
                [8, 0, 0]..UNMENDED,
                "cluster/threads::commands_with_numkeys_run_beside_writes",
            ),
            Self::StaleWaiter => (
                FIRST..[7, 2, 0],
                NONE,
                "operations/connections::a_caching_waiter_on_a_key_that_a_held_move_makes_is_no_danger_in_a_full_sync",
            ),
            Self::NoTouchNeedsCommand => (
                [8, 0, 0]..[8, 6, 0],
                [8, 0, 0]..[9, 1, 0],
                "operations/connections::a_waiter_in_any_mode_is_served_by_a_write_or_when_a_pause_ends",
            ),
            Self::ReadsBeforeWaiters => (
                NONE,
                [8, 0, 0]..[9, 1, 0],
                "operations/connections::the_clock_wakes_a_claimant_while_threads_read_for_clients_in_any_mode",
            ),
            Self::EventSelectsDatabase => (
                NONE,
                [8, 0, 0]..[9, 1, 1],
                "operations/databases::a_client_stays_in_its_database_when_it_sends_a_key_to_another",
            ),
            Self::VerbatimScripts => (
                FIRST..[7, 0, 0],
                NONE,
                "operations/atomicity::a_script_that_replicas_run_again_may_not_write_by_the_clock",
            ),
        }
    }

    fn afflicts(self, flavor: Flavor, version: Version) -> bool {
        let (redis, valkey, _) = self.facts();
        if flavor == Flavor::Redis { redis } else { valkey }.contains(&version)
    }
}

type MustObey = unsafe extern "C" fn(RawContext) -> c_int;
type NotifyWithSubkeys = unsafe extern "C" fn(
    RawContext,
    c_int,
    *const c_char,
    RawString,
    *const RawString,
    c_int,
) -> c_int;

struct Host {
    has_import_mode: bool,
    must_obey: Option<MustObey>,
    notify_with_subkeys: Option<NotifyWithSubkeys>,
}

// All are written once, at load.
static HOST: OnceLock<Host> = OnceLock::new();
static OPTIONS: AtomicU32 = AtomicU32::new(0);
/// A bit for each quirk, and [`CLUSTER`].
static TRAITS: AtomicU32 = AtomicU32::new(0);

const CLUSTER: u32 = 1 << 31;

/// Valkey's option for modules that can take part in atomic slot migration.
const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

/// Learns which server this is, or says why it will not do.
///
/// # Safety
/// `context` must be that of the module's load, and the API's pointers must be set.
pub unsafe fn meet(context: RawContext) -> Result<(), &'static str> {
    let find = |name: &CStr| {
        let mut found: *mut c_void = std::ptr::null_mut();
        // SAFETY: the name is a C string, and `found` has room for a function pointer.
        unsafe { api!(RedisModule_GetApi)(name.as_ptr(), (&raw mut found).cast()) };
        found
    };
    if find(c"RedisModule_DefragAlloc").is_null() {
        return Err("it needs Redis 6.2 or later, or Valkey");
    }
    let flavor = if find(c"ValkeyModule_Alloc").is_null() { Flavor::Redis } else { Flavor::Valkey };
    // SAFETY: the context is the caller's promise.
    let (number, flags) = unsafe {
        (api!(RedisModule_GetServerVersion)(), api!(RedisModule_GetContextFlags)(context) as u32)
    };
    let [_, version @ ..] = number.to_be_bytes();

    let quirks = Quirk::ALL.into_iter().filter(|quirk| quirk.afflicts(flavor, version));
    let cluster = if flags & raw::REDISMODULE_CTX_FLAGS_CLUSTER == 0 { 0 } else { CLUSTER };
    TRAITS.store(quirks.fold(cluster, |traits, quirk| traits | 1 << quirk as u32), Relaxed);
    let options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
        | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD
        | if flavor == Flavor::Valkey { HANDLE_ATOMIC_SLOT_MIGRATION } else { 0 };
    OPTIONS.store(options, Relaxed);

    let must_obey = find(c"ValkeyModule_MustObeyClient");
    let notify = find(c"RedisModule_NotifyKeyspaceEventWithSubkeys");
    // SAFETY: the servers' headers declare the functions with these types, and null is `None`.
    HOST.get_or_init(|| unsafe {
        Host {
            has_import_mode: flavor == Flavor::Valkey && version >= [8, 1, 0],
            must_obey: std::mem::transmute::<*mut c_void, Option<MustObey>>(must_obey),
            notify_with_subkeys: std::mem::transmute::<*mut c_void, Option<NotifyWithSubkeys>>(
                notify,
            ),
        }
    });
    Ok(())
}

#[inline]
pub fn has(quirk: Quirk) -> bool {
    TRAITS.load(Relaxed) & 1 << quirk as u32 != 0
}

#[inline]
pub fn is_cluster() -> bool {
    TRAITS.load(Relaxed) & CLUSTER != 0
}

pub fn has_import_mode() -> bool {
    HOST.get().is_some_and(|host| host.has_import_mode)
}

/// Whether an event can name the members that it is about.
#[inline]
pub fn has_subkey_events() -> bool {
    notify_with_subkeys().is_some()
}

/// Whether it knows the command flag `blocking`, which came with the rest of a command's details.
pub fn has_command_details() -> bool {
    // SAFETY: the API's pointers are written only at load.
    unsafe { raw::RedisModule_SetCommandInfo }.is_some()
}

/// Whether a context's flags say which protocol its client speaks. That came with the same release.
#[inline]
pub fn tells_protocol() -> bool {
    has_command_details()
}

/// The module options that this server is given.
#[inline]
pub(super) fn options() -> u32 {
    OPTIONS.load(Relaxed)
}

/// Valkey's own word on whether a command is to be obeyed, which covers a slot's import too.
pub(super) fn must_obey() -> Option<MustObey> {
    HOST.get()?.must_obey
}

#[inline]
pub(super) fn notify_with_subkeys() -> Option<NotifyWithSubkeys> {
    HOST.get()?.notify_with_subkeys
}

#[cfg(test)]
mod tests {
    use super::{Flavor::*, Quirk::*, *};

    #[test]
    fn a_patch_release_can_end_a_quirk() {
        let quirks = |flavor, version| {
            Vec::from_iter(Quirk::ALL.into_iter().filter(|quirk| quirk.afflicts(flavor, version)))
        };
        assert_eq!(quirks(Redis, [6, 2, 14]), [StaleWaiter, VerbatimScripts]);
        assert_eq!(quirks(Redis, [7, 2, 0]), []);
        assert_eq!(quirks(Redis, [8, 2, 3]), [UnsafeKeysCallback, NoTouchNeedsCommand]);
        assert!(quirks(Valkey, [8, 1, 1]).contains(&ReadsBeforeWaiters));
        assert_eq!(quirks(Valkey, [9, 1, 0]), [UnsafeKeysCallback, EventSelectsDatabase]);
        assert_eq!(quirks(Valkey, [9, 1, 1]), [UnsafeKeysCallback]);
    }

    #[test]
    fn each_quirk_names_a_test_that_exists() {
        for quirk in Quirk::ALL {
            let (file, test) = quirk.facts().2.split_once("::").unwrap();
            let source = std::fs::read_to_string(format!("tests/{file}.rs")).unwrap();
            assert!(source.contains(&format!("fn {test}()")), "{quirk:?}");
        }
    }
}
