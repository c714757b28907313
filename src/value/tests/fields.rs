//! A stored value as a list of fields, with no server. The fuzz target uses this too.

use std::collections::VecDeque;

use super::stored;

#[derive(Debug, Clone, PartialEq)]
pub enum Field {
    Unsigned(u64),
    String(Vec<u8>),
    Double(u64),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Fields(pub VecDeque<Field>);

impl stored::Writer for Fields {
    fn unsigned(&mut self, value: u64) {
        self.0.push_back(Field::Unsigned(value));
    }

    fn string(&mut self, value: &[u8]) {
        self.0.push_back(Field::String(value.into()));
    }

    fn double(&mut self, value: f64) {
        self.0.push_back(Field::Double(value.to_bits()));
    }
}

impl stored::Reader for Fields {
    type Bytes = Vec<u8>;

    fn unsigned(&mut self) -> Option<u64> {
        if let Field::Unsigned(value) = self.0.pop_front()? { Some(value) } else { None }
    }

    fn string(&mut self) -> Option<Vec<u8>> {
        if let Field::String(value) = self.0.pop_front()? { Some(value) } else { None }
    }

    fn double(&mut self) -> Option<f64> {
        if let Field::Double(bits) = self.0.pop_front()? {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }
}
