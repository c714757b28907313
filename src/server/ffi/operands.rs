//! The keys of a set operation, which are borrowed all at once.

use std::collections::BTreeMap;
use std::rc::Rc;

use redis_module::raw;

use super::keys::{Handle, Keyspace};
use super::native::{NativeSet, NativeZSet, Uses};
use super::string::Arg;
use crate::server::Result;
use crate::zset::algebra::{Empty, Source};

/// A key as an input to a set operation.
#[derive(Clone)]
pub enum Operand<'a> {
    Borrowed(&'a dyn Source),
    Native(Rc<dyn Source + 'a>),
}

impl<'a> Operand<'a> {
    fn new(handle: Handle<'a>, uses: Uses) -> Result<Self> {
        Ok(match handle.kind() {
            raw::REDISMODULE_KEYTYPE_SET => Self::Native(Rc::new(NativeSet::new(handle, uses))),
            raw::REDISMODULE_KEYTYPE_ZSET => Self::Native(Rc::new(NativeZSet::new(handle))),
            _ => Self::Borrowed(match handle.set()? {
                // SAFETY: the value outlives its handle. The handle borrows the keyspace for `'a`,
                // so this command writes nothing meanwhile, and `operands` sends no more events.
                Some(set) => unsafe { set.as_ref() },
                None => &Empty,
            }),
        })
    }

    pub fn source(&self) -> &dyn Source {
        match self {
            Self::Borrowed(source) => *source,
            Self::Native(source) => source.as_ref(),
        }
    }
}

impl Keyspace<'_> {
    /// Reads each key as one of our sets, a native ZSET or a native SET. A key that is named many
    /// times is one operand, so whatever it copies is copied once.
    ///
    /// Opening a key can send `expired` or `keymiss`, and another module may answer by changing any
    /// key. So a first pass gets those events over with, while nothing is held. The second sends
    /// none: it takes only the keys that were live, and opens them for writing, which has no misses.
    pub fn operands<'k>(&'k mut self, names: &'k [Arg]) -> Result<Vec<Operand<'k>>> {
        let mut live = BTreeMap::new();
        for name in names {
            if self.open(name, raw::REDISMODULE_READ).kind() != raw::REDISMODULE_KEYTYPE_EMPTY {
                live.entry(name.bytes())
                    .and_modify(|(_, uses)| *uses = Uses::Repeatedly)
                    .or_insert((name, Uses::Once));
            }
        }

        let quietly =
            raw::REDISMODULE_READ | raw::REDISMODULE_WRITE | raw::REDISMODULE_OPEN_KEY_NOTOUCH;
        let mut opened = BTreeMap::new();
        for (bytes, (name, uses)) in live {
            opened.insert(bytes, Operand::new(self.open(name, quietly), uses)?);
        }
        let operand = |name: &Arg| opened.get(name.bytes()).cloned();
        Ok(names.iter().map(|name| operand(name).unwrap_or(Operand::Borrowed(&Empty))).collect())
    }
}
