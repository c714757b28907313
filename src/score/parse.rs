//! Reads numbers as C's `strtod` does, whatever the locale.

use super::encoding::{Decoded, Magnitude};
use super::{Component, Domain, MAX_DIMENSIONS, Number, ScoreError};

/// So many digits stay below 2^47.
const WHOLE_DIGITS: usize = 14;
/// So many stay below 2^63. A time in microseconds has 16.
const LONG_DIGITS: usize = 18;

/// Why some text is not a usable number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NumberError {
    #[error("is empty")]
    Empty,
    #[error("is not a number")]
    Malformed,
    #[error("is too large for a double")]
    Overflow,
    #[error("is too close to zero for a double")]
    Underflow,
    #[error("is not a 64-bit integer, as :int requires")]
    NotInteger,
    #[error("needs a whole number of microseconds after *+")]
    Delay,
    #[error("is a time of 2^53 microseconds or more")]
    TooLate,
}

/// Calls `take` with each dimension from `first` on, counted from 0, to consume its text, and says
/// which one an error is about.
#[inline(always)]
pub fn each_component(
    mut text: &[u8],
    first: usize,
    mut take: impl FnMut(usize, &mut &[u8]) -> Result<(), NumberError>,
) -> Result<(), ScoreError> {
    for dimension in first + 1..MAX_DIMENSIONS + 1 {
        take(dimension - 1, &mut text)
            .map_err(|cause| ScoreError::Component { dimension, cause })?;
        if text.split_off_first().is_none() {
            return Ok(());
        }
    }
    Err(ScoreError::TooManyDimensions)
}

/// The number that the leading digits make, which wraps if it is huge, and the text after them.
#[inline(always)]
pub fn take_digits(text: &[u8]) -> (u64, &[u8]) {
    let (mut whole, mut at) = (0u64, 0);
    while let Some(digit @ ..10) =
        text.get(at).map(|&byte| u64::from(byte).wrapping_sub(b'0'.into()))
    {
        (whole, at) = (whole.wrapping_mul(10).wrapping_add(digit), at + 1);
    }
    (whole, &text[at..])
}

#[inline(always)]
fn ends_component(rest: &[u8]) -> bool {
    matches!(rest, [] | [b'#', ..])
}

/// The first component, if it is a modest integer and not `-0`, and the text after it.
#[inline(always)]
pub fn take_integer(text: &[u8]) -> Option<(i64, &[u8])> {
    let (whole, rest) = take_digits(text);
    if (1..=WHOLE_DIGITS).contains(&(text.len() - rest.len())) {
        return ends_component(rest).then_some((whole as i64, rest));
    }
    let [b'-', unsigned @ ..] = text else { return None };
    let (whole, rest) = take_digits(unsigned);
    let is_modest = whole > 0 && unsigned.len() - rest.len() <= WHOLE_DIGITS;
    (is_modest && ends_component(rest)).then(|| (-(whole as i64), rest))
}

/// The component that starts at `start`, if it is a modest integer with no sign, and where it ends.
#[inline(always)]
pub fn natural_at(text: &[u8], start: usize) -> Option<(u64, usize)> {
    let (mut whole, mut at) = (0u64, start);
    while let Some(&byte) = text.get(at) {
        match u64::from(byte).wrapping_sub(b'0'.into()) {
            digit @ ..10 => (whole, at) = (whole.wrapping_mul(10).wrapping_add(digit), at + 1),
            _ if byte == b'#' => break,
            _ => return None,
        }
    }
    (1..=WHOLE_DIGITS).contains(&(at - start)).then_some((whole, at))
}

/// Consumes a number, up to a `#` or the end. `special` may read any but the usual ones.
#[inline(always)]
pub fn take_number(
    text: &mut &[u8],
    domain: Domain,
    special: impl FnOnce(&[u8]) -> Option<Result<Decoded, NumberError>>,
) -> Result<Decoded, NumberError> {
    if let Some(usual) = take_usual(text, domain) {
        return Ok(usual);
    }
    let word;
    (word, *text) = text.split_at(memchr::memchr(b'#', text).unwrap_or(text.len()));
    special(word).unwrap_or_else(|| parse_word(word, domain))
}

/// Consumes a number in one pass, if it is an integer of up to 18 digits or has at most two decimals.
#[inline(always)]
fn take_usual(text: &mut &[u8], domain: Domain) -> Option<Decoded> {
    /// With so many before the point, a double tells any two hundredths apart, with room to spare.
    const HUNDREDTHS_DIGITS: usize = 12;
    let (sign, unsigned) = split_sign(text);
    let (whole, rest) = take_digits(unsigned);
    let digits = unsigned.len() - rest.len();
    if ends_component(rest) && (1..=WHOLE_DIGITS).contains(&digits) {
        *text = rest;
        let negative = sign < 0 && (whole > 0 || domain == Domain::Double);
        return Some(Decoded { negative, magnitude: Magnitude::Whole(whole) });
    }
    if ends_component(rest) && (1..=LONG_DIGITS).contains(&digits) && whole > 0 {
        *text = rest;
        // The conversion rounds as `strtod` does.
        return Some(Decoded::new(Number::from_integer(i64::from(sign) * whole as i64, domain)));
    }
    if let [b'.', tenths @ b'0'..=b'9', after @ ..] = rest {
        let (part, after) = match after {
            [last @ b'0'..=b'9', after @ ..] => (10 * (tenths - b'0') + (last - b'0'), after),
            _ => (10 * (tenths - b'0'), after),
        };
        if ends_component(after)
            && digits <= HUNDREDTHS_DIGITS
            && part > 0
            && domain == Domain::Double
        {
            *text = after;
            let magnitude = Magnitude::Hundredths(100 * whole + u64::from(part));
            return Some(Decoded { negative: sign < 0, magnitude });
        }
    }
    None
}

#[inline(never)]
fn parse_word(word: &[u8], domain: Domain) -> Result<Decoded, NumberError> {
    Ok(Decoded::new(match domain {
        Domain::Double => Number::Double(parse_number(word)?),
        Domain::Int => Number::Int(parse_int(word)?),
    }))
}

/// Accepts a decimal integer, or any other spelling of a whole double that cannot have rounded.
pub fn parse_int(text: &[u8]) -> Result<i64, NumberError> {
    const EXACT: f64 = (1u64 << 53) as f64;
    if let Some(value) = str::from_utf8(text).ok().and_then(|text| text.parse().ok()) {
        return Ok(value);
    }
    let value = *parse_number(text)?;
    let is_whole = value.abs() < EXACT && value as i64 as f64 == value;
    if is_whole { Ok(value as i64) } else { Err(NumberError::NotInteger) }
}

/// Accepts what `strtod` consumes whole, except leading space, NaN, overflow and underflow to zero.
pub fn parse_number(text: &[u8]) -> Result<Component, NumberError> {
    if text.is_empty() {
        return Err(NumberError::Empty);
    }
    let (sign, unsigned) = split_sign(text);
    Component::new(magnitude(unsigned)? * f64::from(sign)).map_err(|_| NumberError::Malformed)
}

#[inline]
fn split_sign(text: &[u8]) -> (i8, &[u8]) {
    match text {
        [b'-', rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, text),
    }
}

fn magnitude(text: &[u8]) -> Result<f64, NumberError> {
    let (value, exponent_mark, digits) = match text {
        [b'0', b'x' | b'X', rest @ ..] => (hexadecimal(rest), b'p', rest),
        [b'0'..=b'9' | b'.', ..] => (decimal(text), b'e', text),
        _ if text.eq_ignore_ascii_case(b"inf") || text.eq_ignore_ascii_case(b"infinity") => {
            return Ok(f64::INFINITY);
        }
        _ => return Err(NumberError::Malformed),
    };
    let value = value.ok_or(NumberError::Malformed)?;
    let mut significand =
        digits.iter().take_while(|byte| byte.to_ascii_lowercase() != exponent_mark);
    if value.is_infinite() {
        Err(NumberError::Overflow)
    } else if value == 0.0 && significand.any(|byte| !b"0.".contains(byte)) {
        Err(NumberError::Underflow)
    } else {
        Ok(value)
    }
}

fn decimal(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// What follows `0x`: hex digits with an optional point, then an optional power of two.
fn hexadecimal(text: &[u8]) -> Option<f64> {
    let mut halves = text.splitn(2, |byte| byte.eq_ignore_ascii_case(&b'p'));
    let mut digits = halves.next()?.splitn(2, |&byte| byte == b'.');
    let (whole, fraction) = (digits.next()?, digits.next().unwrap_or_default());
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let mut exponent = halves.next().map_or(Some(0), binary_exponent)? - 4 * fraction.len() as i64;
    let mut significand = 0u64;
    for &byte in whole.iter().chain(fraction) {
        let digit = u64::from(char::from(byte).to_digit(16)?);
        if significand >> 60 == 0 {
            significand = significand << 4 | digit;
        } else {
            // Far below the rounding position, all that matters is whether anything is there.
            significand |= u64::from(digit != 0);
            exponent += 4;
        }
    }
    Some(round_to_double(significand, exponent))
}

fn binary_exponent(text: &[u8]) -> Option<i64> {
    /// Beyond what any argument has digits enough to cancel.
    const SATURATED: i64 = 1 << 48;
    let (sign, digits) = split_sign(text);
    let magnitude = digits.iter().try_fold(0, |value: i64, &byte| {
        Some((value * 10 + i64::from(char::from(byte).to_digit(10)?)).min(SATURATED))
    })?;
    (!digits.is_empty()).then_some(magnitude * i64::from(sign))
}

/// `significand * 2^exponent`, rounded to nearest with ties to even.
fn round_to_double(significand: u64, exponent: i64) -> f64 {
    const LOWEST_BIT: i64 = -1074;
    let Some(top) = significand.checked_ilog2() else {
        return 0.0;
    };
    let magnitude = exponent + i64::from(top);
    if magnitude > 1023 {
        return f64::INFINITY;
    }
    let unit = (magnitude - 52).max(LOWEST_BIT);
    let rounded = shift_rounded(significand.into(), (exponent - unit).max(-127) as i32) as u64;
    // The significand's leading bit adds the last 1 to the exponent field, as does a carry.
    f64::from_bits((((unit - LOWEST_BIT) as u64) << 52) + rounded)
}

/// `value * 2^shift`, rounded to nearest with ties to even.
#[inline]
pub fn shift_rounded(value: u128, shift: i32) -> u128 {
    if shift >= 0 {
        return value << shift;
    }
    let (kept, lost) = (value >> -shift, value << (128 + shift));
    kept + u128::from(lost | (kept & 1) > 1 << 127)
}
