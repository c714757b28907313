//! A callback's context: proof of the server's lock, and the calls that touch no key.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use redis_module::raw;

use super::string::{Arg, OwnedString};
use super::{OK, RawContext, api, hooks, host};

const NODE_ID_BYTES: usize = raw::REDISMODULE_NODE_ID_LEN as usize;

/// A context that belongs to no callback or client, and is never freed.
static DETACHED: AtomicPtr<raw::RedisModuleCtx> = AtomicPtr::new(null_mut());

/// It cannot leave its thread.
#[derive(Clone, Copy)]
pub struct Context<'a>(RawContext, PhantomData<&'a ()>);

/// A value that only the holder of the server's lock can reach.
pub struct Guarded<T>(T);

// SAFETY: a reference to the value takes a `Context`, and ends with it. So only the one thread that
// holds the server's lock has any, and that lock orders their uses as a mutex would.
unsafe impl<T: Send> Sync for Guarded<T> {}

impl<T> Guarded<T> {
    pub const fn new(value: T) -> Self {
        Self(value)
    }

    #[inline(always)]
    pub fn unlock<'a>(&'a self, _: Context<'a>) -> &'a T {
        &self.0
    }
}

/// What the server says of itself and of a context's client.
#[derive(Clone, Copy)]
pub struct Flags(u32);

impl Flags {
    fn any(self, flags: u32) -> bool {
        self.0 & flags != 0
    }

    /// It reads a file or a primary's data, whether or not it serves clients meanwhile.
    pub fn is_loading(self) -> bool {
        self.is_replaying() || self.any(raw::REDISMODULE_CTX_FLAGS_ASYNC_LOADING)
    }

    /// It loads, and serves no client.
    pub fn is_replaying(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_LOADING)
    }

    /// It is a replica that takes no writes from its own clients.
    pub fn is_read_only(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_READONLY)
    }

    pub fn is_in_script(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_LUA)
    }

    /// Whether the client is one that may block: no transaction, script or module.
    pub fn may_block(self) -> bool {
        let denied = raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING | raw::REDISMODULE_CTX_FLAGS_MULTI;
        !self.any(denied) && !self.is_in_script()
    }

    /// It is past `maxmemory`, and evicts nothing.
    pub fn is_memory_full(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_OOM) && !self.any(raw::REDISMODULE_CTX_FLAGS_EVICT)
    }

    /// From Redis 7.0. Before it, nothing tells.
    pub fn speaks_resp3(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_RESP3)
    }
}

impl<'a> Context<'a> {
    /// # Safety
    /// `context` must stay valid, and this thread hold the server's lock, throughout `'a`.
    #[inline(always)]
    pub unsafe fn new(context: RawContext) -> Self {
        Self(context, PhantomData)
    }

    /// For a callback that is given no context.
    ///
    /// # Safety
    /// This thread must hold the server's lock throughout `'a`, and [`Self::detach`] have been called.
    pub unsafe fn assume_lock() -> Self {
        Self(DETACHED.load(Relaxed), PhantomData)
    }

    /// Makes the detached context. The load calls this once, before anything needs it.
    pub fn detach(self) {
        // SAFETY: the context is valid.
        DETACHED.store(unsafe { api!(RedisModule_GetDetachedThreadSafeContext)(self.0) }, Relaxed);
    }

    /// The context that has no client's state, and outlives every callback.
    pub(super) fn detached(self) -> Self {
        Self(NonNull::new(DETACHED.load(Relaxed)).expect("the load made it").as_ptr(), PhantomData)
    }

    #[inline(always)]
    pub fn raw(self) -> RawContext {
        self.0
    }

    pub fn flags(self) -> Flags {
        // SAFETY: the context is valid.
        Flags(unsafe { api!(RedisModule_GetContextFlags)(self.0) } as u32)
    }

    /// Whether the client is a primary, the AOF, or the node that a slot is moving from.
    pub fn must_obey(self) -> bool {
        let flags = self.flags();
        flags.is_replaying()
            || flags.any(raw::REDISMODULE_CTX_FLAGS_REPLICATED)
            // SAFETY: the context is valid.
            || host::must_obey().is_some_and(|ask| unsafe { ask(self.0) } != 0)
    }

    /// Whether writes are paused: by a client, or for a failover, a shutdown or a slot's handover.
    pub fn is_paused(self) -> bool {
        // SAFETY: it takes no argument, and the lock is held.
        unsafe { api!(RedisModule_AvoidReplicaTraffic)() != 0 }
    }

    pub fn is_replica(self) -> bool {
        if !self.flags().any(raw::REDISMODULE_CTX_FLAGS_MASTER) {
            return true;
        }
        // A cluster's replica passes for a primary in the moments after it starts.
        // SAFETY: the context is valid. The server's id has NODE_ID_BYTES, and of the node's
        // details only the flags are asked for.
        unsafe {
            let id = api!(RedisModule_GetMyClusterID)();
            if id.is_null() {
                return false;
            }
            // The id comes with no NUL, and Redis 7.0 looks for one.
            let (mut terminated, mut node) = ([0; NODE_ID_BYTES + 1], 0);
            id.copy_to_nonoverlapping(terminated.as_mut_ptr(), NODE_ID_BYTES);
            let describe = api!(RedisModule_GetClusterNodeInfo);
            describe(self.0, terminated.as_ptr(), null_mut(), null_mut(), null_mut(), &mut node);
            node as u32 & raw::REDISMODULE_NODE_MASTER == 0
        }
    }

    /// Whether no client can reach a slot's keys here, as during its atomic migration to this node.
    /// Only Redis 8.4 and later can tell.
    pub fn is_foreign(self, slot: u16) -> bool {
        // SAFETY: the lock is held, and the API's pointers are written only at load.
        host::is_cluster()
            && unsafe {
                raw::RedisModule_ClusterCanAccessKeysInSlot.is_some_and(|can| can(slot.into()) == 0)
            }
    }

    /// The Unix time in microseconds at which the present command, transaction or script began.
    /// From Redis 7.2.
    #[inline]
    pub fn still_time(self) -> Option<u64> {
        // SAFETY: as in `is_foreign`.
        unsafe { raw::RedisModule_CachedMicroseconds.map(|cached| cached() as u64) }
    }

    pub fn database(self) -> c_int {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_GetSelectedDb)(self.0) }
    }

    pub fn client(self) -> u64 {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_GetClientId)(self.0) }
    }

    /// Another module's client has none.
    pub fn user_name(self) -> Option<OwnedString> {
        // SAFETY: the context is valid, and the name is ours to free, if there is one.
        unsafe {
            let name = api!(RedisModule_GetClientUserNameById)(self.0, self.client());
            Some(OwnedString::adopt(NonNull::new(name)?.as_ptr()))
        }
    }

    /// Whether the client may be caching what it reads. A script's or a module's caller may be.
    pub fn may_cache(self) -> bool {
        // Valkey 9.1 crashes if it is asked about a client with no connection.
        if self.flags().any(raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING) || self.user_name().is_none()
        {
            return true;
        }
        // SAFETY: the structure is integers, for which zero is valid, and its version tells the
        // server its layout.
        unsafe {
            let mut info = raw::RedisModuleClientInfo { version: 1, ..std::mem::zeroed() };
            api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), self.client()) != OK
                || info.flags & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_TRACKING) != 0
        }
    }

    /// Whether the client's user may run `words`, if the server can tell.
    pub fn is_permitted(self, words: &[Arg]) -> Option<bool> {
        // SAFETY: `Arg` has the layout of a string pointer, and the server only reads the array.
        // The user is ours to free, if there is one.
        unsafe {
            let (find, check) = (
                raw::RedisModule_GetModuleUserFromUserName?,
                raw::RedisModule_ACLCheckCommandPermissions?,
            );
            let user = NonNull::new(find(self.user_name()?.raw()))?.as_ptr();
            let status = check(user, words.as_ptr().cast_mut().cast(), words.len() as c_int);
            api!(RedisModule_FreeModuleUser)(user);
            Some(status == OK)
        }
    }

    /// Has the server try the key's waiters, once the present command or turn of its loop is over.
    pub fn signal(self, name: &Arg) {
        // SAFETY: the context and the name are valid. The server only notes the key for later.
        unsafe { api!(RedisModule_SignalKeyAsReady)(self.0, name.raw()) }
    }

    /// From now on the server passes every generic keyspace event to the hook. Call it once.
    pub fn listen_to_generic_events(self) {
        let (class, hook) = (raw::REDISMODULE_NOTIFY_GENERIC, Some(hooks::get().generic_event));
        // SAFETY: the context is valid, and the hook is a listener's.
        unsafe { api!(RedisModule_SubscribeToKeyspaceEvents)(self.0, class, hook) };
    }
}
