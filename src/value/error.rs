//! The ways to break a rule about a key. Each text is what a client sees after `ERR`.

use super::deadlines::LATEST;
use crate::score::{ArithmeticError, Schema, ScoreError};
use crate::zset::TooManyMembers;
use crate::zset::algebra::Refusal;

/// A member of a SET takes no room for a score, and gets every dimension in a result. Up to
/// `NARROW` dimensions that is a few times its own size. Past that, the numbers are limited.
pub(super) const NARROW: usize = 16;
pub(super) const MAX_WIDENED: usize = 32_000_000;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Violation {
    #[error("score is not a valid format: {0}")]
    Score(#[from] ScoreError),
    #[error("score is not a valid format: one {0} has {1} dimensions, another has {2}")]
    Widths(&'static str, u16, u16),
    #[error("score is not a valid format: the schema has {0} dimensions, an input has {1}")]
    SchemaWidth(u16, u16),
    #[error("schema mismatch: {} and {} differ", .0[0], .0[1])]
    Schemas(Box<[Schema; 2]>),
    #[error("resulting score is not a number (NaN)")]
    NotANumber,
    #[error("integer overflow: the result does not fit an :int dimension")]
    Overflow,
    #[error("weight value is not an integer: weight {0} is not a whole number, as :int requires")]
    Weight(usize),
    #[error("past {NARROW} dimensions, SET members times dimensions is at most {MAX_WIDENED}")]
    TooWide,
    #[error("invalid expire time: it must be {0}, and at most {LATEST} in Unix milliseconds")]
    Deadline(&'static str),
    #[error("a claim needs a key whose first dimension is high, and this one's is low")]
    LowClaim,
    #[error("a claim needs a key whose DUE dimension is high, and this one's dimension {0} is low")]
    LowDue(usize),
    #[error("value is out of range: {0}")]
    OutOfRange(&'static str),
    #[error(transparent)]
    Full(#[from] TooManyMembers),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl Violation {
    #[cold]
    pub(super) fn schemas(one: Schema, other: Schema) -> Self {
        Self::Schemas(Box::new([one, other]))
    }
}

impl From<ArithmeticError> for Violation {
    fn from(error: ArithmeticError) -> Self {
        match error {
            ArithmeticError::NotANumber => Self::NotANumber,
            ArithmeticError::Overflow => Self::Overflow,
        }
    }
}
