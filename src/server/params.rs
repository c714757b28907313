//! A command's syntax, for `COMMAND DOCS`.

use std::ffi::CStr;

/// One part of a command's syntax, as `COMMAND DOCS` describes it and `redis-cli` hints at it.
#[derive(Clone, Copy)]
pub struct Param {
    pub name: &'static CStr,
    pub kind: Kind,
    /// The word that introduces it.
    pub token: Option<&'static CStr>,
    pub optional: bool,
    pub repeated: bool,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Key,
    Destination,
    Text,
    Integer,
    Double,
    Pattern,
    /// Nothing but its token.
    Flag,
    OneOf(&'static [Param]),
    Sequence(&'static [Param]),
}

impl Param {
    /// Whether `word` introduces this or any part of it.
    pub fn has_token(&self, word: &[u8]) -> bool {
        let parts =
            if let Kind::OneOf(parts) | Kind::Sequence(parts) = self.kind { parts } else { &[] };
        self.token.is_some_and(|token| token.to_bytes().eq_ignore_ascii_case(word))
            || parts.iter().any(|part| part.has_token(word))
    }

    pub const fn new(name: &'static CStr, kind: Kind) -> Self {
        Self { name, kind, token: None, optional: false, repeated: false }
    }

    pub const fn flag(token: &'static CStr) -> Self {
        Self::new(token, Kind::Flag).after(token)
    }

    pub const fn after(self, token: &'static CStr) -> Self {
        Self { token: Some(token), ..self }
    }

    pub const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    pub const fn repeated(self) -> Self {
        Self { repeated: true, ..self }
    }
}
