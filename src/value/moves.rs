//! Members that leave one key for another, with their scores, data and deadlines.

use std::collections::HashSet;
use std::ops::Range;

use super::add::Presence;
use super::{Value, Violation};
use crate::zset::{Direction, Stored};

/// A move that nothing can stop any more. Its members can be read before it is carried out.
pub struct Move<'a> {
    source: &'a mut Value,
    destination: &'a mut Value,
    selection: Selection<'a>,
}

enum Selection<'a> {
    Ranks(Range<usize>, Direction),
    /// Each is in the source, and is here once.
    Members(Vec<&'a [u8]>),
}

impl<'a> Move<'a> {
    /// Of the members with these ranks, taken in `direction`.
    pub fn of_ranks(
        source: &'a mut Value,
        destination: &'a mut Value,
        ranks: Range<usize>,
        direction: Direction,
    ) -> Result<Self, Violation> {
        Self { source, destination, selection: Selection::Ranks(ranks, direction) }.checked()
    }

    /// Of those of `members` that the source has, and whose presence in the destination is wanted.
    pub fn of_members(
        source: &'a mut Value,
        destination: &'a mut Value,
        members: impl Iterator<Item = &'a [u8]>,
        presence: Presence,
    ) -> Result<Self, Violation> {
        let mut seen = HashSet::new();
        let moves = |member: &&'a [u8]| {
            source.set.score(member).is_some()
                && presence.admits(destination.set.score(member).is_some())
                && seen.insert(*member)
        };
        let selection = Selection::Members(members.filter(moves).collect());
        Self { source, destination, selection }.checked()
    }

    fn checked(self) -> Result<Self, Violation> {
        let (source, destination) = (&self.source, &self.destination);
        let widths = [source, destination].map(|value| value.set.dimensions() as u16);
        if widths[0] != widths[1] {
            return Err(Violation::Widths("key", widths[0], widths[1]));
        }
        if source.kinds() != destination.kinds() {
            return Err(Violation::schemas(source.schema(), destination.schema()));
        }
        destination.check_room(self.entries().map(|entry| entry.member.bytes()), Presence::Any)?;
        Ok(self)
    }

    pub fn source(&self) -> &Value {
        self.source
    }

    pub fn entries(&self) -> Box<dyn ExactSizeIterator<Item = Stored<'_>> + '_> {
        self.selection.entries(self.source)
    }

    pub fn carry_out(self) {
        let Self { source, destination, selection } = self;
        for stored in selection.entries(source) {
            stored.whole(|entry| {
                destination.set.put_with((entry, Some(stored.data)), |_| true);
                match source.deadline(entry.member) {
                    Some(deadline) => destination.set_deadline(entry.member, deadline),
                    None => destination.persist(entry.member),
                }
            });
        }
        match selection {
            Selection::Ranks(ranks, _) => source.remove_ranks(ranks),
            Selection::Members(members) => members.iter().for_each(|one| _ = source.remove(one)),
        }
    }
}

impl Selection<'_> {
    fn entries<'s>(
        &'s self,
        source: &'s Value,
    ) -> Box<dyn ExactSizeIterator<Item = Stored<'s>> + 's> {
        match self {
            Self::Ranks(ranks, direction) => {
                Box::new(source.set.entries(ranks.clone(), *direction))
            }
            Self::Members(members) => {
                let entry = |member: &&[u8]| source.set.get(member);
                Box::new(members.iter().filter_map(entry).collect::<Vec<_>>().into_iter())
            }
        }
    }
}
