//! Tells whether a write that names a member twice has put everything back as it was.
//!
//! That takes naming every changed member again. So one look for the first of them settles nearly
//! every write, and only the others keep a record.

use std::collections::HashMap;

use crate::score::Score;
use crate::zset::{Put, Stored, ZSet};

pub(super) struct Original {
    score: Score,
    /// `None` if the write leaves data alone.
    data: Option<Box<[u8]>>,
}

pub(super) enum Net<'a> {
    Untouched,
    /// A member has changed that nothing can change back.
    Changed,
    /// What each changed member was at first.
    InDoubt(HashMap<&'a [u8], Original>),
}

impl<'a> Net<'a> {
    /// Notes that `put`, of a write that names `members`, is about to be written over `present`.
    #[inline(always)]
    pub fn note(
        &mut self,
        present: Stored<'_>,
        put: Put<'a>,
        members: impl Iterator<Item = &'a [u8]>,
    ) {
        if !matches!(self, Self::Changed) {
            self.record(present, put, members);
        }
    }

    #[inline(never)]
    fn record(
        &mut self,
        present: Stored<'_>,
        (entry, data): Put<'a>,
        members: impl Iterator<Item = &'a [u8]>,
    ) {
        if present.score == entry.score && data.is_none_or(|data| data == present.data) {
            return;
        }
        if matches!(self, Self::Untouched) {
            // Ids tend to differ at their ends.
            let last = entry.member.last();
            let is_same = |member: &&[u8]| member.last() == last && *member == entry.member;
            let is_repeated = members.filter(is_same).nth(1).is_some();
            *self = if is_repeated { Self::InDoubt(HashMap::new()) } else { Self::Changed };
        }
        if let Self::InDoubt(originals) = self {
            originals.entry(entry.member).or_insert_with(|| Original {
                score: present.score.into(),
                data: data.map(|_| present.data.into()),
            });
        }
    }

    /// Whether members were changed, and each that `set` still has is as it was, to the bit.
    pub fn is_undone(&self, set: &ZSet) -> bool {
        let Self::InDoubt(originals) = self else { return false };
        originals.iter().all(|(member, Original { score, data })| {
            set.get(member).is_none_or(|now| {
                now.score == score.view()
                    && now.score.negative_zeros == score.view().negative_zeros
                    && data.as_deref().is_none_or(|data| data == now.data)
            })
        })
    }
}
