//! The command filter, which sees every command before the server does.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use redis_module::raw;

use super::context::Context;
use super::string::{OwnedString, bytes};
use super::{api, hooks};

/// While it exists, the filter's hook runs.
pub struct Filter(NonNull<raw::RedisModuleCommandFilter>);

// SAFETY: the pointer is used only with a `Context`, and so under the server's lock.
unsafe impl Send for Filter {}

impl Filter {
    pub fn register(context: Context<'_>) -> Option<Self> {
        let (hook, flags) = (Some(hooks::get().filter), raw::REDISMODULE_CMDFILTER_NOSELF as c_int);
        // SAFETY: the context is valid, and the hook is a filter's.
        NonNull::new(unsafe { api!(RedisModule_RegisterCommandFilter)(context.raw(), hook, flags) })
            .map(Self)
    }

    pub fn unregister(self, context: Context<'_>) {
        // SAFETY: the context is valid, and the filter is ours and goes once. The server's walk of
        // its filters survives the removal of the one that it is at.
        unsafe { api!(RedisModule_UnregisterCommandFilter)(context.raw(), self.0.as_ptr()) };
    }
}

/// A command that the server has yet to look at.
pub struct Incoming<'a>(*mut raw::RedisModuleCommandFilterCtx, PhantomData<&'a ()>);

impl Incoming<'_> {
    /// # Safety
    /// `command` must stay valid for the result's lifetime.
    pub unsafe fn new(command: *mut raw::RedisModuleCommandFilterCtx) -> Self {
        Self(command, PhantomData)
    }

    /// The words after the name, if the command is one of `names` and has at least so many.
    #[inline]
    pub fn words_after<const N: usize>(&self, names: &[&[u8]]) -> Option<[&[u8]; N]> {
        // SAFETY: the command is valid, and is asked only for the words that it has. They stay as
        // they are while it is borrowed.
        unsafe {
            let word = |at: usize| {
                let (word, mut len) =
                    (api!(RedisModule_CommandFilterArgGet)(self.0, at as c_int), 0);
                bytes(api!(RedisModule_StringPtrLen)(word, &mut len), len)
            };
            let name =
                (api!(RedisModule_CommandFilterArgsCount)(self.0) as usize > N).then(|| word(0))?;
            let is_named = names.iter().any(|one| one.eq_ignore_ascii_case(name));
            is_named.then(|| std::array::from_fn(|at| word(at + 1)))
        }
    }

    pub fn replace(&mut self, position: u8, word: &[u8]) {
        let word = ManuallyDrop::new(OwnedString::new(word));
        // SAFETY: the command is valid. The server checks the position, and takes over the string.
        unsafe { api!(RedisModule_CommandFilterArgReplace)(self.0, position.into(), word.raw()) };
    }
}
