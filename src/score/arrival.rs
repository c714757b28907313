//! `*` and `-*`: a dimension that holds when its score arrived, in microseconds.

use super::encoding::Decoded;
use super::{Domain, Number};

/// Hands out the times of one command's scores: consecutive, from one reading of the clock.
pub struct Arrivals {
    /// Gives a time later than any handed out before. It is asked only if a score has a `*`.
    clock: fn() -> u64,
    first: u64,
    count: u64,
}

impl Arrivals {
    #[inline]
    pub fn new(clock: fn() -> u64) -> Self {
        Self { clock, first: 0, count: 0 }
    }

    /// The times handed out, in order: one for each score that had a `*`.
    #[inline]
    pub fn times(&self) -> std::ops::Range<u64> {
        self.first..self.first + self.count
    }

    /// The number that `word` stands for, if it is a `*`. `time` is shared by a score's dimensions.
    pub(super) fn read(
        &mut self,
        word: &[u8],
        domain: Domain,
        time: &mut Option<u64>,
    ) -> Option<Decoded> {
        let sign = sign_of(word)?;
        let time = *time.get_or_insert_with(|| {
            if self.count == 0 {
                self.first = (self.clock)();
            }
            self.count += 1;
            self.first + self.count - 1
        });
        Some(Decoded::new(Number::from_integer(sign * time as i64, domain)))
    }
}

fn sign_of(word: &[u8]) -> Option<i64> {
    match word {
        b"*" => Some(1),
        b"-*" => Some(-1),
        _ => None,
    }
}

/// `text` with `time` in place of each `*`, after `mark`. `None` if it has no `*`.
pub fn with_arrival(text: &[u8], mark: &[u8], time: u64) -> Option<Vec<u8>> {
    text.contains(&b'*').then(|| {
        let mut written = Vec::with_capacity(text.len() + 24);
        for word in text.split(|&byte| byte == b'#') {
            match sign_of(word) {
                Some(sign) => {
                    written.extend(mark);
                    written.extend(itoa::Buffer::new().format(sign * time as i64).as_bytes());
                }
                None => written.extend(word),
            }
            written.push(b'#');
        }
        written.pop();
        written
    })
}
