//! The order of a large set: an indexed skiplist with many entries to a node.
//!
//! Level 0 is a doubly linked list of [`Block`]s. Each level above is a doubly linked list of
//! [`Lane`]s, whose links lead down and carry the [`Span`] that they pass over. Nothing is drawn at
//! random: a node is promoted to the level above when it is split off a full one. Every node knows
//! the link that leads to it, so a rank is a climb that adds spans and compares nothing.
//!
//! The invariants, which `check` tests:
//! - No node is empty, and the top level is one lane.
//! - A link's span is the sum of what lies under it, and its prefix is that of the first entry.
//! - An entry opens a run exactly when its score differs from the one before, across blocks too.
//!
//! [`search`] reads, [`edit`] changes blocks, and [`links`] keeps the levels above in step.

mod arena;
#[cfg(test)]
mod check;
mod edit;
mod lane;
mod links;
mod pages;
mod search;

use super::block::Block;
use super::memory::{Defragmenter, buffer_bytes, size_class};
use super::prefetch::Extent;
use arena::Arena;
pub use arena::Id;
pub use edit::{FILLED, Moved};
use lane::Lane;
pub use lane::Span;
use pages::{Cells, Pages};

/// Where an entry is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spot {
    pub block: Id,
    pub at: usize,
}

/// How much of a block to fetch, in cache lines from its end.
#[derive(Clone, Copy)]
pub enum Part {
    /// Enough to have its page's address translated, which is half of the wait.
    Start = 1,
    Directory = 3,
    /// More lines than this take longer to fetch than the few that a search would miss.
    Whole = 32,
}

/// The link that leads down to a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Up {
    lane: Id,
    at: u32,
}

#[derive(Debug, Clone, Copy, Default)]
struct Place {
    /// `None` for the top lane.
    up: Option<Up>,
    previous: Option<Id>,
    next: Option<Id>,
}

struct Node<T> {
    body: T,
    place: Place,
}

impl<T> Node<T> {
    fn unlinked(body: T) -> Self {
        Self { body, place: Place::default() }
    }
}

/// A set of up to so many members stays in the processor's caches.
const CACHED: usize = if cfg!(test) { 16 } else { 16_384 };

/// One level.
type Lanes = Arena<Vec<Option<Node<Box<Lane>>>>>;

pub struct SkipList {
    blocks: Arena<Pages<Option<Node<Block>>>>,
    /// Where each block's bytes are, by id. This is small enough to stay in the caches, where the
    /// nodes are not, and lets a block be fetched beside its node instead of after it.
    extents: Pages<Extent>,
    /// `lanes[n]` is level `n + 1`, and so holds the links to level `n`.
    lanes: Vec<Lanes>,
    top: Id,
    total: Span,
    block_bytes: usize,
}

impl SkipList {
    /// Links blocks that are already in order. They get the ids 0, 1, 2 and so on.
    pub fn new(first: Block, rest: impl Iterator<Item = Block>) -> Self {
        let mut list = Self {
            total: Span::of(&first),
            block_bytes: 0,
            blocks: Arena::default(),
            extents: Pages::default(),
            lanes: Vec::new(),
            top: Id::new(0),
        };
        let mut last = list.add_block(first);
        list.add_level();
        for block in rest {
            list.adjust(0, last, Span::of(&block));
            last = list.add_block_after(last, block);
        }
        list
    }

    #[inline(always)]
    pub fn total(&self) -> Span {
        self.total
    }

    #[inline(always)]
    pub fn block(&self, id: Id) -> &Block {
        &self.blocks[id].body
    }

    /// Whether it pays to fetch more than the blocks ahead of time.
    #[inline(always)]
    pub fn outgrows_caches(&self) -> bool {
        self.total.members() > CACHED
    }

    /// Starts fetching a block and its node, without waiting for either.
    #[inline(always)]
    pub fn prefetch(&self, id: Id, part: Part) {
        if self.outgrows_caches() {
            self.blocks.prefetch(id);
            self.extents.get(id.index()).inspect(|extent| extent.prefetch(part as usize));
        } else if let Some(node) = self.blocks.get(id) {
            node.body.prefetch_usual();
        }
    }

    #[inline(always)]
    pub fn next(&self, id: Id) -> Option<Id> {
        self.blocks[id].place.next
    }

    #[inline(always)]
    pub fn previous(&self, id: Id) -> Option<Id> {
        self.blocks[id].place.previous
    }

    /// Takes the block of a list that is down to one. The list is then only fit to be dropped.
    pub fn take_sole_block(&mut self) -> Block {
        self.edit(self.first_block(self.lanes.len(), self.top), std::mem::take).0
    }

    /// How many blocks there are.
    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    pub fn heap_bytes(&self) -> usize {
        let level =
            |lanes: &Lanes| lanes.heap_bytes() + lanes.len() * size_class(size_of::<Lane>());
        let levels: usize = self.lanes.iter().map(level).sum();
        let blocks = self.blocks.heap_bytes() + self.extents.heap_bytes() + self.block_bytes;
        blocks + buffer_bytes(&self.lanes) + levels
    }

    /// The number of levels, that of the blocks included.
    pub fn height(&self) -> usize {
        self.lanes.len() + 1
    }

    /// Defragments the `part`th piece of a level. Returns whether there is one.
    pub fn defragment(&mut self, level: usize, part: usize, mover: &mut impl Defragmenter) -> bool {
        if (level, part) == (0, 0) {
            mover.vec(&mut self.lanes);
        }
        if level == 0 && part < self.extents.len() {
            self.extents.defragment(part, mover);
        }
        match level.checked_sub(1) {
            None => self.blocks.defragment(part, mover, |mut node, mover| {
                node.body.defragment(mover);
                self.extents[part] = node.body.extent();
                node
            }),
            Some(below) => self.lanes[below].defragment(part, mover, |node, mover| Node {
                body: mover.boxed(node.body),
                ..node
            }),
        }
    }

    #[inline(always)]
    fn lane(&self, level: usize, id: Id) -> &Lane {
        &self.lanes[level - 1][id].body
    }

    #[inline(always)]
    fn lane_mut(&mut self, level: usize, id: Id) -> &mut Lane {
        &mut self.lanes[level - 1][id].body
    }

    #[inline(always)]
    fn place(&self, level: usize, id: Id) -> Place {
        match level {
            0 => self.blocks[id].place,
            _ => self.lanes[level - 1][id].place,
        }
    }

    #[inline(always)]
    fn place_mut(&mut self, level: usize, id: Id) -> &mut Place {
        match level {
            0 => &mut self.blocks[id].place,
            _ => &mut self.lanes[level - 1][id].place,
        }
    }

    /// Gives a block an id. It is not linked yet.
    fn add_block(&mut self, block: Block) -> Id {
        self.block_bytes += block.heap_bytes();
        let extent = block.extent();
        let id = self.blocks.insert(Node::unlinked(block));
        if id.index() == self.extents.len() {
            self.extents.push(extent);
        }
        self.extents[id.index()] = extent;
        id
    }

    /// Every change to a block's size goes through here, which keeps its extent and the count of
    /// memory. Returns the node too.
    #[inline(always)]
    fn edit<R>(&mut self, id: Id, change: impl FnOnce(&mut Block) -> R) -> (R, &Node<Block>) {
        let node = &mut self.blocks[id];
        let before = node.body.allocation();
        let result = change(&mut node.body);
        if node.body.allocation() != before {
            self.block_bytes = self.block_bytes + node.body.heap_bytes() - before.1;
            self.extents[id.index()] = node.body.extent();
        }
        (result, node)
    }
}
