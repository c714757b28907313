//! The stored formats of the type `tairzset_`, whose encoding version is always 0.
//!
//! Format 0 is TairZset's to the byte, and holds every plain key with no deadline and no data:
//!
//! ```text
//! unsigned  members
//! unsigned  dimensions
//! then for each member, from the highest to the lowest:
//!     string  the member
//!     double  one for each dimension
//! ```
//!
//! Format 1 holds the others that have no data, and format 2 those that have some. They open as no
//! value of format 0 can, so an older reader refuses them:
//!
//! ```text
//! unsigned  0
//! unsigned  1 or 2, the format
//! then parts, each once at most and in this order, each after its number as an unsigned:
//!     1  the schema, as a string such as high#low:int
//!     2  the members, as in format 0, with an unsigned for each :int
//!     4  only in format 2, and in place of part 2: the members as there, each one's score followed
//!        by a string, its data, which is empty if it has none
//!     3  the deadlines: an unsigned count, then from the latest to the earliest a string, the
//!        member, and an unsigned, its Unix time in milliseconds
//! unsigned  0
//! ```

use super::Value;
use super::deadlines::{Deadline, LATEST};
use crate::score::{Component, Domain, Kinds, MAX_DIMENSIONS, Number, Schema, SchemaError, Score};
use crate::zset::{Builder, Direction, Entry, MAX_MEMBERS, RepeatedMember, Written, ZSet};

pub const ENCODING_VERSION: i32 = 0;

const END: u64 = 0;
const SCHEMA: u64 = 1;
const MEMBERS: u64 = 2;
const DEADLINES: u64 = 3;
const MEMBERS_WITH_DATA: u64 = 4;

/// The formats that have parts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    WithoutData = 1,
    WithData = 2,
}

impl Format {
    /// The part that holds the members.
    fn members(self) -> u64 {
        if self == Self::WithData { MEMBERS_WITH_DATA } else { MEMBERS }
    }
}

/// Why a stored value is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("its encoding version is {0}, and only {ENCODING_VERSION} is known")]
    Version(i32),
    #[error("it is in format {0}, and only formats 0 to 2 are known")]
    Format(u64),
    #[error("it has part {0}, and only parts {SCHEMA} to {MEMBERS_WITH_DATA} are known")]
    UnknownPart(u64),
    #[error("it has part {0}, which format {1} does not have")]
    ForeignPart(u64, u64),
    #[error("its part {0} is repeated or out of order")]
    MisplacedPart(u64),
    #[error("it is cut short, or a field has the wrong type")]
    Truncated,
    #[error("it claims {0} members, and a key has 1 to {MAX_MEMBERS}")]
    Members(u64),
    #[error("it claims {0} dimensions, and a score has 1 to {MAX_DIMENSIONS}")]
    Dimensions(u64),
    #[error(transparent)]
    Schema(#[from] SchemaError),
    #[error("its schema and its scores have different numbers of dimensions")]
    SchemaWidth,
    #[error("a score is NaN")]
    NotANumber,
    #[error("a member is repeated")]
    Repeated,
    #[error("a member's data is missing, cut short, or not a string")]
    Data,
    #[error("a deadline is past {LATEST}")]
    LateDeadline,
    #[error("a deadline belongs to no member")]
    StrayDeadline,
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

pub fn save(value: &Value, writer: &mut impl Writer) {
    let format = if value.set.has_data() { Format::WithData } else { Format::WithoutData };
    let has_parts = format == Format::WithData || !value.is_bare();
    if has_parts {
        [0, format as u64].into_iter().for_each(|number| writer.unsigned(number));
        if !value.kinds().is_plain() {
            writer.unsigned(SCHEMA);
            writer.string(value.schema().to_string().as_bytes());
        }
        writer.unsigned(format.members());
    }
    writer.unsigned(value.set.len() as u64);
    writer.unsigned(value.set.dimensions() as u64);
    write_entries(&value.set, value.kinds(), format, writer);
    if let Some(deadlines) = value.deadlines() {
        writer.unsigned(DEADLINES);
        writer.unsigned(deadlines.len() as u64);
        write_entries(deadlines, Kinds::INT, Format::WithoutData, writer);
    }
    if has_parts {
        writer.unsigned(END);
    }
}

fn write_entries(set: &ZSet, kinds: Kinds<'_>, format: Format, writer: &mut impl Writer) {
    for entry in set.entries(0..set.len(), Direction::Descending) {
        entry.member.with(|member| writer.string(member));
        entry.score.numbers(kinds).for_each(|number| match number {
            Number::Double(value) => writer.double(*value),
            Number::Int(value) => writer.unsigned(value as u64),
        });
        if format == Format::WithData {
            writer.string(entry.data);
        }
    }
}

/// Memory is taken only for entries that have been read, never on the word of a count.
pub fn load(reader: &mut impl Reader, version: i32) -> Result<Value, Damage> {
    if version != ENCODING_VERSION {
        return Err(Damage::Version(version));
    }
    match unsigned(reader)? {
        0 => match unsigned(reader)? {
            1 => read_parts(reader, Format::WithoutData),
            2 => read_parts(reader, Format::WithData),
            0 => Err(Damage::Members(0)),
            format => Err(Damage::Format(format)),
        },
        members => read_members(reader, members, None, Format::WithoutData),
    }
}

fn unsigned(reader: &mut impl Reader) -> Result<u64, Damage> {
    reader.unsigned().ok_or(Damage::Truncated)
}

fn read_parts(reader: &mut impl Reader, format: Format) -> Result<Value, Damage> {
    let (mut schema, mut value, mut previous) = (None, None, END);
    loop {
        let part = unsigned(reader)?;
        match (part, &mut value) {
            (END, _) => return value.ok_or(Damage::Members(0)),
            (SCHEMA, None) if previous < part => {
                schema = Some(Schema::parse(reader.string().ok_or(Damage::Truncated)?.as_ref())?);
            }
            (MEMBERS | MEMBERS_WITH_DATA, _) if part != format.members() => {
                return Err(Damage::ForeignPart(part, format as u64));
            }
            (MEMBERS | MEMBERS_WITH_DATA, None) => {
                let members = unsigned(reader)?;
                value = Some(read_members(reader, members, schema.as_ref(), format)?);
            }
            (DEADLINES, Some(value)) if previous != part => read_deadlines(reader, value)?,
            (SCHEMA..=MEMBERS_WITH_DATA, _) => return Err(Damage::MisplacedPart(part)),
            _ => return Err(Damage::UnknownPart(part)),
        }
        previous = part;
    }
}

fn read_members(
    reader: &mut impl Reader,
    members: u64,
    schema: Option<&Schema>,
    format: Format,
) -> Result<Value, Damage> {
    if !(1..=MAX_MEMBERS as u64).contains(&members) {
        return Err(Damage::Members(members));
    }
    let dimensions = unsigned(reader)?;
    if !(1..=MAX_DIMENSIONS as u64).contains(&dimensions) {
        return Err(Damage::Dimensions(dimensions));
    }
    if schema.is_some_and(|schema| schema.dimensions() as u64 != dimensions) {
        return Err(Damage::SchemaWidth);
    }
    let kinds = schema.map_or(Kinds::PLAIN, Schema::kinds);
    Ok(Value::new(read_entries(reader, members, dimensions as usize, kinds, format)?, kinds))
}

fn read_deadlines(reader: &mut impl Reader, value: &mut Value) -> Result<(), Damage> {
    let count = unsigned(reader)?;
    if count > value.set.len() as u64 {
        return Err(Damage::StrayDeadline);
    }
    let deadlines = read_entries(reader, count, 1, Kinds::INT, Format::WithoutData)?;
    for entry in deadlines.iter() {
        Deadline::new(Deadline::read(entry.score).milliseconds()).ok_or(Damage::LateDeadline)?;
        entry.member.with(|member| value.set.score(member)).ok_or(Damage::StrayDeadline)?;
    }
    value.extras_mut().deadlines = deadlines;
    value.shed_extras();
    Ok(())
}

fn read_entries(
    reader: &mut impl Reader,
    count: u64,
    dimensions: usize,
    kinds: Kinds<'_>,
    format: Format,
) -> Result<ZSet, Damage> {
    let mut builder = Builder::new(dimensions, Direction::Descending);
    let mut score = Score::default();
    for read in 0..count {
        let member = read_entry(reader, dimensions, kinds, &mut score)?;
        let data = read_data(reader, format)?;
        let entry = Entry { score: score.view(), member: member.as_ref() };
        if !builder.accepts(entry) {
            // Another tool wrote this value, in its own order: go on one entry at a time.
            let mut set = builder.finish_checked()?;
            add_new(&mut set, member.as_ref(), &score, bytes(&data))?;
            for _ in read + 1..count {
                let member = read_entry(reader, dimensions, kinds, &mut score)?;
                add_new(&mut set, member.as_ref(), &score, bytes(&read_data(reader, format)?))?;
            }
            return Ok(set);
        }
        builder.push(entry, bytes(&data));
    }
    Ok(builder.finish_checked()?)
}

#[inline]
fn read_entry<R: Reader>(
    reader: &mut R,
    dimensions: usize,
    kinds: Kinds<'_>,
    score: &mut Score,
) -> Result<R::Bytes, Damage> {
    let member = reader.string().ok_or(Damage::Truncated)?;
    score.clear();
    for dimension in 0..dimensions {
        let number = match kinds.get(dimension).domain {
            Domain::Int => Number::Int(unsigned(reader)? as i64),
            Domain::Double => {
                let double = reader.double().ok_or(Damage::Truncated)?;
                Number::Double(Component::new(double).map_err(|_| Damage::NotANumber)?)
            }
        };
        score.push(number, kinds);
    }
    Ok(member)
}

#[inline]
fn read_data<R: Reader>(reader: &mut R, format: Format) -> Result<Option<R::Bytes>, Damage> {
    (format == Format::WithData).then(|| reader.string().ok_or(Damage::Data)).transpose()
}

#[inline]
fn bytes(data: &Option<impl AsRef<[u8]>>) -> &[u8] {
    data.as_ref().map_or(&[], AsRef::as_ref)
}

fn add_new(set: &mut ZSet, member: &[u8], score: &Score, data: &[u8]) -> Result<(), Damage> {
    let entry = Entry { score: score.view(), member };
    let is_new = set.put_with((entry, Some(data)), |_| true) == Written::Added;
    if is_new { Ok(()) } else { Err(Damage::Repeated) }
}
