//! Scores against libc's `strtod` and `%.17g`, and the encoding against plain doubles.

#![allow(unsafe_code)]

use std::ffi::CString;

use rand::prelude::*;

use super::*;

/// What `strtod` makes of `text`, less the spellings that a score refuses.
fn libc_parse(text: &str) -> Option<f64> {
    let c_text = CString::new(text).unwrap();
    let mut end = std::ptr::null_mut();
    // SAFETY: `c_text` ends in NUL, and `end` is a place for one pointer.
    let value = unsafe { libc::strtod(c_text.as_ptr(), &mut end) };
    let whole = !text.is_empty() && end.addr() == c_text.as_ptr().addr() + text.len();
    let out_of_range = std::io::Error::last_os_error().raw_os_error() == Some(libc::ERANGE)
        && (value == 0.0 || value.is_infinite());
    // Leave another code in errno, which `strtod` never clears.
    std::fs::metadata("").unwrap_err();
    (whole && !out_of_range && !value.is_nan() && !text.starts_with(' ')).then_some(value)
}

fn libc_print(value: f64) -> String {
    let mut buffer = [0u8; 64];
    // SAFETY: the size is the buffer's, and the format takes one double.
    let len = unsafe { libc::snprintf(buffer.as_mut_ptr().cast(), 64, c"%.17g".as_ptr(), value) };
    String::from_utf8(buffer[..len as usize].to_vec()).unwrap()
}

fn score_of(values: &[f64]) -> Score {
    let numbers = values.iter().map(|&value| Number::Double(Component::new(value).unwrap()));
    Score::from_numbers(numbers, Kinds::PLAIN)
}

fn parse(text: &[u8]) -> Result<Score, ScoreError> {
    Score::parse(text, Kinds::PLAIN)
}

fn print(score: &Score, format: Format) -> String {
    String::from_utf8(Text::default().print(score.view(), Kinds::PLAIN, format).to_vec()).unwrap()
}

/// Doubles of every kind, crowded around the places where encoding or printing changes method.
fn any_double(rng: &mut StdRng) -> f64 {
    let magnitude = match rng.random_range(0..9) {
        6 | 7 => (rng.random::<u64>() >> rng.random_range(8..64)) as f64 / 100.0,
        0 => f64::from_bits(rng.random::<u64>() >> 1),
        1 => (rng.random::<u64>() >> rng.random_range(0..64)) as f64,
        2 => rng.random::<f64>() * 10f64.powi(rng.random_range(-20..22)),
        3 => f64::from(rng.random_range(0..100_000)) / f64::from(1 << rng.random_range(0..30)),
        4 => 2f64.powi(rng.random_range(-70..70)),
        5 => format!("1e{}", rng.random_range(-25..25)).parse().unwrap(),
        _ => *[0.0, f64::INFINITY, f64::MAX, 5e-324, f64::MIN_POSITIVE].choose(rng).unwrap(),
    };
    let value = match rng.random_range(0..6) {
        0 => magnitude.next_up(),
        1 => magnitude.next_down(),
        2 | 3 => -magnitude,
        _ => magnitude,
    };
    if value.is_nan() { 1.0 } else { value }
}

#[test]
fn prints_as_libc_and_reads_back() {
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..300_000 {
        let value = any_double(&mut rng);
        let score = score_of(&[value]);
        assert_eq!(print(&score, Format::Tair), libc_print(value));
        for format in [Format::Tair, Format::Shortest] {
            let text = print(&score, format);
            assert_eq!(parse(text.as_bytes()).unwrap().view(), score.view(), "{text}");
            assert_eq!(parse_number(text.as_bytes()).unwrap().to_bits(), value.to_bits(), "{text}");
        }
    }
}

#[test]
fn prints_every_dimension_wherever_it_starts() {
    let mut rng = StdRng::seed_from_u64(4);
    for _ in 0..100_000 {
        let component = |_| match rng.random_range(0..6) {
            0 => any_double(&mut rng),
            1 | 2 => f64::from(rng.random::<u32>() >> rng.random_range(4..32)) / 100.0,
            _ => f64::from(rng.random::<u32>() >> rng.random_range(10..32)),
        };
        let values: [f64; 9] = std::array::from_fn(component);
        let values = &values[..rng.random_range(1..10)];
        let expected: Vec<_> = values.iter().copied().map(libc_print).collect();
        assert_eq!(print(&score_of(values), Format::Tair), expected.join("#"));
    }
}

#[test]
fn parses_as_libc() {
    let pieces = [
        "0",
        "1",
        "7",
        ".25",
        "9",
        "00",
        "123456789",
        "8000000000000",
        "ffffffffffff",
        ".",
        ".",
        "-",
        "+",
        "e",
        "E",
        "e-",
        "p",
        "P-",
        "0x",
        "0X",
        "inf",
        "INFINITY",
        "nan",
        " ",
        "_",
        "308",
        "324",
        "1023",
        "1074",
        "a",
        "x",
    ];
    let mut rng = StdRng::seed_from_u64(2);
    let mut accepted = 0;
    for _ in 0..400_000 {
        let mut text = String::from(*["", "", "0x", "-0x1."].choose(&mut rng).unwrap());
        for _ in 0..rng.random_range(0..6) {
            text += pieces.choose(&mut rng).unwrap();
        }
        let ours = parse_number(text.as_bytes()).ok().map(|value| value.to_bits());
        assert_eq!(ours, libc_parse(&text).map(f64::to_bits), "{text:?}");
        let whole = parse(format!("{text}#{text}").as_bytes()).ok();
        let bits =
            |score: Score| score.view().numbers(Kinds::PLAIN).map(|one| one.to_bits()).collect();
        assert_eq!(whole.map(bits), ours.map(|one| vec![one; 2]), "{text:?}");
        accepted += usize::from(ours.is_some());
    }
    assert!(accepted > 20_000, "only {accepted} inputs were numbers");
}

#[test]
fn parses_extreme_spellings_as_libc() {
    let zeros = "0".repeat(100_000);
    for text in [
        "0x1.00000000000008p0",
        "0x1.000000000000080000000001p0",
        "0x1.00000000000018p0",
        "0x1.fffffffffffff8p1023",
        "0x1p-1075",
        "0x1.1p-1075",
        "0x1.fffffffffffffp-1023",
        "0x1p99999999999999999999",
        "0x0p99999999999999999999",
        "2.4703282292062327e-324",
        "2.4703282292062328e-324",
        "1e99999999999999999999",
        "0e99999999999999999999",
        &format!("0x0.{zeros}1p400004"),
        &format!("0.{zeros}1e100001"),
        &format!("1{zeros}e-100000"),
    ] {
        let ours = parse_number(text.as_bytes()).ok().map(|value| value.to_bits());
        assert_eq!(ours, libc_parse(text).map(f64::to_bits), "{text:.40}");
    }
}

#[test]
fn encoding_keeps_order_and_every_bit() {
    let mut rng = StdRng::seed_from_u64(3);
    for _ in 0..200_000 {
        let a: [f64; 3] = std::array::from_fn(|_| any_double(&mut rng));
        let b = a.map(|same| match rng.random_range(0..4) {
            0 => any_double(&mut rng),
            1 => same.next_up(),
            _ => same,
        });
        let (left, right) = (score_of(&a), score_of(&b));
        assert_eq!(left.view().cmp(&right.view()), a.partial_cmp(&b).unwrap(), "{a:?} {b:?}");
        assert!(left.view().numbers(Kinds::PLAIN).map(|one| one.to_bits()).eq(a.map(f64::to_bits)));
    }
}

#[test]
fn everyday_scores_are_short() {
    for (text, bytes) in [
        ("31#-31#0", 3),
        ("999#999#999999", 8),
        ("1700000000123", 7),
        ("0.1#-999.99", 5),
        ("0.001", 10),
    ] {
        assert_eq!(parse(text.as_bytes()).unwrap().view().ordered.len(), bytes, "{text}");
    }
}

#[test]
fn shortest_format_is_laid_out_as_redis() {
    let score = parse(b"0.1#1e17#1e21#1e-7#0.000001#1.5e300#-0#12345.6789012#-inf").unwrap();
    assert_eq!(
        print(&score, Format::Shortest),
        "0.1#100000000000000000#1e+21#1e-7#0.000001#1.5e+300#-0#1.23456789012e+4#-inf"
    );
}

#[test]
fn the_widest_score_prints_whole_and_a_wider_one_is_refused() {
    let longest_usual = [&["31"; 8][..], &["0.070000000000000007"; 5]].concat().join("#");
    assert_eq!(print(&parse(longest_usual.as_bytes()).unwrap(), Format::Tair), longest_usual);
    let text = ["-1.2345678901234568e-300"; MAX_DIMENSIONS].join("#");
    assert_eq!(print(&parse(text.as_bytes()).unwrap(), Format::Tair), text);
    let zeros = ["-0"; MAX_DIMENSIONS].join("#");
    assert_eq!(print(&parse(zeros.as_bytes()).unwrap(), Format::Tair), zeros);
    let wider = parse(format!("{text}#1").as_bytes());
    assert_eq!(wider.unwrap_err(), ScoreError::TooManyDimensions);
}

fn incremented(
    present: Option<&str>,
    text: &str,
    kinds: Kinds<'_>,
) -> Result<Score, ArithmeticError> {
    let present = present.map(|text| Score::parse(text.as_bytes(), kinds).unwrap());
    let (mut increment, mut score) = (Increment::default(), Score::default());
    increment.read(text.as_bytes(), kinds, &mut Arrivals::new(|| 77)).unwrap();
    increment.apply(present.as_ref().map(Score::view), kinds, &mut score).map(|()| score)
}

#[test]
fn increments_add_or_set_each_dimension() {
    let apply = |increment, present| {
        incremented(present, increment, Kinds::PLAIN).map(|score| print(&score, Format::Tair))
    };
    assert_eq!(apply("1#=2#-0", None).unwrap(), "1#2#-0");
    assert_eq!(apply("1#=2#-0", Some("5#5#5")).unwrap(), "6#2#5");
    assert_eq!(apply("=-inf", Some("inf")).unwrap(), "-inf");
    assert_eq!(apply("1#-inf", Some("1#inf")), Err(ArithmeticError::NotANumber));
    assert_eq!(apply(">1#>9#<1#<9#>-0", Some("5#5#5#5#0")).unwrap(), "5#9#1#5#0");
    assert_eq!(apply("*#1#-*", Some("5#5#5")).unwrap(), "77#6#-77");
    assert_eq!(apply("=*#*+3#-*+003", Some("5#5#5")).unwrap(), "77#80#-80");
    assert_eq!(apply(">*#>*+9#<*#<*+9", Some("80#80#80#80")).unwrap(), "80#86#77#80");
}

#[test]
fn whole_numbers_parse_and_add_as_doubles_do() {
    let mut rng = StdRng::seed_from_u64(12);
    let mut whole = || {
        let near_limit = (1u64 << 47) - rng.random_range(0..3);
        let magnitude = [0, 1, near_limit, rng.random::<u64>() >> rng.random_range(16..64)];
        *magnitude.choose(&mut rng).unwrap() as f64 * [1.0, -1.0].choose(&mut rng).unwrap()
    };
    for width in (1..20).cycle().take(20_000) {
        let [old, step] = [(); 2].map(|()| (0..width).map(|_| whole()).collect::<Vec<_>>());
        let text = |values: &[f64]| values.iter().map(f64::to_string).collect::<Vec<_>>().join("#");
        let sum: Vec<_> = old.iter().zip(&step).map(|(old, step)| old + step).collect();
        let parsed = parse(text(&old).as_bytes()).unwrap();
        assert_eq!(parsed.view(), score_of(&old).view());
        let result = incremented(Some(&text(&old)), &text(&step), Kinds::PLAIN).unwrap();
        assert_eq!(result.view(), score_of(&sum).view());
        assert_eq!(print(&result, Format::Tair), text(&sum));

        let low = [Kind { order: Order::Low, domain: Domain::Double }; 19];
        let result = incremented(Some(&text(&old)), &text(&step), Kinds::new(&low)).unwrap();
        let negated: Vec<_> = sum.iter().map(|number| -number).collect();
        assert_eq!(result.view(), score_of(&negated).view());
    }
}

#[test]
fn hundredths_are_one_score_however_they_are_written() {
    let mut rng = StdRng::seed_from_u64(5);
    for _ in 0..100_000 {
        let count = rng.random::<u64>() >> rng.random_range(8..64);
        let text = format!("{}.{:02}", count / 100, count % 100);
        let (score, value) = (parse(text.as_bytes()).unwrap(), text.parse::<f64>().unwrap());
        assert_eq!(score.view(), score_of(&[value]).view(), "{text}");
        assert_eq!(print(&score, Format::Shortest), value.to_string());
    }
}

#[test]
fn hundredths_print_as_libc_at_every_size() {
    // The error in the 17th digit follows from the hundredths, the power of two and the power of ten.
    let edges = (0..22).map(|power| 1 << power).chain((0..8).map(|power| 10u64.pow(power)));
    for count in edges.flat_map(|whole| 100 * (whole - 1)..100 * (whole + 1)) {
        let value = count as f64 / 100.0;
        for value in [value, -value] {
            let expected = format!("{0}#{0}", libc_print(value));
            assert_eq!(print(&score_of(&[value; 2]), Format::Tair), expected);
        }
    }
}

#[test]
fn every_kind_of_dimension_keeps_order_and_reads_back() {
    let mut rng = StdRng::seed_from_u64(6);
    let mut any_number = |domain| match domain {
        Domain::Double => Number::Double(Component::new(any_double(&mut rng)).unwrap()),
        Domain::Int => {
            let edges = [i64::MIN, i64::MAX, 0, 1 << 47, -1 << 47, 1 << 53];
            let near =
                [*edges.choose(&mut rng).unwrap(), rng.random::<i64>() >> rng.random_range(0..64)];
            Number::Int(near.choose(&mut rng).unwrap().saturating_add(rng.random_range(-1..=1)))
        }
    };
    for (name, kind) in Kind::NAMED {
        let schema = Schema::parse(format!("{name}#LOW:Int").as_bytes()).unwrap();
        assert_eq!(schema.to_string(), format!("{name}#low:int"));
        let kinds = schema.kinds();
        let [least, most] =
            [&b"-inf"[..], b"inf"].map(|text| Score::parse_bound(text, kinds).unwrap());
        let order =
            |order: Ordering| if kind.order == Order::Low { order.reverse() } else { order };
        for _ in 0..40_000 {
            let [a, b] = [(); 2].map(|()| [any_number(kind.domain), any_number(Domain::Int)]);
            let [left, right] = [a, b].map(|numbers| Score::from_numbers(numbers, kinds));
            assert_eq!(
                left.view().cmp(&right.view()),
                order(a[0].cmp(&b[0])).then(b[1].cmp(&a[1]))
            );

            let mut text = Text::default();
            let again = Score::parse(text.print(left.view(), kinds, Format::Tair), kinds).unwrap();
            assert!(
                again.view().numbers(kinds).map(Number::to_bits).eq(a.map(Number::to_bits)),
                "{a:?}"
            );
            if a[0].nearest_double().is_finite() {
                assert_eq!(least.view().cmp(&left.view().leading(1)), order(Ordering::Less));
                assert_eq!(most.view().cmp(&left.view().leading(1)), order(Ordering::Greater));
            }
        }
    }
}

#[test]
fn an_int_is_any_decimal_integer_or_a_double_that_cannot_have_rounded() {
    let exact = [
        ("+7", 7),
        ("-0", 0),
        ("5.0", 5),
        ("1e3", 1000),
        ("0x10", 16),
        ("0009007199254740993", (1 << 53) + 1),
    ];
    for (text, value) in exact {
        let score = Score::parse(text.as_bytes(), Kinds::INT).unwrap();
        assert_eq!(
            Text::default().print(score.view(), Kinds::INT, Format::Tair),
            value.to_string().as_bytes()
        );
        assert!(score.view().numbers(Kinds::INT).eq([Number::Int(value)]));
    }
    for text in ["1.5", "inf", "1e18", "9007199254740992.0", "9223372036854775808", "", "*"] {
        assert!(Score::parse(text.as_bytes(), Kinds::INT).is_err(), "{text}");
    }
}

#[test]
fn a_sum_is_encoded_as_it_is_when_written_on_either_side_of_each_length() {
    let edges = [0, 32, 4096, 524_288, 1 << 26, 1 << 33];
    let numbers = edges.into_iter().flat_map(|edge: i64| [edge - 1, edge, edge + 1]);
    let parse = |text: String| Score::parse(text.as_bytes(), Kinds::PLAIN).unwrap();
    for (old, sum) in numbers.clone().flat_map(|old| numbers.clone().map(move |sum| (old, sum))) {
        for [before, amount, after] in [["", "", ""], ["7#", "1#", "8#"], ["0.5#", "0#", "0.5#"]] {
            let (mut increment, mut score) = (Increment::default(), Score::default());
            let text = format!("{amount}{}#2", sum - old);
            increment.read(text.as_bytes(), Kinds::PLAIN, &mut Arrivals::new(|| 0)).unwrap();
            let present = parse(format!("{before}{old}#9"));
            increment.apply(Some(present.view()), Kinds::PLAIN, &mut score).unwrap();
            assert_eq!(score.view(), parse(format!("{after}{sum}#11")).view(), "{old} to {sum}");
        }
    }
}
