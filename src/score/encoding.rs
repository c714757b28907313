//! A number as 1 to 10 bytes that sort as the score does and say where they end.
//!
//! A magnitude below 2^47 starts with a *code*, twice its whole part plus 1 if a fraction follows.
//! As in UTF-8, the leading one bits count the code's bytes:
//!
//! ```text
//! 10xxxxxx                      whole part below 32
//! 110xxxxx xxxxxxxx             below 4,096
//! 1110xxxx xxxxxxxx xxxxxxxx    below 524,288, and so on up to seven bytes
//! 11111111 + eight bytes        2^47 and above, and infinity: the IEEE bits, or the integer
//! ```
//!
//! A fraction starts with one byte, its *step*. An even step 2n is exactly n hundredths, as money
//! and lap times are. An odd one lies between its neighbours, and the low bytes of the IEEE bits
//! follow, as many as the whole part leaves open.
//!
//! A negative number is its magnitude with every bit flipped, and a `low` dimension holds the
//! negative of what was written. Both zeros encode as `+0`.
//!
//! These bytes exist in memory only; they are no part of the stored format.

use super::{
    ArithmeticError, Component, Domain, Kind, Number, Order, leading_word, leading_word_evenly,
};

/// Writing an encoding may touch this many bytes, of which some count.
pub const ROOM: usize = 16;

/// The first magnitude too large for a code.
pub const UNCODED: u64 = 1 << 47;

/// A number taken apart. Whole numbers stay integers, so reading and printing them needs no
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
    /// The double nearest to so many hundredths, which are no whole number.
    Hundredths(u64),
    Other(f64),
    /// An integer of an `:int` dimension, from 2^47 up. An infinite bound is past every one.
    Wide(u64),
}

impl Decoded {
    #[inline]
    pub fn new(number: Number) -> Self {
        match number {
            Number::Double(value) => {
                let magnitude = value.abs();
                let whole = magnitude as i64;
                let magnitude = if magnitude < UNCODED as f64 && whole as f64 == magnitude {
                    Magnitude::Whole(whole as u64)
                } else {
                    Magnitude::Other(magnitude)
                };
                Self { negative: value.is_sign_negative(), magnitude }
            }
            Number::Int(value) => {
                let magnitude = match value.unsigned_abs() {
                    whole @ ..UNCODED => Magnitude::Whole(whole),
                    wide => Magnitude::Wide(wide),
                };
                Self { negative: value < 0, magnitude }
            }
        }
    }

    #[inline]
    pub fn is_negative_zero(self) -> bool {
        self.negative && matches!(self.magnitude, Magnitude::Whole(0))
    }

    /// The sum, in whole numbers if both are, which is exact in either domain.
    #[inline(always)]
    pub fn checked_add(self, other: Self, domain: Domain) -> Result<Self, ArithmeticError> {
        if let (Magnitude::Whole(a), Magnitude::Whole(b)) = (self.magnitude, other.magnitude) {
            let signed =
                |negative, whole: u64| if negative { -(whole as i64) } else { whole as i64 };
            let sum = signed(self.negative, a) + signed(other.negative, b);
            if sum.unsigned_abs() < UNCODED {
                let negative = sum < 0 || (self.negative && other.negative);
                return Ok(Self { negative, magnitude: Magnitude::Whole(sum.unsigned_abs()) });
            }
        }
        self.number(domain).checked_add(other.number(domain)).map(Self::new)
    }

    #[inline(always)]
    pub fn number(self, domain: Domain) -> Number {
        let magnitude = match (self.magnitude, domain) {
            (Magnitude::Whole(whole), Domain::Int) | (Magnitude::Wide(whole), _) => {
                return Number::Int(if self.negative { whole.wrapping_neg() } else { whole } as i64);
            }
            (Magnitude::Whole(whole), Domain::Double) => whole as i64 as f64,
            (Magnitude::Hundredths(count), _) => hundredths(count),
            (Magnitude::Other(other), _) => other,
        };
        // Only numbers are encoded, so the default is never taken.
        let signed = if self.negative { -magnitude } else { magnitude };
        Number::Double(Component::new(signed).unwrap_or_default())
    }
}

/// Division rounds correctly, so this is what `strtod` makes of the decimal.
#[inline]
pub fn hundredths(count: u64) -> f64 {
    count as i64 as f64 / 100.0
}

/// Writes `value` at the start of `out`, and returns how many bytes count.
#[inline(always)]
pub fn encode(value: Decoded, order: Order, out: &mut [u8; ROOM]) -> usize {
    let is_below_zero = value.negative == (order == Order::High);
    let flip = if is_below_zero { u64::MAX } else { 0 };
    let (word, len) = match value.magnitude {
        Magnitude::Whole(whole) => {
            let (word, len) = code(whole << 1);
            (if whole > 0 { word ^ flip } else { word }, len)
        }
        Magnitude::Hundredths(count) => {
            let (word, len) = code((count / 100) << 1 | 1);
            ((word | (count % 100 * 2) << (56 - 8 * len)) ^ flip, len + 1)
        }
        Magnitude::Other(other) => return write_long(encode_other(other), flip, out),
        Magnitude::Wide(wide) => return write_long(uncoded(wide), flip, out),
    };
    out[..8].copy_from_slice(&word.to_be_bytes());
    len
}

/// [`encode`] for an integer whose magnitude is below 2^47.
#[inline(always)]
pub fn encode_integer(value: i64, order: Order, out: &mut [u8; 8]) -> usize {
    let value = if order == Order::Low { -value } else { value };
    let flip = value >> 63;
    let (word, len) = code(((value ^ flip) - flip) as u64 * 2);
    *out = (word ^ flip as u64).to_be_bytes();
    len
}

/// [`encode_integer`] for one with no sign, in a `high` dimension.
#[inline(always)]
pub fn encode_natural(value: u64, out: &mut [u8; 8]) -> usize {
    let (word, len) = code(value << 1);
    *out = word.to_be_bytes();
    len
}

#[inline]
fn write_long((bits, len): (u128, usize), flip: u64, out: &mut [u8; ROOM]) -> usize {
    *out = ((bits ^ flip as i64 as u128) << (128 - 8 * len)).to_be_bytes();
    len
}

/// A code under its leading one bits, at the top of a word, and its length.
#[inline(always)]
fn code(value: u64) -> (u64, usize) {
    /// By the position of the value's highest bit: the code's leading ones, how far the value moves
    /// up, and the length.
    static FORMS: [[u8; 4]; 64] = {
        let mut forms = [[0; 4]; 64];
        let mut top = 0;
        while top < 48 {
            let len = (top as u8 + 1) / 7 + 1;
            forms[top] = [!(u8::MAX >> len), 64 - 8 * len, len, 0];
            top += 1;
        }
        forms
    };
    // A double's exponent gives that position. Baseline x86-64 has only a slow instruction for it.
    let top = (((value | 1) as i64 as f64).to_bits() >> 52) + 1;
    let [ones, shift, len, _] = &FORMS[top as usize % 64];
    (u64::from(*ones) << 56 | value.wrapping_shl((*shift).into()), (*len).into())
}

#[inline]
fn uncoded(bits: u64) -> (u128, usize) {
    (0xFF << 64 | u128::from(bits), 9)
}

fn encode_other(magnitude: f64) -> (u128, usize) {
    if magnitude >= UNCODED as f64 {
        return uncoded(magnitude.to_bits());
    }
    let (whole, nearest) = (magnitude as i64 as u64, (magnitude * 100.0 + 0.5) as i64 as u64);
    // This never falls as the magnitude rises, and it is even for one double only.
    let side =
        i64::from(magnitude > hundredths(nearest)) - i64::from(magnitude < hundredths(nearest));
    let step = (2 * (nearest - 100 * whole)).wrapping_add_signed(side);
    let (head, len) = code(whole << 1 | 1);
    let head = u128::from(head >> (56 - 8 * len) | step);
    if side == 0 {
        return (head, len + 1);
    }
    let tail = fraction_bytes(whole);
    let fraction = magnitude.to_bits() & u64::MAX >> (64 - 8 * tail);
    (head << (8 * tail) | u128::from(fraction), len + 1 + tail)
}

/// Returns the number that `bytes` starts with, and its length. `word` is their leading word.
#[inline(always)]
pub fn decode(word: u64, bytes: &[u8], kind: Kind) -> (Decoded, usize) {
    let below_zero = word >> 63 == 0;
    let flip = if below_zero { u64::MAX } else { 0 };
    let word = word ^ flip;
    let width = (word & 0xFF << 56).leading_ones() as usize;
    let code = word << width >> (64 - 7 * width);
    let (magnitude, len) = if width == 8 {
        let bits = leading_word(&bytes[1..]) ^ flip;
        match kind.domain {
            Domain::Double => (Magnitude::Other(f64::from_bits(bits)), 9),
            Domain::Int => (Magnitude::Wide(bits), 9),
        }
    } else if code & 1 == 0 {
        (Magnitude::Whole(code >> 1), width)
    } else {
        let (whole, step) = (code >> 1, word >> (56 - 8 * width) & 0xFF);
        if step & 1 == 0 {
            (Magnitude::Hundredths(100 * whole + step / 2), width + 1)
        } else {
            let tail = fraction_bytes(whole);
            let fraction = (leading_word(&bytes[width + 1..]) ^ flip) >> (64 - 8 * tail);
            let other = f64::from_bits((whole as i64 as f64).to_bits() | fraction);
            (Magnitude::Other(other), width + 1 + tail)
        }
    };
    let is_mirrored = kind.order == Order::Low && !matches!(magnitude, Magnitude::Whole(0));
    (Decoded { negative: below_zero != is_mirrored, magnitude }, len)
}

/// Of each byte.
static LEADING_ONES: [u8; 256] = {
    let (mut ones, mut byte) = ([0; 256], 0);
    while byte < 256 {
        ones[byte] = (byte as u8).leading_ones() as u8;
        byte += 1;
    }
    ones
};

/// The integer below 2^47 that a word starts with, if it is one, as it sorts. And its length.
#[inline(always)]
pub fn decode_integer(word: u64) -> Option<(i64, usize)> {
    let flip = !word as i64 >> 63;
    let word = word ^ flip as u64;
    let width = u32::from(LEADING_ONES[(word >> 56) as usize]);
    let code = word.wrapping_shl(width).wrapping_shr(64 - 7 * width);
    (width < 8 && code & 1 == 0).then(|| (((code >> 1) as i64 ^ flip) - flip, width as usize))
}

/// By a code's first five bits: what keeps its value, and its length in bits. That is past any word
/// for a negative number, a long one, or the zeros after the last.
static SHORT_CODES: [(u32, u32); 32] = {
    let mut forms = [(0, 72); 32];
    let mut lead = 0b10000;
    while lead < 0b11111 {
        let width = ((lead << 3) as u8).leading_ones();
        forms[lead] = ((1 << (7 * width)) - 1, 8 * width);
        lead += 1;
    }
    forms
};

/// Adds to each of the integers from 0 up that `word` starts with, where it lies. Gives up on any
/// other number, and on a sum whose code has another length.
#[inline(always)]
pub fn add_in_place(mut word: u64, amounts: &[i64]) -> Option<u64> {
    let mut used = 0;
    for amount in amounts {
        let (mask, bits) = SHORT_CODES[(word >> 59) as usize];
        let (change, limit) = ((2 * amount) as u64, u64::from(mask).div_ceil(2));
        word = word.rotate_left(bits);
        let code = (word & u64::from(mask)).wrapping_add(change);
        if code & 1 != 0 || !(limit >> 7..limit).contains(&code) {
            return None;
        }
        (word, used) = (word.wrapping_add(change), used + bits);
    }
    Some(word.rotate_right(used))
}

/// Visits the integers from 0 to below `limit` that `bytes` starts with, as far as its first word
/// goes, and returns the bytes after them. This is [`decode`] cut down to the usual case, with no
/// branch on a number's length.
#[inline(always)]
pub fn leading_integers(bytes: &[u8], limit: u32, mut visit: impl FnMut(u32)) -> &[u8] {
    let (mut word, mut used) = (leading_word_evenly(bytes), 0);
    loop {
        let (mask, bits) = SHORT_CODES[(word >> 59) as usize];
        word = word.rotate_left(bits);
        // Rotating turns the mark of a fraction into a number that is past any limit.
        let whole = (word as u32 & mask).rotate_right(1);
        if used + bits > 64 || whole >= limit {
            return &bytes[used as usize / 8..];
        }
        visit(whole);
        used += bits;
    }
}

/// [`leading_integers`] for numbers of up to two decimals. `visit` gets the whole part and the
/// hundredths.
#[inline(always)]
pub fn leading_hundredths(bytes: &[u8], limit: u32, mut visit: impl FnMut(u32, usize)) -> &[u8] {
    let (mut word, mut used) = (leading_word(bytes), 0);
    loop {
        let (mask, bits) = SHORT_CODES[(word >> 59) as usize];
        let code = word.rotate_left(bits) as u32 & mask;
        let bits = bits + 8 * (code & 1);
        word = word.rotate_left(bits);
        let step = word as u32 & (0xFF * (code & 1));
        if used + bits > 64 || code / 2 >= limit || step & 1 != 0 {
            return &bytes[used as usize / 8..];
        }
        visit(code / 2, step as usize / 2);
        used += bits;
    }
}

/// How many low bytes of a double are not settled by its whole part.
#[inline]
fn fraction_bytes(whole: u64) -> usize {
    whole.checked_ilog2().map_or(8, |exponent| (52 - exponent as usize).div_ceil(8))
}
