//! Collects the result of a set operation in any order, then sorts it and builds the set in bulk.

use super::{Arithmetic, Cell, Refusal, Sources};
use crate::score::{Score, ScoreRef};
use crate::zset::entry::Prefix;
use crate::zset::storage::prefetch_from;
use crate::zset::{Builder, Direction, Entry, MAX_MEMBERS, RepeatedMember, TooManyMembers, ZSet};

/// How many entries ahead of the builder their bytes are fetched.
const LOOK_AHEAD: usize = 16;

/// An entry's sort key, and where its score, negative zeros and member lie in `Output::bytes`. If it
/// has data, the index of that in `Output::data` follows them.
struct Record {
    prefix: Prefix,
    start: usize,
    lengths: Lengths,
}

/// A member's length in 39 bits, above one for having data, and 12 each for the score and its
/// negative zeros.
#[derive(Clone, Copy)]
struct Lengths(u64);

impl Lengths {
    const HAS_DATA: u64 = 1 << 24;

    fn of(entry: Entry<'_>) -> Self {
        let ScoreRef { ordered, negative_zeros } = entry.score;
        Self(
            (entry.member.len() as u64) << 25
                | (negative_zeros.len() as u64) << 12
                | ordered.len() as u64,
        )
    }

    /// Returns the bytes after it too.
    #[inline]
    fn entry(self, bytes: &[u8]) -> (Entry<'_>, &[u8]) {
        let (ordered, rest) = bytes.split_at((self.0 & 0xFFF) as usize);
        let (negative_zeros, rest) = rest.split_at((self.0 >> 12 & 0xFFF) as usize);
        let (member, rest) = rest.split_at((self.0 >> 25) as usize);
        (Entry { score: ScoreRef { ordered, negative_zeros }, member }, rest)
    }
}

pub struct Output<'s, 'a> {
    sources: Sources<'s, 'a>,
    data: Vec<&'a [u8]>,
    bytes: Vec<u8>,
    records: Vec<Record>,
    scratch: Score,
}

impl<'s, 'a> Output<'s, 'a> {
    pub fn new(sources: Sources<'s, 'a>, entries: usize) -> Self {
        Self {
            sources,
            data: Vec::new(),
            bytes: Vec::new(),
            records: Vec::with_capacity(entries),
            scratch: Score::default(),
        }
    }

    #[inline]
    pub fn push(&mut self, member: &[u8], cells: &[Cell], rules: &impl Arithmetic) {
        rules.encode(cells, &mut self.scratch);
        let entry = Entry { score: self.scratch.view(), member };
        let mut record =
            Record { prefix: entry.prefix(), start: self.bytes.len(), lengths: Lengths::of(entry) };
        self.bytes.extend_from_slice(entry.score.ordered);
        if !entry.score.negative_zeros.is_empty() {
            self.bytes.extend_from_slice(entry.score.negative_zeros);
        }
        self.bytes.extend_from_slice(member);
        if let Some(input) = rules.data_input(cells) {
            record.lengths.0 |= Lengths::HAS_DATA;
            self.bytes.extend_from_slice(&self.data.len().to_ne_bytes());
            self.data.push(self.sources[input].data(member));
        }
        self.records.push(record);
    }

    pub fn finish(mut self, dimensions: usize) -> Result<ZSet, Refusal> {
        if self.records.len() > MAX_MEMBERS {
            return Err(TooManyMembers.into());
        }
        let read = |record: &Record| record.lengths.entry(&self.bytes[record.start..]);
        let entry = |record: &Record| read(record).0;
        self.records.sort_unstable_by_key(|record| record.prefix.value());
        let runs = self.records.chunk_by_mut(|a, b| a.prefix == b.prefix);
        for tied in runs.filter(|run| run.len() > 1) {
            tied.sort_unstable_by_key(entry);
            if !tied.is_sorted_by(|a, b| entry(a) < entry(b)) {
                return Err(Refusal::Repeated);
            }
        }
        let mut builder = Builder::new(dimensions, Direction::Ascending);
        for (at, record) in self.records.iter().enumerate() {
            if let Some(ahead) = self.records.get(at + LOOK_AHEAD) {
                prefetch_from(&self.bytes, ahead.start);
            }
            let (entry, after) = read(record);
            let index = after.first_chunk().filter(|_| record.lengths.0 & Lengths::HAS_DATA != 0);
            builder.push(entry, index.map_or(&[], |&index| self.data[usize::from_ne_bytes(index)]));
        }
        builder.finish_checked().map_err(|RepeatedMember| Refusal::Repeated)
    }
}
