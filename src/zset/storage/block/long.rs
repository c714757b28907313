//! A block's long members. They live outside it, so that writes nearby never copy or rehash them.

use std::ops::Range;

use crate::zset::storage::hash::MemberHash;
use crate::zset::storage::memory::{Defragmenter, buffer_bytes, size_class, trim};

struct LongMember {
    /// The position of its entry in the block.
    at: u32,
    hash: MemberHash,
    bytes: Vec<u8>,
}

/// Sorted by position.
#[derive(Default)]
struct List(Vec<LongMember>);

impl List {
    fn index(&self, at: usize) -> usize {
        self.0.partition_point(|member| (member.at as usize) < at)
    }

    #[cold]
    fn heap_bytes(&self) -> usize {
        let members: usize = self.0.iter().map(|member| member.bytes.capacity()).sum();
        size_class(size_of::<Self>()) + buffer_bytes(&self.0) + members
    }
}

/// One word when there are none, as in most blocks.
#[derive(Default)]
pub struct LongMembers(Option<Box<List>>);

impl LongMembers {
    #[inline]
    fn get(&self, at: usize) -> Option<&LongMember> {
        let list = self.0.as_ref()?;
        list.0.get(list.index(at)).filter(|member| member.at as usize == at)
    }

    #[cold]
    pub fn member(&self, at: usize) -> &[u8] {
        self.get(at).map_or(&[], |member| &member.bytes)
    }

    #[inline]
    pub fn hash(&self, at: usize) -> Option<MemberHash> {
        self.get(at).map(|member| member.hash)
    }

    #[inline(always)]
    pub fn heap_bytes(&self) -> usize {
        self.0.as_deref().map_or(0, List::heap_bytes)
    }

    /// Fills a gap that is already open.
    #[cold]
    pub fn insert(&mut self, at: usize, member: &[u8], hash: MemberHash) {
        let mut bytes = Vec::with_capacity(size_class(member.len()));
        bytes.extend_from_slice(member);
        self.adopt(LongMember { at: at as u32, hash, bytes });
    }

    /// Moves those in `range` to a gap that is already open at `at` in `target`.
    pub fn transfer(&mut self, range: Range<usize>, target: &mut Self, at: usize) {
        for mut member in self.take(range.clone()) {
            member.at = member.at - range.start as u32 + at as u32;
            target.adopt(member);
        }
    }

    #[inline(always)]
    pub fn open_gap(&mut self, at: usize, count: usize) {
        if self.0.is_some() {
            self.renumber(at, |at| at + count as u32);
        }
    }

    #[inline(always)]
    pub fn close_gap(&mut self, range: Range<usize>) {
        if self.0.is_some() {
            self.take(range.clone());
            self.renumber(range.end, |at| at - range.len() as u32);
        }
    }

    pub fn defragment(&mut self, mover: &mut impl Defragmenter) {
        self.0 = self.0.take().map(|mut list| {
            list.0.iter_mut().for_each(|member| mover.vec(&mut member.bytes));
            mover.vec(&mut list.0);
            mover.boxed(list)
        });
    }

    fn adopt(&mut self, member: LongMember) {
        let list = self.0.get_or_insert_default();
        list.0.insert(list.index(member.at as usize), member);
    }

    #[cold]
    fn take(&mut self, range: Range<usize>) -> Vec<LongMember> {
        let Some(list) = &mut self.0 else {
            return Vec::new();
        };
        let taken = list.0.drain(list.index(range.start)..list.index(range.end)).collect();
        trim(&mut list.0);
        self.0.take_if(|list| list.0.is_empty());
        taken
    }

    #[cold]
    fn renumber(&mut self, from: usize, change: impl Fn(u32) -> u32) {
        if let Some(list) = &mut self.0 {
            let first = list.index(from);
            list.0[first..].iter_mut().for_each(|member| member.at = change(member.at));
        }
    }
}
