//! Tells whether a range of ranks holds what it once did. It compares contents, so writes keep no
//! record for it, and it matters neither which set it was taken from nor at which ranks.

use std::ops::Range;

use smallvec::SmallVec;

use super::block::{BlockImprint, Coverage};
use super::memory::size_class;
use super::skiplist::Spot;
use super::{Body, ZSet};

pub struct Imprint {
    /// One for each block, from the lowest.
    parts: SmallVec<[BlockImprint; 1]>,
    len: usize,
    coverage: Coverage,
    heap_bytes: usize,
}

impl Imprint {
    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }
}

impl ZSet {
    /// The imprint of these ranks, which must all exist. `None` if it would take over `most_bytes`.
    pub fn imprint(
        &self,
        ranks: Range<usize>,
        coverage: Coverage,
        most_bytes: usize,
    ) -> Option<Imprint> {
        let (mut parts, mut budget, mut rank) = (SmallVec::new(), most_bytes, ranks.start);
        while rank < ranks.end {
            let (block, at) = match &self.body {
                Body::Small(block) => (block, rank),
                Body::Large(large) => {
                    let spot = large.list.select(rank);
                    (large.list.block(spot.block), spot.at)
                }
            };
            let range = at..block.len().min(at + ranks.end - rank);
            rank += range.len();
            parts.push(block.imprint(range, coverage, &mut budget)?);
        }
        parts.shrink_to_fit();
        if parts.spilled() {
            budget = budget.checked_sub(size_class(size_of_val(&parts[..])))?;
        }
        Some(Imprint { parts, len: ranks.len(), coverage, heap_bytes: most_bytes - budget })
    }

    /// Whether these ranks, which must all exist, hold the entries of `imprint`. It is never wrongly
    /// true, but is false for the same entries once their blocks have split, merged or changed stems.
    #[inline(always)]
    pub fn matches(&self, ranks: Range<usize>, imprint: &Imprint) -> bool {
        let coverage = imprint.coverage;
        match (&self.body, &imprint.parts[..]) {
            _ if ranks.len() != imprint.len => false,
            (_, []) => true,
            (Body::Small(block), parts) => {
                matches!(parts, [part] if block.matches(ranks.start, part, coverage))
            }
            (Body::Large(large), parts) => {
                let (list, mut parts) = (&large.list, parts.iter());
                let Spot { block: mut id, mut at } = list.select(ranks.start);
                while let Some(part) = parts.next() {
                    let block = list.block(id);
                    if !block.matches(at, part, coverage) {
                        return false;
                    }
                    if parts.len() == 0 {
                        break;
                    }
                    match list.next(id) {
                        Some(next) if at + part.len() == block.len() => (id, at) = (next, 0),
                        _ => return false,
                    }
                }
                true
            }
        }
    }
}
