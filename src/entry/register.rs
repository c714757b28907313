//! Turns the table of commands into registrations, as far as each server has the API for them.

use std::ffi::{CStr, c_int};
use std::mem::zeroed;
use std::ptr::{null, null_mut};

use redis_module::raw;

use super::callbacks::keys;
use crate::api::context::Context;
use crate::api::hooks::CommandFunction;
use crate::api::host::{self, Quirk};
use crate::api::string::Arg;
use crate::api::{OK, RawContext, RawString, api, c_string, helper};
use crate::commands::Table;
use crate::server::command::{Access, Arity, Command, Commands, Cost, Effect, Keys};
use crate::server::dispatch;
use crate::server::params::{Kind, Param};

/// The server gives a command's function no argument to tell commands apart, so each has its own.
unsafe extern "C" fn entry_point<const N: usize>(
    context: RawContext,
    words: *mut RawString,
    count: c_int,
) -> c_int {
    if let Some(command) = Table::ALL.get(N) {
        // SAFETY: the server passes a context and `count` strings, valid until this returns.
        unsafe {
            let words = Arg::slice(words, count);
            if has_keys_callback(command) && api!(RedisModule_IsKeysPositionRequest)(context) != 0 {
                report_keys(command, context, words);
            } else {
                dispatch::arrive::<Table>(keys(context), N, words);
            }
        }
    }
    OK
}

unsafe extern "C" fn run_helper(context: RawContext, _: *mut RawString, _: c_int) -> c_int {
    // SAFETY: the context is this callback's.
    helper::run(unsafe { Context::new(context) });
    OK
}

/// Whether the server is to ask the module where the command's keys are.
#[inline(always)]
fn has_keys_callback(command: &Command) -> bool {
    matches!(command.keys, Keys::CountedAt(_)) && !host::has(Quirk::UnsafeKeysCallback)
}

/// # Safety
/// `context` must be that of the module's load.
pub unsafe fn commands(context: Context<'_>) -> Result<(), String> {
    macro_rules! entry_points {
        ($($n:literal)*) => { [$(entry_point::<$n> as CommandFunction),*] };
    }
    let entry_points: [CommandFunction; 72] = entry_points!(
        0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23
        24 25 26 27 28 29 30 31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47
        48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64 65 66 67 68 69 70 71
    );
    const { assert!(Table::ALL.len() <= 72, "list more entry points") };
    for (command, entry_point) in Table::ALL.iter().zip(entry_points) {
        // SAFETY: the caller's promise.
        if !unsafe { register(context.raw(), command, entry_point) } {
            return Err(format!("cannot register the command {}", command.name));
        }
    }
    let (name, flags) = (helper::NAME.as_ptr(), helper::FLAGS.as_ptr());
    // SAFETY: the caller's promise. The server copies both C strings.
    match unsafe {
        api!(RedisModule_CreateCommand)(context.raw(), name, Some(run_helper), flags, 0, 0, 0)
    } {
        OK => Ok(()),
        _ => Err("cannot register the helper command".into()),
    }
}

/// # Safety
/// `context` must be that of the module's load.
unsafe fn register(context: RawContext, command: &Command, entry_point: CommandFunction) -> bool {
    let name = c_string(command.name);
    let (first, last) = match (command.effect, command.keys) {
        (Effect::Store, Keys::At(source)) => (1, source as c_int),
        (Effect::Store, _) => (1, 1),
        (Effect::Move | Effect::Transfer, _) => (1, 2),
        (_, Keys::At(position)) => (position as c_int, position as c_int),
        (_, Keys::AllButLast) => (1, -2),
        // Redis 6.2 skips ACL checks for a command with no first key, so name one even here.
        (_, Keys::CountedAt(position)) => (position as c_int + 1, position as c_int + 1),
    };
    // SAFETY: the context is the caller's promise. Every string is a C string that the server
    // copies, and `describe` gets the command that was just created.
    unsafe {
        let mut flags = flags(command);
        if command.waits() && host::has_command_details() {
            flags.push("blocking");
        }
        let flags = c_string(flags.join(" "));
        if api!(RedisModule_CreateCommand)(
            context,
            name.as_ptr(),
            Some(entry_point),
            flags.as_ptr(),
            first,
            last,
            1,
        ) != OK
        {
            return false;
        }
        raw::RedisModule_GetCommand.is_none_or(|get| describe(get(context, name.as_ptr()), command))
    }
}

fn flags(command: &Command) -> Vec<&'static str> {
    let flags = [
        (true, if command.effect.writes() { "write" } else { "readonly" }),
        (command.effect.takes_memory(), "deny-oom"),
        (command.effect == Effect::RandomRead, "random"),
        (matches!(command.cost, Cost::Fast(_)), "fast"),
        (has_keys_callback(command), "getkeys-api"),
    ];
    flags.into_iter().filter_map(|(applies, flag)| applies.then_some(flag)).collect()
}

fn acl_categories(command: &Command) -> String {
    let effect = if command.effect.writes() { "write" } else { "read" };
    let speed = if matches!(command.cost, Cost::Fast(_)) { "fast" } else { "slow" };
    format!("sortedset {effect} {speed}{}", if command.waits() { " blocking" } else { "" })
}

fn key_flags(access: Access) -> u32 {
    let (shown, changed) = (raw::REDISMODULE_CMD_KEY_ACCESS, raw::REDISMODULE_CMD_KEY_RW);
    let (update, delete) = (raw::REDISMODULE_CMD_KEY_UPDATE, raw::REDISMODULE_CMD_KEY_DELETE);
    match access {
        Access::Read => raw::REDISMODULE_CMD_KEY_RO | shown,
        Access::Overwrite => raw::REDISMODULE_CMD_KEY_OW | update,
        Access::Update => changed | update,
        Access::ReadAndUpdate => changed | shown | update,
        Access::Delete => changed | delete,
        Access::ReadAndDelete => changed | shown | delete,
    }
}

/// # Safety
/// `context` must be that of a request for key positions.
unsafe fn report_keys(command: &Command, context: RawContext, words: &[Arg]) {
    for (keys, access) in command.key_groups() {
        for position in keys.positions(words) {
            // SAFETY: the context is the caller's promise, and the position is that of a word.
            unsafe {
                match raw::RedisModule_KeyAtPosWithFlags {
                    Some(report) => report(context, position as c_int, key_flags(access) as c_int),
                    None => api!(RedisModule_KeyAtPos)(context, position as c_int),
                }
            }
        }
    }
}

/// Gives the server the command's key specs, documentation and ACL categories.
///
/// # Safety
/// `handle` must be a command of this module, during its load.
unsafe fn describe(handle: *mut raw::RedisModuleCommand, command: &Command) -> bool {
    static VERSION: raw::RedisModuleCommandInfoVersion = raw::RedisModuleCommandInfoVersion {
        version: 1,
        sizeof_historyentry: size_of::<raw::RedisModuleCommandHistoryEntry>(),
        sizeof_keyspec: size_of::<raw::RedisModuleCommandKeySpec>(),
        sizeof_arg: size_of::<raw::RedisModuleCommandArg>(),
    };
    let groups = command.key_groups().map(|(keys, access)| key_spec(keys, key_flags(access)));
    let mut specs: Vec<_> = groups.collect();
    let (last, mut lists) = (specs.len() as c_int - 1, Vec::new());
    let places = if matches!(command.effect, Effect::Move | Effect::Transfer) {
        [0, last]
    } else {
        [last, 0]
    };
    let args = arg_list(command.params, places, &mut lists);
    if let Keys::CountedAt(position) = command.keys
        && command.effect != Effect::Store
        && !has_keys_callback(command)
    {
        // A cluster routes only by keys at fixed positions. This spec serves for that alone.
        let routing = raw::REDISMODULE_CMD_KEY_RO | raw::REDISMODULE_CMD_KEY_NOT_KEY;
        specs.push(key_spec(Keys::At(position + 1), routing));
    }
    // SAFETY: all zeros is a valid key spec, and marks the end of the list.
    specs.push(unsafe { zeroed() });
    let (Cost::Fast(complexity) | Cost::Slow(complexity)) = command.cost;
    let info = raw::RedisModuleCommandInfo {
        version: &VERSION,
        summary: command.summary.as_ptr(),
        complexity: complexity.as_ptr(),
        since: null(),
        history: null_mut(),
        tips: if command.effect == Effect::RandomRead {
            c"nondeterministic_output".as_ptr()
        } else {
            null()
        },
        arity: match command.arity {
            Arity::Exactly(words) => words as c_int,
            Arity::AtLeast(words) | Arity::Between(words, _) => -(words as c_int),
        },
        key_specs: specs.as_mut_ptr(),
        args,
    };
    let categories = c_string(acl_categories(command));
    // SAFETY: the handle is the caller's promise. `specs` and `lists` are terminated and outlive
    // the calls, which copy all that they keep.
    unsafe {
        raw::RedisModule_SetCommandInfo.is_none_or(|set| set(handle, &info) == OK)
            && raw::RedisModule_SetCommandACLCategories
                .is_none_or(|set| set(handle, categories.as_ptr()) == OK)
    }
}

fn key_spec(keys: Keys, flags: u32) -> raw::RedisModuleCommandKeySpec {
    // SAFETY: a key spec is integers, pointers and unions of them, for which zero is valid.
    let mut spec: raw::RedisModuleCommandKeySpec = unsafe { zeroed() };
    spec.flags = flags.into();
    spec.begin_search_type = raw::RedisModuleKeySpecBeginSearchType_REDISMODULE_KSPEC_BS_INDEX;
    spec.find_keys_type = raw::RedisModuleKeySpecFindKeysType_REDISMODULE_KSPEC_FK_RANGE;
    spec.fk.range.keystep = 1;
    spec.bs.index.pos = match keys {
        Keys::At(position) => position as c_int,
        Keys::AllButLast => {
            spec.fk.range.lastkey = -2;
            1
        }
        Keys::CountedAt(position) => {
            spec.find_keys_type = raw::RedisModuleKeySpecFindKeysType_REDISMODULE_KSPEC_FK_KEYNUM;
            spec.fk.keynum.firstkey = 1;
            spec.fk.keynum.keystep = 1;
            position as c_int
        }
    };
    spec
}

/// A terminated array of `params`, which `lists` keeps alive. `specs` has the numbers of the key
/// specs of its keys and of its destination.
fn arg_list(
    params: &[Param],
    specs: [c_int; 2],
    lists: &mut Vec<Vec<raw::RedisModuleCommandArg>>,
) -> *mut raw::RedisModuleCommandArg {
    // SAFETY: an argument is integers and pointers. All zeros is valid, and ends a list.
    let blank: raw::RedisModuleCommandArg = unsafe { zeroed() };
    let arg = |param: &Param| {
        let (type_, key_spec_index, parts) = match param.kind {
            Kind::Key => (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_KEY, specs[0], None),
            Kind::Destination => {
                (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_KEY, specs[1], None)
            }
            Kind::Text => (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_STRING, -1, None),
            Kind::Integer => {
                (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_INTEGER, -1, None)
            }
            Kind::Double => (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_DOUBLE, -1, None),
            Kind::Pattern => {
                (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_PATTERN, -1, None)
            }
            Kind::Flag => {
                (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_PURE_TOKEN, -1, None)
            }
            Kind::OneOf(parts) => {
                (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_ONEOF, -1, Some(parts))
            }
            Kind::Sequence(parts) => {
                (raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_BLOCK, -1, Some(parts))
            }
        };
        let flags = u32::from(param.optional) * raw::REDISMODULE_CMD_ARG_OPTIONAL
            + u32::from(param.repeated) * raw::REDISMODULE_CMD_ARG_MULTIPLE;
        raw::RedisModuleCommandArg {
            name: param.name.as_ptr(),
            type_,
            key_spec_index,
            token: param.token.map_or(null(), CStr::as_ptr),
            flags: flags as c_int,
            subargs: parts.map_or(null_mut(), |parts| arg_list(parts, specs, lists)),
            ..blank
        }
    };
    let mut list: Vec<_> = params.iter().map(arg).chain([blank]).collect();
    let pointer = list.as_mut_ptr();
    lists.push(list);
    pointer
}
