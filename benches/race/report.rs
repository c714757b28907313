//! The results as Markdown.

use crate::contender::Contender;
use crate::single::{Figures, Operation, ShapeResult};

pub fn time(seconds: f64) -> String {
    let (value, unit) = match seconds {
        1.0.. => (seconds, "s"),
        1e-3.. => (seconds * 1e3, "ms"),
        1e-6.. => (seconds * 1e6, "µs"),
        _ => (seconds * 1e9, "ns"),
    };
    format!("{value:.*} {unit}", usize::from(value < 100.0) + usize::from(value < 10.0))
}

pub fn rate(seconds: f64) -> String {
    format!("{:.0}k/s", 1e-3 / seconds)
}

/// Every contender's value, then the native set's over exzset's, so that above 1 exzset is better.
pub fn cell(values: impl IntoIterator<Item = f64>, show: fn(f64) -> String) -> String {
    let values: Vec<_> = values.into_iter().collect();
    let shown: Vec<_> = values.iter().map(|&value| show(value)).collect();
    format!("{} ({:.1}×)", shown.join(" / "), values[0] / values[1])
}

pub fn table(
    title: &str,
    header: impl IntoIterator<Item = impl Into<String>>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let header: Vec<_> = header.into_iter().map(Into::into).collect();
    let rule = vec!["---".into(); header.len()];
    let lines =
        [header, rule].into_iter().chain(rows).map(|cells| format!("| {} |\n", cells.join(" | ")));
    format!("\n## {title}\n\n{}", lines.collect::<String>())
}

pub fn summary(results: &[ShapeResult]) -> String {
    let header = ["shape".to_owned()]
        .into_iter()
        .chain(Operation::ALL.map(Operation::name))
        .chain(["bytes a member".into()]);
    let row = |result: &ShapeResult| {
        let ratios =
            result.operations.iter().map(|all| format!("{:.1}", all[0].inside / all[1].inside));
        let bytes = cell(result.bytes.iter().copied(), |bytes| format!("{bytes:.0}"));
        [result.name.into()].into_iter().chain(ratios).chain([bytes]).collect()
    };
    table("Native time over exzset's, inside the command", header, results.iter().map(row))
}

pub fn detail(result: &ShapeResult) -> String {
    type Column = (&'static str, fn(&Figures) -> f64, fn(f64) -> String);
    let columns: [Column; 7] = [
        ("inside", |figures| figures.inside, time),
        ("server CPU", |figures| figures.cpu, time),
        ("pipelined", |figures| figures.pipelined, rate),
        ("unpipelined", |figures| figures.unpipelined, rate),
        ("p99 round trip", |figures| figures.p99, time),
        ("worst round trip", |figures| figures.worst, time),
        (
            "slowest inside, at most",
            |figures| figures.slowest.max(f64::from(Contender::SLOW_MICROSECONDS) / 1e6),
            time,
        ),
    ];
    let row = |(operation, all): (Operation, &Vec<Figures>)| {
        [operation.name()]
            .into_iter()
            .chain(columns.map(|(_, value, show)| cell(all.iter().map(value), show)))
            .collect()
    };
    let header = [""].into_iter().chain(columns.map(|column| column.0));
    table(result.name, header, Operation::ALL.into_iter().zip(&result.operations).map(row))
}
