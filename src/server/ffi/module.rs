//! Loading: the module's name and options, its setting, and its section of `INFO`.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use redis_module::raw;

use super::string::Arg;
use super::{Context, FAILED, OK, api, c_string, contain, datatype, register};
use crate::server::command::Commands;
use crate::server::settings::{self, FORMATS, SCORE_FORMAT};

const VERSION: c_int = match c_int::from_str_radix(env!("EXZSET_MODULE_VERSION"), 10) {
    Ok(version) => version,
    Err(_) => panic!("build.rs writes a number"),
};

/// Valkey's option for modules that can take part in atomic slot migration.
const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

/// Defines the function that the server looks for in the library.
macro_rules! entry_point {
    ($commands:ty) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        unsafe extern "C" fn RedisModule_OnLoad(
            context: *mut std::ffi::c_void,
            args: *mut std::ffi::c_void,
            count: std::ffi::c_int,
        ) -> std::ffi::c_int {
            // SAFETY: these are the server's own arguments, passed on unchanged.
            unsafe {
                $crate::server::ffi::module::load::<$commands>(context.cast(), args.cast(), count)
            }
        }
    };
}
pub(crate) use entry_point;

/// # Safety
/// The arguments must be those that the server passed to `RedisModule_OnLoad`.
pub unsafe fn load<T: Commands>(
    context: Context,
    args: *mut *mut raw::RedisModuleString,
    count: c_int,
) -> c_int {
    // SAFETY: the caller's promise. Nothing allocates before this call has set the API's pointers.
    unsafe {
        if raw::Export_RedisModule_Init(
            context,
            c"tairzset".as_ptr(),
            VERSION,
            raw::REDISMODULE_APIVER_1 as c_int,
        ) != OK
        {
            return FAILED;
        }
        std::panic::set_hook(Box::new(|panic| {
            warn(null_mut(), format_args!("exzset has a bug: {panic}"))
        }));
        match contain(|| set_up::<T>(context, Arg::slice(args, count))) {
            Some(Ok(())) => return OK,
            Some(Err(cause)) => warn(context, format_args!("exzset cannot load: {cause}")),
            None => {}
        }
    }
    FAILED
}

/// # Safety
/// `context` must be that of the module's load.
unsafe fn set_up<T: Commands>(context: Context, args: &[Arg]) -> Result<(), String> {
    // SAFETY: the caller's promise, which is also all that each step asks.
    unsafe {
        if { raw::RedisModule_DefragAlloc }.is_none() {
            return Err("it needs Redis 6.2 or later, or Valkey".into());
        }
        settings::apply_load_arguments(args.iter().map(Arg::bytes))?;
        let mut options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
            | raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED
            | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD;
        let mut found: *mut c_void = null_mut();
        if api!(RedisModule_GetApi)(c"ValkeyModule_Alloc".as_ptr(), (&raw mut found).cast()) == OK {
            options |= HANDLE_ATOMIC_SLOT_MIGRATION;
        }
        api!(RedisModule_SetModuleOptions)(context, options as c_int);
        api!(RedisModule_RegisterInfoFunc)(context, Some(info));
        datatype::register(context)?;
        register::commands::<T>(context)?;
        register_setting(context)
    }
}

/// # Safety
/// `context` must be valid or null.
unsafe fn warn(context: Context, text: std::fmt::Arguments<'_>) {
    let text = c_string(text);
    // SAFETY: the context is the caller's promise, and "%s" takes one C string.
    unsafe { api!(RedisModule_Log)(context, c"warning".as_ptr(), c"%s".as_ptr(), text.as_ptr()) }
}

/// Offers the setting to `CONFIG`, with the load argument as its default, from Redis 7.0 on.
///
/// # Safety
/// `context` must be that of the module's load.
unsafe fn register_setting(context: Context) -> Result<(), String> {
    extern "C" fn get(_: *const c_char, _: *mut c_void) -> c_int {
        settings::choice() as c_int
    }
    extern "C" fn set(
        _: *const c_char,
        choice: c_int,
        _: *mut c_void,
        _: *mut *mut raw::RedisModuleString,
    ) -> c_int {
        settings::choose(choice as usize);
        OK
    }

    let mut names = FORMATS.map(|(name, _)| name.as_ptr());
    let choices: [c_int; FORMATS.len()] = std::array::from_fn(|choice| choice as c_int);
    // SAFETY: the context is the caller's promise. Both arrays have the length given, and the
    // server copies them.
    let registered = unsafe {
        let (Some(register), Some(load)) =
            (raw::RedisModule_RegisterEnumConfig, raw::RedisModule_LoadConfigs)
        else {
            return Ok(());
        };
        let (default, flags) = (settings::choice() as c_int, raw::REDISMODULE_CONFIG_DEFAULT);
        let (name, len) = (SCORE_FORMAT.as_ptr(), choices.len() as c_int);
        register(
            context,
            name,
            default,
            flags,
            names.as_mut_ptr(),
            choices.as_ptr(),
            len,
            Some(get),
            Some(set),
            None,
            null_mut(),
        ) == OK
            && load(context) == OK
    };
    if registered { Ok(()) } else { Err("tairzset.score-format is tair or shortest".into()) }
}

/// It allocates nothing, since the server also calls it while reporting a crash.
unsafe extern "C" fn info(context: *mut raw::RedisModuleInfoCtx, _: c_int) {
    let fields = [
        (c"implementation", c"exzset".as_ptr()),
        (c"version", concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()),
        (c"build", concat!(env!("EXZSET_COMMIT"), "\0").as_ptr().cast()),
        (c"score_format", FORMATS[settings::choice()].0.as_ptr()),
    ];
    // SAFETY: the context is valid during this call, and every string is static and ends in NUL.
    unsafe {
        api!(RedisModule_InfoAddSection)(context, c"".as_ptr());
        for (name, value) in fields {
            api!(RedisModule_InfoAddFieldCString)(context, name.as_ptr(), value);
        }
    }
}
