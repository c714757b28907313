//! The functions that calls on this floor hand to the server. `entry` supplies them at load, so
//! that no lower floor knows what a timer or a waiter runs.

use std::ffi::{c_char, c_int, c_void};
use std::sync::OnceLock;

use redis_module::raw;

use super::{RawContext, RawString};

pub type CommandFunction = unsafe extern "C" fn(RawContext, *mut RawString, c_int) -> c_int;

/// Each must be sound to call as the server calls a function in its role.
pub struct Hooks {
    /// Must do its work inside [`super::timer::ringing`].
    pub timer: unsafe extern "C" fn(RawContext, *mut c_void),
    pub key_ready: CommandFunction,
    pub timeout: CommandFunction,
    /// Must pass its data to [`super::blocking::release`].
    pub release: unsafe extern "C" fn(RawContext, *mut c_void),
    pub filter: unsafe extern "C" fn(*mut raw::RedisModuleCommandFilterCtx),
    pub generic_event: unsafe extern "C" fn(RawContext, c_int, *const c_char, RawString) -> c_int,
}

static HOOKS: OnceLock<Hooks> = OnceLock::new();

/// # Safety
/// The hooks must be as [`Hooks`] says.
pub unsafe fn install(hooks: Hooks) {
    HOOKS.get_or_init(|| hooks);
}

pub(super) fn get() -> &'static Hooks {
    HOOKS.get().expect("the load has installed the hooks")
}
