//! Writes scores as text.

use std::io::Write;
use std::sync::LazyLock;

use arrayvec::ArrayVec;

use super::encoding::{Magnitude, hundredths, leading_hundredths, leading_integers};
use super::parse::shift_rounded;
use super::{Kinds, MAX_DIMENSIONS, ScoreRef};

/// How a component is written. Both forms read back to the same double.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// C's `%.17g`, as TairZset prints.
    Tair,
    /// The fewest digits, laid out as Redis 7.2 prints.
    Shortest,
}

/// `-1.2345678901234568e-300#`
pub const MAX_TEXT_PER_DIMENSION: usize = 25;
/// A small number is written as eight bytes, whatever its length.
const OVERSHOOT: usize = 8;
/// What writing one component may touch.
const COMPONENT_ROOM: usize = 40;

/// One word of integers prints as 24 bytes at most, and a second of hundredths as 84.
const NARROW: usize = 128;

/// Room for the text of a score, on the stack unless the score is unusually wide.
pub struct Text {
    narrow: [u8; NARROW],
    wide: Vec<u8>,
}

impl Default for Text {
    #[inline]
    fn default() -> Self {
        Self { narrow: [0; NARROW], wide: Vec::new() }
    }
}

impl Text {
    /// Replaces the contents with `score`, and returns them.
    #[inline(always)]
    pub fn print(&mut self, score: ScoreRef<'_>, kinds: Kinds<'_>, format: Format) -> &[u8] {
        let (mut len, mut rest) = (0, score);
        if score.negative_zeros.is_empty() && kinds.is_plain() {
            rest.ordered = leading_integers(score.ordered, SMALL, |whole| {
                // Eight numbers at most fill a word, so the remainder only spares a check.
                len += write_small(whole, &mut self.narrow[len % 64..])
            });
            if !rest.ordered.is_empty() && format == Format::Tair {
                (len, rest.ordered) = write_hundredths(rest.ordered, &mut self.narrow, len);
            }
        }
        if !rest.ordered.is_empty() {
            match write_components(rest, kinds, format, &mut self.narrow[len..]) {
                Some(more) => len += more,
                None => return self.print_wide(score, kinds, format),
            }
        }
        &self.narrow[..len.saturating_sub(1)]
    }

    #[cold]
    fn print_wide(&mut self, score: ScoreRef<'_>, kinds: Kinds<'_>, format: Format) -> &[u8] {
        let dimensions = score.ordered.len().min(MAX_DIMENSIONS);
        self.wide.resize(dimensions * MAX_TEXT_PER_DIMENSION + COMPONENT_ROOM, 0);
        let len = write_components(score, kinds, format, &mut self.wide).unwrap_or(0);
        &self.wide[..len.saturating_sub(1)]
    }
}

/// Writes from `len` on, as `%.17g`, the small numbers of up to two decimals that `ordered` starts
/// with. Returns the new length, and the other numbers.
#[inline(never)]
fn write_hundredths<'a>(
    ordered: &'a [u8],
    out: &mut [u8; NARROW],
    mut len: usize,
) -> (usize, &'a [u8]) {
    let tails = &*TAILS;
    let rest = leading_hundredths(ordered, SMALL, |whole, part| {
        len += Tail::write(tails, whole, part, &mut out[len..]);
    });
    (len, rest)
}

/// Writes each component and a `#`. Returns their length, unless they do not fit.
#[inline(never)]
fn write_components(
    score: ScoreRef<'_>,
    kinds: Kinds<'_>,
    format: Format,
    buffer: &mut [u8],
) -> Option<usize> {
    let mut len = 0;
    for (component, _) in score.decoded(kinds) {
        let buffer = buffer.get_mut(len..)?.first_chunk_mut()?;
        buffer[0] = b'-';
        let mut pen = Pen { buffer, len: component.negative.into() };
        match (component.magnitude, format) {
            (Magnitude::Whole(whole) | Magnitude::Wide(whole), _) => pen.integer(whole),
            (Magnitude::Hundredths(count @ ..PLAINLY_SHORTEST), Format::Shortest) => {
                pen.integer(count / 100);
                pen.put(b".");
                pen.decimals(count % 100 * POWERS_OF_TEN[DECIMALS - 2]);
            }
            (Magnitude::Hundredths(count), Format::Tair) if count / 100 < SMALL.into() => {
                let (whole, part) = ((count / 100) as u32, count as usize % 100);
                pen.len += Tail::write(&TAILS, whole, part, &mut pen.buffer[pen.len..]) - 1;
            }
            (Magnitude::Hundredths(count), _) => pen.fraction(hundredths(count), format),
            (Magnitude::Other(other), _) => pen.fraction(other, format),
        }
        pen.put(b"#");
        len += pen.len;
    }
    Some(len)
}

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

const SMALL: u32 = 1_000_000;

/// The three digits of each number below 1,000, a digit to a byte and the first lowest.
static TRIPLES: [u32; 1000] = {
    let mut triples = [0; 1000];
    let mut number = 0;
    while number < 1000 {
        triples[number as usize] = (number / 100) | (number / 10 % 10) << 8 | (number % 10) << 16;
        number += 1;
    }
    triples
};

/// Writes a number below [`SMALL`] and a `#` with one store and no branch. Returns their length.
#[inline(always)]
fn write_small(value: u32, out: &mut [u8]) -> usize {
    let triple = |number: u32| u64::from(TRIPLES[number as usize]);
    let digits = triple(value / 1000) | triple(value % 1000) << 24;
    let padding = (digits | 1 << 40).trailing_zeros() & !7;
    let text = (digits | u64::from_le_bytes(*b"000000#\0")) >> padding;
    out[..OVERSHOOT].copy_from_slice(&text.to_le_bytes());
    7 - padding as usize / 8
}

/// What follows the whole part in `%.17g` of a number with two decimals: `.0999999999999996#` for 5.1.
#[derive(Clone, Copy)]
struct Tail {
    text: [u8; DECIMALS + 4],
    len: u8,
}

/// By [`Tail::row`], and then by the hundredths.
type Tails = [[Tail; 100]; Tail::ROWS];

impl Tail {
    const ROWS: usize = Self::row(SMALL - 1, SMALL.ilog10() as usize) + 1;

    /// Whole parts with as many bits and as many digits leave the same room for a fraction in both
    /// bases, and so share their tails.
    #[inline(always)]
    const fn row(whole: u32, digits: usize) -> usize {
        (2 * whole + 1).ilog2() as usize + digits - 1
    }

    /// [`write_small`], with so many hundredths more.
    #[inline(always)]
    fn write(tails: &Tails, whole: u32, part: usize, out: &mut [u8]) -> usize {
        let digits = write_small(whole, out) - 1;
        let Tail { text, len } = &tails[Self::row(whole, digits)][part];
        out[digits..digits + text.len()].copy_from_slice(text);
        digits + usize::from(*len)
    }
}

static TAILS: LazyLock<Tails> = LazyLock::new(|| {
    let mut tails = [[Tail { text: [b'#'; DECIMALS + 4], len: 1 }; 100]; Tail::ROWS];
    let powers = |base: u32| (0..=(SMALL - 1).ilog(base)).map(move |power| base.pow(power));
    for whole in powers(2).chain(powers(10)).chain([0]) {
        let digits = whole.max(1).ilog10() as usize + 1;
        for (tail, part) in tails[Tail::row(whole, digits)][1..].iter_mut().zip(1..) {
            let mut pen = Pen { buffer: &mut [0; COMPONENT_ROOM], len: 0 };
            pen.fraction(hundredths(100 * u64::from(whole) + part), Format::Tair);
            let text = &pen.buffer[digits..pen.len];
            tail.text[..text.len()].copy_from_slice(text);
            tail.len += text.len() as u8;
        }
    }
    tails
});

struct Pen<'a> {
    buffer: &'a mut [u8; COMPONENT_ROOM],
    len: usize,
}

impl Pen<'_> {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) {
        self.buffer[self.len..self.len + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    #[inline(always)]
    fn integer(&mut self, value: u64) {
        if value < SMALL.into() {
            self.len += write_small(value as u32, &mut self.buffer[self.len..]) - 1;
        } else {
            self.put(itoa::Buffer::new().format(value).as_bytes());
        }
    }

    /// Writes the [`DECIMALS`] digits of `value`, less trailing zeros.
    #[inline(always)]
    fn decimals(&mut self, value: u64) {
        let [first, second] = [value / 100_000_000, value % 100_000_000].map(eight_digits);
        let digits = u128::from(first) | u128::from(second) << 64;
        self.put(&(digits | u128::from_le_bytes([b'0'; DECIMALS])).to_le_bytes());
        self.len -= digits.leading_zeros() as usize / 8;
    }

    /// [`Self::double`], with a short way for `%.17g` of a fraction from a hundredth up.
    #[inline(always)]
    fn fraction(&mut self, value: f64, format: Format) {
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
