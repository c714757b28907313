//! Opening and reading keys.
//!
//! A value stays where it is for the whole of a command, unless that command changes its key: the
//! clock that expires keys stands still, and eviction and defragmentation run between commands.
//! The server's own multi-key commands rest on the same rule.

use std::ffi::{c_int, c_void};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use redis_module::raw;

use super::context::Context;
use super::string::Arg;
use super::{OK, RawContext, RawString, api};
use crate::value::Value;

static TYPE: AtomicPtr<raw::RedisModuleType> = AtomicPtr::new(null_mut());

/// # Safety
/// Every value of this type must be a `Box<Value>`.
pub unsafe fn set_type(ours: *mut raw::RedisModuleType) {
    TYPE.store(ours, Relaxed);
}

#[inline]
pub(super) fn our_type() -> *mut raw::RedisModuleType {
    TYPE.load(Relaxed)
}

/// Why a key cannot be had.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Denial {
    WrongType,
    /// The server would not open it for writing, as Valkey may not during a forkless save.
    Busy,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Mode {
    /// Counts a hit or a miss.
    Read = raw::REDISMODULE_READ,
    Write = raw::REDISMODULE_READ | raw::REDISMODULE_WRITE,
    /// Like `Write`, and leaves the time of last use alone.
    Quiet = raw::REDISMODULE_READ | raw::REDISMODULE_WRITE | raw::REDISMODULE_OPEN_KEY_NOTOUCH,
}

/// An open key, or null for one that is missing and was to be read, or that is busy.
pub(super) struct Handle<'a> {
    pub key: *mut raw::RedisModuleKey,
    pub context: Context<'a>,
    pub name: &'a Arg,
}

impl<'a> Handle<'a> {
    /// # Safety
    /// As for [`Keys::open`].
    #[inline(always)]
    pub unsafe fn open(context: Context<'a>, name: &'a Arg, mode: Mode) -> Self {
        // SAFETY: the context and the name are valid, and the handle borrows both.
        let key = unsafe { api!(RedisModule_OpenKey)(context.raw(), name.raw(), mode as c_int) };
        Self { key, context, name }
    }

    pub fn kind(&self) -> isize {
        // SAFETY: the key is open or null, and the server takes null as a missing key.
        unsafe { api!(RedisModule_KeyType)(self.key) as isize }
    }

    #[inline(always)]
    pub fn value(&self) -> Result<Option<NonNull<Value>>, Denial> {
        // SAFETY: the key is open or null.
        match unsafe { value_of(self.key) } {
            None if self.kind() != raw::REDISMODULE_KEYTYPE_EMPTY => Err(Denial::WrongType),
            value => Ok(value),
        }
    }
}

/// # Safety
/// `key` must be open or null.
#[inline(always)]
unsafe fn value_of(key: *mut raw::RedisModuleKey) -> Option<NonNull<Value>> {
    // SAFETY: the caller's promise. The server gives no type for null.
    unsafe {
        let is_ours = api!(RedisModule_ModuleTypeGetType)(key) == our_type();
        if is_ours { NonNull::new(api!(RedisModule_ModuleTypeGetValue)(key).cast()) } else { None }
    }
}

impl Drop for Handle<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the key is open or null, and this is its only handle.
        unsafe { api!(RedisModule_CloseKey)(self.key) }
    }
}

/// What a key holds, to those who only look.
pub enum Holding<'a> {
    Nothing,
    Ours(&'a Value),
    /// A SET or a ZSET, which set operations read.
    NativeSet,
    Other,
}

/// A callback's access to the keys of its database. Every value is borrowed from this.
pub struct Keys<'a>(Context<'a>);

impl<'a> Keys<'a> {
    /// # Safety
    /// No value may be borrowed from another `Keys` while this one is in use.
    #[inline(always)]
    pub unsafe fn new(context: Context<'a>) -> Self {
        Self(context)
    }

    /// The same access, for a while.
    #[inline(always)]
    pub fn lend(&mut self) -> Keys<'_> {
        Keys(self.0)
    }

    #[inline(always)]
    pub fn context(&self) -> Context<'a> {
        self.0
    }

    /// # Safety
    /// Opening may run other modules' code, unless the key is known to be live. Then no value may
    /// be borrowed.
    #[inline(always)]
    pub(super) unsafe fn open<'k>(&'k self, name: &'k Arg, mode: Mode) -> Handle<'k> {
        // SAFETY: the caller's promise.
        unsafe { Handle::open(self.0, name, mode) }
    }

    /// Opens a key that is only to be read. A busy one is there, and can still be opened for that.
    ///
    /// # Safety
    /// As for [`Self::open`].
    pub(super) unsafe fn look<'k>(&'k self, name: &'k Arg, mode: Mode) -> Handle<'k> {
        // SAFETY: the caller's promise.
        unsafe {
            let handle = self.open(name, mode);
            if handle.key.is_null() && mode != Mode::Read {
                self.open(name, Mode::Read)
            } else {
                handle
            }
        }
    }

    #[inline(always)]
    pub fn read(&mut self, name: &Arg) -> Result<Option<&Value>, Denial> {
        // SAFETY: the borrow is unique. The value outlives its handle, and no key is opened while
        // it is borrowed.
        unsafe { Ok(self.open(name, Mode::Read).value()?.map(|value| value.as_ref())) }
    }

    /// Looks at a key without using it: no hit, no miss, and no effect on eviction.
    pub fn peek(&mut self, name: &Arg) -> Holding<'_> {
        // SAFETY: as in `read`.
        unsafe {
            let handle = self.look(name, Mode::Quiet);
            match (handle.value(), handle.kind()) {
                (Ok(Some(value)), _) => Holding::Ours(value.as_ref()),
                (Ok(None), _) => Holding::Nothing,
                (_, raw::REDISMODULE_KEYTYPE_SET | raw::REDISMODULE_KEYTYPE_ZSET) => {
                    Holding::NativeSet
                }
                _ => Holding::Other,
            }
        }
    }

    /// Goes to another database, and returns whether there is one. It moves the context's client
    /// too, so it is for the timer.
    pub fn select(&mut self, database: c_int) -> bool {
        // SAFETY: the context is valid, and the unique borrow means that no key is open.
        unsafe { api!(RedisModule_SelectDb)(self.0.raw(), database) == OK }
    }

    pub fn is_empty(&self) -> bool {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_DbSize)(self.0.raw()) == 0 }
    }

    /// Shows `visit` the next few keys of our type. Returns whether the database has more.
    pub fn scan(&mut self, cursor: &mut Cursor, mut visit: impl FnMut(&[u8], &Value)) -> bool {
        type Visit<'v> = &'v mut dyn FnMut(&[u8], &Value);

        unsafe extern "C" fn each(
            _: RawContext,
            name: RawString,
            key: *mut raw::RedisModuleKey,
            visit: *mut c_void,
        ) {
            // SAFETY: the name and the key, which may be null, are valid during this call. `visit`
            // is the closure passed below, which cannot reach `Keys` to change the value.
            unsafe {
                if let (Some(name), Some(value)) = (Arg::lent(name), value_of(key)) {
                    super::contain(|| (*visit.cast::<Visit<'_>>())(name.bytes(), value.as_ref()));
                }
            }
        }

        let mut visit: Visit<'_> = &mut visit;
        let (cursor, visit) = (cursor.0.as_ptr(), (&raw mut visit).cast());
        // SAFETY: the context and the cursor are valid, and `visit` outlives the call.
        unsafe { api!(RedisModule_Scan)(self.0.raw(), cursor, Some(each), visit) != 0 }
    }
}

/// A place in a scan.
pub struct Cursor(pub(super) NonNull<raw::RedisModuleScanCursor>);

// SAFETY: it is two integers in memory from the server's allocator, which is thread-safe.
unsafe impl Send for Cursor {}

impl Cursor {
    pub fn start() -> Self {
        // SAFETY: it only allocates.
        Self(NonNull::new(unsafe { api!(RedisModule_ScanCursorCreate)() }).expect("an allocation"))
    }
}

impl Drop for Cursor {
    fn drop(&mut self) {
        // SAFETY: this is the cursor's only owner.
        unsafe { api!(RedisModule_ScanCursorDestroy)(self.0.as_ptr()) }
    }
}
