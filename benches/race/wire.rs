//! Commands as bytes, for the native set and for a module.

use std::io::Write;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Native,
    Exz,
}

impl Dialect {
    /// A sorted-set command, given as `ZADD key ...`, on the wire.
    pub fn encode(self, line: &str) -> Vec<u8> {
        let prefix = if self == Self::Exz { "EX" } else { "" };
        encode(&format!("{prefix}{line}"))
    }
}

pub fn encode(line: &str) -> Vec<u8> {
    let mut wire = format!("*{}\r\n", line.split(' ').count()).into_bytes();
    for word in line.split(' ') {
        write!(wire, "${}\r\n{word}\r\n", word.len()).expect("writing to memory");
    }
    wire
}

/// The first word of an encoded command.
pub fn name(wire: &[u8]) -> &[u8] {
    wire.split(|&byte| byte == b'\n').nth(2).unwrap_or_default().trim_ascii_end()
}
