//! The stored format: `tairzset_`, encoding 0, the same as TairZset's to the byte.
//!
//! ```text
//! unsigned  members
//! unsigned  dimensions
//! then for each member, from the highest to the lowest:
//!     string  the member
//!     double  one for each dimension
//! ```

use crate::score::{Component, MAX_DIMENSIONS, Score};
use crate::zset::{Builder, Direction, Entry, MAX_MEMBERS, RepeatedMember, Written, ZSet};

pub const ENCODING_VERSION: i32 = 0;

/// Why a stored value is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("its encoding version is {0}, and only {ENCODING_VERSION} is known")]
    Version(i32),
    #[error("it is cut short, or a field has the wrong type")]
    Truncated,
    #[error("it claims {0} members, and a key has 1 to {MAX_MEMBERS}")]
    Members(u64),
    #[error("it claims {0} dimensions, and a score has 1 to {MAX_DIMENSIONS}")]
    Dimensions(u64),
    #[error("a score is NaN")]
    NotANumber,
    #[error("a member is repeated")]
    Repeated,
}

impl From<RepeatedMember> for Damage {
    fn from(_: RepeatedMember) -> Self {
        Self::Repeated
    }
}

/// Fields as the server reads them. Each is `None` once the input has failed.
pub trait Reader {
    type Bytes: AsRef<[u8]>;

    fn unsigned(&mut self) -> Option<u64>;
    fn string(&mut self) -> Option<Self::Bytes>;
    fn double(&mut self) -> Option<f64>;
}

pub trait Writer {
    fn unsigned(&mut self, value: u64);
    fn string(&mut self, value: &[u8]);
    fn double(&mut self, value: f64);
}

pub fn save(set: &ZSet, writer: &mut impl Writer) {
    writer.unsigned(set.len() as u64);
    writer.unsigned(set.dimensions() as u64);
    for entry in set.entries(0..set.len(), Direction::Descending) {
        writer.string(entry.member);
        entry.score.components().for_each(|component| writer.double(*component));
    }
}

/// Memory is taken only for entries that have been read, never on the word of a count.
pub fn load(reader: &mut impl Reader, version: i32) -> Result<ZSet, Damage> {
    if version != ENCODING_VERSION {
        return Err(Damage::Version(version));
    }
    let members = reader.unsigned().ok_or(Damage::Truncated)?;
    if !(1..=MAX_MEMBERS as u64).contains(&members) {
        return Err(Damage::Members(members));
    }
    let dimensions = reader.unsigned().ok_or(Damage::Truncated)?;
    if !(1..=MAX_DIMENSIONS as u64).contains(&dimensions) {
        return Err(Damage::Dimensions(dimensions));
    }
    let dimensions = dimensions as usize;

    let mut builder = Builder::new(dimensions, Direction::Descending);
    let mut score = Score::default();
    for read in 0..members {
        let member = read_entry(reader, dimensions, &mut score)?;
        let entry = Entry { score: score.view(), member: member.as_ref() };
        if !builder.accepts(entry) {
            // Another tool wrote this value, in its own order: go on one entry at a time.
            let mut set = builder.finish_checked()?;
            add_new(&mut set, member.as_ref(), &score)?;
            for _ in read + 1..members {
                let member = read_entry(reader, dimensions, &mut score)?;
                add_new(&mut set, member.as_ref(), &score)?;
            }
            return Ok(set);
        }
        builder.push(entry);
    }
    Ok(builder.finish_checked()?)
}

#[inline]
fn read_entry<R: Reader>(
    reader: &mut R,
    dimensions: usize,
    score: &mut Score,
) -> Result<R::Bytes, Damage> {
    let member = reader.string().ok_or(Damage::Truncated)?;
    score.clear();
    for _ in 0..dimensions {
        let double = reader.double().ok_or(Damage::Truncated)?;
        score.push(Component::new(double).map_err(|_| Damage::NotANumber)?);
    }
    Ok(member)
}

fn add_new(set: &mut ZSet, member: &[u8], score: &Score) -> Result<(), Damage> {
    match set.member_mut(member).set(score.view()) {
        Written::Added => Ok(()),
        Written::Updated | Written::Unchanged => Err(Damage::Repeated),
    }
}
