//! The two ends of a range, as they are written.

use crate::score::{Kinds, parse_number};
use crate::server::{Error, Quoted, Result, parse_integer};
use crate::zset::range::{Bounds, Edge, LexBound, ScoreBound};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum By {
    Rank,
    Score,
    Lex,
}

/// `low` is the end where the lesser scores, or the first ranks, are.
#[inline(always)]
pub fn parse<'a>(by: By, low: &'a [u8], high: &'a [u8], kinds: Kinds<'_>) -> Result<Bounds<'a>> {
    let rank = |text| parse_integer(text).ok_or_else(|| no_rank(text));
    let lex = |text| LexBound::parse(text).ok_or_else(|| Error::LexBound(Quoted::new(text)));
    match by {
        By::Rank => Ok(Bounds::Rank { start: rank(low)?, stop: rank(high)? }),
        By::Score => parse_scores(low, high, kinds),
        By::Lex => Ok(Bounds::Lex { min: lex(low)?, max: lex(high)? }),
    }
}

#[cold]
fn no_rank(text: &[u8]) -> Error {
    Error::Position(Quoted::new(text)).because("this range is one of ranks")
}

#[inline(always)]
pub fn parse_scores<'a>(min: &[u8], max: &[u8], kinds: Kinds<'_>) -> Result<Bounds<'a>> {
    let mut bounds = Default::default();
    Ok(match (read_scores(&mut bounds, [min, max], kinds)?, bounds) {
        (Reach::Everyone, _) => Bounds::Rank { start: 0, stop: -1 },
        (Reach::Between, [min, max]) => Bounds::Score { min, max },
    })
}

/// What two score bounds select.
#[derive(Clone, Copy)]
pub enum Reach {
    Everyone,
    Between,
}

/// Parses into new bounds, which saves moving them. Each is `1#2`, or `(1#2` if it is open.
#[inline(always)]
pub fn read_scores(
    bounds: &mut [ScoreBound; 2],
    texts: [&[u8]; 2],
    kinds: Kinds<'_>,
) -> Result<Reach> {
    let is = |text, infinity: f64| parse_number(text).is_ok_and(|number| *number == infinity);
    // `-inf +inf` is everyone, even where the lesser numbers are the greater scores.
    if !kinds.is_plain() && is(texts[0], f64::NEG_INFINITY) && is(texts[1], f64::INFINITY) {
        return Ok(Reach::Everyone);
    }
    for (bound, text) in bounds.iter_mut().zip(texts) {
        let score;
        (bound.edge, score) = Edge::split(text);
        bound.score.read_bound(score, kinds).map_err(|cause| Error::bound(cause, text))?;
    }
    Ok(Reach::Between)
}
