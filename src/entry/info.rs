//! The module's section of `INFO`.
//!
//! The server also asks for it while it reports a crash, on any thread. So it allocates nothing,
//! and reads only atomics.

use std::ffi::c_int;

use redis_module::raw;

use crate::api::api;
use crate::api::context::Context;
use crate::server::{expiry, pages, settings};

/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn register(context: Context<'_>) {
    // SAFETY: the caller's promise.
    unsafe { api!(RedisModule_RegisterInfoFunc)(context.raw(), Some(info)) };
}

unsafe extern "C" fn info(context: *mut raw::RedisModuleInfoCtx, _: c_int) {
    let build = [
        (c"implementation", c"exzset".as_ptr()),
        (c"version", concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()),
        (c"build", concat!(env!("EXZSET_COMMIT"), "\0").as_ptr().cast()),
    ];
    let choices = settings::CHOICES.map(|one| (one.field, one.words[one.choice()].as_ptr()));
    let bound = [(c"page_cache_bytes", settings::page_cache_bytes() as u64)];
    // SAFETY: the context is valid during this call, and every string is static and ends in NUL.
    unsafe {
        api!(RedisModule_InfoAddSection)(context, c"".as_ptr());
        for (name, value) in build.into_iter().chain(choices) {
            api!(RedisModule_InfoAddFieldCString)(context, name.as_ptr(), value);
        }
        for (name, value) in expiry::counts().into_iter().chain(bound).chain(pages::counts()) {
            api!(RedisModule_InfoAddFieldULongLong)(context, name.as_ptr(), value);
        }
    }
}
