//! Writes that go ahead only if the member's score matches a pattern.

use super::{Value, Violation};
use crate::score::{ArithmeticError, Guard, Increment, Score, ScoreError};
use crate::zset::Written;

impl Value {
    /// A pattern may have fewer dimensions than the key, but not more.
    #[inline]
    pub fn check_guard(&self, guard: &Guard) -> Result<(), ScoreError> {
        let (key, score) = (self.set.dimensions(), guard.dimensions());
        if score <= key { Ok(()) } else { Err(ScoreError::Mismatch { key, score }) }
    }

    /// Whether the member matches, if it is there.
    #[inline]
    pub fn matches(&self, member: &[u8], guard: &Guard) -> Option<bool> {
        self.set.score(member).map(|score| guard.matches(score))
    }

    /// Removes the member if it matches. Returns whether it did, if the member was there.
    #[inline]
    pub fn remove_if(&mut self, member: &[u8], guard: &Guard) -> Option<bool> {
        Some(self.matches(member, guard)? && self.remove(member))
    }

    /// Increments a member that is there and matches, and puts the score that it now has into
    /// `score`, which is empty. Any other is `Refused`.
    pub fn increment_if(
        &mut self,
        member: &[u8],
        guard: &Guard,
        increment: &Increment,
        score: &mut Score,
    ) -> Result<Written, Violation> {
        self.check_dimensions(increment.dimensions())?;
        let kinds = Self::kinds_in(&self.extras);
        let written = self.set.update(member, score, |present, score| {
            let Some(present) = present.filter(|&present| guard.matches(present)) else {
                return Ok(false);
            };
            increment.apply(Some(present), kinds, score)?;
            if score.view() == present {
                // An equal score is not written, and may differ in the sign of a zero.
                *score = present.into();
            }
            Ok::<_, ArithmeticError>(true)
        })?;
        Ok(written)
    }
}
