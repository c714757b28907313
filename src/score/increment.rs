//! A change to a score: `10#=-5` adds ten to the first dimension and sets the second.

use smallvec::SmallVec;

use super::parse::{each_component, take_number};
use super::{Component, Score, ScoreError, ScoreRef};

/// Opposite infinities were added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NotANumber;

#[derive(Debug, Clone, Copy)]
enum Step {
    Add(Component),
    Set(Component),
}

#[derive(Debug, Clone)]
pub struct Increment(SmallVec<[Step; 8]>);

impl Increment {
    #[inline]
    pub fn parse(text: &[u8]) -> Result<Self, ScoreError> {
        let mut steps = SmallVec::new();
        each_component(text, |text| {
            let sets = text.starts_with(b"=");
            *text = &text[usize::from(sets)..];
            let value = take_number(text)?.component();
            steps.push(if sets { Step::Set(value) } else { Step::Add(value) });
            Ok(())
        })?;
        Ok(Self(steps))
    }

    pub fn dimensions(&self) -> usize {
        self.0.len()
    }

    /// The score after the change. A member with no score yet takes the increment's own values.
    #[inline]
    pub fn apply(&self, present: Option<ScoreRef<'_>>) -> Result<Score, NotANumber> {
        let mut present = present.map(ScoreRef::components);
        let mut score = Score::default();
        for &step in &self.0 {
            score.push(match (step, present.as_mut().and_then(Iterator::next)) {
                (Step::Add(value), Some(old)) => {
                    Component::new(*old + *value).map_err(|_| NotANumber)?
                }
                (Step::Add(value) | Step::Set(value), _) => value,
            });
        }
        Ok(score)
    }
}
