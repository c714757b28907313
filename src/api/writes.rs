//! Keys that are open for writing.

use std::ffi::c_int;
use std::ptr::NonNull;

use redis_module::raw;

use super::context::Context;
use super::keys::{Denial, Handle, Keys, Mode, our_type};
use super::propagate::{Fate, Written};
use super::string::Arg;
use super::{api, host};
use crate::value::Value;

/// Whether closing a key that is open for writing counts as changing it.
#[derive(Clone, Copy)]
pub enum Closing {
    /// The usual state, so that a write that changes nothing leaves no trace.
    Silent,
    Signals,
}

#[inline(always)]
pub fn set_options(context: Context<'_>, closing: Closing) {
    let silence = match closing {
        Closing::Silent => raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED,
        Closing::Signals => 0,
    };
    // SAFETY: the context is valid. The call only stores the number.
    unsafe {
        api!(RedisModule_SetModuleOptions)(context.raw(), (host::options() | silence) as c_int)
    }
}

impl Keys<'_> {
    /// Opens a key that holds one of our values or nothing. `mode` is not [`Mode::Read`].
    #[inline(always)]
    pub fn write<'k>(&'k mut self, name: &'k Arg, mode: Mode) -> Result<OpenKey<'k>, Denial> {
        // SAFETY: the borrow is unique, and the key keeps it.
        OpenKey::new(unsafe { self.open(name, mode) })
    }

    /// Opens a key of any type, for [`OpenKey::replace`].
    pub fn overwrite<'k>(&'k mut self, name: &'k Arg) -> Result<OpenKey<'k>, Denial> {
        // SAFETY: as in `write`.
        let handle = unsafe { self.open(name, Mode::Write) };
        let stored = handle.value().unwrap_or(None);
        if handle.key.is_null() { Err(Denial::Busy) } else { Ok(OpenKey::of(handle, stored)) }
    }

    /// Opens two keys, unless the first is missing or they are the same.
    pub fn write_both<'k>(
        &'k mut self,
        [source, destination]: [&'k Arg; 2],
    ) -> Result<Option<OpenPair<'k>>, Denial> {
        // SAFETY: the borrow is unique, and the pair keeps it. If the destination has expired, its
        // event comes first, while no value is held. The names differ, and so do the values.
        unsafe {
            drop(self.open(destination, Mode::Quiet));
            let first = OpenKey::new(self.open(source, Mode::Write))?;
            if first.stored.is_none() || source.bytes() == destination.bytes() {
                return Ok(None);
            }
            Ok(Some(OpenPair([first, OpenKey::new(self.open(destination, Mode::Write))?])))
        }
    }
}

/// Dropped without [`Self::close`], it leaves no trace: no `WATCH` trips, and no key is made.
pub struct OpenKey<'a> {
    handle: Handle<'a>,
    stored: Option<NonNull<Value>>,
    /// The value of a key that does not exist yet, or that has another type.
    fresh: Option<Box<Value>>,
}

impl<'a> OpenKey<'a> {
    #[inline(always)]
    fn new(handle: Handle<'a>) -> Result<Self, Denial> {
        match handle.value()? {
            None if handle.key.is_null() => Err(Denial::Busy),
            stored => Ok(Self::of(handle, stored)),
        }
    }

    #[inline(always)]
    fn of(handle: Handle<'a>, stored: Option<NonNull<Value>>) -> Self {
        Self { handle, stored, fresh: None }
    }

    #[inline(always)]
    pub fn context(&self) -> Context<'a> {
        self.handle.context
    }

    #[inline(always)]
    pub fn name(&self) -> &'a Arg {
        self.handle.name
    }

    /// Whether the key exists, with any type.
    pub fn exists(&self) -> bool {
        self.handle.kind() != raw::REDISMODULE_KEYTYPE_EMPTY
    }

    /// The value that the server holds.
    #[inline(always)]
    pub fn value(&self) -> Option<&Value> {
        // SAFETY: this key holds the unique borrow of `Keys`, and is the only one of its name.
        self.stored.map(|value| unsafe { value.as_ref() })
    }

    #[inline(always)]
    pub fn value_mut(&mut self) -> Option<&mut Value> {
        // SAFETY: as in `value`.
        self.stored.map(|mut value| unsafe { value.as_mut() })
    }

    /// The key's value, or a new one that closing will store.
    #[inline(always)]
    pub fn value_or(&mut self, new: impl FnOnce() -> Value) -> &mut Value {
        match self.stored {
            // SAFETY: as in `value`.
            Some(mut value) => unsafe { value.as_mut() },
            None => self.fresh.get_or_insert_with(|| Box::new(new())),
        }
    }

    /// The value that closing will leave in the key, at the address that it will have.
    #[inline(always)]
    pub fn outcome(&self) -> Option<&Value> {
        self.fresh.as_deref().or(self.value())
    }

    /// Replaces whatever the key holds, and its expiry. One of our own values is replaced in place
    /// and returned: to the server it is the same key, and no `new` event is sent. But where the
    /// new value is empty, the old one is left for the server to free as it deletes the key.
    pub fn replace(&mut self, value: Value) -> Option<Value> {
        let Some(old) = self.value_mut().filter(|_| !value.set().is_empty()) else {
            (self.stored, self.fresh) = (None, Some(Box::new(value)));
            return None;
        };
        let old = std::mem::replace(old, value);
        // SAFETY: the key is open for writing.
        unsafe { api!(RedisModule_SetExpire)(self.handle.key, raw::REDISMODULE_NO_EXPIRE.into()) };
        Some(old)
    }

    /// Stores a new value, which wakes the clients blocked on the key, or deletes an empty one.
    /// Then trips `WATCH`, and invalidates clients' caches.
    #[inline(always)]
    pub fn close(self) -> Written<'a> {
        let is_empty = self.outcome().is_none_or(|value| value.set().is_empty());
        let Self { handle, fresh, .. } = self;
        let (context, name) = (handle.context, handle.name);
        if is_empty {
            // SAFETY: the key is open for writing, and no reference to its value is left.
            unsafe { api!(RedisModule_DeleteKey)(handle.key) };
        } else if let Some(value) = fresh {
            store(&handle, value);
        }
        // `SignalModifiedKey` would do, but on Redis 8.6 it looks the key up as a reader does: a
        // hit for each write, and a `keymiss` for each key that is emptied.
        set_options(context, Closing::Signals);
        drop(handle);
        set_options(context, Closing::Silent);
        Written::new(context, name, if is_empty { Fate::Deleted } else { Fate::Kept })
    }

    /// Closes the key, has that made known by `tell`, and opens it for a second write.
    pub fn reopen(self, tell: impl FnOnce(Written<'_>)) -> Result<Self, Denial> {
        let (context, name) = (self.context(), self.name());
        tell(self.close());
        // SAFETY: this key held the unique borrow of `Keys`, since a pair gives up neither of its
        // own. `tell` could keep nothing, so the borrow passes to the new key.
        Self::new(unsafe { Handle::open(context, name, Mode::Quiet) })
    }
}

/// The key keeps its count of uses for eviction.
fn store(handle: &Handle<'_>, value: Box<Value>) {
    // SAFETY: the key is open for writing, and the server takes over the box as a value of our
    // type. The frequency is writable, and stays -1 where the server does not count uses.
    unsafe {
        let mut frequency = -1;
        api!(RedisModule_GetLFU)(handle.key, &mut frequency);
        api!(RedisModule_ModuleTypeSetValue)(handle.key, our_type(), Box::into_raw(value).cast());
        if frequency >= 0 {
            api!(RedisModule_SetLFU)(handle.key, frequency);
        }
    }
}

/// A source that holds a value, and a destination. They can only be closed together.
pub struct OpenPair<'a>([OpenKey<'a>; 2]);

impl<'a> OpenPair<'a> {
    pub fn keys(&self) -> &[OpenKey<'a>; 2] {
        &self.0
    }

    /// A destination that does not exist is like the source, and empty.
    pub fn values(&mut self) -> [&mut Value; 2] {
        let [source, destination] = &mut self.0;
        let source = source.value_mut().expect("the source was opened with a value");
        let destination = destination.value_or(|| source.blank());
        [source, destination]
    }

    pub fn close(self) -> [Written<'a>; 2] {
        let [source, destination] = self.0;
        // Creating or deleting a key runs other modules' code, so no stored value is held meanwhile.
        if destination.stored.is_some() {
            let kept = destination.close();
            [source.close(), kept]
        } else {
            [source, destination].map(OpenKey::close)
        }
    }
}
