//! One call of a command: running it, blocking its client, and waking that client later.

use std::ffi::{c_int, c_void};
use std::num::NonZeroU64;

use redis_module::raw;

use super::keys::Keyspace;
use super::reply::Reply;
use super::string::Arg;
use super::{Context, FAILED, OK, api, contain};
use crate::server::command::Command;
use crate::server::{Args, Error, Result};

/// What a command works with. The fields can be borrowed apart, to stream a reply from a key.
pub struct Call<'a> {
    pub name: &'static str,
    /// The words after the name.
    pub args: Args<'a>,
    pub keys: Keyspace<'a>,
    pub reply: Reply<'a>,
    context: Context,
}

/// What became of a blocked client when one of its keys was written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wake {
    Served,
    /// Nothing was changed or replied.
    KeepWaiting,
}

/// Serves a blocked client from the key that was written. It gets the original arguments again.
type Resume = fn(&mut Call<'_>, key: &Arg) -> Result<Wake>;

impl<'a> Call<'a> {
    /// # Safety
    /// `context` must be that of the callback in progress, which must outlast `'a`.
    #[inline]
    unsafe fn new(context: Context, name: &'static str, words: &'a [Arg]) -> Self {
        let args = Args::new(words.get(1..).unwrap_or_default());
        // SAFETY: the caller's promise. This is the callback's only `Keyspace`.
        let (keys, reply) = unsafe { (Keyspace::new(context), Reply::new(context)) };
        Self { name, args, keys, reply, context }
    }

    /// Waits for a write to one of `keys`, for ever if there is no timeout. A timeout is answered
    /// with nil, at once where the client may not block.
    pub fn block(&mut self, keys: &[Arg], milliseconds: Option<NonZeroU64>, resume: Resume) {
        // SAFETY: the context is valid, and `Arg` has the layout of a string pointer. The server
        // only reads the array, and takes its own references. The private data owns nothing.
        unsafe {
            let flags = api!(RedisModule_GetContextFlags)(self.context) as u32;
            let forbidding = raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING
                | raw::REDISMODULE_CTX_FLAGS_MULTI
                | raw::REDISMODULE_CTX_FLAGS_LUA;
            if flags & forbidding != 0 {
                return self.reply.nil_array();
            }
            api!(RedisModule_BlockClientOnKeys)(
                self.context,
                Some(on_key_ready),
                Some(on_timeout),
                None,
                milliseconds.map_or(0, NonZeroU64::get) as i64,
                keys.as_ptr().cast_mut().cast(),
                keys.len() as c_int,
                resume as *mut c_void,
            );
        }
    }

    /// Replies with the error if `work` fails or panics, and then returns `None`.
    #[inline]
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Option<T> {
        let result = contain(|| work(self)).unwrap_or(Err(Error::Internal));
        result.map_err(|error| self.reply.error(&error)).ok()
    }
}

/// # Safety
/// `context` must be that of the command callback in progress.
#[inline]
pub(super) unsafe fn run(command: &Command, context: Context, words: &[Arg]) {
    // SAFETY: the caller's promise.
    let mut call = unsafe { Call::new(context, command.name, words) };
    if command.arity.admits(words.len()) {
        call.attempt(command.run);
    } else {
        call.reply.error(&Error::Arity(command.name));
    }
}

unsafe extern "C" fn on_key_ready(
    context: Context,
    words: *mut *mut raw::RedisModuleString,
    count: c_int,
) -> c_int {
    // SAFETY: the server passes a valid context, the blocked command's words, and the private data
    // from `block`, which is a `Resume`. The ready key lives until this returns.
    let wake = unsafe {
        let resume = std::mem::transmute::<*mut c_void, Option<Resume>>(api!(
            RedisModule_GetBlockedClientPrivateData
        )(context));
        let key = api!(RedisModule_GetBlockedClientReadyKey)(context);
        let (Some(resume), [key]) = (resume, Arg::slice(&key, (!key.is_null()).into())) else {
            return FAILED;
        };
        Call::new(context, "", Arg::slice(words, count)).attempt(|call| resume(call, key))
    };
    if wake == Some(Wake::KeepWaiting) { FAILED } else { OK }
}

unsafe extern "C" fn on_timeout(
    context: Context,
    _: *mut *mut raw::RedisModuleString,
    _: c_int,
) -> c_int {
    // SAFETY: the server passes a context that is valid until this returns.
    unsafe { Reply::new(context) }.nil_array();
    OK
}
