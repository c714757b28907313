//! Replies, written straight to the client's buffer.

use std::ffi::c_long;
use std::marker::PhantomData;

use super::{Context, api, c_string};
use crate::score::{Kinds, ScoreRef, Text};
use crate::server::{Error, settings};
use crate::zset::{Member, Stored};

pub struct Reply<'a> {
    context: Context,
    call: PhantomData<&'a ()>,
}

impl Reply<'_> {
    /// # Safety
    /// `context` must stay valid for the reply's lifetime.
    #[inline]
    pub(super) unsafe fn new(context: Context) -> Self {
        Self { context, call: PhantomData }
    }

    /// A count or a rank.
    #[inline]
    pub fn integer(&mut self, value: usize) {
        self.signed(value as i64);
    }

    #[inline]
    pub fn signed(&mut self, value: i64) {
        // SAFETY: the context is valid, as `new` requires.
        unsafe { api!(RedisModule_ReplyWithLongLong)(self.context, value) };
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        // SAFETY: the context is valid, and the server copies the bytes before it returns.
        unsafe {
            api!(RedisModule_ReplyWithStringBuffer)(
                self.context,
                bytes.as_ptr().cast(),
                bytes.len(),
            )
        };
    }

    #[inline(always)]
    pub fn member(&mut self, member: Member<'_>) {
        member.with(|member| self.bytes(member));
    }

    /// Starts an array. Exactly `len` replies must follow.
    #[inline]
    pub fn array(&mut self, len: usize) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithArray)(self.context, len as c_long) };
    }

    pub fn nil(&mut self) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithNull)(self.context) };
    }

    /// Nil, where the reply is otherwise an array.
    pub fn nil_array(&mut self) {
        // SAFETY: the context is valid.
        unsafe { api!(RedisModule_ReplyWithNullArray)(self.context) };
    }

    #[cold]
    pub(super) fn error(&mut self, error: &Error) {
        let text = c_string(error);
        // SAFETY: the context is valid, and the server copies the text before it returns.
        unsafe { api!(RedisModule_ReplyWithError)(self.context, text.as_ptr()) };
    }

    pub fn score(&mut self, score: ScoreRef<'_>, kinds: Kinds<'_>) {
        self.bytes(Text::default().print(score, kinds, settings::score_format()));
    }

    /// A member and then its score. A loop can keep one `text` for all of its rows.
    #[inline(always)]
    pub fn row(&mut self, text: &mut Text, entry: Stored<'_>, kinds: Kinds<'_>) {
        // Both are written before either is copied, or the copy would wait for the writing.
        entry.member.with(
            #[inline(always)]
            |member| {
                let score = text.print(entry.score, kinds, settings::score_format());
                self.bytes(member);
                self.bytes(score);
            },
        );
    }

    #[inline]
    pub fn score_or_nil(&mut self, score: Option<ScoreRef<'_>>, kinds: Kinds<'_>) {
        match score {
            Some(score) => self.score(score, kinds),
            None => self.nil(),
        }
    }
}
