//! The data type's callbacks. Saves run in a forked child, and frees may run on another thread.

use std::ffi::{c_char, c_int, c_ulong, c_void};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering};

use redis_module::raw;

use super::allocator::ServerDefragmenter;
use super::string::{OwnedString, bytes};
use super::{Context, api, c_string, contain};
use crate::score::{Format, Text};
use crate::value::stored::{self, ENCODING_VERSION};
use crate::zset::{Defragmenter, ZSet, size_class};

type Io = *mut raw::RedisModuleIO;
type Name = *mut raw::RedisModuleString;

/// An `EXZADD` in a rewritten AOF ends at this many members, or soon after this many bytes.
const AOF_BATCH_MEMBERS: usize = 64;
const AOF_BATCH_BYTES: usize = 1 << 20;

/// The server tries to save a string of up to this length as an integer. Redis 6.2 does so with
/// `strtoll`, which ignores the length and reads on to a NUL.
const INTEGER_TEXT_BYTES: usize = 11;

static TYPE: AtomicPtr<raw::RedisModuleType> = AtomicPtr::new(null_mut());

#[inline]
pub fn get() -> *mut raw::RedisModuleType {
    TYPE.load(Ordering::Relaxed)
}

/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn register(context: Context) -> Result<(), String> {
    let mut methods = raw::RedisModuleTypeMethods {
        // The version that ends with `defrag`, which is all that Redis 6.2 knows.
        version: 3,
        rdb_load: Some(load),
        rdb_save: Some(save),
        aof_rewrite: Some(rewrite),
        mem_usage: Some(memory_usage),
        digest: Some(digest),
        free: Some(free),
        free_effort: Some(free_effort),
        copy: Some(copy),
        defrag: Some(defragment),
        // SAFETY: the other fields are integers and optional functions, for which zero is valid.
        ..unsafe { std::mem::zeroed() }
    };
    // SAFETY: the context is the caller's promise, and the server copies the name and the methods.
    let created = unsafe {
        api!(RedisModule_CreateDataType)(
            context,
            c"tairzset_".as_ptr(),
            ENCODING_VERSION,
            &mut methods,
        )
    };
    TYPE.store(created, Ordering::Relaxed);
    if created.is_null() {
        Err("another module has the data type tairzset_".into())
    } else {
        Ok(())
    }
}

/// # Safety
/// `value` must be a value of our type that nothing changes during `'a`.
unsafe fn borrow<'a>(value: *const c_void) -> &'a ZSet {
    // SAFETY: every value of our type is a boxed `ZSet`.
    unsafe { &*value.cast() }
}

fn into_value(set: Option<ZSet>) -> *mut c_void {
    set.map_or(null_mut(), |set| Box::into_raw(Box::new(set)).cast())
}

/// An RDB stream. It is made only from a callback's argument, and ends with that callback.
struct Stream(Io);

impl Stream {
    #[inline]
    fn checked<T>(&self, value: T) -> Option<T> {
        // SAFETY: the stream is valid.
        (unsafe { api!(RedisModule_IsIOError)(self.0) } == 0).then_some(value)
    }
}

/// A string that the server read into memory that we must free.
struct Loaded(NonNull<c_char>, usize);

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

unsafe extern "C" fn load(io: Io, version: c_int) -> *mut c_void {
    let report = |damage| {
        let text = c_string(format_args!("refusing a stored tairzset_ value: {damage}"));
        // SAFETY: the stream is valid during this call, and "%s" takes one C string.
        unsafe {
            api!(RedisModule_LogIOError)(io, c"warning".as_ptr(), c"%s".as_ptr(), text.as_ptr())
        }
    };
    into_value(contain(|| stored::load(&mut Stream(io), version).map_err(report).ok()).flatten())
}

unsafe extern "C" fn save(io: Io, value: *mut c_void) {
    // SAFETY: the server passes a value of our type, and runs no command during a callback.
    stored::save(unsafe { borrow(value) }, &mut Stream(io));
}

unsafe extern "C" fn rewrite(io: Io, key: Name, value: *mut c_void) {
    // SAFETY: as in `save`.
    let mut entries = unsafe { borrow(value) }.iter().peekable();
    let mut text = Text::default();
    while entries.peek().is_some() {
        let (mut words, mut size) = (Vec::new(), 0);
        while words.len() < 2 * AOF_BATCH_MEMBERS
            && size < AOF_BATCH_BYTES
            && let Some(entry) = entries.next()
        {
            words.extend(
                [text.print(entry.score, Format::Tair), entry.member].map(OwnedString::new),
            );
            size += entry.member.len();
        }
        // SAFETY: the stream and the key are valid during this call. Format "sv" takes a string,
        // an array of strings and its length.
        unsafe {
            api!(RedisModule_EmitAOF)(
                io,
                c"EXZADD".as_ptr(),
                c"sv".as_ptr(),
                key,
                words.as_ptr(),
                words.len(),
            )
        }
    }
}

unsafe extern "C" fn digest(digest: *mut raw::RedisModuleDigest, value: *mut c_void) {
    let mut text = Text::default();
    // SAFETY: as in `save`. The digest is valid during this call, and only reads the bytes.
    unsafe {
        for entry in borrow(value).iter() {
            for part in [entry.member, text.print(entry.score, Format::Tair)] {
                api!(RedisModule_DigestAddStringBuffer)(digest, part.as_ptr().cast(), part.len());
            }
            api!(RedisModule_DigestEndSequence)(digest);
        }
    }
}

unsafe extern "C" fn memory_usage(value: *const c_void) -> usize {
    // SAFETY: as in `save`.
    size_class(size_of::<ZSet>()) + unsafe { borrow(value) }.heap_bytes()
}

unsafe extern "C" fn free(value: *mut c_void) {
    const fn may_change_threads<T: Send>() {}
    may_change_threads::<ZSet>();
    // SAFETY: the server gives back, once, a box that it got from us.
    drop(unsafe { Box::<ZSet>::from_raw(value.cast()) });
}

/// Like a native ZSET's, this decides between working at once and in the background.
unsafe extern "C" fn free_effort(_: Name, value: *const c_void) -> usize {
    // SAFETY: as in `save`.
    unsafe { borrow(value) }.effort()
}

unsafe extern "C" fn copy(_: Name, _: Name, value: *const c_void) -> *mut c_void {
    // SAFETY: as in `save`.
    let set = unsafe { borrow(value) };
    into_value(contain(|| set.copy_ranks(0..set.len())))
}

unsafe extern "C" fn defragment(
    context: *mut raw::RedisModuleDefragCtx,
    _: Name,
    value: *mut *mut c_void,
) -> c_int {
    // SAFETY: the context is valid during this call. `value` is where the server keeps its pointer
    // to our box, which we may move; it is written back before anything else can read it.
    unsafe {
        let mut mover = ServerDefragmenter::new(context);
        let mut cursor: c_ulong = 0;
        api!(RedisModule_DefragCursorGet)(context, &mut cursor);
        let mut set = mover.boxed(Box::<ZSet>::from_raw((*value).cast()));
        let resume;
        (*set, resume) = (*set).defragment(cursor as _, &mut mover);
        *value = Box::into_raw(set).cast();
        resume.map_or(0, |cursor| {
            api!(RedisModule_DefragCursorSet)(context, cursor as c_ulong);
            1
        })
    }
}
