//! The module's settings. Each is a choice among a few words, of which the first is the default.

use std::ffi::CStr;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::error::Quoted;
use crate::score::Format;

pub struct Setting {
    pub name: &'static CStr,
    /// Its name in `INFO`.
    pub field: &'static CStr,
    pub words: [&'static CStr; 2],
    choice: AtomicUsize,
}

static SCORE_FORMAT: Setting =
    Setting::new(c"score-format", c"score_format", [c"tair", c"shortest"]);
static ROLLBACK_SAFE: Setting = Setting::new(c"rollback-safe", c"rollback_safe", [c"no", c"yes"]);

pub static CHOICES: [&Setting; 2] = [&SCORE_FORMAT, &ROLLBACK_SAFE];

#[inline]
pub fn score_format() -> Format {
    if SCORE_FORMAT.choice() == 0 { Format::Tair } else { Format::Shortest }
}

#[inline]
pub fn is_rollback_safe() -> bool {
    ROLLBACK_SAFE.choice() != 0
}

impl Setting {
    const fn new(name: &'static CStr, field: &'static CStr, words: [&'static CStr; 2]) -> Self {
        Self { name, field, words, choice: AtomicUsize::new(0) }
    }

    /// The position of the word in force.
    #[inline]
    pub fn choice(&self) -> usize {
        self.choice.load(Ordering::Relaxed)
    }

    pub fn choose(&self, position: usize) {
        self.choice.store(position % self.words.len(), Ordering::Relaxed);
    }

    /// `score-format is tair or shortest`
    pub fn rule(&self) -> String {
        let [name, first, second] =
            [self.name, self.words[0], self.words[1]].map(CStr::to_string_lossy);
        format!("{name} is {first} or {second}")
    }
}

/// Applies what follows the path in `loadmodule`, or says what is wrong with it.
pub fn apply_load_arguments<'a>(mut words: impl Iterator<Item = &'a [u8]>) -> Result<(), String> {
    let is = |word: &[u8], name: &CStr| word.eq_ignore_ascii_case(name.to_bytes());
    while let Some(name) = words.next() {
        let setting = CHOICES.iter().find(|setting| is(name, setting.name)).ok_or_else(|| {
            let known = CHOICES.map(|setting| setting.name.to_string_lossy()).join(" and ");
            format!("unknown load argument {}; there are {known}", Quoted::new(name))
        })?;
        let value = words.next().unwrap_or_default();
        let position = setting.words.iter().position(|word| is(value, word));
        let complaint = || format!("{}, not {}", setting.rule(), Quoted::new(value));
        setting.choose(position.ok_or_else(complaint)?);
    }
    Ok(())
}
