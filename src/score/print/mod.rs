//! Writes scores as text. The [`pen`] writes any number; [`small`] integers and [`tails`] of two
//! decimals are the usual ones, and come from tables.

mod pen;
mod small;
mod tails;

use super::encoding::{Magnitude, leading_integers};
use super::{Kinds, MAX_DIMENSIONS, ScoreRef};
use pen::{COMPONENT_ROOM, Pen};
use small::{SMALL, write_small};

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
                (len, rest.ordered) = tails::write_leading(rest.ordered, &mut self.narrow, len);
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
        let mut pen = Pen::new(buffer.get_mut(len..)?.first_chunk_mut()?, component.negative);
        match (component.magnitude, format) {
            (Magnitude::Whole(whole) | Magnitude::Wide(whole), _) => pen.integer(whole),
            (Magnitude::Hundredths(count), Format::Tair) if count / 100 < SMALL.into() => {
                pen.write(|room| tails::write(count as u32, room) - 1)
            }
            (Magnitude::Hundredths(count), _) => pen.hundredths(count, format),
            (Magnitude::Other(other), _) => pen.fraction(other, format),
        }
        pen.put(b"#");
        len += pen.text().len();
    }
    Some(len)
}
