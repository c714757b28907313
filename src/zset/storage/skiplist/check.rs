//! The invariant checker for the levels.

use super::{Cells, Id, SkipList, Up};

impl SkipList {
    /// Checks every link against what it leads to, and returns the blocks in order.
    pub(in crate::zset) fn check(&self) -> Vec<Id> {
        let top = self.lanes.len();
        assert_eq!(self.place(top, self.top).up, None);
        assert_eq!(self.link_to(top, self.top).span, self.total);
        assert!(top == 1 || self.lane(top, self.top).len() > 1);

        let mut nodes = vec![self.top];
        for level in (1..=top).rev() {
            assert_eq!(nodes.len(), self.lanes[level - 1].len());
            let mut below = Vec::new();
            for &id in &nodes {
                let lane = self.lane(level, id);
                assert!(lane.len() > 0);
                for (at, &child) in lane.children.iter().enumerate() {
                    let link = self.link_to(level - 1, child);
                    assert_eq!((lane.prefix(at), lane.spans[at]), (link.prefix, link.span));
                    assert_eq!(
                        self.place(level - 1, child).up,
                        Some(Up { lane: id, at: at as u32 })
                    );
                    below.push(child);
                }
            }
            for (at, &id) in below.iter().enumerate() {
                let place = self.place(level - 1, id);
                assert_eq!(place.previous, below.get(at.wrapping_sub(1)).copied());
                assert_eq!(place.next, below.get(at + 1).copied());
            }
            nodes = below;
        }
        assert_eq!(nodes.len(), self.blocks.len());
        assert_eq!(self.extents.len(), self.blocks.end());
        assert!(nodes.iter().all(|&id| self.extents[id.index()] == self.block(id).extent()));
        let bytes = nodes.iter().map(|&id| self.block(id).heap_bytes());
        assert_eq!(bytes.sum::<usize>(), self.block_bytes);
        nodes
    }
}
