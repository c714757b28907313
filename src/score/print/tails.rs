//! Writes a small number with two decimals as `%.17g` does, where 5.1 is `5.0999999999999996`.

use std::sync::LazyLock;

use super::Format;
use super::pen::{COMPONENT_ROOM, Pen};
use super::small::{SMALL, write_small};
use crate::score::encoding::leading_hundredths;

const LONGEST: usize = ".070000000000000007#".len();

/// Writes so many hundredths, of a number below [`SMALL`], and a `#`. Returns their length.
#[inline(always)]
pub fn write(count: u32, out: &mut [u8]) -> usize {
    Tail::write(&TAILS, count / 100, count as usize % 100, out)
}

/// Writes from `len` on such numbers as `ordered` starts with. Returns the new length, and the
/// other numbers.
#[inline(never)]
pub fn write_leading<'a>(ordered: &'a [u8], out: &mut [u8], mut len: usize) -> (usize, &'a [u8]) {
    let tails = &*TAILS;
    let rest = leading_hundredths(ordered, SMALL, |whole, part| {
        len += Tail::write(tails, whole, part, &mut out[len..]);
    });
    (len, rest)
}

/// What follows a whole part, up to and with the `#`.
#[derive(Clone, Copy)]
struct Tail {
    text: [u8; LONGEST],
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
    let mut tails = [[Tail { text: [b'#'; LONGEST], len: 1 }; 100]; Tail::ROWS];
    let powers = |base: u32| (0..=(SMALL - 1).ilog(base)).map(move |power| base.pow(power));
    for whole in powers(2).chain(powers(10)).chain([0]) {
        let digits = whole.max(1).ilog10() as usize + 1;
        for (tail, part) in tails[Tail::row(whole, digits)][1..].iter_mut().zip(1..) {
            let mut room = [0; COMPONENT_ROOM];
            let mut pen = Pen::new(&mut room, false);
            pen.hundredths(100 * u64::from(whole) + part, Format::Tair);
            let text = &pen.text()[digits..];
            tail.text[..text.len()].copy_from_slice(text);
            tail.len = text.len() as u8 + 1;
        }
    }
    tails
});
