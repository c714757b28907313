//! Any pattern on any member: matching ends, a leading `*` only admits more, and escapes work.

#![no_main]

use exzset::zset::Pattern;

libfuzzer_sys::fuzz_target!(|input: (&[u8], &[u8])| {
    let (pattern, member) = input;
    if Pattern::parse(pattern).is_ok_and(|mut pattern| pattern.matches(member))
        && let Ok(mut wider) = Pattern::parse(&[b"*", pattern].concat())
    {
        assert!(wider.matches(&[pattern, member].concat()));
    }
    let escaped: Vec<_> = member.iter().flat_map(|&byte| [b'\\', byte]).collect();
    let mut literal = Pattern::parse(&escaped).unwrap();
    assert!(literal.matches(member));
    assert_eq!(literal.matches(pattern), pattern == member);
});
