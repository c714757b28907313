//! A score: 1 to 256 numbers, ordered from left to right as their [`schema`] says.
//!
//! A score is held in its [`encoding`], whose bytes sort as the scores do, so comparing never
//! decodes and needs no schema. That encoding has one zero; the dimensions that hold `-0` are listed
//! beside it.

mod arrival;
mod encoding;
mod increment;
mod number;
mod parse;
mod print;
mod schema;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use ordered_float::NotNan;
use smallvec::SmallVec;

pub use arrival::{Arrivals, with_arrival};
pub use encoding::leading_word;
use encoding::{Decoded, Magnitude};
pub use increment::Increment;
pub use number::{ArithmeticError, Number};
pub use parse::{NumberError, parse_int, parse_number};
pub use print::{Format, MAX_TEXT_PER_DIMENSION, Text};
pub use schema::{Domain, Kind, Kinds, Order, Schema, SchemaError};

pub const MAX_DIMENSIONS: usize = 256;

/// The bytes that a [`Score`] has without allocating.
const INLINE: usize = 48;

/// A double that a score may hold.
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
    buffer: SmallVec<[u8; INLINE]>,
    negative_zeros: Vec<u8>,
    len: u32,
    dimensions: u32,
}

impl Default for Score {
    #[inline]
    fn default() -> Self {
        Self {
            buffer: SmallVec::from_buf([0; INLINE]),
            negative_zeros: Vec::new(),
            len: 0,
            dimensions: 0,
        }
    }
}

impl Score {
    /// Parses `1#2.5#-inf`.
    #[inline]
    pub fn parse(text: &[u8], kinds: Kinds<'_>) -> Result<Self, ScoreError> {
        Self::parse_with(text, kinds, |_, _| None)
    }

    /// Parses a score to compare with, where an `:int` dimension may be infinite too.
    #[inline]
    pub fn parse_bound(text: &[u8], kinds: Kinds<'_>) -> Result<Self, ScoreError> {
        Self::parse_with(text, kinds, |word, domain| {
            let value = (domain == Domain::Int).then(|| parse_number(word).ok())??;
            let magnitude = Magnitude::Wide(u64::MAX);
            value.is_infinite().then_some(Decoded { negative: *value < 0.0, magnitude })
        })
    }

    /// Parses a score to write, where a dimension may be `*` or `-*`.
    #[inline]
    pub fn parse_arriving(
        text: &[u8],
        kinds: Kinds<'_>,
        arrivals: &mut Arrivals,
    ) -> Result<Self, ScoreError> {
        let mut time = None;
        Self::parse_with(text, kinds, |word, domain| arrivals.read(word, domain, &mut time))
    }

    /// `special` may read a word that is no number.
    #[inline(always)]
    fn parse_with(
        text: &[u8],
        kinds: Kinds<'_>,
        special: impl FnMut(&[u8], Domain) -> Option<Decoded>,
    ) -> Result<Self, ScoreError> {
        let Some((bits, len, dimensions)) = parse::narrow_integers(text, kinds) else {
            return Self::parse_any(text, kinds, special);
        };
        let mut buffer = [0; INLINE];
        buffer[..16].copy_from_slice(&bits.to_be_bytes());
        Ok(Self { buffer: SmallVec::from_buf(buffer), negative_zeros: Vec::new(), len, dimensions })
    }

    #[inline(never)]
    fn parse_any(
        text: &[u8],
        kinds: Kinds<'_>,
        mut special: impl FnMut(&[u8], Domain) -> Option<Decoded>,
    ) -> Result<Self, ScoreError> {
        let mut score = Self::default();
        parse::each_component(text, |dimension, text| {
            let Kind { order, domain } = kinds.get(dimension);
            let value = parse::take_number(text, domain, |word| special(word, domain))?;
            score.push_decoded(value, order);
            Ok(())
        })?;
        Ok(score)
    }

    pub fn from_numbers(numbers: impl IntoIterator<Item = Number>, kinds: Kinds<'_>) -> Self {
        let mut score = Self::default();
        numbers.into_iter().for_each(|number| score.push(number, kinds));
        score
    }

    /// Adds a last dimension, of that dimension's domain. The caller keeps to [`MAX_DIMENSIONS`].
    #[inline(always)]
    pub fn push(&mut self, number: Number, kinds: Kinds<'_>) {
        self.push_as(number, kinds.get(self.dimensions()).order);
    }

    /// [`Self::push`], for those who know that dimension's order.
    #[inline(always)]
    pub fn push_as(&mut self, number: Number, order: Order) {
        self.push_decoded(Decoded::new(number), order);
    }

    #[inline(always)]
    fn push_decoded(&mut self, value: Decoded, order: Order) {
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
        self.len += encoding::encode(value, order, room) as u32;
        self.dimensions += 1;
    }

    #[cold]
    fn grow(&mut self) {
        self.buffer.resize(2 * self.buffer.len() + encoding::ROOM, 0);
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

impl From<ScoreRef<'_>> for Score {
    fn from(score: ScoreRef<'_>) -> Self {
        Self {
            buffer: score.ordered.into(),
            negative_zeros: score.negative_zeros.into(),
            len: score.ordered.len() as u32,
            dimensions: score.decoded(Kinds::PLAIN).count() as u32,
        }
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
    /// The numbers as they were written, given the kinds that they were written with.
    #[inline]
    pub fn numbers(self, kinds: Kinds<'a>) -> impl Iterator<Item = Number> + 'a {
        Numbers(self.decoded(kinds))
    }

    /// The first `dimensions`, as a short score to compare with.
    #[inline]
    pub fn leading(self, dimensions: usize) -> Self {
        let mut decoder = self.decoded(Kinds::PLAIN);
        decoder.nth(dimensions.saturating_sub(1));
        let len = self.ordered.len() - decoder.unread.ordered.len();
        Self { ordered: &self.ordered[..len], negative_zeros: &[] }
    }

    #[inline]
    fn decoded(self, kinds: Kinds<'a>) -> Decoder<'a> {
        Decoder { unread: self, kinds, word: leading_word(self.ordered), dimension: 0 }
    }
}

struct Numbers<'a>(Decoder<'a>);

impl Iterator for Numbers<'_> {
    type Item = Number;

    #[inline(always)]
    fn next(&mut self) -> Option<Number> {
        let (value, domain) = self.0.next()?;
        Some(value.number(domain))
    }
}

struct Decoder<'a> {
    unread: ScoreRef<'a>,
    kinds: Kinds<'a>,
    /// The leading word of what is unread.
    word: u64,
    dimension: usize,
}

impl Iterator for Decoder<'_> {
    type Item = (Decoded, Domain);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let ScoreRef { ordered, negative_zeros } = &mut self.unread;
        if ordered.is_empty() {
            return None;
        }
        let kind = self.kinds.get(self.dimension);
        let (mut value, len) = encoding::decode(self.word, ordered, kind);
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
        Some((value, kind.domain))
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
