//! Replies, written straight to the client's buffer.

use std::ffi::c_long;

use super::calls::CallReply;
use super::context::Context;
use super::{OK, api, c_string};

pub struct Reply<'a>(Context<'a>);

impl<'a> Reply<'a> {
    #[inline]
    pub fn new(context: Context<'a>) -> Self {
        Self(context)
    }

    #[inline]
    pub fn context(&self) -> Context<'a> {
        self.0
    }

    #[inline]
    pub fn signed(&mut self, value: i64) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithLongLong)(self.0.raw(), value) };
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        let (start, len) = (bytes.as_ptr().cast(), bytes.len());
        // SAFETY: the context is valid, and the server copies the bytes before it returns.
        unsafe { api!(RedisModule_ReplyWithStringBuffer)(self.0.raw(), start, len) };
    }

    /// Starts an array. Exactly `len` replies must follow.
    #[inline]
    pub fn array(&mut self, len: usize) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithArray)(self.0.raw(), len as c_long) };
    }

    pub fn nil(&mut self) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithNull)(self.0.raw()) };
    }

    /// Nil, where the reply is otherwise an array.
    pub fn nil_array(&mut self) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithNullArray)(self.0.raw()) };
    }

    #[cold]
    pub fn error(&mut self, error: impl ToString) {
        let text = c_string(error);
        // SAFETY: the context is valid, and the server copies the text before it returns.
        unsafe { api!(RedisModule_ReplyWithError)(self.0.raw(), text.as_ptr()) };
    }

    /// Copies a finished reply. Returns whether the client's protocol could take it.
    #[inline]
    pub fn repeat(&mut self, reply: &CallReply) -> bool {
        // SAFETY: the context and the reply are valid, and the server copies the reply's bytes.
        unsafe { api!(RedisModule_ReplyWithCallReply)(self.0.raw(), reply.raw()) == OK }
    }
}
