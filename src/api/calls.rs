//! Commands that the module has the server run, or only check.
//!
//! None of them writes a key, or looks one up unless it takes [`Keys`].

use std::ffi::{CStr, c_int};
use std::ptr::NonNull;

use errno::{Errno, errno, set_errno};
use memchr::memmem;
use redis_module::raw;

use super::api;
use super::context::Context;
use super::keys::Keys;
use super::string::{Arg, OwnedString, bytes};

/// A command's reply, as the server made it.
pub struct CallReply(NonNull<raw::RedisModuleCallReply>);

// SAFETY: it is plain memory from the server's allocator, which is thread-safe. A reply that is
// kept was made on the detached context, which has no automatic memory for its freeing to change.
unsafe impl Send for CallReply {}

impl CallReply {
    /// Returns `errno` where there is no reply.
    ///
    /// # Safety
    /// `format` must be flags and one `v`. If the command may change a key, or make the server
    /// send an event, no value may be borrowed. The reply must not outlive `context`'s pointer.
    pub(super) unsafe fn of(
        context: Context<'_>,
        command: &CStr,
        format: &CStr,
        words: &[&Arg],
    ) -> (Option<Self>, c_int) {
        let words: Vec<_> = words.iter().map(|word| word.raw()).collect();
        let (command, format) = (command.as_ptr(), format.as_ptr());
        // A dry run that passes gives no reply either, and most servers leave `errno` as it was.
        set_errno(Errno(0));
        // SAFETY: the caller's promise. "v" takes an array of strings and its length.
        let reply = unsafe {
            api!(RedisModule_Call)(context.raw(), command, format, words.as_ptr(), words.len())
        };
        (NonNull::new(reply).map(Self), errno().0)
    }

    pub(super) fn raw(&self) -> *mut raw::RedisModuleCallReply {
        self.0.as_ptr()
    }

    fn kind(&self) -> isize {
        // SAFETY: the reply is valid until it is dropped.
        unsafe { api!(RedisModule_CallReplyType)(self.raw()) as isize }
    }

    fn error(&self) -> Option<Box<str>> {
        // SAFETY: the reply is valid until it is dropped.
        let text = || unsafe { text(self.raw()) };
        (self.kind() == raw::REDISMODULE_REPLY_ERROR)
            .then(|| String::from_utf8_lossy(text()).into())
    }

    /// The bytes that a client would be sent. Asking does not make the server parse them.
    pub fn protocol(&self) -> &[u8] {
        let mut len = 0;
        // SAFETY: the reply is valid, and owns the bytes.
        unsafe { bytes(api!(RedisModule_CallReplyProto)(self.raw(), &mut len), len) }
    }

    /// The elements of an array of `len`. They live as long as the reply.
    pub(super) fn elements(
        &self,
        len: usize,
    ) -> Option<impl Iterator<Item = *mut raw::RedisModuleCallReply>> {
        // SAFETY: the reply is valid, and is asked only for the elements that it has.
        unsafe {
            (self.kind() == raw::REDISMODULE_REPLY_ARRAY
                && api!(RedisModule_CallReplyLength)(self.raw()) == len)
                .then(|| (0..len).map(|at| api!(RedisModule_CallReplyArrayElement)(self.raw(), at)))
        }
    }
}

impl Drop for CallReply {
    fn drop(&mut self) {
        // SAFETY: this is the reply's only owner, and its context is still valid, as `of` requires.
        unsafe { api!(RedisModule_FreeCallReply)(self.raw()) }
    }
}

/// # Safety
/// `reply` must stay valid for `'a`.
unsafe fn text<'a>(reply: *mut raw::RedisModuleCallReply) -> &'a [u8] {
    let mut len = 0;
    // SAFETY: the caller's promise. Where the reply is no string, the length stays 0.
    unsafe { bytes(api!(RedisModule_CallReplyStringPtr)(reply, &mut len), len) }
}

/// What the server says to a command.
#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    Accepted,
    /// Redis 6.2 and 7.0 have no dry runs.
    Unchecked,
    /// There is no such command, as after `rename-command`.
    Unknown,
    /// By the user's ACLs.
    Forbidden,
    /// This node does not serve all of its keys: their slot is elsewhere, or on the move.
    Elsewhere,
    ClusterDown(Box<str>),
    Refused(Box<str>),
}

impl Answer {
    fn new((reply, errno): (Option<CallReply>, c_int)) -> Self {
        let Some(reply) = reply else {
            return match errno {
                libc::EBADF => Self::Unchecked,
                libc::ENOENT => Self::Unknown,
                libc::EPERM => Self::Elsewhere,
                libc::ENETDOWN => Self::ClusterDown("CLUSTERDOWN The cluster is down".into()),
                _ => Self::Accepted,
            };
        };
        match (reply.error(), errno) {
            (None, _) => Self::Accepted,
            (Some(_), libc::ENOENT) => Self::Unknown,
            (Some(_), libc::EACCES) => Self::Forbidden,
            (Some(_), libc::EPERM) => Self::Elsewhere,
            (Some(text), libc::ENETDOWN | libc::EROFS) => Self::ClusterDown(text),
            // Another module's client has no user to check.
            (Some(text), _) if text.contains("cannot run as user") => Self::Accepted,
            (Some(text), _) => Self::Refused(text),
        }
    }
}

/// How far the server takes a command.
#[derive(Clone, Copy)]
pub enum Trial {
    /// It checks that this node serves the keys, and runs nothing.
    Routing,
    /// The same as the client's user, within `maxmemory`, and with the checks of disks and replicas.
    Admission,
    /// It runs the command, if that is one of [`PROBES`]. This works on every server.
    Read,
}

/// Commands that take only keys and write none. An operator may have renamed some.
pub const PROBES: [&CStr; 3] = [c"EXISTS", c"TOUCH", c"MGET"];

impl Keys<'_> {
    pub fn try_command(&mut self, trial: Trial, command: &CStr, words: &[&Arg]) -> Answer {
        let format = match trial {
            Trial::Routing => c"vDE",
            Trial::Admission => c"vDECMS",
            Trial::Read if PROBES.contains(&command) => c"v",
            Trial::Read => return Answer::Unchecked,
        };
        // SAFETY: the format is flags and one "v", the unique borrow means that no value is
        // borrowed, and the reply ends here. No probe frees a client, and with it its words.
        Answer::new(unsafe { CallReply::of(self.context(), command, format, words) })
    }
}

impl Context<'_> {
    fn ask<const N: usize>(self, command: &CStr, words: [&[u8]; N]) -> Option<CallReply> {
        let words = words.map(OwnedString::new);
        let words = words.each_ref().map(|word| -> &Arg { word });
        // SAFETY: the callers' commands touch no key, and the detached context is never freed.
        unsafe { CallReply::of(self.detached(), command, c"v", &words).0 }
    }

    /// Whether one of the server's own settings is `yes`. `None` if `CONFIG` has been renamed.
    pub fn is_switched_on(self, setting: &str) -> Option<bool> {
        let reply = self.ask(c"CONFIG", [b"GET", setting.as_bytes()])?;
        // SAFETY: the element lives as long as the reply.
        Some(unsafe { text(reply.elements(2)?.last()?) } == b"yes")
    }

    /// By `CLUSTER INFO`, which goes through every slot.
    pub fn reports_cluster_down(self) -> bool {
        let is_down = |reply: CallReply| memmem::find(reply.protocol(), b"_state:fail").is_some();
        self.ask(c"CLUSTER", [b"INFO"]).is_some_and(is_down)
    }

    /// Whether Valkey takes a client as the source of an import, which it does only in that mode.
    /// The client is one of its own, which it resets.
    pub fn takes_import_source(self) -> bool {
        self.ask(c"CLIENT", [b"IMPORT-SOURCE", b"ON"]).is_some_and(|reply| reply.error().is_none())
    }
}
