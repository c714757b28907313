//! The fields of an RDB file or a `DUMP` payload, as the server reads and writes them.

use std::ffi::c_char;
use std::ptr::NonNull;

use redis_module::raw;

use super::api;
use super::string::bytes;
use crate::value::stored;

/// The server tries to save a string of up to this length as an integer. Redis 6.2 does so with
/// `strtoll`, which ignores the length and reads on to a NUL.
const INTEGER_TEXT_BYTES: usize = 11;

/// An RDB stream.
pub struct Stream(*mut raw::RedisModuleIO);

impl Stream {
    /// # Safety
    /// `io` must stay valid for as long as the result is used.
    pub unsafe fn new(io: *mut raw::RedisModuleIO) -> Self {
        Self(io)
    }

    #[inline]
    fn checked<T>(&self, value: T) -> Option<T> {
        // SAFETY: the stream is valid.
        (unsafe { api!(RedisModule_IsIOError)(self.0) } == 0).then_some(value)
    }
}

/// A string that the server read into memory that we must free.
pub struct Loaded(NonNull<c_char>, usize);

impl AsRef<[u8]> for Loaded {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the buffer has this length, and is ours until it is dropped.
        unsafe { bytes(self.0.as_ptr(), self.1) }
    }
}

impl Drop for Loaded {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the buffer came from the server's allocator, and this is its only owner.
        unsafe { api!(RedisModule_Free)(self.0.as_ptr().cast()) }
    }
}

impl stored::Reader for Stream {
    type Bytes = Loaded;

    fn unsigned(&mut self) -> Option<u64> {
        // SAFETY: the stream is valid, and with HANDLE_IO_ERRORS a failed read only sets a flag.
        self.checked(unsafe { api!(RedisModule_LoadUnsigned)(self.0) })
    }

    #[inline]
    fn string(&mut self) -> Option<Loaded> {
        let mut len = 0;
        // SAFETY: as in `unsigned`. A failed read returns null.
        let buffer = unsafe { api!(RedisModule_LoadStringBuffer)(self.0, &mut len) };
        Some(Loaded(NonNull::new(buffer)?, len))
    }

    #[inline]
    fn double(&mut self) -> Option<f64> {
        // SAFETY: as in `unsigned`.
        self.checked(unsafe { api!(RedisModule_LoadDouble)(self.0) })
    }
}

impl stored::Writer for Stream {
    fn unsigned(&mut self, value: u64) {
        // SAFETY: the stream is valid.
        unsafe { api!(RedisModule_SaveUnsigned)(self.0, value) }
    }

    fn string(&mut self, value: &[u8]) {
        let mut terminated = [0; INTEGER_TEXT_BYTES + 1];
        let start = if value.len() <= INTEGER_TEXT_BYTES {
            terminated[..value.len()].copy_from_slice(value);
            terminated.as_ptr()
        } else {
            value.as_ptr()
        };
        // SAFETY: the stream is valid, and the bytes are read before this returns. A NUL follows
        // any that the server may read as a C string.
        unsafe { api!(RedisModule_SaveStringBuffer)(self.0, start.cast(), value.len()) }
    }

    fn double(&mut self, value: f64) {
        // SAFETY: the stream is valid.
        unsafe { api!(RedisModule_SaveDouble)(self.0, value) }
    }
}
