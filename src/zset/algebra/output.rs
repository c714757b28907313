//! Collects the result of a set operation in any order, then sorts it and builds the set in bulk.

use super::{Arithmetic, Cell, Refusal};
use crate::score::{Score, ScoreRef};
use crate::zset::entry::Prefix;
use crate::zset::storage::prefetch;
use crate::zset::{Builder, Direction, Entry, MAX_MEMBERS, RepeatedMember, TooManyMembers, ZSet};

/// How many entries ahead of the builder their bytes are fetched.
const LOOK_AHEAD: usize = 16;

/// An entry's sort key, and where its score, negative zeros and member lie in `Output::bytes`.
struct Record {
    prefix: Prefix,
    start: usize,
    lengths: Lengths,
}

/// A member's length in 40 bits, above 12 each for the score and its negative zeros.
#[derive(Clone, Copy)]
struct Lengths(u64);

impl Lengths {
    fn of(entry: Entry<'_>) -> Self {
        let ScoreRef { ordered, negative_zeros } = entry.score;
        Self(
            (entry.member.len() as u64) << 24
                | (negative_zeros.len() as u64) << 12
                | ordered.len() as u64,
        )
    }

    fn entry(self, bytes: &[u8]) -> Entry<'_> {
        let (ordered, rest) = bytes.split_at((self.0 & 0xFFF) as usize);
        let (negative_zeros, rest) = rest.split_at((self.0 >> 12 & 0xFFF) as usize);
        Entry {
            score: ScoreRef { ordered, negative_zeros },
            member: &rest[..(self.0 >> 24) as usize],
        }
    }
}

pub struct Output {
    bytes: Vec<u8>,
    records: Vec<Record>,
    scratch: Score,
}

impl Output {
    pub fn with_capacity(entries: usize) -> Self {
        Self { bytes: Vec::new(), records: Vec::with_capacity(entries), scratch: Score::default() }
    }

    pub fn push(&mut self, member: &[u8], cells: &[Cell], rules: &impl Arithmetic) {
        rules.encode(cells, &mut self.scratch);
        let entry = Entry { score: self.scratch.view(), member };
        self.records.push(Record {
            prefix: entry.prefix(),
            start: self.bytes.len(),
            lengths: Lengths::of(entry),
        });
        for part in [entry.score.ordered, entry.score.negative_zeros, member] {
            self.bytes.extend_from_slice(part);
        }
    }

    pub fn finish(mut self, dimensions: usize) -> Result<ZSet, Refusal> {
        if self.records.len() > MAX_MEMBERS {
            return Err(TooManyMembers.into());
        }
        let entry = |record: &Record| record.lengths.entry(&self.bytes[record.start..]);
        self.records.sort_unstable_by_key(|record| record.prefix.value());
        for tied in self.records.chunk_by_mut(|a, b| a.prefix == b.prefix) {
            tied.sort_unstable_by_key(entry);
            if !tied.is_sorted_by(|a, b| entry(a) < entry(b)) {
                return Err(Refusal::Repeated);
            }
        }
        let mut builder = Builder::new(dimensions, Direction::Ascending);
        for (at, record) in self.records.iter().enumerate() {
            if let Some(ahead) = self.records.get(at + LOOK_AHEAD) {
                prefetch(&self.bytes[ahead.start..self.bytes.len().min(ahead.start + 32)]);
            }
            builder.push(entry(record));
        }
        builder.finish_checked().map_err(|RepeatedMember| Refusal::Repeated)
    }
}
