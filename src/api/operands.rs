//! The keys of a set operation, which are borrowed all at once.

use std::collections::BTreeMap;
use std::rc::Rc;

use redis_module::raw;

use super::keys::{Denial, Handle, Keys, Mode};
use super::native::{NativeSet, NativeZSet};
use super::string::Arg;
use crate::score::Kinds;
use crate::value::Value;
use crate::value::algebra::{Input, Weight};
use crate::zset::algebra::{Empty, Source};

/// A key as an input to a set operation.
#[derive(Clone)]
pub enum Operand<'a> {
    Missing,
    Ours(&'a Value),
    Native(Rc<dyn Source + 'a>),
}

impl<'a> Operand<'a> {
    fn new(handle: Handle<'a>) -> Result<Self, Denial> {
        Ok(match handle.kind() {
            raw::REDISMODULE_KEYTYPE_SET => Self::Native(Rc::new(NativeSet::new(handle))),
            raw::REDISMODULE_KEYTYPE_ZSET => Self::Native(Rc::new(NativeZSet::new(handle))),
            _ => match handle.value()? {
                // SAFETY: the value outlives its handle. The handle borrows the keyspace for `'a`,
                // so this command writes nothing meanwhile, and `operands` sends no more events.
                Some(value) => Self::Ours(unsafe { value.as_ref() }),
                None => Self::Missing,
            },
        })
    }

    pub fn input(&self, weight: Weight) -> Input<'_> {
        match self {
            Self::Missing => Input { source: &Empty, kinds: Kinds::PLAIN, weight },
            Self::Ours(value) => Input { weight, ..Input::new(value) },
            Self::Native(source) => Input { source: source.as_ref(), kinds: Kinds::PLAIN, weight },
        }
    }
}

impl Keys<'_> {
    /// Reads each key as one of our values, a native ZSET or a native SET. A key that is named many
    /// times is one operand.
    ///
    /// Opening a key can send `expired` or `keymiss`, and another module may answer by changing any
    /// key. So a first pass gets those events over with, while nothing is held. The second sends
    /// none: it takes only the keys that were live, and opens them for writing, which has no misses.
    /// `mode` is that of the first pass.
    pub fn operands<'k>(
        &'k mut self,
        names: &'k [Arg],
        mode: Mode,
    ) -> Result<Vec<Operand<'k>>, Denial> {
        let is_live = |name: &&Arg| {
            // SAFETY: the borrow is unique, and no value is held yet.
            unsafe { self.look(name, mode) }.kind() != raw::REDISMODULE_KEYTYPE_EMPTY
        };
        let live: BTreeMap<_, _> =
            names.iter().filter(is_live).map(|name| (name.bytes(), name)).collect();

        let mut opened = BTreeMap::new();
        for (bytes, name) in live {
            // SAFETY: the key was live, and is at worst deleted, so opening it sends no event.
            opened.insert(bytes, Operand::new(unsafe { self.look(name, Mode::Quiet) })?);
        }
        let operand = |name: &Arg| opened.get(name.bytes()).cloned().unwrap_or(Operand::Missing);
        Ok(names.iter().map(operand).collect())
    }
}
