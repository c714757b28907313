//! Writes any one number, in either format.

use std::io::Write;

use arrayvec::ArrayVec;

use super::Format;
use super::small::{SMALL, write_small};
use crate::score::encoding::hundredths;
use crate::score::parse::shift_rounded;

/// What writing one component may touch.
pub const COMPONENT_ROOM: usize = 40;

/// Below so many hundredths, a decimal has 15 digits at most, and no shorter one reads back alike.
const PLAINLY_SHORTEST: u64 = 1_000_000_000_000_000;

/// The most digits that follow the point of a number from 1 up.
const DECIMALS: usize = 16;

static POWERS_OF_TEN: [u64; DECIMALS + 1] = {
    let mut powers = [1; DECIMALS + 1];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = powers[index - 1] * 10;
        index += 1;
    }
    powers
};

/// The eight digits of `value`, a digit to a byte and the first lowest. Each step divides all the
/// parts of the word at once: into fours, pairs, and single digits.
#[inline(always)]
fn eight_digits(value: u64) -> u64 {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let high = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let pairs = high | (fours - 100 * high) << 16;
    let high = ((pairs * 103) >> 10) & 0x000F_000F_000F_000F;
    high | (pairs - 10 * high) << 8
}

#[inline(always)]
fn sixteen_digits(value: u64) -> [u8; DECIMALS] {
    let [first, second] = [value / 100_000_000, value % 100_000_000].map(eight_digits);
    let digits = u128::from(first) | u128::from(second) << 64;
    (digits | u128::from_le_bytes([b'0'; DECIMALS])).to_le_bytes()
}

pub struct Pen<'a> {
    buffer: &'a mut [u8; COMPONENT_ROOM],
    len: usize,
}

impl<'a> Pen<'a> {
    /// Starts a number with its sign.
    #[inline(always)]
    pub fn new(buffer: &'a mut [u8; COMPONENT_ROOM], is_negative: bool) -> Self {
        buffer[0] = b'-';
        Self { buffer, len: is_negative.into() }
    }

    #[inline(always)]
    pub fn text(&self) -> &[u8] {
        &self.buffer[..self.len]
    }

    /// `fill` gets the room that is left, and says how much of it counts.
    #[inline(always)]
    pub fn write(&mut self, fill: impl FnOnce(&mut [u8]) -> usize) {
        self.len += fill(&mut self.buffer[self.len..]);
    }

    #[inline(always)]
    pub fn put(&mut self, bytes: &[u8]) {
        self.buffer[self.len..self.len + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    #[inline(always)]
    pub fn integer(&mut self, value: u64) {
        if value < SMALL.into() {
            self.write(|room| write_small(value as u32, room) - 1);
        } else {
            self.put(itoa::Buffer::new().format(value).as_bytes());
        }
    }

    /// Writes the [`DECIMALS`] digits of `value`, less trailing zeros.
    #[inline(always)]
    fn decimals(&mut self, value: u64) {
        let digits = sixteen_digits(value);
        self.put(&digits);
        let values = u128::from_le_bytes(digits) ^ u128::from_le_bytes([b'0'; DECIMALS]);
        self.len -= values.leading_zeros() as usize / 8;
    }

    /// The double nearest to so many hundredths, which are no whole number.
    #[inline(always)]
    pub fn hundredths(&mut self, count: u64, format: Format) {
        if format != Format::Shortest || count >= PLAINLY_SHORTEST {
            return self.fraction(hundredths(count), format);
        }
        self.integer(count / 100);
        self.put(b".");
        self.decimals(count % 100 * POWERS_OF_TEN[DECIMALS - 2]);
    }

    /// [`Self::double`], with short ways for a time in microseconds, and for `%.17g` of a fraction
    /// from a hundredth up.
    #[inline(always)]
    pub fn fraction(&mut self, value: f64, format: Format) {
        if (1e15..1e16).contains(&value) && value as i64 as f64 == value {
            return self.put(&sixteen_digits(value as i64 as u64));
        }
        if format != Format::Tair || !(0.01..1e14).contains(&value) {
            return self.double(value, format);
        }
        if value < 1.0 {
            return self.cents(value);
        }
        let start = self.len;
        self.integer(value as i64 as u64);
        let decimals = DECIMALS + 1 - (self.len - start);
        // What follows the binary point, in 64 bits, times a power of ten: exact in 128.
        let part = value.to_bits() << ((value.to_bits() >> 52) - 1023 + 12);
        let digits = shift_rounded(u128::from(part) * u128::from(POWERS_OF_TEN[decimals]), -64);
        self.put(b".");
        self.decimals(digits as u64 * POWERS_OF_TEN[DECIMALS - decimals]);
    }

    /// `%.17g` of a number from a hundredth to below 1.
    fn cents(&mut self, value: f64) {
        let (lead, scale): (&[u8], u128) = if value < 0.1 { (b"0.0", 100) } else { (b"0.", 10) };
        // In 64 bits after the binary point it is exact, since its last bit is worth 2^-59 or more.
        let part = (value * (1u128 << 64) as f64) as u64;
        let unit = POWERS_OF_TEN[DECIMALS];
        let digits = shift_rounded(u128::from(part) * u128::from(unit) * scale, -64) as u64;
        self.put(lead);
        self.put(&[b'0' + (digits / unit) as u8]);
        self.decimals(digits % unit);
    }

    #[inline(never)]
    fn double(&mut self, value: f64, format: Format) {
        let whole_below = match format {
            Format::Tair => 1e17,
            Format::Shortest => (1u64 << 62) as f64,
        };
        if value.is_infinite() {
            return self.put(b"inf");
        }
        if value < whole_below && value as u64 as f64 == value {
            return self.integer(value as u64);
        }
        let decimal = match format {
            Format::Tair => Decimal::seventeen_digits(value),
            Format::Shortest => Decimal::from_scientific(format_args!("{value:e}")),
        };
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(decimal.digits).trim_end_matches('0').as_bytes();
        let exponent = decimal.exponent;
        let decimals = digits.len() as i32 - 1 - exponent;
        let (positional, exponent_width) = match format {
            Format::Tair => ((-4..17).contains(&exponent), 2),
            Format::Shortest if decimals <= 0 => (decimals > -8, 1),
            Format::Shortest => (decimals < 7 || exponent.abs() < 4, 1),
        };
        if positional {
            self.positional(digits, exponent);
        } else {
            self.positional(digits, 0);
            self.put(if exponent < 0 { b"e-" } else { b"e+" });
            self.zeros(exponent_width - 1 - exponent.abs().max(1).ilog10() as i32);
            self.integer(exponent.unsigned_abs().into());
        }
    }

    /// Writes `digits`, the first of which is worth `10^exponent`.
    fn positional(&mut self, digits: &[u8], exponent: i32) {
        if exponent < 0 {
            self.put(b"0.");
            self.zeros(-exponent - 1);
            return self.put(digits);
        }
        let (whole, fraction) = digits.split_at(digits.len().min(exponent as usize + 1));
        self.put(whole);
        self.zeros(exponent + 1 - whole.len() as i32);
        if !fraction.is_empty() {
            self.put(b".");
            self.put(fraction);
        }
    }

    fn zeros(&mut self, count: i32) {
        (0..count).for_each(|_| self.put(b"0"));
    }
}

/// A positive number's significant digits, and the power of ten of the first.
struct Decimal {
    digits: u64,
    exponent: i32,
}

impl Decimal {
    /// Rounds exactly: in 128-bit integers for everyday magnitudes, else by the standard library.
    fn seventeen_digits(value: f64) -> Self {
        if !(1e-14..1e16).contains(&value) {
            return Self::from_scientific(format_args!("{value:.16e}"));
        }
        let significand = u128::from(value.to_bits() & ((1 << 52) - 1) | 1 << 52);
        let power_of_two = (value.to_bits() >> 52) as i32 - 1023;
        // 1233 / 4096 is log10(2). The estimate is right or one too low.
        let mut exponent = (power_of_two * 1233) >> 12;
        loop {
            let scale = 16 - exponent;
            let scaled = significand * POWERS_OF_FIVE[scale as usize];
            let digits = shift_rounded(scaled, power_of_two - 52 + scale) as u64;
            if digits < 10u64.pow(17) {
                return Self { digits, exponent };
            }
            exponent += 1;
        }
    }

    /// Reads what the standard library's `{:e}` writes.
    fn from_scientific(number: std::fmt::Arguments<'_>) -> Self {
        let mut text = ArrayVec::<u8, 32>::new();
        let written = text.write_fmt(number);
        debug_assert!(written.is_ok());
        let text = str::from_utf8(&text).unwrap_or_default();
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        let digits = digits.bytes().filter(u8::is_ascii_digit);
        Self {
            digits: digits.fold(0, |value, digit| value * 10 + u64::from(digit - b'0')),
            exponent: exponent.parse().unwrap_or_default(),
        }
    }
}

const POWERS_OF_FIVE: [u128; 32] = {
    let mut powers = [1; 32];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = powers[index - 1] * 5;
        index += 1;
    }
    powers
};
