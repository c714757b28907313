//! A member as a set holds it: a stem that it shares with its neighbours, and the rest.

use std::borrow::Cow;
use std::cmp::Ordering;

use arrayvec::ArrayVec;

use crate::score::{is_same, leading_word};

/// A member of this many bytes or more is always held whole.
pub(super) const LONG_MEMBER: usize = 127;

/// The start of a member, such as `user:00`: up to seven bytes, above their number. Stems order as
/// their bytes do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stem(u64);

impl Stem {
    pub const LONGEST: usize = 7;

    /// The first `len` bytes of `member`, or all if it has fewer.
    #[inline(always)]
    pub fn of(member: &[u8], len: usize) -> Self {
        Self::of_word(leading_word(member), len.min(member.len()))
    }

    #[inline(always)]
    fn of_word(word: u64, len: usize) -> Self {
        Self(word & !(u64::MAX >> (8 * len)) | len as u64)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.0 as usize & Self::LONGEST
    }

    #[inline(always)]
    pub fn starts(self, member: &[u8]) -> bool {
        let differences = (leading_word(member) ^ self.0) & !(u64::MAX >> (8 * self.len()));
        differences == 0 && self.len() <= member.len()
    }

    /// What both start with.
    pub fn shared_with(self, other: Self) -> Self {
        let alike = (self.0 ^ other.0).leading_zeros() as usize / 8;
        Self::of_word(self.0, alike.min(self.len()).min(other.len()))
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Member<'a> {
    pub(super) stem: Stem,
    pub(super) rest: &'a [u8],
}

impl<'a> Member<'a> {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.stem.len() + self.rest.len()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// How it orders against `other`.
    #[inline]
    pub fn compare(self, other: &[u8]) -> Ordering {
        let stem = Stem::of(other, self.stem.len());
        self.stem.cmp(&stem).then_with(|| {
            let (own, other) = (self.rest, &other[stem.len()..]);
            leading_word(own).cmp(&leading_word(other)).then_with(|| own.cmp(other))
        })
    }

    /// Lends the member in one piece, which is put together on the stack if need be.
    #[inline(always)]
    pub fn with<T>(self, lend: impl FnOnce(&[u8]) -> T) -> T {
        let (stem, mut joined) = (self.stem.len(), ArrayVec::<u8, LONG_MEMBER>::new());
        let mut join = |bytes: &[u8], len| {
            joined.try_extend_from_slice(bytes).expect("a long member has no stem");
            joined.truncate(len);
        };
        if stem > 0 && self.rest.len() <= 8 {
            // Two words, and no call to `memcpy`.
            let rest = leading_word(self.rest);
            join(&(self.stem.0 & !0xFF | rest >> (8 * stem)).to_be_bytes(), 8);
            join(&(rest << (64 - 8 * stem)).to_be_bytes(), self.len());
        } else if stem > 0 {
            join(&self.stem.0.to_be_bytes(), stem);
            join(self.rest, self.len());
        }
        lend(if stem > 0 { &joined } else { self.rest })
    }

    /// The member in one piece, to keep. It allocates if there is a stem.
    pub fn bytes(self) -> Cow<'a, [u8]> {
        if self.stem.len() > 0 { self.with(<[u8]>::to_vec).into() } else { self.rest.into() }
    }
}

impl<'a> From<&'a [u8]> for Member<'a> {
    #[inline(always)]
    fn from(whole: &'a [u8]) -> Self {
        Self { stem: Stem::default(), rest: whole }
    }
}

impl PartialEq<&[u8]> for Member<'_> {
    #[inline(always)]
    fn eq(&self, other: &&[u8]) -> bool {
        self.stem.starts(other) && is_same(self.rest, &other[self.stem.len()..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_compares_as_its_bytes_wherever_its_stem_ends() {
        let texts: [&[u8]; 9] = [
            b"",
            b"\0",
            b"\0\0",
            b"a",
            b"a\0",
            b"a\x01",
            b"abcdefg",
            b"abcdefg\0",
            b"abcdefgh\xFFjklmnop",
        ];
        for (text, other) in texts.into_iter().flat_map(|text| texts.map(|other| (text, other))) {
            for len in 0..=Stem::LONGEST.min(text.len()) {
                let member = Member { stem: Stem::of(text, len), rest: &text[len..] };
                assert_eq!(&*member.bytes(), text);
                assert_eq!(member.compare(other), text.cmp(other));
                assert_eq!(member == other, text == other);
                let alike = text[..len].iter().zip(other).take_while(|(a, b)| a == b).count();
                let shared = member.stem.shared_with(Stem::of(other, Stem::LONGEST));
                assert_eq!(shared, Stem::of(text, alike));
            }
        }
    }
}
