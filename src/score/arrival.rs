//! `*` and `*+n`: a dimension that holds when its score arrived, or n microseconds after. A `-` in
//! front negates the whole.

use super::encoding::Decoded;
use super::parse::take_digits;
use super::{Domain, Number, NumberError};

/// From here on a double cannot tell one microsecond from the next.
const TOO_LATE: u64 = 1 << 53;

/// Hands out the times of one command's scores: consecutive, from one reading of the clock.
pub struct Arrivals {
    /// It is asked only if a score has a `*`.
    clock: fn() -> u64,
    first: u64,
    count: u64,
}

impl Arrivals {
    #[inline]
    pub fn new(clock: fn() -> u64) -> Self {
        Self { clock, first: 0, count: 0 }
    }

    /// No time is earlier than this, whatever the clock says.
    #[inline]
    pub fn not_before(self, first: u64) -> Self {
        Self { first, ..self }
    }

    /// The times handed out, in order: one for each score that had a `*`.
    #[inline]
    pub fn times(&self) -> std::ops::Range<u64> {
        self.first..self.first + self.count
    }

    /// The number that `arrival` stands for. `time` is shared by a score's dimensions.
    pub(super) fn read(
        &mut self,
        arrival: Arrival,
        domain: Domain,
        time: &mut Option<u64>,
    ) -> Result<Decoded, NumberError> {
        let time = *time.get_or_insert_with(|| {
            if self.count == 0 {
                self.first = self.first.max((self.clock)());
            }
            self.count += 1;
            self.first + self.count - 1
        });
        Ok(Decoded::new(Number::from_integer(arrival.at(time)?, domain)))
    }
}

/// One component with a `*`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrival {
    sign: i8,
    delay: u64,
}

impl Arrival {
    /// `None` if `word` is not meant as one.
    #[inline]
    pub fn parse(word: &[u8]) -> Option<Result<Self, NumberError>> {
        let (sign, digits) = match word {
            [b'*'] => return Some(Ok(Self { sign: 1, delay: 0 })),
            [b'-', b'*'] => return Some(Ok(Self { sign: -1, delay: 0 })),
            [b'*', b'+', digits @ ..] => (1, digits),
            [b'-', b'*', b'+', digits @ ..] => (-1, digits),
            _ => return None,
        };
        let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
        Some(match take_digits(digits) {
            (_, rest) if digits.is_empty() || !rest.is_empty() => Err(NumberError::Delay),
            _ if digits.len() - zeros > TOO_LATE.ilog10() as usize + 1 => Err(NumberError::TooLate),
            (delay, _) => Ok(Self { sign, delay }),
        })
    }

    fn at(self, time: u64) -> Result<i64, NumberError> {
        match time.saturating_add(self.delay) {
            TOO_LATE.. => Err(NumberError::TooLate),
            time => Ok(i64::from(self.sign) * time as i64),
        }
    }
}

/// `text` with a number for each `*` at `time`. One that has no mark of its own gets `mark`. `None`
/// if there is no `*`.
pub fn with_arrival(text: &[u8], mark: &[u8], time: u64) -> Option<Vec<u8>> {
    text.contains(&b'*').then(|| {
        let mut written = Vec::with_capacity(text.len() + 48);
        for word in text.split(|&byte| byte == b'#') {
            let (mark, operand) = match word {
                [b'=' | b'>' | b'<', ..] => word.split_at(1),
                _ => (mark, word),
            };
            match Arrival::parse(operand).and_then(|arrival| arrival.ok()?.at(time).ok()) {
                Some(number) => {
                    written.extend(mark);
                    written.extend(itoa::Buffer::new().format(number).as_bytes());
                }
                None => written.extend(word),
            }
            written.push(b'#');
        }
        written.pop();
        written
    })
}
