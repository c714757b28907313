//! The working storage of a set operation: members with scores that are still being combined.

use std::slice;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry as TableEntry;

use crate::zset::storage::MemberHash;
use crate::zset::storage::prefetch;

/// One dimension of a score, in whatever form the arithmetic gives it.
pub type Cell = u64;

pub struct Rows {
    dimensions: usize,
    members: Vec<u8>,
    /// Row `n`'s member lies between offsets `n` and `n + 1`.
    offsets: Vec<usize>,
    scores: Vec<Cell>,
}

impl Rows {
    pub fn new(dimensions: usize, expected: usize) -> Self {
        let mut offsets = Vec::with_capacity(expected + 1);
        offsets.push(0);
        let scores = Vec::with_capacity(expected * dimensions);
        Self { dimensions, members: Vec::new(), offsets, scores }
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Adds a row, and returns its score to be filled in.
    pub fn push(&mut self, member: &[u8]) -> &mut [Cell] {
        self.push_member(member);
        self.scores.resize(self.scores.len() + self.dimensions, 0);
        self.score_mut(self.len() - 1)
    }

    /// [`Self::push`], for rows of no dimensions.
    #[inline]
    pub fn push_member(&mut self, member: &[u8]) {
        self.members.extend_from_slice(member);
        self.offsets.push(self.members.len());
    }

    pub fn clear(&mut self) {
        self.members.clear();
        self.offsets.truncate(1);
        self.scores.clear();
    }

    #[inline]
    pub fn member(&self, row: usize) -> &[u8] {
        &self.members[self.offsets[row]..self.offsets[row + 1]]
    }

    pub fn score(&self, row: usize) -> &[Cell] {
        &self.scores[row * self.dimensions..][..self.dimensions]
    }

    pub fn score_mut(&mut self, row: usize) -> &mut [Cell] {
        &mut self.scores[row * self.dimensions..][..self.dimensions]
    }
}

/// Rows with distinct members, found by member.
pub struct KeyedRows {
    rows: Rows,
    table: HashTable<(MemberHash, u32)>,
}

/// A row's score, and whether the row was there before.
pub enum Row<'a> {
    New(&'a mut [Cell]),
    Existing(&'a mut [Cell]),
}

impl Row<'_> {
    /// The row as one input meets it. For the next, it is there already.
    #[inline]
    pub fn take_turn(&mut self) -> Row<'_> {
        let is_new = matches!(self, Self::New(_));
        let (Self::New(score) | Self::Existing(score)) = self;
        *self = Self::Existing(std::mem::take(score));
        let (Self::New(score) | Self::Existing(score)) = self;
        if is_new { Row::New(score) } else { Row::Existing(score) }
    }
}

impl KeyedRows {
    pub fn new(dimensions: usize, expected: usize) -> Self {
        Self { rows: Rows::new(dimensions, expected), table: HashTable::with_capacity(expected) }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Hashes the members of `batch`, and fetches their rows a step at a time for all of them, so
    /// that the cache misses overlap.
    pub fn prepare(&self, batch: &Rows) -> Vec<MemberHash> {
        let hashes: Vec<_> = (0..batch.len()).map(|at| MemberHash::of(batch.member(at))).collect();
        let slots = hashes.iter().filter_map(|&hash| self.table.iter_hash(widen(hash)).next());
        let slots: Vec<_> = slots.inspect(|&slot| prefetch(slice::from_ref(slot))).collect();
        let rows = || slots.iter().map(|&&(_, row)| row as usize);
        for row in rows() {
            prefetch(&self.rows.offsets[row..row + 2]);
            prefetch(self.rows.score(row));
        }
        rows().for_each(|row| prefetch(self.rows.member(row).get(..1).unwrap_or_default()));
        hashes
    }

    pub fn score_mut(&mut self, member: &[u8], hash: MemberHash) -> Option<&mut [Cell]> {
        let &(_, row) = self.table.find(widen(hash), is_row_of(&self.rows, member, hash))?;
        Some(self.rows.score_mut(row as usize))
    }

    /// The member's row, added if need be. The caller stops once there are over `MAX_MEMBERS`.
    pub fn row(&mut self, member: &[u8], hash: MemberHash) -> Row<'_> {
        let is_match = is_row_of(&self.rows, member, hash);
        match self.table.entry(widen(hash), is_match, |&(hash, _)| widen(hash)) {
            TableEntry::Occupied(found) => {
                Row::Existing(self.rows.score_mut(found.get().1 as usize))
            }
            TableEntry::Vacant(vacant) => {
                vacant.insert((hash, self.rows.len() as u32));
                Row::New(self.rows.push(member))
            }
        }
    }

    pub fn into_rows(self) -> Rows {
        self.rows
    }
}

fn is_row_of(rows: &Rows, member: &[u8], hash: MemberHash) -> impl Fn(&(MemberHash, u32)) -> bool {
    move |&(other, row)| other == hash && rows.member(row as usize) == member
}

/// The table takes its buckets from the low bits of a word, and its tags from the high.
fn widen(hash: MemberHash) -> u64 {
    u64::from(hash.0) << 32 | u64::from(hash.0)
}
