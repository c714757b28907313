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

use encoding::Decoded;
pub use encoding::leading_word;
pub use increment::{Increment, NotANumber};
pub use parse::{NumberError, parse_number};
pub use print::{Format, TEXT_PER_BYTE, Text};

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

/// An owned score. It allocates only when it is unusually wide, or holds `-0`.
#[derive(Debug, Clone)]
pub struct Score {
    /// Longer than the `len` bytes in use, so that a component is written whole and then counted.
    buffer: SmallVec<[u8; 40]>,
    negative_zeros: Vec<u8>,
    len: u32,
    dimensions: u32,
}

impl Default for Score {
    #[inline]
    fn default() -> Self {
        Self {
            buffer: SmallVec::from_buf([0; 40]),
            negative_zeros: Vec::new(),
            len: 0,
            dimensions: 0,
        }
    }
}

impl Score {
    /// Parses `1#2.5#-inf`.
    #[inline]
    pub fn parse(text: &[u8]) -> Result<Self, ScoreError> {
        let mut score = Self::default();
        parse::each_component(text, |text| {
            score.push_decoded(parse::take_number(text)?);
            Ok(())
        })?;
        Ok(score)
    }

    /// Adds a last dimension. The caller keeps to [`MAX_DIMENSIONS`].
    #[inline]
    pub fn push(&mut self, component: Component) {
        self.push_decoded(Decoded::new(component));
    }

    #[inline(always)]
    fn push_decoded(&mut self, value: Decoded) {
        debug_assert!(self.dimensions() < MAX_DIMENSIONS);
        if value.is_negative_zero() {
            self.negative_zeros.push(self.dimensions as u8);
        }
        let len = self.len as usize;
        let room = loop {
            match self.buffer[len..].first_chunk_mut() {
                Some(room) => break room,
                None => self.grow(),
            }
        };
        self.len += encoding::encode(value, room) as u32;
        self.dimensions += 1;
    }

    #[cold]
    fn grow(&mut self) {
        self.buffer.resize(2 * self.buffer.len(), 0);
    }

    /// Forgets every dimension, keeping the storage for the next score.
    #[inline]
    pub fn clear(&mut self) {
        self.negative_zeros.clear();
        (self.len, self.dimensions) = (0, 0);
    }

    #[inline]
    pub fn dimensions(&self) -> usize {
        self.dimensions as usize
    }

    #[inline]
    pub fn view(&self) -> ScoreRef<'_> {
        ScoreRef {
            ordered: &self.buffer[..self.len as usize],
            negative_zeros: &self.negative_zeros,
        }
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
    #[inline]
    pub fn components(self) -> impl Iterator<Item = Component> + 'a {
        self.decoded().map(Decoded::component)
    }

    #[inline]
    fn decoded(self) -> Decoder<'a> {
        Decoder { unread: self, word: leading_word(self.ordered), dimension: 0 }
    }
}

struct Decoder<'a> {
    unread: ScoreRef<'a>,
    /// The leading word of what is unread.
    word: u64,
    dimension: usize,
}

impl Iterator for Decoder<'_> {
    type Item = Decoded;

    #[inline(always)]
    fn next(&mut self) -> Option<Decoded> {
        let ScoreRef { ordered, negative_zeros } = &mut self.unread;
        if ordered.is_empty() {
            return None;
        }
        let (mut value, len) = encoding::decode(self.word, ordered);
        let word_held_all = ordered.len() <= 8;
        *ordered = &ordered[len..];
        self.word = if word_held_all {
            self.word.wrapping_shl(8 * len as u32)
        } else {
            leading_word(ordered)
        };
        if let [next, rest @ ..] = negative_zeros
            && usize::from(*next) == self.dimension
        {
            *negative_zeros = rest;
            value.negative = true;
        }
        self.dimension += 1;
        Some(value)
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
