//! A change to a score. `10#=-5#>3#<7` adds to the first dimension, sets the second, and keeps the
//! greater number in the third and the lesser in the fourth.

use smallvec::SmallVec;

use super::encoding::Decoded;
use super::parse::{each_component, take_number};
use super::{ArithmeticError, Arrivals, Kind, Kinds, Score, ScoreError, ScoreRef};

#[derive(Debug, Clone, Copy)]
enum Step {
    Add,
    Set,
    Greater,
    Lesser,
}

#[derive(Debug, Clone)]
pub struct Increment(SmallVec<[(Step, Decoded); 4]>);

impl Increment {
    #[inline]
    pub fn parse(
        text: &[u8],
        kinds: Kinds<'_>,
        arrivals: &mut Arrivals,
    ) -> Result<Self, ScoreError> {
        let (mut steps, mut arrival) = (SmallVec::new(), None);
        each_component(text, |dimension, text| {
            let domain = kinds.get(dimension).domain;
            let marked = match text.first() {
                Some(b'=') => Some(Step::Set),
                Some(b'>') => Some(Step::Greater),
                Some(b'<') => Some(Step::Lesser),
                _ => None,
            };
            *text = &text[usize::from(marked.is_some())..];
            let mut step = marked.unwrap_or(Step::Add);
            let value = take_number(text, domain, |word| {
                step = marked.unwrap_or(Step::Set);
                arrivals.read(word, domain, &mut arrival).filter(|_| marked.is_none())
            })?;
            steps.push((step, value));
            Ok(())
        })?;
        Ok(Self(steps))
    }

    pub fn dimensions(&self) -> usize {
        self.0.len()
    }

    /// The score after the change. A member with no score yet takes the increment's own values.
    #[inline]
    pub fn apply(
        &self,
        present: Option<ScoreRef<'_>>,
        kinds: Kinds<'_>,
    ) -> Result<Score, ArithmeticError> {
        let mut present = present.map(|score| score.decoded(kinds));
        let mut score = Score::default();
        for (dimension, &(step, value)) in self.0.iter().enumerate() {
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
        Ok(score)
    }
}
