//! Keeps the upper levels in step with the blocks: spans, prefixes, promotion and demotion.

use super::lane::{FANOUT, Link};
use super::{Arena, Id, Lane, Node, Place, SkipList, Span, Up};
use crate::zset::entry::Prefix;

/// A lane with no more links looks for a neighbour to merge into, filling it at most to `FILLED`.
const THIN: usize = FANOUT / 3;
const FILLED: usize = FANOUT * 3 / 4;

impl SkipList {
    /// Adds `change` to every span over a node.
    pub(super) fn adjust(&mut self, level: usize, id: Id, change: Span) {
        self.adjust_from(level, self.place(level, id).up, change);
    }

    /// [`Self::adjust`], given the link that leads to the node.
    #[inline(always)]
    pub(super) fn adjust_from(&mut self, level: usize, mut up: Option<Up>, change: Span) {
        for lanes in &mut self.lanes[level..] {
            let Some(link) = up else { break };
            let node = &mut lanes[link.lane];
            let span = &mut node.body.spans[link.at as usize];
            *span = *span + change;
            up = node.place.up;
        }
        self.total = self.total + change;
    }

    /// Tells the levels above that a node has a new first entry.
    pub(super) fn refresh_prefix(&mut self, mut level: usize, mut id: Id) {
        let prefix = self.prefix(level, id);
        while let Some(up) = self.place(level, id).up {
            (level, id) = (level + 1, up.lane);
            self.lane_mut(level, id).set_prefix(up.at as usize, prefix);
            if up.at > 0 {
                break;
            }
        }
    }

    /// Records that `span` has moved from one node into its neighbour.
    pub(super) fn hand_over(&mut self, level: usize, from: Id, to: Id, span: Span) {
        self.adjust(level, from, -span);
        self.adjust(level, to, span);
        self.refresh_prefix(level, to);
    }

    /// Puts a lane over the top node. Its one link spans everything, even what was just split off.
    pub(super) fn add_level(&mut self) {
        let level = self.lanes.len();
        let mut lane = Box::<Lane>::default();
        lane.insert(0, Link { span: self.total, ..self.link_to(level, self.top) });
        let mut lanes = Arena::default();
        self.top = lanes.insert(Node::unlinked(lane));
        self.lanes.reserve_exact(1);
        self.lanes.push(lanes);
        self.adopt(level + 1, self.top, 0);
    }

    /// Links a node that was split off `left`, and promotes it.
    pub(super) fn link_after(&mut self, level: usize, left: Id, id: Id) {
        let Place { up: Some(up), next, .. } = self.place(level, left) else {
            self.add_level();
            return self.link_after(level, left, id);
        };
        self.join(level, Some(left), Some(id));
        self.join(level, Some(id), next);

        let (link, at) = (self.link_to(level, id), up.at as usize);
        let lane = self.lane_mut(level + 1, up.lane);
        lane.spans[at] = lane.spans[at] + -link.span;
        lane.insert(at + 1, link);
        let is_full = lane.len() == FANOUT;
        self.adopt(level + 1, up.lane, at + 1);
        if is_full {
            let keep = if next.is_none() { FILLED } else { FANOUT / 2 };
            let upper = self.lanes[level].insert(Node::unlinked(Box::default()));
            self.move_links(level + 1, up.lane, keep, upper, 0);
            self.link_after(level + 1, up.lane, upper);
        }
    }

    /// Removes a node that no span counts any more.
    pub(super) fn unlink(&mut self, level: usize, id: Id) {
        let place = self.place(level, id);
        self.join(level, place.previous, place.next);
        match level {
            0 => self.blocks.remove(id),
            _ => self.lanes[level - 1].remove(id),
        }
        let Some(up) = place.up else { return };
        let (level, id, at) = (level + 1, up.lane, up.at as usize);
        self.lane_mut(level, id).remove(at);
        self.adopt(level, id, at);
        match self.lane(level, id).len() {
            0 => self.unlink(level, id),
            len => {
                self.refresh_prefix(level, id);
                if len <= THIN {
                    self.merge_lane(level, id);
                }
            }
        }
        self.drop_idle_levels();
    }

    /// Points everything around a node at the new id that compaction gave it.
    pub(super) fn renumbered(&mut self, level: usize, id: Id) {
        let place = self.place(level, id);
        self.join(level, place.previous, Some(id));
        self.join(level, Some(id), place.next);
        match place.up {
            Some(up) => self.lane_mut(level + 1, up.lane).children[up.at as usize] = id,
            None => self.top = id,
        }
        if level > 0 {
            self.adopt(level, id, 0);
        }
    }

    fn merge_lane(&mut self, level: usize, id: Id) {
        let (place, len) = (self.place(level, id), self.lane(level, id).len());
        let has_room = |&other: &Id| self.lane(level, other).len() + len <= FILLED;
        let (to, at) = match (place.previous.filter(has_room), place.next.filter(has_room)) {
            (Some(previous), _) => (previous, self.lane(level, previous).len()),
            (None, Some(next)) => (next, 0),
            (None, None) => return,
        };
        let span = self.lane(level, id).span_before(len);
        self.move_links(level, id, 0, to, at);
        self.hand_over(level, id, to, span);
        self.unlink(level, id);
    }

    fn drop_idle_levels(&mut self) {
        while self.lanes.len() > 1
            && let [only] = self.lane(self.lanes.len(), self.top).children[..]
        {
            self.lanes.pop();
            self.top = only;
            self.place_mut(self.lanes.len(), only).up = None;
        }
    }

    /// Moves the links of `from`, starting with `first`, to position `at` of `to`.
    fn move_links(&mut self, level: usize, from: Id, first: usize, to: Id, at: usize) {
        for last in (first..self.lane(level, from).len()).rev() {
            let link = self.lane_mut(level, from).remove(last);
            self.lane_mut(level, to).insert(at, link);
        }
        self.adopt(level, to, at);
    }

    /// Tells a lane's children, from position `first` on, which link leads to them.
    fn adopt(&mut self, level: usize, id: Id, first: usize) {
        for at in first..self.lane(level, id).len() {
            let child = self.lane(level, id).children[at];
            self.place_mut(level - 1, child).up = Some(Up { lane: id, at: at as u32 });
        }
    }

    fn join(&mut self, level: usize, left: Option<Id>, right: Option<Id>) {
        if let Some(left) = left {
            self.place_mut(level, left).next = right;
        }
        if let Some(right) = right {
            self.place_mut(level, right).previous = left;
        }
    }

    fn prefix(&self, level: usize, id: Id) -> Prefix {
        match level {
            0 => self.block(id).entry(0).whole(|entry| entry.prefix()),
            _ => self.lane(level, id).prefix(0),
        }
    }

    /// The link that a node should have, worked out from its contents.
    pub(super) fn link_to(&self, level: usize, id: Id) -> Link {
        let span = match level {
            0 => Span::of(self.block(id)),
            _ => self.lane(level, id).spans.iter().copied().sum(),
        };
        Link { prefix: self.prefix(level, id), span, child: id }
    }
}
