//! A score: 1 to 256 numbers, ordered from left to right as their [`schema`] says.
//!
//! A score is held in its [`encoding`], whose bytes sort as the scores do, so comparing never
//! decodes and needs no schema. That encoding has one zero; the dimensions that hold `-0` are listed
//! beside it.

mod arrival;
mod bytes;
mod encoding;
mod guard;
mod increment;
mod number;
mod parse;
mod print;
mod schema;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use ordered_float::NotNan;

use arrival::Arrival;
pub use arrival::{Arrivals, with_arrival};
pub use bytes::{is_same, leading_word, leading_word_evenly};
use encoding::{Decoded, Magnitude};
pub use guard::Guard;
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
    /// In a write that would make the key, as is the next.
    #[error("the schema has {schema} dimensions, this score has {score}")]
    UnlikeSchema { schema: usize, score: usize },
    #[error("the first score has {first} dimensions, this score has {score}")]
    UnlikeFirst { first: usize, score: usize },
}

/// Reads a word that is no number, if it has a meaning in that domain.
type Special<'a> = &'a mut dyn FnMut(&[u8], Domain) -> Option<Result<Decoded, NumberError>>;

/// The [`Special`] of a score to compare with, where an `:int` dimension may be infinite too.
fn infinity(word: &[u8], domain: Domain) -> Option<Result<Decoded, NumberError>> {
    let value = (domain == Domain::Int).then(|| parse_number(word).ok())??;
    let magnitude = Magnitude::Wide(u64::MAX);
    value.is_infinite().then_some(Ok(Decoded { negative: *value < 0.0, magnitude }))
}

/// An owned score. It allocates only when it is unusually wide, or holds `-0`.
#[derive(Debug, Clone)]
pub struct Score {
    /// The first `len` are in use. A component is written past them as whole words, and then counted.
    inline: [u8; INLINE],
    /// Once there is one, it holds the whole score, and `len` is [`INLINE`].
    spill: Option<Box<Spill>>,
    len: u32,
    dimensions: u32,
}

#[derive(Debug, Clone)]
struct Spill {
    ordered: Vec<u8>,
    negative_zeros: Vec<u8>,
}

impl Default for Score {
    #[inline(always)]
    fn default() -> Self {
        Self { inline: [0; INLINE], spill: None, len: 0, dimensions: 0 }
    }
}

impl Score {
    /// Parses `1#2.5#-inf`.
    pub fn parse(text: &[u8], kinds: Kinds<'_>) -> Result<Self, ScoreError> {
        let mut score = Self::default();
        score.read(text, kinds, &mut |_, _| None).map(|()| score)
    }

    /// Parses a score to compare with, where an `:int` dimension may be infinite too.
    #[inline(always)]
    pub fn parse_bound(text: &[u8], kinds: Kinds<'_>) -> Result<Self, ScoreError> {
        let mut score = Self::default();
        score.read_bound(text, kinds).map(|()| score)
    }

    /// [`Self::parse_bound`] into this new score, which saves moving one.
    #[inline(always)]
    pub fn read_bound(&mut self, text: &[u8], kinds: Kinds<'_>) -> Result<(), ScoreError> {
        self.read(text, kinds, &mut infinity)
    }

    /// Parses into this new score one to write, where a dimension may be `*` or `*+n`.
    #[inline(always)]
    pub fn read_arriving(
        &mut self,
        text: &[u8],
        kinds: Kinds<'_>,
        arrivals: &mut Arrivals,
    ) -> Result<(), ScoreError> {
        let mut time = None;
        self.read(text, kinds, &mut |word, domain| {
            Some(Arrival::parse(word)?.and_then(|one| arrivals.read(one, domain, &mut time)))
        })
    }

    #[inline(always)]
    fn read(
        &mut self,
        text: &[u8],
        kinds: Kinds<'_>,
        special: Special<'_>,
    ) -> Result<(), ScoreError> {
        debug_assert!(self.dimensions == 0 && self.spill.is_none());
        match if kinds.is_plain() {
            self.read_naturals(text)
        } else {
            self.read_integers(text, kinds)
        } {
            None => Ok(()),
            Some(rest) => self.read_any(rest, kinds, special),
        }
    }

    /// [`Self::read_integers`] for a new score of a plain key, which seldom has a sign to read.
    #[inline(never)]
    fn read_naturals<'a>(&mut self, text: &'a [u8]) -> Option<&'a [u8]> {
        let (mut len, mut dimensions, mut at) = (0, 0, 0);
        while len <= INLINE - 8
            && let Some((whole, end)) = parse::natural_at(text, at)
            && let Some(room) = self.inline[len..].first_chunk_mut()
        {
            len += encoding::encode_natural(whole, room);
            (dimensions, at) = (dimensions + 1, end + 1);
            if end == text.len() {
                (self.len, self.dimensions) = (len as u32, dimensions);
                return None;
            }
        }
        (self.len, self.dimensions) = (len as u32, dimensions);
        let rest = &text[at..];
        if rest.starts_with(b"-") { self.read_integers(rest, Kinds::PLAIN) } else { Some(rest) }
    }

    /// Reads modest integers into a score for as long as they fit inline, as most scores do.
    /// Returns the text of the other dimensions, if there are any.
    #[inline(never)]
    fn read_integers<'a>(&mut self, mut text: &'a [u8], kinds: Kinds<'_>) -> Option<&'a [u8]> {
        let (mut len, mut dimensions) = (self.len as usize, self.dimensions());
        let rest = loop {
            let (Some((whole, after)), Some(room)) =
                (parse::take_integer(text), self.inline[len..].first_chunk_mut())
            else {
                break Some(text);
            };
            len += encoding::encode_integer(whole, kinds.get(dimensions).order, room);
            dimensions += 1;
            let [_, next @ ..] = after else { break None };
            text = next;
        };
        (self.len, self.dimensions) = (len as u32, dimensions as u32);
        rest
    }

    /// Reads the dimensions after those that the score has.
    #[inline(never)]
    fn read_any(
        &mut self,
        text: &[u8],
        kinds: Kinds<'_>,
        special: Special<'_>,
    ) -> Result<(), ScoreError> {
        parse::each_component(text, self.dimensions(), |dimension, text| {
            let Kind { order, domain } = kinds.get(dimension);
            let value = parse::take_number(text, domain, |word| special(word, domain))?;
            self.push_decoded(value, order);
            Ok(())
        })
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
        match self.inline[self.len as usize..].first_chunk_mut() {
            Some(room) if !value.is_negative_zero() => {
                self.len += encoding::encode(value, order, room) as u32;
            }
            _ => self.push_spilled(value, order),
        }
        self.dimensions += 1;
    }

    #[inline(never)]
    fn push_spilled(&mut self, value: Decoded, order: Order) {
        let spill = self.spill.get_or_insert_with(|| {
            let mut ordered = Vec::with_capacity(4 * INLINE);
            ordered.extend_from_slice(&self.inline[..self.len as usize]);
            Box::new(Spill { ordered, negative_zeros: Vec::new() })
        });
        self.len = INLINE as u32;
        if value.is_negative_zero() {
            spill.negative_zeros.push(self.dimensions as u8);
        }
        let (mut room, start) = ([0; encoding::ROOM], spill.ordered.len());
        let len = encoding::encode(value, order, &mut room);
        spill.ordered.extend_from_slice(&room);
        spill.ordered.truncate(start + len);
    }

    /// Forgets every dimension, keeping the storage for the numbers that are pushed next.
    #[inline]
    pub fn clear(&mut self) {
        self.dimensions = 0;
        match &mut self.spill {
            None => self.len = 0,
            Some(spill) => {
                [&mut spill.ordered, &mut spill.negative_zeros].into_iter().for_each(Vec::clear)
            }
        }
    }

    #[inline(always)]
    pub fn dimensions(&self) -> usize {
        self.dimensions as usize
    }

    #[inline(always)]
    pub fn view(&self) -> ScoreRef<'_> {
        match &self.spill {
            None => ScoreRef { ordered: &self.inline[..self.len as usize], negative_zeros: &[] },
            Some(spill) => {
                ScoreRef { ordered: &spill.ordered, negative_zeros: &spill.negative_zeros }
            }
        }
    }
}

impl From<ScoreRef<'_>> for Score {
    fn from(view: ScoreRef<'_>) -> Self {
        let mut score =
            Self { dimensions: view.decoded(Kinds::PLAIN).count() as u32, ..Self::default() };
        score.len = view.ordered.len().min(INLINE) as u32;
        match score.inline.get_mut(..view.ordered.len()) {
            Some(room) if view.negative_zeros.is_empty() => room.copy_from_slice(view.ordered),
            _ => {
                let (ordered, negative_zeros) = (view.ordered.into(), view.negative_zeros.into());
                (score.spill, score.len) =
                    (Some(Box::new(Spill { ordered, negative_zeros })), INLINE as u32);
            }
        }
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
    /// The numbers as they were written, given the kinds that they were written with.
    #[inline]
    pub fn numbers(self, kinds: Kinds<'a>) -> impl Iterator<Item = Number> + 'a {
        Numbers(self.decoded(kinds))
    }

    /// The first `dimensions`, as a short score to compare with.
    #[inline]
    pub fn leading(self, dimensions: usize) -> Self {
        let len = self.components().take(dimensions.max(1)).map(<[u8]>::len).sum();
        Self { ordered: &self.ordered[..len], negative_zeros: &[] }
    }

    /// The dimensions before one, counted from 0, and the number in it, if the score has so many.
    /// Zeros lose their signs.
    #[inline]
    pub fn split_at(self, dimension: usize, kind: Kind) -> Option<(Self, Number)> {
        let len = self.components().take(dimension).map(<[u8]>::len).sum();
        let (ordered, rest @ [_, ..]) = self.ordered.split_at(len) else { return None };
        let number = encoding::decode(leading_word(rest), rest, kind).0.number(kind.domain);
        Some((Self { ordered, negative_zeros: &[] }, number))
    }

    /// The bytes of each dimension. Those of one kind are the same just when the numbers are equal.
    #[inline]
    fn components(self) -> impl Iterator<Item = &'a [u8]> {
        let mut unread = self.ordered;
        std::iter::from_fn(move || {
            let word = (!unread.is_empty()).then(|| leading_word(unread))?;
            unread.split_off(..encoding::decode(word, unread, Kind::PLAIN).1)
        })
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
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        is_same(self.ordered, other.ordered)
    }
}

impl Eq for ScoreRef<'_> {}
