//! Access to keys. Reading and writing are different types, and every write ends in one place.
//!
//! A value stays where it is for the whole of a command, unless that command changes its key: the
//! clock that expires keys stands still, and eviction and defragmentation run between commands.
//! The server's own multi-key commands rest on the same rule.
//!
//! Opening a key can also run other modules' code, which may change any key. So every way to open
//! one takes `&mut Keyspace`, and no reference to a value lasts until the next.

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::ptr::NonNull;

use redis_module::raw;

use super::string::{Arg, OwnedString};
use super::{Context, api, datatype};
use crate::server::{Error, Result};
use crate::zset::ZSet;

/// An open key, or a missing one that was opened for reading.
pub(super) struct Handle<'a> {
    pub key: *mut raw::RedisModuleKey,
    pub context: Context,
    pub name: &'a Arg,
}

impl Handle<'_> {
    pub fn kind(&self) -> isize {
        // SAFETY: the key is open or null, and the server takes null as a missing key.
        unsafe { api!(RedisModule_KeyType)(self.key) as isize }
    }

    #[inline]
    pub fn set(&self) -> Result<Option<NonNull<ZSet>>> {
        // SAFETY: the key is open or null, and the server gives no type for null.
        unsafe {
            if api!(RedisModule_ModuleTypeGetType)(self.key) == datatype::get() {
                return Ok(NonNull::new(api!(RedisModule_ModuleTypeGetValue)(self.key).cast()));
            }
        }
        if self.kind() == raw::REDISMODULE_KEYTYPE_EMPTY { Ok(None) } else { Err(Error::WrongType) }
    }
}

impl Drop for Handle<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the key is open or null, and this is its only handle.
        unsafe { api!(RedisModule_CloseKey)(self.key) }
    }
}

/// The database that a command runs in.
pub struct Keyspace<'a> {
    context: Context,
    call: PhantomData<&'a ()>,
}

impl Keyspace<'_> {
    /// # Safety
    /// `context` must stay valid for the keyspace's lifetime, and have no other `Keyspace`.
    #[inline]
    pub(super) unsafe fn new(context: Context) -> Self {
        Self { context, call: PhantomData }
    }

    #[inline]
    pub(super) fn open<'k>(&'k self, name: &'k Arg, mode: u32) -> Handle<'k> {
        // SAFETY: the context and the name are valid, and the handle borrows both.
        let key = unsafe { api!(RedisModule_OpenKey)(self.context, name.raw(), mode as c_int) };
        Handle { key, context: self.context, name }
    }

    #[inline]
    pub fn read(&mut self, name: &Arg) -> Result<Option<&ZSet>> {
        let set = self.open(name, raw::REDISMODULE_READ).set()?;
        // SAFETY: the value outlives its handle, and no key is opened while `self` is borrowed.
        Ok(set.map(|set| unsafe { set.as_ref() }))
    }

    #[inline]
    pub fn write<'k>(&'k mut self, name: &'k Arg) -> Result<WriteKey<'k>> {
        let handle = self.open(name, raw::REDISMODULE_READ | raw::REDISMODULE_WRITE);
        Ok(WriteKey { stored: handle.set()?, fresh: None, handle })
    }

    /// Replaces a key of any type, and its expiry, with `set`. An empty set deletes the key.
    pub fn store(&mut self, name: &Arg, set: ZSet, event: &'static CStr, replicate: Replicate<'_>) {
        let handle = self.open(name, raw::REDISMODULE_READ | raw::REDISMODULE_WRITE);
        if !set.is_empty() {
            finish(handle, Outcome::Replaced(Box::new(set)), Some(event), replicate);
        } else if handle.kind() != raw::REDISMODULE_KEYTYPE_EMPTY {
            finish(handle, Outcome::Deleted, None, replicate);
        }
    }
}

/// A key that holds one of our sets or nothing. Dropped without [`Self::commit`], it leaves no
/// trace: no `WATCH` trips, nothing is replicated and no event is sent.
pub struct WriteKey<'a> {
    handle: Handle<'a>,
    stored: Option<NonNull<ZSet>>,
    /// The set of a key that does not exist yet.
    fresh: Option<Box<ZSet>>,
}

impl WriteKey<'_> {
    #[inline]
    pub fn set(&mut self) -> Option<&mut ZSet> {
        // SAFETY: this key holds the keyspace's unique borrow, so there is no other reference.
        self.stored.map(|mut set| unsafe { set.as_mut() })
    }

    /// The key's set, or a new one with these dimensions that a commit will store.
    #[inline]
    pub fn set_or_new(&mut self, dimensions: usize) -> &mut ZSet {
        match self.stored {
            // SAFETY: as in `set`.
            Some(mut set) => unsafe { set.as_mut() },
            None => self.fresh.get_or_insert_with(|| Box::new(ZSet::new(dimensions))),
        }
    }

    /// Makes a change known, and deletes the key if the change emptied it.
    #[inline]
    pub fn commit(mut self, event: &'static CStr, replicate: Replicate<'_>) {
        let outcome = match self.fresh.take() {
            Some(set) if set.is_empty() => return,
            Some(set) => Outcome::Replaced(set),
            None if self.set().is_none_or(|set| set.is_empty()) => Outcome::Deleted,
            None => Outcome::Changed,
        };
        finish(self.handle, outcome, Some(event), replicate);
    }
}

/// What replicas and the AOF get for a write.
#[derive(Clone, Copy)]
pub enum Replicate<'a> {
    Verbatim,
    /// This command on the written key, with these further words.
    As(&'static CStr, &'a [Word<'a>]),
}

#[derive(Clone, Copy)]
pub enum Word<'a> {
    Bytes(&'a [u8]),
    Integer(usize),
}

enum Outcome {
    Changed,
    Replaced(Box<ZSet>),
    Deleted,
}

/// The end of every write. Storing a new key is also what wakes the clients blocked on it.
#[inline]
fn finish(handle: Handle<'_>, outcome: Outcome, event: Option<&CStr>, replicate: Replicate<'_>) {
    let (context, name) = (handle.context, handle.name.raw());
    let deleted = matches!(outcome, Outcome::Deleted).then_some(c"del");
    // SAFETY: the key is open for writing, and the server takes over the box as a value of our
    // type. No reference to the old value is left. Format "sv" takes a string, an array of strings
    // and its length. Events run other modules' code, so they come once the key is closed.
    unsafe {
        match outcome {
            Outcome::Changed => 0,
            Outcome::Replaced(set) => api!(RedisModule_ModuleTypeSetValue)(
                handle.key,
                datatype::get(),
                Box::into_raw(set).cast(),
            ),
            Outcome::Deleted => api!(RedisModule_DeleteKey)(handle.key),
        };
        drop(handle);
        api!(RedisModule_SignalModifiedKey)(context, name);
        match replicate {
            Replicate::Verbatim => api!(RedisModule_ReplicateVerbatim)(context),
            Replicate::As(command, words) => {
                let words: Vec<_> = words.iter().map(|word| word.to_owned_string()).collect();
                api!(RedisModule_Replicate)(
                    context,
                    command.as_ptr(),
                    c"sv".as_ptr(),
                    name,
                    words.as_ptr(),
                    words.len(),
                )
            }
        };
        for (class, event) in
            [(raw::REDISMODULE_NOTIFY_ZSET, event), (raw::REDISMODULE_NOTIFY_GENERIC, deleted)]
        {
            if let Some(event) = event {
                api!(RedisModule_NotifyKeyspaceEvent)(context, class, event.as_ptr(), name);
            }
        }
    }
}

impl Word<'_> {
    fn to_owned_string(self) -> OwnedString {
        match self {
            Self::Bytes(bytes) => OwnedString::new(bytes),
            Self::Integer(value) => OwnedString::new(itoa::Buffer::new().format(value).as_bytes()),
        }
    }
}
