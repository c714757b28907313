//! Loading: the module's name and options, its settings, and its section of `INFO`.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use redis_module::raw;

use super::string::Arg;
use super::{
    Context, FAILED, MUST_OBEY, OK, admission, api, c_string, contain, datatype, register,
};
use crate::server::command::Commands;
use crate::server::settings::{self, Setting};
use crate::server::{clock, timetable};

const VERSION: c_int = match c_int::from_str_radix(env!("EXZSET_MODULE_VERSION"), 10) {
    Ok(version) => version,
    Err(_) => panic!("build.rs writes a number"),
};

/// Valkey's option for modules that can take part in atomic slot migration.
const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

/// The options in force, less the one that [`with_implicit_signal`] lifts.
static OPTIONS: AtomicU32 = AtomicU32::new(0);

/// While `work` runs, closing a key that is open for writing counts as changing it. At other times
/// it does not, so that a write that changes nothing leaves no trace.
///
/// # Safety
/// `context` must be valid.
#[inline]
pub(super) unsafe fn with_implicit_signal(context: Context, work: impl FnOnce()) {
    let options = OPTIONS.load(Relaxed);
    // SAFETY: the caller's promise. The call only stores the number.
    let set =
        |options: u32| unsafe { api!(RedisModule_SetModuleOptions)(context, options as c_int) };
    set(options);
    work();
    set(options | raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED);
}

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
        let find = |name: &std::ffi::CStr| {
            let mut found: *mut c_void = null_mut();
            api!(RedisModule_GetApi)(name.as_ptr(), (&raw mut found).cast());
            (!found.is_null()).then_some(found)
        };
        let mut options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
            | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD;
        if find(c"ValkeyModule_Alloc").is_some() {
            options |= HANDLE_ATOMIC_SLOT_MIGRATION;
        }
        OPTIONS.store(options, Relaxed);
        with_implicit_signal(context, || ());
        if let Some(function) = find(c"ValkeyModule_MustObeyClient") {
            // Valkey's header declares it with this type.
            type MustObey = unsafe extern "C" fn(Context) -> c_int;
            MUST_OBEY.get_or_init(|| std::mem::transmute::<*mut c_void, MustObey>(function));
        }
        admission::note_cluster_mode(context);
        api!(RedisModule_RegisterInfoFunc)(context, Some(info));
        datatype::register(context)?;
        register::commands::<T>(context)?;
        register_settings(context)
    }
}

/// # Safety
/// `context` must be valid or null.
unsafe fn warn(context: Context, text: std::fmt::Arguments<'_>) {
    let text = c_string(text);
    // SAFETY: the context is the caller's promise, and "%s" takes one C string.
    unsafe { api!(RedisModule_Log)(context, c"warning".as_ptr(), c"%s".as_ptr(), text.as_ptr()) }
}

/// Offers the settings to `CONFIG`, with the load arguments as defaults, from Redis 7.0 on.
///
/// # Safety
/// `context` must be that of the module's load.
unsafe fn register_settings(context: Context) -> Result<(), String> {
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
                context,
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
        settings::ALL.iter().all(offer) && load(context) == OK
    };
    let rules =
        || settings::ALL.map(|setting| format!("tairzset.{}", setting.rule())).join(", and ");
    if registered { Ok(()) } else { Err(rules()) }
}

/// It allocates nothing, since the server also calls it while reporting a crash.
unsafe extern "C" fn info(context: *mut raw::RedisModuleInfoCtx, _: c_int) {
    let build = [
        (c"implementation", c"exzset".as_ptr()),
        (c"version", concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()),
        (c"build", concat!(env!("EXZSET_COMMIT"), "\0").as_ptr().cast()),
    ];
    let settings = settings::ALL.map(|one| (one.field, one.words[one.choice()].as_ptr()));
    let counts = [
        (c"expiring_keys", timetable::KEYS.load(Relaxed)),
        (c"expired_members", timetable::EXPIRED.load(Relaxed)),
        (c"expiry_lag_ms", clock::milliseconds().saturating_sub(timetable::EARLIEST.load(Relaxed))),
    ];
    // SAFETY: the context is valid during this call, and every string is static and ends in NUL.
    unsafe {
        api!(RedisModule_InfoAddSection)(context, c"".as_ptr());
        for (name, value) in build.into_iter().chain(settings) {
            api!(RedisModule_InfoAddFieldCString)(context, name.as_ptr(), value);
        }
        for (name, value) in counts {
            api!(RedisModule_InfoAddFieldULongLong)(context, name.as_ptr(), value);
        }
    }
}
