//! Tells cheaply whether some rows would read as they once did, in this value or in any other.
//!
//! It covers the rows' members, scores and order, the schema that prints them, and if asked their
//! data. It does not cover where they stand, nor so their ranks.

use std::ops::Range;

use super::Value;
use crate::score::Kind;
pub use crate::zset::Coverage;
use crate::zset::{self, size_class};

pub struct Imprint {
    entries: zset::Imprint,
    /// Empty for a plain key.
    kinds: Box<[Kind]>,
}

impl Imprint {
    /// The memory that it points to.
    pub fn heap_bytes(&self) -> usize {
        self.entries.heap_bytes() + size_class(size_of_val(&*self.kinds))
    }
}

impl Value {
    /// The imprint of these ranks, which must all exist. `None` if it would take over `most_bytes`.
    pub fn imprint(
        &self,
        ranks: Range<usize>,
        coverage: Coverage,
        most_bytes: usize,
    ) -> Option<Imprint> {
        let kinds = self.kinds().as_slice();
        let budget = most_bytes.checked_sub(size_class(size_of_val(kinds)))?;
        Some(Imprint { entries: self.set.imprint(ranks, coverage, budget)?, kinds: kinds.into() })
    }

    /// Whether these ranks, which must all exist, hold the rows of `imprint`. It is never wrongly
    /// true, and seldom needlessly false.
    #[inline(always)]
    pub fn matches_imprint(&self, ranks: Range<usize>, imprint: &Imprint) -> bool {
        self.kinds().as_slice().iter().eq(&imprint.kinds)
            && self.set.matches(ranks, &imprint.entries)
    }
}
