//! The nodes of one level, addressed by number.
//!
//! A number takes half the room of a pointer in the member index, and stays the same when a node's
//! allocation is resized or defragmented. Nodes sit in pages, so growing copies at most one page.

use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

use crate::zset::storage::memory::{Defragmenter, buffer_bytes, size_class, trim};

const PAGE: usize = if cfg!(test) { 8 } else { 256 };

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(NonZeroU32);

impl Id {
    #[inline]
    pub fn new(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

pub struct Arena<T> {
    /// All but the last are full.
    pages: Vec<Vec<Option<T>>>,
    /// The holes, and some former holes that are now past the end.
    free: Vec<Id>,
    /// How many cells the pages have.
    end: usize,
    live: usize,
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), free: Vec::new(), end: 0, live: 0 }
    }
}

impl<T> Arena<T> {
    pub fn len(&self) -> usize {
        self.live
    }

    pub fn heap_bytes(&self) -> usize {
        let pages = self.pages.split_last().map_or(0, |(last, full)| {
            full.len() * size_class(PAGE * size_of::<Option<T>>()) + buffer_bytes(last)
        });
        buffer_bytes(&self.pages) + buffer_bytes(&self.free) + pages
    }

    #[inline]
    pub fn get(&self, id: Id) -> Option<&T> {
        self.pages.get(id.index() / PAGE)?.get(id.index() % PAGE)?.as_ref()
    }

    #[inline]
    fn cell(&mut self, id: Id) -> &mut Option<T> {
        &mut self.pages[id.index() / PAGE][id.index() % PAGE]
    }

    pub fn insert(&mut self, node: T) -> Id {
        self.live += 1;
        if let Some(hole) = self.hole() {
            *self.cell(hole) = Some(node);
            return hole;
        }
        if self.end.is_multiple_of(PAGE) {
            self.pages.push(Vec::new());
        }
        self.pages[self.end / PAGE].push(Some(node));
        self.end += 1;
        Id::new(self.end - 1)
    }

    pub fn remove(&mut self, id: Id) {
        *self.cell(id) = None;
        self.live -= 1;
        self.free.push(id);
    }

    /// Only when this finds none does the arena grow, so a former hole never comes back to life.
    fn hole(&mut self) -> Option<Id> {
        std::iter::from_fn(|| self.free.pop()).find(|id| id.index() < self.end)
    }

    #[inline(always)]
    pub fn is_sparse(&self) -> bool {
        self.end > 2 * self.live
    }

    /// Shortens an arena with many holes, until that takes renumbering a node: then returns its
    /// old and new ids. The work is in proportion to the removals since the last call.
    #[inline]
    pub fn compact(&mut self) -> Option<(Id, Id)> {
        while self.is_sparse() {
            self.end -= 1;
            let page = &mut self.pages[self.end / PAGE];
            let last = page.pop().flatten();
            if self.end < PAGE {
                trim(page);
            }
            self.pages.pop_if(|page| page.is_empty());
            trim(&mut self.pages);
            if self.free.len() > 2 * self.end {
                self.free.retain(|id| id.index() < self.end);
                trim(&mut self.free);
            }
            if let Some(node) = last {
                self.live -= 1;
                return Some((Id::new(self.end), self.insert(node)));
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
        if index >= self.end {
            return false;
        }
        if index == 0 {
            mover.vec(&mut self.pages);
            mover.vec(&mut self.free);
        }
        if index.is_multiple_of(PAGE) {
            mover.vec(&mut self.pages[index / PAGE]);
        }
        let cell = self.cell(Id::new(index));
        *cell = cell.take().map(|held| node(held, mover));
        true
    }
}

impl<T> Index<Id> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: Id) -> &T {
        self.pages[id.index() / PAGE][id.index() % PAGE].as_ref().expect("links lead to live nodes")
    }
}

impl<T> IndexMut<Id> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, id: Id) -> &mut T {
        self.cell(id).as_mut().expect("links lead to live nodes")
    }
}
