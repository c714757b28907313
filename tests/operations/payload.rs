//! Builds `RESTORE` payloads and RDB files field by field, so that any field can be made false.

use serde_json::Value;

use crate::common::text;
use crate::support::{Client, unlatin1};

/// The newest RDB version that all five servers read.
const RDB_VERSION: u16 = 9;
const MODULE_VALUE: u8 = 7;

#[derive(Clone)]
enum Field {
    Unsigned(u64),
    Double(f64),
    String(String),
}

/// A stored value of the type `tairzset_`.
#[derive(Clone)]
pub struct Stored {
    pub encoding: u64,
    pub count: u64,
    pub dimensions: u64,
    pub entries: Vec<(String, Vec<f64>)>,
    has_data: bool,
    before: Vec<Field>,
    after: Vec<Field>,
}

impl Stored {
    /// A sound value of `count` members, from the highest down, with two dimensions.
    pub fn new(count: u32) -> Self {
        let entries = (0..count).rev().map(|n| (format!("m{n}"), vec![f64::from(n / 3), 0.5]));
        Self {
            encoding: 0,
            count: count.into(),
            dimensions: 2,
            entries: entries.collect(),
            has_data: false,
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// Follows the score of each member `m` with the data `of-m`, as format 2 does.
    pub fn with_data(self) -> Self {
        Self { has_data: true, ..self }
    }

    /// A payload without its footer.
    pub fn body(&self) -> Vec<u8> {
        let mut fields = self.before.clone();
        fields.extend([Field::Unsigned(self.count), Field::Unsigned(self.dimensions)]);
        for (member, score) in &self.entries {
            fields.push(Field::String(member.clone()));
            fields.extend(score.iter().copied().map(Field::Double));
            fields.extend(self.has_data.then(|| Field::String(format!("of-{member}"))));
        }
        const ALPHABET: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
        const END: u8 = 0;
        let letters = "tairzset_".chars().map(|letter| ALPHABET.find(letter).unwrap() as u64);
        let id = letters.fold(0, |id, letter| id << 6 | letter) << 10 | self.encoding;
        let fields = fields.iter().chain(&self.after).flat_map(|field| match field {
            Field::Unsigned(number) => [vec![2], length(*number)].concat(),
            Field::Double(number) => [&[4], &number.to_le_bytes()[..]].concat(),
            Field::String(text) => [vec![5], string(text)].concat(),
        });
        [vec![MODULE_VALUE], length(id), fields.collect(), vec![END]].concat()
    }

    /// Puts fields around the members, as format 1 does. They are words: numbers, and else strings.
    pub fn between(self, before: &str, after: &str) -> Self {
        let field = |word: &str| word.parse().map_or(Field::String(word.into()), Field::Unsigned);
        let [before, after] =
            [before, after].map(|text| text.split_whitespace().map(field).collect());
        Self { before, after, ..self }
    }

    /// An RDB file with this value under the key `k`.
    pub fn file(&self) -> Vec<u8> {
        let header = format!("REDIS{RDB_VERSION:04}");
        checksummed([header.as_bytes(), &[MODULE_VALUE], &string("k"), &self.body()[1..], &[0xFF]])
    }
}

fn length(number: u64) -> Vec<u8> {
    if number < 64 { vec![number as u8] } else { [&[0x81][..], &number.to_be_bytes()].concat() }
}

fn string(text: &str) -> Vec<u8> {
    [&length(text.len() as u64), text.as_bytes()].concat()
}

/// The parts, then their CRC-64 with the Jones polynomial.
fn checksummed<const N: usize>(parts: [&[u8]; N]) -> Vec<u8> {
    let mut bytes = parts.concat();
    let crc = bytes.iter().fold(0, |crc, &byte| {
        (0..8)
            .fold(crc ^ u64::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0x95AC_9329_AC4B_C9B5))
    });
    bytes.extend(crc.to_le_bytes());
    bytes
}

/// A payload without the RDB version and checksum, which vary with the server.
pub fn without_footer(payload: &Value) -> Vec<u8> {
    let mut bytes = unlatin1(text(payload));
    bytes.truncate(bytes.len() - 10);
    bytes
}

pub fn dump(client: &mut Client, key: &str) -> Vec<u8> {
    without_footer(&client.call(["DUMP", key]))
}

/// Restores `body` under a valid footer, so that the server hands it to the module.
pub fn restore(client: &mut Client, key: &str, body: &[u8]) -> Value {
    let payload = checksummed([body, &RDB_VERSION.to_le_bytes()]);
    client.call([b"RESTORE", key.as_bytes(), b"0", &payload, b"REPLACE"])
}
