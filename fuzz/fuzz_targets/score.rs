//! Any text: a score that parses prints and reads back to the bit, and is an increment too.

#![no_main]

use exzset::score::{Format, Increment, Score, Text};

fn bits(score: &Score) -> Vec<u64> {
    score.view().components().map(|component| component.to_bits()).collect()
}

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let incremented = Increment::parse(text).map(|increment| {
        let first = increment.apply(None).unwrap();
        // A number added to itself is never NaN.
        increment.apply(Some(first.view())).unwrap();
        first
    });
    let Ok(score) = Score::parse(text) else { return };
    assert_eq!(bits(&incremented.unwrap()), bits(&score));
    for format in [Format::Tair, Format::Shortest] {
        let again = Score::parse(Text::default().print(score.view(), format)).unwrap();
        assert_eq!(bits(&again), bits(&score));
    }
});
