//! One dimension's number as a user wrote it, and arithmetic on it.

use super::{Component, Domain, NumberError};

/// Two numbers of one dimension are of one variant, and then compare as numbers do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Number {
    Double(Component),
    Int(i64),
}

/// Why a sum has no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ArithmeticError {
    /// Opposite infinities were added.
    NotANumber,
    Overflow,
}

impl Number {
    /// `value`, or the double nearest to it.
    #[inline]
    pub fn from_integer(value: i64, domain: Domain) -> Self {
        match domain {
            Domain::Double => Self::Double(Self::Int(value).nearest_double()),
            Domain::Int => Self::Int(value),
        }
    }

    #[inline]
    pub fn nearest_double(self) -> Component {
        match self {
            Self::Double(value) => value,
            Self::Int(value) => Component::new(value as f64).unwrap_or_default(),
        }
    }

    /// The same number in another domain. An integer may round; a double must fit exactly.
    #[inline]
    pub fn convert(self, domain: Domain) -> Result<Self, NumberError> {
        const END: f64 = (1u64 << 63) as f64;
        match (self, domain) {
            (_, Domain::Double) => Ok(Self::Double(self.nearest_double())),
            (Self::Int(_), Domain::Int) => Ok(self),
            (Self::Double(value), Domain::Int) => {
                let fits = (-END..END).contains(&*value) && *value as i64 as f64 == *value;
                if fits { Ok(Self::Int(*value as i64)) } else { Err(NumberError::NotInteger) }
            }
        }
    }

    #[inline]
    pub fn checked_add(self, other: Self) -> Result<Self, ArithmeticError> {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => {
                a.checked_add(b).map(Self::Int).ok_or(ArithmeticError::Overflow)
            }
            _ => Component::new(*self.nearest_double() + *other.nearest_double())
                .map(Self::Double)
                .map_err(|_| ArithmeticError::NotANumber),
        }
    }

    /// The number in eight bytes, for those who keep its domain elsewhere.
    #[inline]
    pub fn to_bits(self) -> u64 {
        match self {
            Self::Double(value) => value.to_bits(),
            Self::Int(value) => value as u64,
        }
    }

    /// A NaN becomes 0.
    #[inline]
    pub fn from_bits(bits: u64, domain: Domain) -> Self {
        match domain {
            Domain::Double => {
                Self::Double(Component::new(f64::from_bits(bits)).unwrap_or_default())
            }
            Domain::Int => Self::Int(bits as i64),
        }
    }
}
