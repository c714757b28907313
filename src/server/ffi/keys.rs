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

use super::propagate::{Replicate, notify, replicate};
use super::string::Arg;
use super::{Context, api, datatype, expiry, module, wake};
use crate::score::Kinds;
use crate::server::{Error, Result, alarms, disposal};
use crate::value::Value;

pub(super) const WRITING: u32 = raw::REDISMODULE_READ | raw::REDISMODULE_WRITE;
/// Opening for writing counts no hit or miss, and this leaves the time of last use alone too.
pub(super) const QUIETLY: u32 = WRITING | raw::REDISMODULE_OPEN_KEY_NOTOUCH;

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

    #[inline(always)]
    pub fn value(&self) -> Result<Option<NonNull<Value>>> {
        // SAFETY: the key is open or null, and the server gives no type for null.
        unsafe {
            if api!(RedisModule_ModuleTypeGetType)(self.key) == datatype::get() {
                return Ok(NonNull::new(api!(RedisModule_ModuleTypeGetValue)(self.key).cast()));
            }
        }
        if self.kind() == raw::REDISMODULE_KEYTYPE_EMPTY { Ok(None) } else { Err(Error::WrongType) }
    }

    /// For a key that is open for writing. In a transaction, Valkey 9.1 gives the context of an
    /// event the client's database, whichever the key is in, so the key is asked where it can be.
    pub fn database(&self) -> c_int {
        // SAFETY: the key is open, and its context valid.
        unsafe {
            match raw::RedisModule_GetDbIdFromModuleKey {
                Some(of_key) => of_key(self.key),
                None => api!(RedisModule_GetSelectedDb)(self.context),
            }
        }
    }

    /// Replaces whatever the key holds, and its expiry. It keeps its count of uses for eviction.
    fn set_value(&self, value: Box<Value>) {
        // SAFETY: the key is open for writing, and the server takes over the box as a value of our
        // type. The frequency is writable, and stays -1 where the server does not count uses.
        unsafe {
            let mut frequency = -1;
            api!(RedisModule_GetLFU)(self.key, &mut frequency);
            let value = Box::into_raw(value).cast();
            api!(RedisModule_ModuleTypeSetValue)(self.key, datatype::get(), value);
            if frequency >= 0 {
                api!(RedisModule_SetLFU)(self.key, frequency);
            }
        }
    }

    /// Closes a key that was written, which trips `WATCH` and invalidates clients' caches.
    ///
    /// `SignalModifiedKey` would do that too, but on Redis 8.6 it looks the key up as a reader
    /// does: a hit for each write, and a `keymiss` for each key that is emptied.
    #[inline(always)]
    fn close_as_changed(self) {
        let context = self.context;
        // SAFETY: the context is that of the open key, and so valid.
        unsafe { module::with_implicit_signal(context, || drop(self)) }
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

/// The database that a command runs in.
pub struct Keyspace<'a> {
    pub(super) context: Context,
    call: PhantomData<&'a ()>,
}

impl Keyspace<'_> {
    /// # Safety
    /// `context` must stay valid for the keyspace's lifetime, and have no other `Keyspace` in use.
    #[inline(always)]
    pub(super) unsafe fn new(context: Context) -> Self {
        Self { context, call: PhantomData }
    }

    #[inline(always)]
    pub(super) fn open<'k>(&'k self, name: &'k Arg, mode: u32) -> Handle<'k> {
        // SAFETY: the context and the name are valid, and the handle borrows both.
        let key = unsafe { api!(RedisModule_OpenKey)(self.context, name.raw(), mode as c_int) };
        Handle { key, context: self.context, name }
    }

    pub(super) fn database(&self) -> c_int {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_GetSelectedDb)(self.context) }
    }

    #[inline(always)]
    pub fn read(&mut self, name: &Arg) -> Result<Option<&Value>> {
        let value = self.open(name, raw::REDISMODULE_READ).value()?;
        // SAFETY: the value outlives its handle, and no key is opened while `self` is borrowed.
        Ok(value.map(|value| unsafe { value.as_ref() }))
    }

    /// Reads a key, and parses the scores that are meant for it. A fault in those is reported
    /// first, whatever the key holds.
    #[inline(always)]
    pub fn read_with<T>(
        &mut self,
        name: &Arg,
        parse: impl FnOnce(Kinds<'_>) -> Result<T>,
    ) -> Result<(Option<&Value>, T)> {
        let value = self.read(name);
        let parsed = parse(if let Ok(Some(value)) = value { value.kinds() } else { Kinds::PLAIN })?;
        Ok((value?, parsed))
    }

    /// Looks at a key without using it: no hit, no miss, and no effect on eviction.
    pub fn peek(&mut self, name: &Arg) -> Holding<'_> {
        let handle = self.open(name, QUIETLY);
        match (handle.value(), handle.kind()) {
            // SAFETY: as in `read`.
            (Ok(Some(value)), _) => Holding::Ours(unsafe { value.as_ref() }),
            (Ok(None), _) => Holding::Nothing,
            (_, raw::REDISMODULE_KEYTYPE_SET | raw::REDISMODULE_KEYTYPE_ZSET) => Holding::NativeSet,
            _ => Holding::Other,
        }
    }

    #[inline(always)]
    pub fn write<'k>(&'k mut self, name: &'k Arg) -> Result<WriteKey<'k>> {
        WriteKey::new(self.open(name, WRITING))
    }

    /// Opens two keys of different names, the second only if the first holds a value.
    pub fn write_both<'k>(
        &'k mut self,
        first: &'k Arg,
        second: &'k Arg,
    ) -> Result<Option<[WriteKey<'k>; 2]>> {
        if first.bytes() == second.bytes() {
            return self.write(first).map(|_| None);
        }
        // If the second has expired, its event comes now, while no value is held.
        drop(self.open(second, QUIETLY));
        let first = WriteKey::new(self.open(first, WRITING))?;
        if first.stored.is_none() {
            return Ok(None);
        }
        Ok(Some([first, WriteKey::new(self.open(second, WRITING))?]))
    }

    /// Replaces a key of any type, and its expiry, with `value`. An empty one deletes the key.
    pub fn store(&mut self, name: &Arg, value: Value, event: &'static CStr, how: Replicate<'_>) {
        let handle = self.open(name, WRITING);
        let (stored, is_empty) = (handle.value().unwrap_or(None), value.set().is_empty());
        if is_empty && handle.kind() == raw::REDISMODULE_KEYTYPE_EMPTY {
            return;
        }
        let mut key = WriteKey::holding(handle, stored.filter(|_| !is_empty));
        match key.value_mut() {
            // In place, so that to the server it is the same key, and no `new` event is sent.
            Some(old) => {
                disposal::dispose(std::mem::replace(old, value));
                let forever = raw::REDISMODULE_NO_EXPIRE.into();
                // SAFETY: the key is open for writing.
                unsafe { api!(RedisModule_SetExpire)(key.handle.key, forever) };
            }
            None => key.fresh = Some(Box::new(value)),
        }
        key.commit(if is_empty { &[] } else { std::slice::from_ref(&event) }, how);
    }
}

/// A key that holds one of our values or nothing. Dropped without [`Self::commit`], it leaves no
/// trace: no `WATCH` trips, nothing is replicated and no event is sent.
pub struct WriteKey<'a> {
    handle: Handle<'a>,
    stored: Option<NonNull<Value>>,
    /// The value of a key that does not exist yet.
    fresh: Option<Box<Value>>,
    /// Whether the timetable may list the value.
    was_timed: bool,
}

impl<'a> WriteKey<'a> {
    #[inline(always)]
    pub(super) fn new(handle: Handle<'a>) -> Result<Self> {
        let stored = handle.value()?;
        Ok(Self::holding(handle, stored))
    }

    #[inline(always)]
    fn holding(handle: Handle<'a>, stored: Option<NonNull<Value>>) -> Self {
        let mut key = Self { handle, stored, fresh: None, was_timed: false };
        key.was_timed = key.value().is_some_and(|value| !value.is_bare());
        key
    }

    #[inline(always)]
    pub fn value(&self) -> Option<&Value> {
        // SAFETY: this key holds the keyspace's unique borrow, and is the only one of its name.
        self.stored.map(|value| unsafe { value.as_ref() })
    }

    /// How the scores that are meant for a key are parsed. A key that could not be opened is taken
    /// as plain, so that a fault in the scores is reported first.
    #[inline(always)]
    pub fn kinds(key: &Result<Self>) -> Kinds<'_> {
        key.as_ref().ok().and_then(Self::value).map_or(Kinds::PLAIN, Value::kinds)
    }

    #[inline(always)]
    pub fn value_mut(&mut self) -> Option<&mut Value> {
        // SAFETY: as in `value`.
        self.stored.map(|mut value| unsafe { value.as_mut() })
    }

    /// The key's value, or a new one that a commit will store.
    #[inline(always)]
    pub fn value_or(&mut self, new: impl FnOnce() -> Value) -> &mut Value {
        match self.stored {
            // SAFETY: as in `value`.
            Some(mut value) => unsafe { value.as_mut() },
            None => self.fresh.get_or_insert_with(|| Box::new(new())),
        }
    }

    /// Makes a change known, and deletes the key if the change emptied it.
    #[inline(always)]
    pub fn commit(self, events: &[&'static CStr], how: Replicate<'_>) {
        let (context, name) = (self.handle.context, self.handle.name);
        let fate = self.close();
        // SAFETY: the context is that of the key, which borrowed it for as long as `name`.
        unsafe {
            replicate(context, name, how);
            notify(context, name, events, fate);
        }
    }

    /// [`Self::commit`] for one write to two keys. It is replicated as a command on the source.
    pub fn commit_both([source, destination]: [Self; 2], event: &'static CStr, how: Replicate<'_>) {
        let (context, names) =
            (source.handle.context, [source.handle.name, destination.handle.name]);
        // Creating or deleting a key runs other modules' code, so no stored value is held meanwhile.
        let fates = if destination.stored.is_some() {
            let kept = destination.close();
            [source.close(), kept]
        } else {
            [source, destination].map(Self::close)
        };
        // SAFETY: as in `commit`.
        unsafe {
            replicate(context, names[0], how);
            for (name, fate) in names.into_iter().zip(fates) {
                notify(context, name, &[event], fate);
            }
        }
    }

    /// The end of every write. Storing a new key is also what wakes the clients blocked on it.
    #[inline(always)]
    fn close(mut self) -> Fate {
        let fresh = self.fresh.take();
        let value = fresh.as_deref().or(self.value());
        if let Some(value) = value
            && (self.was_timed || !value.is_bare() || alarms::any_claimant())
        {
            self.reschedule(value);
        }
        let fate = if value.is_none_or(|value| value.set().is_empty()) {
            // SAFETY: the key is open for writing, and no reference to its value is used again.
            unsafe { api!(RedisModule_DeleteKey)(self.handle.key) };
            Fate::Deleted
        } else {
            fresh.into_iter().for_each(|value| self.handle.set_value(value));
            Fate::Kept
        };
        self.handle.close_as_changed();
        fate
    }

    /// Tells those who watch the clock what the key now holds.
    #[inline(never)]
    pub(super) fn reschedule(&self, value: &Value) {
        // SAFETY: the context is valid while the key is open. This keyspace opens no key.
        let keys = unsafe { Keyspace::new(self.handle.context) };
        if self.was_timed || value.expiring() > 0 {
            expiry::track(&keys, &self.handle, value);
        }
        if alarms::any_claimant() {
            wake::watch_for_jobs(&keys, self.handle.name, value);
        }
    }
}

/// What a write left of its key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Kept,
    Deleted,
}
