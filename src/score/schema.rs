//! A schema: for each dimension, which end is the greater score and what numbers it holds.

use std::fmt;

use super::MAX_DIMENSIONS;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Order {
    #[default]
    High,
    /// The lesser number is the greater score.
    Low,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Domain {
    #[default]
    Double,
    /// Exact, signed, and of 64 bits.
    Int,
}

/// What a schema says of one dimension.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Kind {
    pub order: Order,
    pub domain: Domain,
}

impl Kind {
    pub const PLAIN: Self = Self { order: Order::High, domain: Domain::Double };
    pub const INT: Self = Self { order: Order::High, domain: Domain::Int };

    pub const NAMED: [(&str, Self); 4] = [
        ("high", Self::PLAIN),
        ("low", Self { order: Order::Low, domain: Domain::Double }),
        ("high:int", Self::INT),
        ("low:int", Self { order: Order::Low, domain: Domain::Int }),
    ];
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SchemaError {
    #[error("dimension {0} of the schema is not high, low, high:int or low:int")]
    Unknown(usize),
    #[error("a schema has at most {MAX_DIMENSIONS} dimensions")]
    TooManyDimensions,
}

/// The kind of every dimension of a key, and so also their number.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schema(Box<[Kind]>);

impl Schema {
    /// Parses `high#low:int`, in any letter case.
    pub fn parse(text: &[u8]) -> Result<Self, SchemaError> {
        let kind = |(at, word): (usize, &[u8])| {
            let is_named = |(name, _): &&(&str, Kind)| word.eq_ignore_ascii_case(name.as_bytes());
            match Kind::NAMED.iter().find(is_named) {
                _ if at == MAX_DIMENSIONS => Err(SchemaError::TooManyDimensions),
                Some(&(_, kind)) => Ok(kind),
                None => Err(SchemaError::Unknown(at + 1)),
            }
        };
        text.split(|&byte| byte == b'#').enumerate().map(kind).collect::<Result<_, _>>().map(Self)
    }

    pub fn new(kinds: Kinds<'_>, dimensions: usize) -> Self {
        Self((0..dimensions).map(|at| kinds.get(at)).collect())
    }

    pub fn dimensions(&self) -> usize {
        self.0.len()
    }

    pub fn kinds(&self) -> Kinds<'_> {
        Kinds::new(&self.0)
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.0.iter().flat_map(|kind| Kind::NAMED.iter().find(|row| row.1 == *kind));
        formatter.write_str(&names.map(|row| row.0).collect::<Vec<_>>().join("#"))
    }
}

/// How to read and write a key's scores. It is empty for a plain key, whatever its width, so one
/// test sends such a key down the paths that look nothing up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Kinds<'a>(&'a [Kind]);

impl<'a> Kinds<'a> {
    pub const PLAIN: Self = Self(&[]);
    /// One dimension of integers.
    pub const INT: Self = Self(&[Kind::INT]);

    #[inline]
    pub fn new(kinds: &'a [Kind]) -> Self {
        if kinds.iter().all(|&kind| kind == Kind::PLAIN) { Self::PLAIN } else { Self(kinds) }
    }

    /// For kinds that [`Self::as_slice`] gave, and that need no second look.
    #[inline]
    pub fn from_slice(kinds: &'a [Kind]) -> Self {
        Self(kinds)
    }

    pub fn as_slice(self) -> &'a [Kind] {
        self.0
    }

    #[inline]
    pub fn is_plain(self) -> bool {
        self.0.is_empty()
    }

    pub fn has_int(self) -> bool {
        self.0.iter().any(|kind| kind.domain == Domain::Int)
    }

    /// The kind of a dimension, counted from 0.
    #[inline]
    pub fn get(self, dimension: usize) -> Kind {
        self.0.get(dimension).copied().unwrap_or_default()
    }
}
