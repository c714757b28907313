//! What a key holds, and every rule about it: a set, its schema, and its members' data and
//! deadlines.
//!
//! It knows nothing of Redis, and is told the time. A method that fails has changed nothing.
//!
//! | File | Rules |
//! |---|---|
//! | [`add`] | Conditions, increments and caps |
//! | [`data`] | Setting data by itself |
//! | [`net`] | Whether a write's changes cancel out |
//! | [`deadlines`] | Setting, reading and passing deadlines |
//! | [`moves`] | Members that go from one key to another |
//! | `guard` | Writes that check the score first |
//! | [`claim`] | Jobs that come due |
//! | [`algebra`] | Widths, schemas and arithmetic in set operations |
//! | [`imprint`] | Whether rows are as they were |
//! | [`stored`] | The stored formats |
//! | [`rewrite`] | The commands of a rewritten AOF |
//! | [`digest`] | What a digest covers |

pub mod add;
pub mod algebra;
pub mod claim;
pub mod data;
pub mod deadlines;
pub mod digest;
mod error;
mod guard;
pub mod imprint;
pub mod moves;
mod net;
pub mod rewrite;
pub mod stored;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::score::{Kind, Kinds, Schema, same_dimensions};
use crate::zset::{Defragmenter, Direction, ZSet, size_class};
pub use error::Violation;

pub const TAIRZSET_DIMENSIONS: usize = 255;

pub struct Value {
    set: ZSet,
    /// `None` exactly when the key is plain and has no deadline.
    extras: Option<Box<Extras>>,
}

struct Extras {
    /// Empty for a plain key.
    kinds: Vec<Kind>,
    /// The members that have a deadline, scored by it in Unix milliseconds.
    deadlines: ZSet,
}

impl Value {
    pub fn new(set: ZSet, kinds: Kinds<'_>) -> Self {
        let mut value = Self { set, extras: None };
        if !kinds.is_plain() {
            value.extras_mut().kinds = kinds.as_slice().into();
        }
        value
    }

    /// The members. They change only through this type, which keeps their deadlines in step.
    #[inline]
    pub fn set(&self) -> &ZSet {
        &self.set
    }

    #[inline]
    pub fn kinds(&self) -> Kinds<'_> {
        Self::kinds_in(&self.extras)
    }

    /// Borrows the schema alone, so that the set can change meanwhile.
    #[inline]
    fn kinds_in(extras: &Option<Box<Extras>>) -> Kinds<'_> {
        extras.as_ref().map_or(Kinds::PLAIN, |extras| Kinds::from_slice(&extras.kinds))
    }

    pub fn schema(&self) -> Schema {
        Schema::new(self.kinds(), self.set.dimensions())
    }

    /// Whether the key has neither a schema nor a deadline.
    #[inline]
    pub fn is_bare(&self) -> bool {
        self.extras.is_none()
    }

    /// Whether TairZset could load the key.
    pub fn suits_tairzset(&self) -> bool {
        self.is_bare() && !self.set.has_data() && self.set.dimensions() <= TAIRZSET_DIMENSIONS
    }

    /// Checks that `schema` is the key's own.
    pub fn check_schema(&self, schema: &Schema) -> Result<(), Violation> {
        let is_same =
            (self.set.dimensions(), self.kinds()) == (schema.dimensions(), schema.kinds());
        if is_same { Ok(()) } else { Err(Violation::schemas(self.schema(), schema.clone())) }
    }

    #[inline]
    fn check_dimensions(&self, dimensions: usize) -> Result<(), Violation> {
        Ok(same_dimensions(self.set.dimensions(), dimensions)?)
    }

    /// An empty value with this one's width and schema.
    pub fn blank(&self) -> Self {
        Self::new(ZSet::new(self.set.dimensions()), self.kinds())
    }

    /// The members with these ranks and their data, under the same schema and with no deadlines.
    pub fn copy_ranks(&self, ranks: Range<usize>) -> Self {
        Self::new(self.set.copy_ranks(ranks), self.kinds())
    }

    /// A copy of everything.
    pub fn duplicate(&self) -> Self {
        let mut copy = self.copy_ranks(0..self.set.len());
        if let Some(deadlines) = self.deadlines() {
            copy.extras_mut().deadlines = deadlines.copy_ranks(0..deadlines.len());
        }
        copy
    }

    /// Returns whether the member was there. Every removal but the clock's goes through this or
    /// [`Self::remove_ranks`], so no deadline outlives its member.
    #[inline]
    pub fn remove(&mut self, member: &[u8]) -> bool {
        let removed = self.set.remove(member);
        if removed && !self.is_bare() {
            self.persist(member);
        }
        removed
    }

    /// [`Self::remove`] for each, their cache misses overlapping. Returns how many were there.
    #[inline]
    pub fn remove_each(&mut self, members: &[impl AsRef<[u8]>]) -> usize {
        if let [member] = members {
            return self.remove(member.as_ref()).into();
        }
        let removed = self.set.remove_each(members);
        if let Some(extras) = self.extras.as_mut().filter(|_| removed > 0) {
            extras.deadlines.remove_each(members);
            self.shed_extras();
        }
        removed
    }

    /// Removes the members with these ranks, which must all exist.
    #[inline]
    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        if let Some(extras) = &mut self.extras {
            let mut entries = self.set.entries(ranks.clone(), Direction::Ascending);
            while !extras.deadlines.is_empty()
                && let Some(entry) = entries.next()
            {
                entry.member.with(|member| extras.deadlines.remove(member));
            }
            self.shed_extras();
        }
        self.set.remove_ranks(ranks);
    }

    fn extras_mut(&mut self) -> &mut Extras {
        let new = || Box::new(Extras { kinds: Vec::new(), deadlines: ZSet::new(1) });
        self.extras.get_or_insert_with(new)
    }

    fn shed_extras(&mut self) {
        self.extras.take_if(|extras| extras.kinds.is_empty() && extras.deadlines.is_empty());
    }

    /// All the memory that the value holds, its own box included.
    pub fn memory_usage(&self) -> usize {
        let extras = self.extras.as_ref().map_or(0, |extras| {
            let kinds = size_class(size_of_val(&extras.kinds[..]));
            size_class(size_of::<Extras>()) + kinds + extras.deadlines.heap_bytes()
        });
        size_class(size_of::<Self>()) + self.set.heap_bytes() + extras
    }

    /// See [`ZSet::effort`].
    pub fn effort(&self) -> usize {
        self.set.effort().max(self.deadlines().map_or(0, ZSet::effort))
    }

    /// Like [`ZSet::defragment`]: first the set, and then the deadlines.
    pub fn defragment(mut self, cursor: u64, mover: &mut impl Defragmenter) -> (Self, Option<u64>) {
        const IN_DEADLINES: u64 = 1 << 62;
        let mut resume = None;
        if cursor < IN_DEADLINES {
            (self.set, resume) = self.set.defragment(cursor, mover);
        }
        if resume.is_none()
            && let Some(mut extras) = self.extras.take()
        {
            if cursor < IN_DEADLINES {
                extras = mover.boxed(extras);
                mover.vec(&mut extras.kinds);
            }
            let from = cursor.saturating_sub(IN_DEADLINES);
            (extras.deadlines, resume) = extras.deadlines.defragment(from, mover);
            resume = resume.map(|cursor| cursor + IN_DEADLINES);
            self.extras = Some(extras);
        }
        (self, resume)
    }
}
