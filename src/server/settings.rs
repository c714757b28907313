//! The module's settings. `INFO` reads them on any thread, so they are atomics.

use std::ffi::CStr;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::args::parse_count;
use super::error::Quoted;
use crate::score::Format;

/// A choice among a few words, of which the first is the default.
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

pub const PAGE_CACHE: &CStr = c"page-cache-bytes";
pub const PAGE_CACHE_RULE: &str = "page-cache-bytes is a size such as 0, 65536 or 8mb";
static PAGE_CACHE_BYTES: AtomicUsize = AtomicUsize::new(8 << 20);

#[inline]
pub fn page_cache_bytes() -> usize {
    PAGE_CACHE_BYTES.load(Ordering::Relaxed)
}

pub fn set_page_cache_bytes(bytes: usize) {
    PAGE_CACHE_BYTES.store(bytes, Ordering::Relaxed);
}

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

/// A size as the server's own settings take it.
fn parse_size(text: &[u8]) -> Option<usize> {
    let (digits, unit) =
        text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let unit = match &unit.to_ascii_lowercase()[..] {
        b"" | b"b" => 1,
        b"k" => 1000,
        b"kb" => 1 << 10,
        b"m" => 1_000_000,
        b"mb" => 1 << 20,
        b"g" => 1_000_000_000,
        b"gb" => 1 << 30,
        _ => return None,
    };
    parse_count(digits)?.checked_mul(unit).filter(|&size| isize::try_from(size).is_ok())
}

/// Applies what follows the path in `loadmodule`, or says what is wrong with it.
pub fn apply_load_arguments<'a>(mut words: impl Iterator<Item = &'a [u8]>) -> Result<(), String> {
    let is = |word: &[u8], name: &CStr| word.eq_ignore_ascii_case(name.to_bytes());
    while let Some(name) = words.next() {
        let value = words.next().unwrap_or_default();
        let complaint = |rule: &str| format!("{rule}, not {}", Quoted::new(value));
        if is(name, PAGE_CACHE) {
            set_page_cache_bytes(parse_size(value).ok_or_else(|| complaint(PAGE_CACHE_RULE))?);
            continue;
        }
        let setting = CHOICES.iter().find(|setting| is(name, setting.name)).ok_or_else(|| {
            let [first, second] = CHOICES.map(|setting| setting.name.to_string_lossy());
            let (name, last) = (Quoted::new(name), PAGE_CACHE.to_string_lossy());
            format!("unknown load argument {name}; there are {first}, {second} and {last}")
        })?;
        let position = setting.words.iter().position(|word| is(value, word));
        setting.choose(position.ok_or_else(|| complaint(&setting.rule()))?);
    }
    Ok(())
}
