//! Any stored value. One of format 0 loads exactly when it is whole and sound, and then saves what
//! was read. Any that loads keeps the value's rules, and saves what loads to the same again.

#![no_main]

#[path = "../../src/value/tests/fields.rs"]
mod fields;

use std::collections::HashSet;

use exzset::score::Kind;
use exzset::value::stored::{self, Reader, Writer};
use fields::{Field, Fields};

/// Makes fields from few bytes, so that inputs reach sets of many blocks, and records them.
struct Input<'a> {
    bytes: &'a [u8],
    read: Fields,
}

impl Input<'_> {
    /// One byte, or eight after a 255.
    fn number(&mut self) -> Option<Result<u8, u64>> {
        Some(match *self.bytes.split_off_first()? {
            255 => Err(u64::from_le_bytes(self.bytes.split_off(..8)?.try_into().ok()?)),
            small => Ok(small),
        })
    }
}

impl Reader for Input<'_> {
    type Bytes = Vec<u8>;

    fn unsigned(&mut self) -> Option<u64> {
        let value = self.number()?.map_or_else(|wide| wide, u64::from);
        Writer::unsigned(&mut self.read, value);
        Some(value)
    }

    fn string(&mut self) -> Option<Vec<u8>> {
        let form = usize::from(*self.bytes.split_off_first()?);
        let value = match form.checked_sub(240) {
            Some(kinds) => [kinds / 4, kinds % 4].map(|kind| Kind::NAMED[kind].0).join("#").into(),
            // The longest forms reach the length at which data is kept outside its block.
            None => [&vec![b'x'; if form < 220 { form } else { form + 25 }][..], self.bytes.split_off(..form % 4)?].concat(),
        };
        Writer::string(&mut self.read, &value);
        Some(value)
    }

    fn double(&mut self) -> Option<f64> {
        let value = self.number()?.map_or_else(f64::from_bits, |small| f64::from(small) / -4.0);
        Writer::double(&mut self.read, value);
        Some(value)
    }
}

/// The fields that a save must write, if those read are a sound value.
fn expected(read: &[Field]) -> Option<Fields> {
    let [Field::Unsigned(members @ 1..), Field::Unsigned(dimensions @ 1..=256), rest @ ..] = read
    else {
        return None;
    };
    let mut rows = Vec::new();
    for row in rest.chunks_exact(*dimensions as usize + 1) {
        let [Field::String(member), doubles @ ..] = row else { return None };
        let double = |field: &Field| match field {
            Field::Double(bits) => Some(f64::from_bits(*bits)).filter(|value| !value.is_nan()),
            _ => None,
        };
        rows.push((doubles.iter().map(double).collect::<Option<Vec<_>>>()?, member));
    }
    if rows.iter().map(|row| row.1).collect::<HashSet<_>>().len() as u64 != *members {
        return None;
    }
    rows.sort_by(|a, b| b.partial_cmp(a).unwrap());
    let mut fields = Fields([*members, *dimensions].map(Field::Unsigned).into());
    for (score, member) in rows {
        Writer::string(&mut fields, member);
        score.into_iter().for_each(|value| Writer::double(&mut fields, value));
    }
    Some(fields)
}

fn load_and_save(reader: &mut impl Reader) -> Option<Fields> {
    let value = stored::load(reader, 0).ok()?;
    let set = value.set();
    assert!(set.iter().all(|entry| set.score(&entry.member.bytes()) == Some(entry.score)));
    let data_of = |member: &[u8]| set.get(member).map(|entry| entry.data);
    assert!(set.iter().all(|entry| entry.member.with(data_of) == Some(entry.data)));
    assert_eq!(set.data_bytes(), set.iter().map(|entry| entry.data.len()).sum::<usize>());
    assert!(value.each_deadline().all(|(_, member)| set.score(&member.bytes()).is_some()));
    let mut fields = Fields::default();
    stored::save(&value, &mut fields);
    assert_eq!(fields.0.iter().take(2).eq(&[0, 2].map(Field::Unsigned)), set.has_data());
    Some(fields)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input { bytes, read: Fields::default() };
    let saved = load_and_save(&mut input);
    if input.read.0.front() != Some(&Field::Unsigned(0)) {
        assert_eq!(saved, expected(input.read.0.make_contiguous()));
    }
    if let Some(saved) = saved {
        assert_eq!(load_and_save(&mut saved.clone()), Some(saved));
    }
});
