//! A cursor over a command's arguments, which borrows them and notices leftovers.

use std::ops::Deref;

use super::error::{Error, Quoted, Result};
use crate::api::string::Arg;

#[derive(Clone, Copy)]
pub struct Args<'a>(&'a [Arg]);

impl<'a> Args<'a> {
    pub(super) fn new(args: &'a [Arg]) -> Self {
        Self(args)
    }

    pub fn remaining(&self) -> &'a [Arg] {
        self.0
    }

    #[inline]
    pub fn optional(&mut self) -> Option<&'a Arg> {
        self.0.split_off_first()
    }

    #[inline]
    pub fn required(&mut self) -> Result<&'a Arg> {
        match self.optional() {
            Some(arg) => Ok(arg),
            None => Err(Error::Syntax("an argument is missing at the end")),
        }
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.required().map(Arg::bytes)
    }

    /// The next `count` arguments, if there are that many.
    pub fn several(&mut self, count: usize) -> Option<&'a [Arg]> {
        self.0.split_off(..count)
    }

    /// The next argument as an integer, or the error that `complaint` makes of it.
    #[inline]
    pub fn integer(&mut self, complaint: fn(Quoted) -> Error) -> Result<i64> {
        let text = self.bytes()?;
        parse_integer(text).ok_or_else(|| complaint(Quoted::new(text)))
    }

    /// The next argument as a number from 1 up. `what` names it in the error.
    pub fn positive(&mut self, what: &'static str) -> Result<usize> {
        let text = self.bytes()?;
        match parse_integer(text) {
            Some(count @ 1..) => Ok(count as usize),
            Some(_) => Err(Error::NotPositive(what)),
            None => Err(Error::NotPositive(what).no_integer(text)),
        }
    }

    /// What follows `MEMBERS`: a number, and that many members.
    pub fn members(&mut self) -> Result<&'a [Arg]> {
        let count = self.positive("the number of MEMBERS")?;
        self.several(count).ok_or(Error::Syntax("there are fewer members than MEMBERS says"))
    }

    /// Consumes the next argument if it is `name`, in any letter case.
    pub fn accept(&mut self, name: &[u8]) -> bool {
        let is_next = self.0.first().is_some_and(|arg| arg.bytes().eq_ignore_ascii_case(name));
        is_next && self.optional().is_some()
    }

    /// The next argument, if any, as the name of an option.
    #[inline]
    pub fn option(&mut self) -> Option<Keyword<'a>> {
        self.optional().map(|arg| Keyword::new(arg.bytes()))
    }

    pub fn keyword(&mut self) -> Result<Keyword<'a>> {
        self.bytes().map(Keyword::new)
    }

    /// Fails if any argument is left.
    #[inline]
    pub fn finish(mut self) -> Result {
        self.option().map_or(Ok(()), |extra| Err(extra.unexpected()))
    }
}

/// An argument that dereferences to its upper case, for matching against option names.
pub struct Keyword<'a> {
    text: &'a [u8],
    upper: [u8; 16],
}

impl<'a> Keyword<'a> {
    #[inline]
    pub fn new(text: &'a [u8]) -> Self {
        let mut upper = [0; 16];
        let len = text.len().min(upper.len());
        upper[..len].copy_from_slice(&text[..len]);
        Self { text, upper: upper.map(|byte| byte.to_ascii_uppercase()) }
    }

    #[cold]
    pub fn unexpected(&self) -> Error {
        Error::Unexpected(Quoted::new(self.text))
    }
}

impl Deref for Keyword<'_> {
    type Target = [u8];

    /// Empty if the argument is longer than any option's name.
    #[inline]
    fn deref(&self) -> &[u8] {
        self.upper.get(..self.text.len()).unwrap_or_default()
    }
}

/// Reads an integer as strictly as the server does: no `+`, no space and no leading zero.
#[inline]
pub fn parse_integer(text: &[u8]) -> Option<i64> {
    let (sign, digits) = match text {
        b"0" => return Some(0),
        [b'-', digits @ ..] => (-1, digits),
        digits => (1, digits),
    };
    digits.first().filter(|&&first| first != b'0')?;
    digits.iter().try_fold(0i64, |value, &byte| {
        value.checked_mul(10)?.checked_add(sign * i64::from(char::from(byte).to_digit(10)?))
    })
}

/// An integer from 0 up.
#[inline]
pub fn parse_count(text: &[u8]) -> Option<usize> {
    parse_integer(text)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_have_one_spelling() {
        for value in [0, 7, -7, 1000, i64::MAX, i64::MIN] {
            assert_eq!(parse_integer(value.to_string().as_bytes()), Some(value));
        }
        for text in [
            "",
            "-",
            "-0",
            "+1",
            "01",
            " 1",
            "1 ",
            "1.0",
            "9223372036854775808",
            "-9223372036854775809",
        ] {
            assert_eq!(parse_integer(text.as_bytes()), None, "{text:?}");
        }
    }
}
