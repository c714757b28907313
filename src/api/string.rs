//! The server's strings, borrowed and owned.

use std::ffi::{c_char, c_int};
use std::marker::PhantomData;
use std::ptr::null_mut;

use redis_module::raw;

use super::api;

/// A string that the server lends. It exists only behind a reference, which bounds its life.
#[repr(transparent)]
pub struct Arg(*mut raw::RedisModuleString);

impl Arg {
    /// # Safety
    /// `strings` must point to `count` valid strings, which stay unchanged for `'a`.
    #[inline]
    pub unsafe fn slice<'a>(
        strings: *const *mut raw::RedisModuleString,
        count: c_int,
    ) -> &'a [Self] {
        if count <= 0 {
            return &[];
        }
        // SAFETY: `Arg` has the layout of the pointer, and the caller vouches for the rest.
        unsafe { std::slice::from_raw_parts(strings.cast(), count as usize) }
    }

    /// # Safety
    /// `string` must be null, or valid and unchanged for `'a`.
    pub unsafe fn lent<'a>(string: *const raw::RedisModuleString) -> Option<Lent<'a>> {
        (!string.is_null()).then_some(Lent(Self(string.cast_mut()), PhantomData))
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        let mut len = 0;
        // SAFETY: the string is valid and unchanged while it is borrowed, and so is its buffer.
        unsafe { bytes(api!(RedisModule_StringPtrLen)(self.0, &mut len), len) }
    }

    /// Starts fetching whatever the handle points to, for a [`Self::bytes`] that is soon to come.
    #[inline(always)]
    pub fn prefetch(&self) {
        crate::zset::prefetch_item(self.0);
    }

    #[inline]
    pub fn raw(&self) -> *mut raw::RedisModuleString {
        self.0
    }
}

impl AsRef<[u8]> for Arg {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.bytes()
    }
}

/// A string that the server passed by itself, and not in an array.
pub struct Lent<'a>(Arg, PhantomData<&'a ()>);

impl std::ops::Deref for Lent<'_> {
    type Target = Arg;

    fn deref(&self) -> &Arg {
        &self.0
    }
}

/// A reference of our own to a string. A slice of these is an array that the API can take.
#[repr(transparent)]
pub struct OwnedString(Arg);

impl OwnedString {
    pub fn new(bytes: &[u8]) -> Self {
        // SAFETY: the server copies the bytes, and a string may be made without a context.
        Self(Arg(unsafe {
            api!(RedisModule_CreateString)(null_mut(), bytes.as_ptr().cast(), bytes.len())
        }))
    }

    /// # Safety
    /// `string` must be a valid string that the caller would otherwise have to free.
    pub(super) unsafe fn adopt(string: *mut raw::RedisModuleString) -> Self {
        Self(Arg(string))
    }
}

impl std::ops::Deref for OwnedString {
    type Target = Arg;

    fn deref(&self) -> &Arg {
        &self.0
    }
}

impl Drop for OwnedString {
    fn drop(&mut self) {
        // SAFETY: this reference is ours, and no context tracks it: automatic memory is never on.
        unsafe { api!(RedisModule_FreeString)(null_mut(), self.0.0) }
    }
}

/// # Safety
/// Unless `len` is 0, `pointer` must lead to `len` bytes that stay unchanged for `'a`.
#[inline]
pub(super) unsafe fn bytes<'a>(pointer: *const c_char, len: usize) -> &'a [u8] {
    // SAFETY: the caller's promise.
    if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(pointer.cast(), len) } }
}
