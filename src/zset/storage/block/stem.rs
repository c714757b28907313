//! Chooses a block's stem, which spares ids such as `user:0001234` half of their bytes.
//!
//! An empty block takes the longest stem that its first member allows. A member that starts
//! otherwise shortens it, as a merge may. Only a split lengthens it, so few writes rewrite a block.

use super::{Block, DIRECTORY_BYTES, SHAPED, offset, put};
use crate::zset::member::{LONG_MEMBER, Stem};
use crate::zset::storage::memory::size_class;

impl Block {
    /// The most bytes that the entries can take, under any stem.
    pub fn used_without_stem(&self) -> usize {
        self.used() + self.stem.len() * self.len()
    }

    /// Readies the block for members that start with `stem`.
    #[cold]
    pub(super) fn admit_stem(&mut self, stem: Stem) {
        self.set_stem(if self.is_empty() { stem } else { self.stem.shared_with(stem) });
    }

    /// Takes the longest stem that the members share.
    pub fn lengthen_stem(&mut self) {
        let members = self.entries().map(|entry| entry.member);
        let stems = members.filter(|member| member.len() < LONG_MEMBER);
        let mut stems = stems.map(|member| member.with(|member| Stem::of(member, Stem::LONGEST)));
        let longer = |stem: Stem| (stem != self.stem).then_some(stem);
        let first = stems.next().and_then(longer);
        let shared = first.and_then(|first| stems.try_fold(first, |a, b| longer(a.shared_with(b))));
        drop(stems);
        if let Some(stem) = shared {
            self.set_stem(stem);
            self.shrink();
        }
    }

    /// Rewrites the entries for `stem`, which must start every member that is not long.
    pub(super) fn set_stem(&mut self, stem: Stem) {
        if stem != self.stem && !self.is_empty() {
            let directory = DIRECTORY_BYTES * self.len();
            let growth = self.stem.len().saturating_sub(stem.len()) * self.len();
            let size = size_class(self.used() + growth + directory).max(self.bytes.len());
            let (mut bytes, mut used) = (vec![0; size], 0);
            let (entries, tail) = bytes.split_at_mut(size - directory);
            tail.copy_from_slice(&self.bytes[self.ends_offset()..]);
            for (at, end) in tail[..2 * self.len()].as_chunks_mut().0.iter_mut().enumerate() {
                let (entry, old) = (self.entry(at), &self.bytes[self.start(at)..offset(*end)]);
                let (score, after) = old.split_at(entry.score.ordered.len());
                let room = put(&mut entries[used..], score);
                let (room, trailer) = match entry.member.len() {
                    LONG_MEMBER.. => (room, after),
                    _ => (
                        entry.member.with(|member| put(room, &member[stem.len()..])),
                        &after[entry.member.rest.len()..],
                    ),
                };
                used = size - directory - put(room, trailer).len();
                *end = (u16::from_ne_bytes(*end) & !(SHAPED - 1) | used as u16).to_ne_bytes();
            }
            (self.bytes, self.used) = (bytes.into_boxed_slice(), used as u16);
        }
        self.stem = stem;
    }
}
