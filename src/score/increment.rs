//! A change to a score. `10#=-5#>3#<7` adds to the first dimension, sets the second, and keeps the
//! greater number in the third and the lesser in the fourth.

use arrayvec::ArrayVec;
use smallvec::SmallVec;

use super::encoding::{Decoded, UNCODED, add_in_place, decode_integer, encode_integer};
use super::parse::{each_component, take_integer, take_number};
use super::{
    ArithmeticError, Arrival, Arrivals, Kind, Kinds, Number, Order, Score, ScoreError, ScoreRef,
    leading_word, leading_word_evenly,
};

#[derive(Debug, Clone, Copy)]
enum Step {
    Add,
    Set,
    Greater,
    Lesser,
}

/// What is done to one dimension.
#[derive(Debug, Clone, Copy)]
struct Term {
    step: Step,
    value: Decoded,
    /// What the value stands for, if it was written with a `*`.
    arrival: Option<Arrival>,
}

/// So many integers always fit in a score's inline bytes.
const NARROW: usize = 6;

#[derive(Debug, Clone, Default)]
pub struct Increment {
    /// The first dimensions, as far as they add modest integers. Most often that is all of them.
    integers: ArrayVec<i64, NARROW>,
    others: SmallVec<[Term; NARROW]>,
}

impl Increment {
    /// Parses into this empty increment.
    #[inline(always)]
    pub fn read(
        &mut self,
        mut text: &[u8],
        kinds: Kinds<'_>,
        arrivals: &mut Arrivals,
    ) -> Result<(), ScoreError> {
        while let Some((amount, after)) = take_integer(text)
            && self.integers.try_push(amount).is_ok()
        {
            let [_, next @ ..] = after else { return Ok(()) };
            text = next;
        }
        self.read_others(text, kinds, arrivals)
    }

    #[inline(never)]
    fn read_others(
        &mut self,
        text: &[u8],
        kinds: Kinds<'_>,
        arrivals: &mut Arrivals,
    ) -> Result<(), ScoreError> {
        let mut time = None;
        each_component(text, self.integers.len(), |dimension, text| {
            let domain = kinds.get(dimension).domain;
            let marked = match text.first() {
                Some(b'=') => Some(Step::Set),
                Some(b'>') => Some(Step::Greater),
                Some(b'<') => Some(Step::Lesser),
                _ => None,
            };
            *text = &text[usize::from(marked.is_some())..];
            let mut arrival = None;
            let value = take_number(text, domain, |word| {
                let read = |one| arrivals.read(*arrival.insert(one), domain, &mut time);
                Some(Arrival::parse(word)?.and_then(read))
            })?;
            let step = marked.unwrap_or(if arrival.is_some() { Step::Set } else { Step::Add });
            self.others.push(Term { step, value, arrival });
            Ok(())
        })
    }

    /// Gives every `*` the next time, as reading the text again would.
    pub fn arrive_again(
        &mut self,
        kinds: Kinds<'_>,
        arrivals: &mut Arrivals,
    ) -> Result<(), ScoreError> {
        let mut time = None;
        for (at, term) in (self.integers.len()..).zip(&mut self.others) {
            if let Some(arrival) = term.arrival {
                let value = arrivals.read(arrival, kinds.get(at).domain, &mut time);
                term.value =
                    value.map_err(|cause| ScoreError::Component { dimension: at + 1, cause })?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn dimensions(&self) -> usize {
        self.integers.len() + self.others.len()
    }

    /// Fills the empty `score` with the result. A member with no score yet takes the increment's own
    /// values.
    #[inline(always)]
    pub fn apply(
        &self,
        present: Option<ScoreRef<'_>>,
        kinds: Kinds<'_>,
        score: &mut Score,
    ) -> Result<(), ArithmeticError> {
        let is_simple =
            |present: &ScoreRef<'_>| self.others.is_empty() && present.negative_zeros.is_empty();
        match present.filter(is_simple) {
            Some(ScoreRef { ordered, .. }) if self.add_in_one_word(ordered, kinds, score) => Ok(()),
            Some(present) if self.add_integers(present.ordered, kinds, score).is_some() => Ok(()),
            _ => self.apply_any(present, kinds, score),
        }
    }

    /// The usual increment: a few points on a short score, which keeps its length. Returns false, and
    /// leaves `score` empty, for any other.
    #[inline(always)]
    fn add_in_one_word(&self, present: &[u8], kinds: Kinds<'_>, score: &mut Score) -> bool {
        if present.len() > 8 || !kinds.is_plain() || score.spill.is_some() {
            return false;
        }
        let Some(sum) = add_in_place(leading_word_evenly(present), &self.integers) else {
            return false;
        };
        score.inline[..8].copy_from_slice(&sum.to_be_bytes());
        (score.len, score.dimensions) = (present.len() as u32, self.integers.len() as u32);
        true
    }

    /// Leaves `score` empty unless every number and sum is a modest integer, and so exact.
    #[inline(always)]
    fn add_integers(&self, mut present: &[u8], kinds: Kinds<'_>, score: &mut Score) -> Option<()> {
        let (mut len, room) = (0, score.inline.get_mut(score.len as usize..)?);
        let (mut word, is_one_word) = (leading_word_evenly(present), present.len() <= 8);
        for (dimension, &amount) in self.integers.iter().enumerate() {
            let (old, width) = decode_integer(word)?;
            present = present.get(width..)?;
            word = if is_one_word { word << (8 * width) } else { leading_word(present) };
            let sum =
                if kinds.get(dimension).order == Order::Low { old - amount } else { old + amount };
            let room =
                room.get_mut(len..)?.first_chunk_mut().filter(|_| sum.unsigned_abs() < UNCODED)?;
            len += encode_integer(sum, Order::High, room);
        }
        (score.len, score.dimensions) = (len as u32, self.integers.len() as u32);
        Some(())
    }

    #[inline(never)]
    fn apply_any(
        &self,
        present: Option<ScoreRef<'_>>,
        kinds: Kinds<'_>,
        score: &mut Score,
    ) -> Result<(), ArithmeticError> {
        let mut present = present.map(|score| score.decoded(kinds));
        let integers =
            self.integers.iter().map(|&amount| (Step::Add, Decoded::new(Number::Int(amount))));
        let others = self.others.iter().map(|term| (term.step, term.value));
        for (dimension, (step, value)) in integers.chain(others).enumerate() {
            let Kind { order, domain } = kinds.get(dimension);
            let value = match (step, present.as_mut().and_then(Iterator::next)) {
                (Step::Add, Some((old, _))) => old.checked_add(value, domain)?,
                (Step::Greater, Some((old, _))) if old.number(domain) >= value.number(domain) => {
                    old
                }
                (Step::Lesser, Some((old, _))) if old.number(domain) <= value.number(domain) => old,
                _ => value,
            };
            score.push_decoded(value, order);
        }
        Ok(())
    }
}
