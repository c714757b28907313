//! A double as 1 to 9 bytes that sort as the number does and say where they end.
//!
//! A magnitude below 2^47 starts with a *code*, twice its whole part plus 1 if a fraction follows.
//! As in UTF-8, the leading one bits count the code's bytes:
//!
//! ```text
//! 10xxxxxx                      whole part below 32
//! 110xxxxx xxxxxxxx             below 4,096
//! 1110xxxx xxxxxxxx xxxxxxxx    below 524,288, and so on up to seven bytes
//! 11111111 + the IEEE bits      2^47 and above, and infinity
//! ```
//!
//! A fraction is the low bytes of the IEEE bits, as many as the whole part leaves open. A negative
//! number is its magnitude with every bit flipped. Both zeros encode as `+0`.
//!
//! These bytes exist in memory only; they are no part of the stored format.

use super::Component;

const MAX_BYTES: usize = 9;

/// The first magnitude too large for a code.
const UNCODED: f64 = (1u64 << 47) as f64;

/// A decoded component. Whole numbers stay integers, so printing them needs no floating point.
#[derive(Debug, Clone, Copy)]
pub struct Decoded {
    pub negative: bool,
    pub magnitude: Magnitude,
}

#[derive(Debug, Clone, Copy)]
pub enum Magnitude {
    Whole(u64),
    Other(f64),
}

impl Decoded {
    pub const NEGATIVE_ZERO: Self = Self { negative: true, magnitude: Magnitude::Whole(0) };

    #[inline]
    pub fn component(self) -> Component {
        let magnitude = match self.magnitude {
            Magnitude::Whole(whole) => whole as i64 as f64,
            Magnitude::Other(other) => other,
        };
        // Only components are encoded, so the default is never taken.
        Component::new(if self.negative { -magnitude } else { magnitude }).unwrap_or_default()
    }
}

/// Returns the bytes, and how many of them count.
#[inline]
pub fn encode(value: f64) -> ([u8; MAX_BYTES], usize) {
    let magnitude = value.abs();
    let (mut bits, mut len) = (0xFF << 64 | u128::from(magnitude.to_bits()), MAX_BYTES);
    if magnitude < UNCODED {
        let whole = magnitude as i64;
        let has_fraction = whole as f64 != magnitude;
        let code = (whole as u64) << 1 | u64::from(has_fraction);
        len = (u64::BITS - code.leading_zeros()) as usize / 7 + 1;
        bits = u128::from(((1 << len) - 1) << (7 * len) | code);
        if has_fraction {
            let tail = fraction_bytes(whole as u64);
            bits =
                bits << (8 * tail) | u128::from(magnitude.to_bits() & u64::MAX >> (64 - 8 * tail));
            len += tail;
        }
    }
    bits <<= 128 - 8 * len;
    let [bytes @ .., _, _, _, _, _, _, _] = if value < 0.0 { !bits } else { bits }.to_be_bytes();
    (bytes, len)
}

/// Returns the component that `bytes` starts with, and its length.
#[inline]
pub fn decode(bytes: &[u8]) -> (Decoded, usize) {
    let word = leading_word(bytes);
    let negative = word >> 63 == 0;
    let flip = if negative { u64::MAX } else { 0 };
    let word = word ^ flip;
    let width = word.leading_ones() as usize;
    let (magnitude, len) = if width >= 8 {
        let bits = leading_word(&bytes[1..]) ^ flip;
        (Magnitude::Other(f64::from_bits(bits)), MAX_BYTES)
    } else {
        let code = word << width >> (64 - 7 * width);
        let whole = code >> 1;
        if code & 1 == 0 {
            (Magnitude::Whole(whole), width)
        } else {
            let tail = fraction_bytes(whole);
            let low = (leading_word(&bytes[width..]) ^ flip) >> (64 - 8 * tail);
            let bits = (whole as i64 as f64).to_bits() | low;
            (Magnitude::Other(f64::from_bits(bits)), width + tail)
        }
    };
    (Decoded { negative, magnitude }, len)
}

/// How many low bytes of a double are not settled by its whole part.
#[inline]
fn fraction_bytes(whole: u64) -> usize {
    whole.checked_ilog2().map_or(8, |exponent| (52 - exponent as usize).div_ceil(8))
}

/// The first eight bytes as a big-endian number, padded with zeros.
#[inline]
pub fn leading_word(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    if let Some(word) = bytes.first_chunk() {
        u64::from_be_bytes(*word)
    } else if let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u64::from(u32::from_be_bytes(*head)) << 32
            | u64::from(u32::from_be_bytes(*tail)) << (64 - 8 * len)
    } else if len > 0 {
        let byte = |at: usize| u64::from(bytes[at]) << (56 - 8 * at);
        byte(0) | byte(len / 2) | byte(len - 1)
    } else {
        0
    }
}
