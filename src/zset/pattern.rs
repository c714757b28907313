//! Redis's glob patterns, on bytes.
//!
//! The `glob` crate matches `str`, and treats `/`, `.`, `!` and `**` specially. So each byte of
//! both pattern and member becomes a character that it holds ordinary, U+0100 plus the byte.

const MAX_BYTES: usize = 64 * 1024;
/// The matcher recurses once for each.
const MAX_STARS: usize = 1000;

/// No byte becomes this character.
const UNMATCHABLE: char = '\u{200}';

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum PatternError {
    #[error("a pattern is at most {MAX_BYTES} bytes (64 KiB)")]
    TooLong,
    #[error("a pattern has at most {MAX_STARS} '*'")]
    TooManyStars,
}

pub struct Pattern {
    glob: glob::Pattern,
    /// The member in hand, translated.
    subject: String,
}

impl Pattern {
    pub fn parse(mut pattern: &[u8]) -> Result<Self, PatternError> {
        if pattern.len() > MAX_BYTES {
            return Err(PatternError::TooLong);
        }
        let mut translated = String::new();
        let mut stars = 0;
        while let Some(&byte) = pattern.split_off_first() {
            match byte {
                b'*' => {
                    stars += 1;
                    if !translated.ends_with('*') {
                        translated.push('*');
                    }
                }
                b'?' => translated.push('?'),
                b'[' => write_class(&read_class(&mut pattern), &mut translated),
                b'\\' => translated.push(ordinary(*pattern.split_off_first().unwrap_or(&byte))),
                _ => translated.push(ordinary(byte)),
            }
        }
        if stars > MAX_STARS {
            return Err(PatternError::TooManyStars);
        }
        let glob = glob::Pattern::new(&translated);
        debug_assert!(glob.is_ok(), "every translation is a valid pattern");
        Ok(Self { glob: glob.unwrap_or_default(), subject: String::new() })
    }

    pub fn matches(&mut self, member: &[u8]) -> bool {
        self.subject.clear();
        self.subject.extend(member.iter().copied().map(ordinary));
        self.glob.matches(&self.subject)
    }
}

fn ordinary(byte: u8) -> char {
    char::from_u32(0x100 + u32::from(byte)).unwrap_or(UNMATCHABLE)
}

/// Consumes what follows a `[`, and says which bytes it admits. The pattern's end closes it too.
fn read_class(pattern: &mut &[u8]) -> [bool; 256] {
    let negated = pattern.starts_with(b"^");
    *pattern = &pattern[usize::from(negated)..];
    let mut admitted = [negated; 256];
    loop {
        let (low, high, len) = match **pattern {
            [b'\\', byte, ..] => (byte, byte, 2),
            [] | [b']', ..] => break,
            [a, b'-', b, ..] => (a.min(b), a.max(b), 3),
            [byte, ..] => (byte, byte, 1),
        };
        admitted[low.into()..=high.into()].fill(!negated);
        *pattern = &pattern[len..];
    }
    pattern.split_off_first();
    admitted
}

fn write_class(admitted: &[bool; 256], translated: &mut String) {
    translated.extend(['[', UNMATCHABLE]);
    let mut start = 0;
    for run in admitted.chunk_by(bool::eq) {
        if run[0] {
            translated.extend([
                ordinary(start as u8),
                '-',
                ordinary((start + run.len() - 1) as u8),
            ]);
        }
        start += run.len();
    }
    translated.push(']');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_bytes_as_redis_does() {
        let cases: &[(&[u8], &[u8], bool)] = &[
            (b"*", b"", true),
            (b"a**b", b"a/./b", true),
            (b"?", b"\xff", true),
            (b"?", "é".as_bytes(), false),
            (b"[a-c]", b"b", true),
            (b"[c-a]", b"b", true),
            (b"[^a]", b"a", false),
            (b"[!a]", b"!", true),
            (b"[!a]", b"b", false),
            (b"[]", b"]", false),
            (b"[^]", b"x", true),
            (b"[\\]]", b"]", true),
            (b"[ab", b"b", true),
            (b"\\*", b"*", true),
            (b"\\*", b"a", false),
            (b"a\\", b"a\\", true),
            (b"A", b"a", false),
        ];
        for &(pattern, member, expected) in cases {
            let matched = Pattern::parse(pattern).unwrap().matches(member);
            assert_eq!(
                matched,
                expected,
                "{} on {}",
                pattern.escape_ascii(),
                member.escape_ascii()
            );
        }
    }

    #[test]
    fn the_largest_patterns_work_and_larger_are_refused() {
        let mut stars = Pattern::parse(format!("{}b", "a*".repeat(MAX_STARS)).as_bytes()).unwrap();
        assert!(!stars.matches(&[b'a'; 5000]));
        assert!(Pattern::parse(&[b'?'; MAX_BYTES]).unwrap().matches(&[0; MAX_BYTES]));
        assert_eq!(Pattern::parse(&[b'*'; MAX_STARS + 1]).err(), Some(PatternError::TooManyStars));
        assert_eq!(Pattern::parse(&[b'a'; MAX_BYTES + 1]).err(), Some(PatternError::TooLong));
    }
}
