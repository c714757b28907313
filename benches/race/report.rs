//! The results as Markdown.

use crate::bulk::BulkResult;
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
fn cell(values: impl Iterator<Item = f64>, show: fn(f64) -> String) -> String {
    let values: Vec<_> = values.collect();
    let shown: Vec<_> = values.iter().map(|&value| show(value)).collect();
    format!("{} ({:.1}×)", shown.join(" / "), values[0] / values[1])
}

pub fn table(title: &str, header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let rule = vec!["---".into(); header.len()];
    let lines =
        [header, rule].into_iter().chain(rows).map(|cells| format!("| {} |\n", cells.join(" | ")));
    format!("\n## {title}\n\n{}", lines.collect::<String>())
}

fn summary(results: &[ShapeResult]) -> String {
    let header = ["shape".into()]
        .into_iter()
        .chain(Operation::ALL.map(Operation::name))
        .chain(["bytes a member".into()]);
    let row = |result: &ShapeResult| {
        let ratios =
            result.operations.iter().map(|all| format!("{:.1}", all[0].inside / all[1].inside));
        let bytes = cell(result.bytes.iter().copied(), |bytes| format!("{bytes:.0}"));
        [result.name.into()].into_iter().chain(ratios).chain([bytes]).collect()
    };
    table(
        "Native time over exzset's, inside the command",
        header.collect(),
        results.iter().map(row),
    )
}

fn detail(result: &ShapeResult) -> String {
    type Column = (&'static str, fn(&Figures) -> f64, fn(f64) -> String);
    let columns: [Column; 7] = [
        ("inside", |figures| figures.inside, time),
        ("server CPU", |figures| figures.cpu, time),
        ("pipelined", |figures| figures.pipelined, rate),
        ("unpipelined", |figures| figures.unpipelined, rate),
        ("p99.9 round trip", |figures| figures.p999, time),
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
    let header = [""].into_iter().chain(columns.map(|column| column.0)).map(String::from);
    table(
        result.name,
        header.collect(),
        Operation::ALL.into_iter().zip(&result.operations).map(row),
    )
}

pub fn markdown(
    server: &str,
    names: &[&str],
    results: &[ShapeResult],
    bulk: &[BulkResult],
) -> String {
    let mut text =
        format!("# {server}\n\nCells are {}. A ratio above 1 favours exzset.\n", names.join(" / "));
    if !results.is_empty() {
        text += &summary(results);
        text.extend(results.iter().map(detail));
    }
    if !bulk.is_empty() {
        let row = |result: &BulkResult| {
            let ratio = format!("{:.1}×", result.seconds[0] / result.seconds[1]);
            let times = result.seconds.iter().copied().map(time);
            [result.name.into()].into_iter().chain(times).chain([ratio]).collect()
        };
        let header = [""].iter().chain(names).chain(&["ratio"]).map(|&name| name.into());
        text += &table("Bulk work, inside the command", header.collect(), bulk.iter().map(row));
    }
    text
}
