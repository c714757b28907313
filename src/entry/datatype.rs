//! The data type's callbacks. Saves run in a forked child, and frees may run on another thread.

use std::ffi::{CStr, c_int, c_ulong, c_void};
use std::ptr::null_mut;

use redis_module::raw;

use crate::api::allocator::ServerDefragmenter;
use crate::api::context::Context;
use crate::api::stream::Stream;
use crate::api::string::{Arg, OwnedString};
use crate::api::{api, c_string, contain, keys};
use crate::server::{arrival, expiry};
use crate::value::rewrite::{self, Log};
use crate::value::stored::{self, ENCODING_VERSION};
use crate::value::{Value, digest};
use crate::zset::Defragmenter;

type Io = *mut raw::RedisModuleIO;
type Name = *mut raw::RedisModuleString;

/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn register(context: Context<'_>) -> Result<(), String> {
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
        unlink: Some(unlink),
        copy: Some(copy),
        defrag: Some(defragment),
        // SAFETY: the other fields are integers and optional functions, for which zero is valid.
        ..unsafe { std::mem::zeroed() }
    };
    // SAFETY: the context is the caller's promise, and the server copies the name and the methods.
    let created = unsafe {
        api!(RedisModule_CreateDataType)(
            context.raw(),
            c"tairzset_".as_ptr(),
            ENCODING_VERSION,
            &mut methods,
        )
    };
    // SAFETY: the callbacks here, and the keys that store a value, make only boxed `Value`s.
    unsafe { keys::set_type(created) };
    if created.is_null() {
        Err("another module has the data type tairzset_".into())
    } else {
        Ok(())
    }
}

/// # Safety
/// `value` must be a value of our type that nothing changes during `'a`.
unsafe fn borrow<'a>(value: *const c_void) -> &'a Value {
    // SAFETY: every value of our type is a boxed `Value`.
    unsafe { &*value.cast() }
}

unsafe extern "C" fn load(io: Io, version: c_int) -> *mut c_void {
    // SAFETY: the server holds its lock. The stream is valid during this call, and so is its key's
    // name, if it has one. "%s" takes one C string.
    let load = || unsafe {
        let name = Arg::lent(api!(RedisModule_GetKeyNameFromIO)(io));
        let name = name.as_deref().map_or(&[][..], Arg::bytes);
        let database = raw::RedisModule_GetDbIdFromIO.map_or(0, |of| of(io).max(0));
        let admit = |value| arrival::admit(Context::assume_lock(), database, name, value);
        let cause = match stored::load(&mut Stream::new(io), version).map(admit) {
            Ok(Some(value)) => return Box::into_raw(value).cast(),
            Ok(None) => "rollback-safe is on, and TairZset could not load it".into(),
            Err(damage) => damage.to_string(),
        };
        let text = c_string(format_args!("refusing a stored tairzset_ value: {cause}"));
        api!(RedisModule_LogIOError)(io, c"warning".as_ptr(), c"%s".as_ptr(), text.as_ptr());
        null_mut()
    };
    contain(load).unwrap_or(null_mut())
}

unsafe extern "C" fn save(io: Io, value: *mut c_void) {
    // SAFETY: the server passes a stream and a value of our type, and runs no command meanwhile.
    unsafe { stored::save(borrow(value), &mut Stream::new(io)) };
}

unsafe extern "C" fn rewrite(io: Io, key: Name, value: *mut c_void) {
    struct Aof(Io, Name, Vec<OwnedString>);

    impl Log for Aof {
        fn word(&mut self, word: &[u8]) {
            self.2.push(OwnedString::new(word));
        }

        fn emit(&mut self, name: &CStr) {
            let (Self(io, key, words), name, format) = (self, name.as_ptr(), c"sv".as_ptr());
            // SAFETY: the stream and the key are valid during the callback. Format "sv" takes a
            // string, an array of strings and its length.
            unsafe {
                api!(RedisModule_EmitAOF)(*io, name, format, *key, words.as_ptr(), words.len());
            }
            words.clear();
        }
    }

    // SAFETY: as in `save`.
    rewrite::rewrite(unsafe { borrow(value) }, &mut Aof(io, key, Vec::new()));
}

unsafe extern "C" fn digest(digest: *mut raw::RedisModuleDigest, value: *mut c_void) {
    // SAFETY: as in `save`.
    let value = unsafe { borrow(value) };
    // SAFETY: the digest is valid during this call, and only reads the bytes.
    digest::digest(value, |parts| unsafe {
        for part in parts {
            api!(RedisModule_DigestAddStringBuffer)(digest, part.as_ptr().cast(), part.len());
        }
        api!(RedisModule_DigestEndSequence)(digest);
    });
}

unsafe extern "C" fn memory_usage(value: *const c_void) -> usize {
    /// What a server spends on holding a module's value, and leaves out of `MEMORY USAGE`. It is
    /// 28 to 72 bytes by `used_memory`, with the server and its allocator.
    const HOLDER: usize = 40;

    // SAFETY: as in `save`.
    let value = unsafe { borrow(value) };
    let timetable = if value.expiring() > 0 { expiry::BYTES_A_VALUE } else { 0 };
    HOLDER + value.memory_usage() + timetable
}

unsafe extern "C" fn free(value: *mut c_void) {
    const fn may_change_threads<T: Send>() {}
    may_change_threads::<Value>();
    // SAFETY: the server gives back, once, a box that it got from us.
    let value = unsafe { Box::<Value>::from_raw(value.cast()) };
    expiry::freed(&value);
}

/// Like a native ZSET's, this decides between working at once and in the background.
unsafe extern "C" fn free_effort(_: Name, value: *const c_void) -> usize {
    // SAFETY: as in `save`.
    unsafe { borrow(value) }.effort()
}

unsafe extern "C" fn unlink(name: Name, value: *const c_void) {
    // SAFETY: the server holds its lock, and passes a name and a value of our type. A write of ours
    // that deletes the key has let go of the value.
    let (context, name, value) =
        unsafe { (Context::assume_lock(), Arg::lent(name), borrow(value)) };
    contain(|| name.map(|name| expiry::unlinked(context, name.bytes(), value)));
}

unsafe extern "C" fn copy(_: Name, name: Name, value: *const c_void) -> *mut c_void {
    // SAFETY: the server holds its lock, and passes the new key's name and a value of our type.
    let (context, name, value) =
        unsafe { (Context::assume_lock(), Arg::lent(name), borrow(value)) };
    let copy = contain(|| arrival::admit(context, 0, name?.bytes(), value.duplicate()));
    copy.flatten().map_or(null_mut(), |copy| Box::into_raw(copy).cast())
}

unsafe extern "C" fn defragment(
    context: *mut raw::RedisModuleDefragCtx,
    _: Name,
    place: *mut *mut c_void,
) -> c_int {
    // SAFETY: the context is valid during this call. `place` is where the server keeps its pointer
    // to our box, which we may move; it is written back before anything else can read it.
    unsafe {
        let mut mover = ServerDefragmenter::new(context);
        let mut cursor: c_ulong = 0;
        api!(RedisModule_DefragCursorGet)(context, &mut cursor);
        let mut value = mover.boxed(Box::<Value>::from_raw((*place).cast()));
        expiry::moved((*place).addr(), &value);
        let resume;
        (*value, resume) = (*value).defragment(cursor as _, &mut mover);
        *place = Box::into_raw(value).cast();
        resume.map_or(0, |cursor| {
            api!(RedisModule_DefragCursorSet)(context, cursor as c_ulong);
            1
        })
    }
}
