//! Two bounds, split at a space: the range engine selects what a walk over the set would.

#![no_main]

use std::sync::LazyLock;

use exzset::score::{Kinds, Score};
use exzset::zset::range::{Bounds, Edge, LexBound, Limit, Query, ScoreBound};
use exzset::zset::{Direction, Entry, Stored, ZSet};

/// Members ascend with the scores, so that lex ranges are defined too.
static SET: LazyLock<ZSet> = LazyLock::new(|| {
    let values = ["-inf", "-1e20", "-32", "-0.5", "-0", "1e-300", "1", "31.5", "4096", "inf"];
    let mut set = ZSet::new(2);
    for number in 0..300 {
        let score = format!("{}#{}", values[number / 30], values[number / 3 % 10]);
        let (score, member) = (Score::parse(score.as_bytes(), Kinds::PLAIN).unwrap(), format!("{number:03}"));
        set.put(Entry { score: score.view(), member: member.as_bytes() }, |_| true);
    }
    set
});

fn check(
    bounds: Bounds<'_>,
    limit: Limit,
    direction: Direction,
    keep: impl Fn(&Stored<'_>) -> bool,
) {
    let Ok(ranks) = Query { bounds, direction, after: None, limit }.ranks(&SET) else { return };
    let or_all = |number: i64| usize::try_from(number).unwrap_or(usize::MAX);
    let walked = SET.entries(0..SET.len(), direction).filter(keep);
    let walked = walked.skip(or_all(limit.offset)).take(or_all(limit.count));
    let member = |entry: Stored<'static>| entry.member.bytes();
    assert!(SET.entries(ranks, direction).map(member).eq(walked.map(member)));
}

/// Whether `entry` is on the `inside` of a score bound.
fn within_score(text: &[u8], inside: std::cmp::Ordering) -> impl Fn(&Stored<'_>) -> bool {
    let (open, score) = (text.starts_with(b"("), text.strip_prefix(b"(").unwrap_or(text));
    let bound: Vec<_> =
        Score::parse(score, Kinds::PLAIN).unwrap().view().numbers(Kinds::PLAIN).collect();
    move |entry| {
        let order = entry.score.numbers(Kinds::PLAIN).take(bound.len()).cmp(bound.iter().copied());
        order == inside || (order.is_eq() && !open)
    }
}

fn within_lex(text: &[u8], inside: std::cmp::Ordering, entry: &Stored<'_>) -> bool {
    match text {
        b"-" => inside.is_gt(),
        b"+" => inside.is_lt(),
        _ => {
            entry.member.compare(&text[1..]) == inside
                || (text[0] == b'[' && entry.member == &text[1..])
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: (i64, i64, bool, &[u8])| {
    use std::cmp::Ordering::{Greater, Less};
    let (first, second, reversed, text) = input;
    let direction = if reversed { Direction::Descending } else { Direction::Ascending };
    let ranks = Query {
        bounds: Bounds::Rank { start: first, stop: second },
        direction,
        after: None,
        limit: Limit::NONE,
    }
    .ranks(&SET)
    .unwrap();
    assert!(ranks.start <= ranks.end && ranks.end <= SET.len());

    let limit = Limit { offset: first, count: second };
    let Some(space) = text.iter().position(|&byte| byte == b' ') else { return };
    let (low, high) = (&text[..space], &text[space + 1..]);
    let parse = |text| {
        let (edge, text) = Edge::split(text);
        Score::parse_bound(text, Kinds::PLAIN).map(|score| ScoreBound { score, edge })
    };
    if let (Ok(min), Ok(max)) = (parse(low), parse(high)) {
        let (above, below) = (within_score(low, Greater), within_score(high, Less));
        check(Bounds::Score { min, max }, limit, direction, |entry| above(entry) && below(entry));
    }
    if let (Some(min), Some(max)) = (LexBound::parse(low), LexBound::parse(high)) {
        check(Bounds::Lex { min, max }, limit, direction, |entry| {
            within_lex(low, Greater, entry) && within_lex(high, Less, entry)
        });
    }
});
