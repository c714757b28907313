//! Every function that the server calls. Each makes its raw arguments safe, contains a panic, and
//! hands over to the floor that knows what to do. Only this floor ties the others together.
//!
//! The server calls them with its lock held, and a context is valid until its callback returns.
//! The exceptions are in [`datatype`] and [`info`].

mod callbacks;
mod datatype;
mod info;
mod register;
mod settings;

use std::ffi::c_int;

use redis_module::raw;

use crate::api::context::Context;
use crate::api::string::Arg;
use crate::api::writes::{Closing, set_options};
use crate::api::{FAILED, OK, RawContext, RawString, contain, host, warn};

const VERSION: c_int = match c_int::from_str_radix(env!("EXZSET_MODULE_VERSION"), 10) {
    Ok(version) => version,
    Err(_) => panic!("build.rs writes a number"),
};

/// The function that the server looks for in the library.
#[unsafe(no_mangle)]
unsafe extern "C" fn RedisModule_OnLoad(
    context: RawContext,
    args: *mut RawString,
    count: c_int,
) -> c_int {
    let (name, api) = (c"tairzset".as_ptr(), raw::REDISMODULE_APIVER_1 as c_int);
    // SAFETY: the context is the load's. Nothing allocates before this has set the API's pointers.
    if unsafe { raw::Export_RedisModule_Init(context, name, VERSION, api) } != OK {
        return FAILED;
    }
    std::panic::set_hook(Box::new(|panic| warn(format_args!("exzset has a bug: {panic}"))));
    // SAFETY: the server passes the load's context and `count` strings, valid until this returns.
    match contain(|| unsafe { set_up(Context::new(context), Arg::slice(args, count)) }) {
        Some(Ok(())) => return OK,
        Some(Err(cause)) => warn(format_args!("exzset cannot load: {cause}")),
        None => {}
    }
    FAILED
}

/// # Safety
/// `context` must be that of the module's load.
unsafe fn set_up(context: Context<'_>, args: &[Arg]) -> Result<(), String> {
    // SAFETY: the caller's promise, which is also all that each step asks.
    unsafe {
        host::meet(context.raw())?;
        crate::server::settings::apply_load_arguments(args.iter().map(Arg::bytes))?;
        set_options(context, Closing::Silent);
        datatype::register(context)?;
        register::commands(context)?;
        settings::register(context)?;
        // Nothing below can fail. Redis 6.2 would not undo it for a module that does not load.
        context.detach();
        info::register(context);
        callbacks::register(context);
    }
    Ok(())
}
