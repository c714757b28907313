//! A score: 1 to 256 doubles, ordered from left to right.
//!
//! A score is held in its [`encoding`], whose bytes sort as the numbers do, so comparing never
//! decodes. That encoding has one zero; the dimensions that hold `-0` are listed beside it.

mod encoding;
mod increment;
mod parse;
mod print;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use ordered_float::NotNan;
use smallvec::SmallVec;

pub use encoding::leading_word;
pub use increment::{Increment, NotANumber};
pub use parse::{NumberError, parse_number};
pub use print::{Format, Text};

pub const MAX_DIMENSIONS: usize = 256;

/// One dimension of a score.
pub type Component = NotNan<f64>;

/// Why a score is unusable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum ScoreError {
    #[error("dimension {dimension} {cause}")]
    Component {
        /// Counted from 1.
        dimension: usize,
        cause: NumberError,
    },
    #[error("a score has at most {MAX_DIMENSIONS} dimensions")]
    TooManyDimensions,
    #[error("the key has {key} dimensions, this score has {score}")]
    Mismatch { key: usize, score: usize },
}

/// An owned score. It allocates only when it is unusually wide.
#[derive(Debug, Clone, Default)]
pub struct Score {
    ordered: SmallVec<[u8; 48]>,
    negative_zeros: SmallVec<[u8; 16]>,
    dimensions: usize,
}

impl Score {
    /// Parses `1#2.5#-inf`.
    #[inline]
    pub fn parse(text: &[u8]) -> Result<Self, ScoreError> {
        let mut score = Self::default();
        parse::each_component(text, |part| {
            score.push(parse_number(part)?);
            Ok(())
        })?;
        Ok(score)
    }

    /// Adds a last dimension. The caller keeps to [`MAX_DIMENSIONS`].
    #[inline]
    pub fn push(&mut self, component: Component) {
        debug_assert!(self.dimensions < MAX_DIMENSIONS);
        if component.to_bits() == (-0.0f64).to_bits() {
            self.negative_zeros.push(self.dimensions as u8);
        }
        let (bytes, len) = encoding::encode(*component);
        // Copying a fixed length and cutting it back is faster than copying a varying one.
        let end = self.ordered.len() + len;
        self.ordered.extend_from_slice(&bytes);
        self.ordered.truncate(end);
        self.dimensions += 1;
    }

    /// Forgets every dimension, keeping the storage for the next score.
    pub fn clear(&mut self) {
        self.ordered.clear();
        self.negative_zeros.clear();
        self.dimensions = 0;
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    #[inline]
    pub fn view(&self) -> ScoreRef<'_> {
        ScoreRef { ordered: &self.ordered, negative_zeros: &self.negative_zeros }
    }
}

impl FromIterator<Component> for Score {
    fn from_iter<I: IntoIterator<Item = Component>>(components: I) -> Self {
        let mut score = Self::default();
        components.into_iter().for_each(|one| score.push(one));
        score
    }
}

/// Checks that a score of `score` dimensions belongs in a key of `key`.
pub fn same_dimensions(key: usize, score: usize) -> Result<(), ScoreError> {
    if key == score { Ok(()) } else { Err(ScoreError::Mismatch { key, score }) }
}

/// A borrowed score. Its fields are the bytes of a [`Score`], wherever they were copied to.
#[derive(Debug, Clone, Copy)]
pub struct ScoreRef<'a> {
    /// The encoded components. No score's bytes are a prefix of another's of as many dimensions.
    pub ordered: &'a [u8],
    /// The dimensions, ascending, whose zero is negative.
    pub negative_zeros: &'a [u8],
}

impl<'a> ScoreRef<'a> {
    pub fn components(self) -> impl Iterator<Item = Component> + 'a {
        self.decoded().map(encoding::Decoded::component)
    }

    #[inline]
    fn decoded(self) -> impl Iterator<Item = encoding::Decoded> + 'a {
        let Self { mut ordered, mut negative_zeros } = self;
        let mut dimension = 0;
        std::iter::from_fn(move || {
            if ordered.is_empty() {
                return None;
            }
            let (mut value, len) = encoding::decode(ordered);
            ordered = &ordered[len..];
            if let [next, rest @ ..] = negative_zeros
                && usize::from(*next) == dimension
            {
                negative_zeros = rest;
                value = encoding::Decoded::NEGATIVE_ZERO;
            }
            dimension += 1;
            Some(value)
        })
    }
}

impl Ord for ScoreRef<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.ordered.cmp(other.ordered)
    }
}

impl PartialOrd for ScoreRef<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ScoreRef<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.ordered == other.ordered
    }
}

impl Eq for ScoreRef<'_> {}
