//! Writes an integer of up to six digits.

pub const SMALL: u32 = 1_000_000;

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

/// Writes a number below [`SMALL`] and a `#` with no branch, as one store of eight bytes. Returns
/// their length.
#[inline(always)]
pub fn write_small(value: u32, out: &mut [u8]) -> usize {
    let triple = |number: u32| u64::from(TRIPLES[number as usize]);
    let digits = triple(value / 1000) | triple(value % 1000) << 24;
    let padding = (digits | 1 << 40).trailing_zeros() & !7;
    let text = (digits | u64::from_le_bytes(*b"000000#\0")) >> padding;
    out[..8].copy_from_slice(&text.to_le_bytes());
    7 - padding as usize / 8
}
