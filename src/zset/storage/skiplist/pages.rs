//! Where nodes lie: a vector in pages, so that growing it copies one page at most, or a plain one.

use std::ops::{Index, IndexMut};

use crate::zset::storage::memory::{Defragmenter, buffer_bytes, size_class, trim};

const PAGE: usize = if cfg!(test) { 8 } else { 256 };

pub trait Cells: Default {
    type Item;

    fn len(&self) -> usize;
    fn heap_bytes(&self) -> usize;
    fn get(&self, index: usize) -> Option<&Self::Item>;
    fn get_mut(&mut self, index: usize) -> Option<&mut Self::Item>;
    fn push(&mut self, item: Self::Item);
    fn pop(&mut self) -> Option<Self::Item>;
    /// Defragments what starts with the item at `index`, if anything does.
    fn defragment(&mut self, index: usize, mover: &mut impl Defragmenter);
}

/// For lanes. Every operation reads several, and there is only one to some 2,000 members.
impl<T> Cells for Vec<T> {
    type Item = T;

    #[inline(always)]
    fn len(&self) -> usize {
        Vec::len(self)
    }

    fn heap_bytes(&self) -> usize {
        buffer_bytes(self)
    }

    #[inline(always)]
    fn get(&self, index: usize) -> Option<&T> {
        self[..].get(index)
    }

    #[inline(always)]
    fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self[..].get_mut(index)
    }

    fn push(&mut self, item: T) {
        Vec::push(self, item);
    }

    fn pop(&mut self) -> Option<T> {
        Vec::pop(self).inspect(|_| trim(self))
    }

    fn defragment(&mut self, index: usize, mover: &mut impl Defragmenter) {
        if index == 0 {
            mover.vec(self);
        }
    }
}

pub struct Pages<T> {
    /// All but the last are full.
    pages: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T> Cells for Pages<T> {
    type Item = T;

    #[inline(always)]
    fn len(&self) -> usize {
        self.len
    }

    fn heap_bytes(&self) -> usize {
        let pages = self.pages.split_last().map_or(0, |(last, full)| {
            full.len() * size_class(PAGE * size_of::<T>()) + buffer_bytes(last)
        });
        buffer_bytes(&self.pages) + pages
    }

    #[inline(always)]
    fn get(&self, index: usize) -> Option<&T> {
        self.pages.get(index / PAGE)?.get(index % PAGE)
    }

    #[inline(always)]
    fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.pages.get_mut(index / PAGE)?.get_mut(index % PAGE)
    }

    fn push(&mut self, item: T) {
        if self.len.is_multiple_of(PAGE) {
            self.pages.push(Vec::new());
        }
        self.pages[self.len / PAGE].push(item);
        self.len += 1;
    }

    fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        let page = &mut self.pages[self.len / PAGE];
        let last = page.pop();
        if self.len < PAGE {
            trim(page);
        }
        self.pages.pop_if(|page| page.is_empty());
        trim(&mut self.pages);
        last
    }

    fn defragment(&mut self, index: usize, mover: &mut impl Defragmenter) {
        if index == 0 {
            mover.vec(&mut self.pages);
        }
        if index.is_multiple_of(PAGE) {
            mover.vec(&mut self.pages[index / PAGE]);
        }
    }
}

impl<T> Index<usize> for Pages<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        &self.pages[index / PAGE][index % PAGE]
    }
}

impl<T> IndexMut<usize> for Pages<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.pages[index / PAGE][index % PAGE]
    }
}
