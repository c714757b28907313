//! Any text as a guard's pattern, under any schema: it is a bound but for `?`, and it matches just
//! the scores that have its numbers.

#![no_main]

use exzset::score::{Guard, Kind, Kinds, Score};

libfuzzer_sys::fuzz_target!(|input: (u8, &[u8], &[u8])| {
    let (choice, pattern, other) = input;
    let kinds = [0, 2, 4, 6].map(|shift| Kind::NAMED[usize::from(choice >> shift & 3)].1);
    let kinds = Kinds::new(&kinds);
    let words: Vec<_> = pattern.split(|&byte| byte == b'#').collect();
    let filled = words.iter().map(|&word| if word == b"?" { &b"7"[..] } else { word });
    let filled = filled.collect::<Vec<_>>().join(&b'#');

    let guard = Guard::parse(pattern, kinds);
    assert_eq!(guard.as_ref().err(), Score::parse_bound(&filled, kinds).as_ref().err());
    let Ok(guard) = guard else { return };
    assert_eq!(guard.dimensions(), words.len());

    // An infinity in an `:int` dimension is a bound, and equals no score.
    let own = Score::parse(&filled, kinds).ok();
    assert!(own.as_ref().is_none_or(|own| guard.matches(own.view())));
    if let Ok(other) = Score::parse(other, kinds)
        && other.dimensions() >= words.len()
    {
        let agrees = own.is_some_and(|own| {
            let pairs = own.view().numbers(kinds).zip(other.view().numbers(kinds));
            pairs.zip(&words).all(|((own, other), &word)| word == b"?" || own == other)
        });
        assert_eq!(guard.matches(other.view()), agrees);
    }
});
