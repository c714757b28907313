//! The settings, as `CONFIG` sees them.

use std::ffi::{c_char, c_int, c_longlong, c_void};

use redis_module::raw;

use crate::api::context::Context;
use crate::api::{OK, RawContext, RawString, contain};
use crate::server::pages;
use crate::server::settings::{self, Setting};

/// Offers the settings to `CONFIG`, with the load arguments as defaults, from Redis 7.0 on.
///
/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn register(context: Context<'_>) -> Result<(), String> {
    unsafe extern "C" fn get(_: *const c_char, setting: *mut c_void) -> c_int {
        // SAFETY: the private data is a static `Setting`.
        unsafe { &*setting.cast::<Setting>() }.choice() as c_int
    }
    unsafe extern "C" fn set(
        _: *const c_char,
        choice: c_int,
        setting: *mut c_void,
        _: *mut *mut raw::RedisModuleString,
    ) -> c_int {
        // SAFETY: as in `get`.
        unsafe { &*setting.cast::<Setting>() }.choose(choice as usize);
        OK
    }

    // SAFETY: the context is the caller's promise. Both arrays have the length given, and the
    // server copies them.
    let registered = unsafe {
        let (Some(register), Some(load)) =
            (raw::RedisModule_RegisterEnumConfig, raw::RedisModule_LoadConfigs)
        else {
            return Ok(());
        };
        let offer = |&setting: &&Setting| {
            let (mut words, choices) = (setting.words.map(|word| word.as_ptr()), [0, 1]);
            register(
                context.raw(),
                setting.name.as_ptr(),
                setting.choice() as c_int,
                raw::REDISMODULE_CONFIG_DEFAULT,
                words.as_mut_ptr(),
                choices.as_ptr(),
                choices.len() as c_int,
                Some(get),
                Some(set),
                None,
                std::ptr::from_ref(setting).cast_mut().cast(),
            ) == OK
        };
        settings::CHOICES.iter().all(offer)
            && register_page_cache(context)
            && load(context.raw()) == OK
    };
    let rules =
        || settings::CHOICES.map(|setting| format!("tairzset.{}", setting.rule())).join(", and ");
    if registered {
        Ok(())
    } else {
        Err(format!("{}, and tairzset.{}", rules(), settings::PAGE_CACHE_RULE))
    }
}

/// # Safety
/// `context` must be that of the module's load.
unsafe fn register_page_cache(context: Context<'_>) -> bool {
    extern "C" fn get(_: *const c_char, _: *mut c_void) -> c_longlong {
        settings::page_cache_bytes() as c_longlong
    }
    extern "C" fn set(
        _: *const c_char,
        bytes: c_longlong,
        _: *mut c_void,
        _: *mut RawString,
    ) -> c_int {
        settings::set_page_cache_bytes(bytes as usize);
        OK
    }
    unsafe extern "C" fn apply(context: RawContext, _: *mut c_void, _: *mut RawString) -> c_int {
        // SAFETY: the context is this callback's.
        contain(|| pages::resize(unsafe { Context::new(context) }));
        OK
    }

    // SAFETY: the context is the caller's promise, and the server copies the name.
    unsafe {
        raw::RedisModule_RegisterNumericConfig.is_some_and(|register| {
            register(
                context.raw(),
                settings::PAGE_CACHE.as_ptr(),
                settings::page_cache_bytes() as c_longlong,
                raw::REDISMODULE_CONFIG_MEMORY,
                0,
                isize::MAX as c_longlong,
                Some(get),
                Some(set),
                Some(apply),
                std::ptr::null_mut(),
            ) == OK
        })
    }
}
