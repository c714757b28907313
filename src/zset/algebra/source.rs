//! What a set operation reads: one of our sets, or something that the server offers as one.

use std::ops::ControlFlow;

use crate::score::{Component, ScoreRef};
use crate::zset::{Stored, ZSet};

/// What an input holds for a member.
#[derive(Debug, Clone, Copy)]
pub enum Held<'a> {
    Score(ScoreRef<'a>),
    /// A score, and data that [`Source::data`] gives.
    WithData(ScoreRef<'a>),
    /// The same number in every dimension.
    Uniform(Component),
}

impl<'a> From<Stored<'a>> for Held<'a> {
    #[inline(always)]
    fn from(entry: Stored<'a>) -> Self {
        if entry.data.is_empty() { Self::Score(entry.score) } else { Self::WithData(entry.score) }
    }
}

pub trait Source {
    fn size(&self) -> usize;

    /// `None` if it has no scores of its own, and goes with any number of dimensions.
    fn dimensions(&self) -> Option<usize>;

    /// Visits each member once, until `visit` breaks. It looks nothing up in this source.
    fn for_each<'a>(&'a self, visit: &mut dyn FnMut(&[u8], Held<'a>) -> ControlFlow<()>);

    /// Visits what is held for each of `members` in turn, at a cost that follows their number.
    fn look_up<'a>(&'a self, members: &[&[u8]], visit: &mut dyn FnMut(Option<Held<'a>>));

    fn has_data(&self) -> bool {
        false
    }

    fn data(&self, _member: &[u8]) -> &[u8] {
        &[]
    }
}

impl Source for ZSet {
    fn size(&self) -> usize {
        self.len()
    }

    fn dimensions(&self) -> Option<usize> {
        Some(ZSet::dimensions(self))
    }

    fn for_each<'a>(&'a self, visit: &mut dyn FnMut(&[u8], Held<'a>) -> ControlFlow<()>) {
        let _ = self
            .iter()
            .try_for_each(|entry| entry.member.with(|member| visit(member, entry.into())));
    }

    fn look_up<'a>(&'a self, members: &[&[u8]], visit: &mut dyn FnMut(Option<Held<'a>>)) {
        self.get_each(members, |entry| visit(entry.map(Held::from)));
    }

    fn has_data(&self) -> bool {
        ZSet::has_data(self)
    }

    fn data(&self, member: &[u8]) -> &[u8] {
        self.get(member).map_or(&[], |entry| entry.data)
    }
}

/// A missing key.
pub struct Empty;

impl Source for Empty {
    fn size(&self) -> usize {
        0
    }

    fn dimensions(&self) -> Option<usize> {
        None
    }

    fn for_each<'a>(&'a self, _: &mut dyn FnMut(&[u8], Held<'a>) -> ControlFlow<()>) {}

    fn look_up<'a>(&'a self, members: &[&[u8]], visit: &mut dyn FnMut(Option<Held<'a>>)) {
        members.iter().for_each(|_| visit(None));
    }
}
