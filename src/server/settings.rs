//! The module's one setting, `score-format`.

use std::ffi::CStr;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Quoted;
use crate::score::Format;

pub const SCORE_FORMAT: &CStr = c"score-format";

/// The first is the default.
pub const FORMATS: [(&CStr, Format); 2] =
    [(c"tair", Format::Tair), (c"shortest", Format::Shortest)];

static CHOICE: AtomicUsize = AtomicUsize::new(0);

/// The position in [`FORMATS`] of the format in force.
#[inline]
pub fn choice() -> usize {
    CHOICE.load(Ordering::Relaxed) % FORMATS.len()
}

pub fn choose(position: usize) {
    CHOICE.store(position, Ordering::Relaxed);
}

#[inline]
pub fn score_format() -> Format {
    FORMATS[choice()].1
}

/// Applies what follows the path in `loadmodule`, or says what is wrong with it.
pub fn apply_load_arguments<'a>(mut words: impl Iterator<Item = &'a [u8]>) -> Result<(), String> {
    while let Some(name) = words.next() {
        if !name.eq_ignore_ascii_case(SCORE_FORMAT.to_bytes()) {
            return Err(format!(
                "unknown load argument {}; the only one is score-format",
                Quoted::new(name)
            ));
        }
        let value = words.next().unwrap_or_default();
        let position =
            FORMATS.iter().position(|(name, _)| value.eq_ignore_ascii_case(name.to_bytes()));
        choose(position.ok_or_else(|| {
            format!("score-format is tair or shortest, not {}", Quoted::new(value))
        })?);
    }
    Ok(())
}
