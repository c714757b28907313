//! Replies in the terms of a set: members, scores and rows.

use std::ops::{Deref, DerefMut};

use super::settings;
use crate::api;
use crate::score::{Kinds, ScoreRef, Text};
use crate::zset::{Member, Stored};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Columns {
    #[default]
    Members,
    WithScores,
}

pub struct Reply<'a>(pub(super) api::reply::Reply<'a>);

impl<'a> Deref for Reply<'a> {
    type Target = api::reply::Reply<'a>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Reply<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl Reply<'_> {
    /// A count or a rank.
    #[inline]
    pub fn integer(&mut self, value: usize) {
        self.signed(value as i64);
    }

    #[inline(always)]
    pub fn member(&mut self, member: Member<'_>) {
        member.with(|member| self.bytes(member));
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
