//! The last few `RENAME`s that clients sent, for servers whose events we must not listen to.
//!
//! They are only hints: a command may fail, or wait in a transaction. A value that a wrong or a
//! missing hint leads astray is searched for.

use std::collections::VecDeque;
use std::sync::Arc;

const MOST: usize = 1024;
const LONGEST_NAME: usize = 512;

/// Old and new names, the latest last.
pub struct Renames(VecDeque<[Arc<[u8]>; 2]>);

impl Renames {
    pub const fn new() -> Self {
        Self(VecDeque::new())
    }

    pub fn note(&mut self, names: [&[u8]; 2]) {
        if names.iter().all(|name| name.len() <= LONGEST_NAME) {
            if self.0.len() == MOST {
                self.0.pop_front();
            }
            self.0.push_back(names.map(Arc::from));
        }
    }

    /// The new name of a key that has just lost its value, if that seems to be by a rename.
    pub fn take(&mut self, old: &[u8]) -> Option<Arc<[u8]>> {
        let at = self.0.iter().rposition(|[name, _]| **name == *old)?;
        self.0.remove(at).map(|[_, new]| new)
    }
}
