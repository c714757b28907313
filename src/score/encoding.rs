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
const UNCODED: u64 = 1 << 47;

/// A component taken apart. Whole numbers stay integers, so reading and printing them needs no
/// floating point.
#[derive(Debug, Clone, Copy)]
pub struct Decoded {
    pub negative: bool,
    pub magnitude: Magnitude,
}

#[derive(Debug, Clone, Copy)]
pub enum Magnitude {
    /// Every whole number below 2^47, and no other.
    Whole(u64),
    Other(f64),
}

impl Decoded {
    #[inline]
    pub fn new(component: Component) -> Self {
        let magnitude = component.abs();
        let whole = magnitude as i64;
        let is_whole = magnitude < UNCODED as f64 && whole as f64 == magnitude;
        Self {
            negative: component.is_sign_negative(),
            magnitude: if is_whole {
                Magnitude::Whole(whole as u64)
            } else {
                Magnitude::Other(magnitude)
            },
        }
    }

    #[inline]
    pub fn is_negative_zero(self) -> bool {
        self.negative && matches!(self.magnitude, Magnitude::Whole(0))
    }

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

/// Writes `value` at the start of `out`, and returns how many bytes count.
#[inline(always)]
pub fn encode(value: Decoded, out: &mut [u8; MAX_BYTES]) -> usize {
    let (bits, len, is_zero) = match value.magnitude {
        Magnitude::Whole(whole) => {
            let (bits, len) = code(whole << 1);
            (u128::from(bits << (64 - 8 * len)) << 64, len, whole == 0)
        }
        Magnitude::Other(other) => {
            let (bits, len) = encode_other(other);
            (bits << (128 - 8 * len), len, false)
        }
    };
    let bits = if value.negative && !is_zero { !bits } else { bits };
    out.copy_from_slice(&bits.to_be_bytes()[..MAX_BYTES]);
    len
}

/// A code under its leading one bits, and its length.
#[inline(always)]
fn code(value: u64) -> (u64, usize) {
    let len = ((value | 1).ilog2() as usize + 1) / 7 + 1;
    (((1 << len) - 1) << (7 * len) | value, len)
}

fn encode_other(magnitude: f64) -> (u128, usize) {
    if magnitude >= UNCODED as f64 {
        return (0xFF << 64 | u128::from(magnitude.to_bits()), MAX_BYTES);
    }
    let whole = magnitude as u64;
    let ((head, len), tail) = (code(whole << 1 | 1), fraction_bytes(whole));
    let fraction = magnitude.to_bits() & u64::MAX >> (64 - 8 * tail);
    (u128::from(head) << (8 * tail) | u128::from(fraction), len + tail)
}

/// Returns the component that `bytes` starts with, and its length. `word` is their leading word.
#[inline(always)]
pub fn decode(word: u64, bytes: &[u8]) -> (Decoded, usize) {
    let negative = word >> 63 == 0;
    let flip = if negative { u64::MAX } else { 0 };
    let word = word ^ flip;
    let width = (word & 0xFF << 56).leading_ones() as usize;
    let code = word << width >> (64 - 7 * width);
    let (magnitude, len) = if width < 8 && code & 1 == 0 {
        (Magnitude::Whole(code >> 1), width)
    } else {
        let (other, len) = decode_other(bytes, flip, width, code >> 1);
        (Magnitude::Other(other), len)
    };
    (Decoded { negative, magnitude }, len)
}

/// Visits the integers from 0 to below `limit` that `bytes` starts with, as far as its first word
/// goes, and returns the bytes after them. This is [`decode`] cut down to the usual case.
#[inline(always)]
pub fn leading_integers(bytes: &[u8], limit: u32, mut visit: impl FnMut(u32)) -> &[u8] {
    let (mut word, mut used) = (leading_word(bytes), 0);
    while word >> 63 == 1 {
        let width = (word & !1).leading_ones() as usize;
        let code =
            word.wrapping_shl(width as u32).wrapping_shr(64u32.wrapping_sub(7 * width as u32));
        // Rotating turns the mark of a fraction into a number that is past any limit.
        let whole = code.rotate_right(1);
        if width > 4 || used + width > 8 || whole >= limit.into() {
            break;
        }
        visit(whole as u32);
        (word, used) = (word << (8 * width), used + width);
    }
    &bytes[used..]
}

#[inline(never)]
fn decode_other(bytes: &[u8], flip: u64, width: usize, whole: u64) -> (f64, usize) {
    if width == 8 {
        return (f64::from_bits(leading_word(&bytes[1..]) ^ flip), MAX_BYTES);
    }
    let tail = fraction_bytes(whole);
    let fraction = (leading_word(&bytes[width..]) ^ flip) >> (64 - 8 * tail);
    (f64::from_bits((whole as i64 as f64).to_bits() | fraction), width + tail)
}

/// How many low bytes of a double are not settled by its whole part.
#[inline]
fn fraction_bytes(whole: u64) -> usize {
    whole.checked_ilog2().map_or(8, |exponent| (52 - exponent as usize).div_ceil(8))
}

/// The first eight bytes as a big-endian number, padded with zeros.
#[inline(always)]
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
