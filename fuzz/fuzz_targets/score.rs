//! Any text under any schema: a score that parses prints and reads back to the bit, and is an
//! increment too.

#![no_main]

use exzset::score::{Arrivals, Format, Increment, Kind, Kinds, Number, Schema, Score, Text};

libfuzzer_sys::fuzz_target!(|input: (u8, &[u8])| {
    let (choice, text) = input;
    if let Ok(schema) = Schema::parse(text) {
        assert!(schema.to_string().as_bytes().eq_ignore_ascii_case(text));
    }
    let kinds = [0, 2, 4, 6].map(|shift| Kind::NAMED[usize::from(choice >> shift & 3)].1);
    let kinds = Kinds::new(&kinds);
    let bits = |score: &Score| score.view().numbers(kinds).map(Number::to_bits).collect::<Vec<_>>();
    let arrivals = || Arrivals::new(|| 1_800_000_000_000_000);
    let mut increment = Increment::default();
    let incremented = increment.read(text, kinds, &mut arrivals()).map(|()| {
        let [mut first, mut second] = Default::default();
        increment.apply(None, kinds, &mut first).unwrap();
        // A double added to itself is never NaN.
        assert!(increment.apply(Some(first.view()), kinds, &mut second).is_ok() || kinds.has_int());
        first
    });
    let (bound, mut score) = (Score::parse_bound(text, kinds), Score::default());
    let Ok(()) = score.read_arriving(text, kinds, &mut arrivals()) else { return };
    assert_eq!(bits(&incremented.unwrap()), bits(&score));
    assert!(text.contains(&b'*') || bound.unwrap().view() == score.view());
    for format in [Format::Tair, Format::Shortest] {
        let again =
            Score::parse(Text::default().print(score.view(), kinds, format), kinds).unwrap();
        assert_eq!(bits(&again), bits(&score));
    }
});
