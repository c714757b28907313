//! The pattern of a guarded write: a score bound in which `?` stands for any value, as in `?#7`.

use super::parse::{each_component, take_number};
use super::{Kind, Kinds, MAX_DIMENSIONS, Score, ScoreError, ScoreRef, infinity, is_same};

#[derive(Debug, Clone, Default)]
pub struct Guard {
    /// The components that are numbers, one after another.
    numbers: Score,
    /// A bit for each dimension that has one.
    compared: [u64; MAX_DIMENSIONS / 64],
    dimensions: usize,
}

impl Guard {
    #[inline]
    pub fn parse(text: &[u8], kinds: Kinds<'_>) -> Result<Self, ScoreError> {
        let mut guard = Self::default();
        each_component(text, 0, |dimension, text| {
            guard.dimensions += 1;
            if let [b'?'] | [b'?', b'#', ..] = text {
                *text = &text[1..];
                return Ok(());
            }
            let Kind { order, domain } = kinds.get(dimension);
            let number = take_number(text, domain, |word| infinity(word, domain))?;
            guard.numbers.push_decoded(number, order);
            guard.compared[dimension / 64] |= 1 << (dimension % 64);
            Ok(())
        })?;
        Ok(guard)
    }

    #[inline]
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// For a score of the kinds that this was parsed with, and of at least its dimensions.
    #[inline]
    pub fn matches(&self, score: ScoreRef<'_>) -> bool {
        let is_compared = |dimension: usize| self.compared[dimension / 64] >> (dimension % 64) & 1;
        let compared = score.components().enumerate().filter(|&(at, _)| is_compared(at) == 1);
        self.numbers.view().components().zip(compared).all(|(own, (_, other))| is_same(own, other))
    }
}
