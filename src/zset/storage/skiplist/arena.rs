//! The nodes of one level, addressed by number.
//!
//! A number takes half the room of a pointer in the member index, and stays the same when a node's
//! allocation is resized or defragmented.

use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

use super::pages::Cells;
use crate::zset::storage::memory::{Defragmenter, buffer_bytes, trim};
use crate::zset::storage::prefetch::prefetch_one;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(NonZeroU32);

impl Id {
    #[inline(always)]
    pub fn new(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

#[derive(Default)]
pub struct Arena<C> {
    cells: C,
    /// The holes, and some former holes that are now past the end.
    free: Vec<Id>,
    live: usize,
}

impl<T, C: Cells<Item = Option<T>>> Arena<C> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.live
    }

    /// Every id is below this.
    #[inline(always)]
    pub fn end(&self) -> usize {
        self.cells.len()
    }

    pub fn heap_bytes(&self) -> usize {
        self.cells.heap_bytes() + buffer_bytes(&self.free)
    }

    #[inline(always)]
    pub fn get(&self, id: Id) -> Option<&T> {
        self.cells.get(id.index())?.as_ref()
    }

    #[inline(always)]
    pub fn prefetch(&self, id: Id) {
        self.cells.get(id.index()).into_iter().for_each(prefetch_one);
    }

    pub fn insert(&mut self, node: T) -> Id {
        self.live += 1;
        if let Some(hole) = self.hole() {
            *self.cell(hole.index()) = Some(node);
            return hole;
        }
        self.cells.push(Some(node));
        Id::new(self.end() - 1)
    }

    pub fn remove(&mut self, id: Id) {
        *self.cell(id.index()) = None;
        self.live -= 1;
        self.free.push(id);
    }

    fn cell(&mut self, index: usize) -> &mut Option<T> {
        self.cells.get_mut(index).expect("ids are below the end")
    }

    /// Only when this finds none does the arena grow, so a former hole never comes back to life.
    fn hole(&mut self) -> Option<Id> {
        std::iter::from_fn(|| self.free.pop()).find(|id| id.index() < self.cells.len())
    }

    #[inline(always)]
    pub fn is_sparse(&self) -> bool {
        self.end() > 2 * self.live
    }

    /// Shortens an arena with many holes, until that takes renumbering a node: then returns its
    /// old and new ids. The work is in proportion to the removals since the last call.
    pub fn compact(&mut self) -> Option<(Id, Id)> {
        while self.is_sparse() {
            let (last, end) = (self.cells.pop().flatten(), self.end());
            if self.free.len() > 2 * end {
                self.free.retain(|id| id.index() < end);
                trim(&mut self.free);
            }
            if let Some(node) = last {
                self.live -= 1;
                return Some((Id::new(end), self.insert(node)));
            }
        }
        None
    }

    /// Passes the node in cell `index`, if any, through `node`. Returns whether the cell exists.
    pub fn defragment<D: Defragmenter>(
        &mut self,
        index: usize,
        mover: &mut D,
        node: impl FnOnce(T, &mut D) -> T,
    ) -> bool {
        if index >= self.end() {
            return false;
        }
        if index == 0 {
            mover.vec(&mut self.free);
        }
        self.cells.defragment(index, mover);
        let cell = self.cell(index);
        *cell = cell.take().map(|held| node(held, mover));
        true
    }
}

impl<T, C: Cells<Item = Option<T>>> Index<Id> for Arena<C> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: Id) -> &T {
        self.get(id).expect("links lead to live nodes")
    }
}

impl<T, C: Cells<Item = Option<T>>> IndexMut<Id> for Arena<C> {
    #[inline(always)]
    fn index_mut(&mut self, id: Id) -> &mut T {
        self.cells.get_mut(id.index()).and_then(Option::as_mut).expect("links lead to live nodes")
    }
}
