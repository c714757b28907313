//! Setting members' data, and nothing else about them.

use std::collections::HashSet;

use super::Value;
use crate::zset::Written;

/// What [`Value::set_data`] did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct DataTally {
    /// Pairs that name a member of the key.
    pub found: usize,
    pub has_changed: bool,
}

impl Value {
    /// Takes members, each with its data. Of those that name one member the last counts.
    pub fn set_data(&mut self, pairs: &[[impl AsRef<[u8]>; 2]]) -> DataTally {
        let (mut tally, mut seen) = (DataTally::default(), HashSet::new());
        for [member, data] in pairs.iter().rev() {
            let member = member.as_ref();
            if pairs.len() > 1 && !seen.insert(member) {
                tally.found += usize::from(self.set.score(member).is_some());
                continue;
            }
            let written = self.set.set_data(member, data.as_ref());
            tally.found += usize::from(written != Written::Refused);
            tally.has_changed |= written == Written::NewData;
        }
        tally
    }
}
