//! One chart of the results: a panel for each server, in it a row for each operation, and in that a
//! dot for each shape.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::shape::SHAPES;
use crate::single::{Operation, ShapeResult};

/// For each shape by name, the native set's cost over exzset's in each row.
pub type Ratios = BTreeMap<String, Vec<f64>>;

const COLOURS: [&str; SHAPES.len()] = [
    "#999999", "#56b4e9", "#000000", "#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7",
    "#8c6d31",
];
const TICKS: [f64; 8] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
const LEFT: f64 = 96.0;
const PANEL: f64 = 340.0;
const GAP: f64 = 44.0;
const TOP: f64 = 60.0;
const ROW: f64 = 44.0;

pub fn ratios(result: &ShapeResult) -> Vec<f64> {
    let times = result.operations.iter().map(|all| all[0].inside / all[1].inside);
    times.chain([result.bytes[0] / result.bytes[1]]).collect()
}

/// The scale is logarithmic, so twice as fast and twice as slow are equally far from 1.
fn offset(ratio: f64) -> f64 {
    let (low, high) = (TICKS[0], TICKS[TICKS.len() - 1]);
    PANEL * (ratio.clamp(low, high) / low).ln() / (high / low).ln()
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{content}</text>\n")
}

fn dot(x: f64, y: f64, colour: &str) -> String {
    format!("<circle cx='{x:.1}' cy='{y:.1}' r='4' fill='{colour}'/>\n")
}

fn panel(left: f64, rows: usize, server: &str, ratios: &Ratios) -> String {
    let bottom = TOP + ROW * rows as f64;
    let mut svg = text(left + PANEL / 2.0, TOP - 10.0, "middle", server);
    for y in (0..rows).step_by(2).map(|row| TOP + ROW * row as f64) {
        _ = writeln!(
            svg,
            "<rect x='{left}' y='{y}' width='{PANEL}' height='{ROW}' fill='#f3f3f3'/>"
        );
    }
    for tick in TICKS {
        let (x, stroke) = (left + offset(tick), if tick == 1.0 { "#000000" } else { "#d0d0d0" });
        _ = writeln!(svg, "<path d='M{x:.0} {TOP}V{bottom}' stroke='{stroke}'/>");
        svg += &text(x, bottom + 18.0, "middle", &format!("{tick}×"));
    }
    for (number, (shape, colour)) in SHAPES.iter().zip(COLOURS).enumerate() {
        for (row, &ratio) in ratios.get(shape.name).into_iter().flatten().enumerate() {
            let y = TOP + ROW * row as f64 + 6.0 + 4.0 * number as f64;
            svg += &dot(left + offset(ratio), y, colour);
        }
    }
    svg
}

pub fn svg(servers: &BTreeMap<String, Ratios>) -> String {
    let names: Vec<_> =
        Operation::ALL.map(Operation::name).into_iter().chain(["memory".into()]).collect();
    let left_of = |panel: usize| LEFT + (PANEL + GAP) * panel as f64;
    let legend = left_of(servers.len()) - GAP / 2.0;
    let (width, height) = (legend + 100.0, TOP + ROW * names.len() as f64 + 32.0);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' font-family='sans-serif' font-size='13'>\n\
         <rect width='{width}' height='{height}' fill='#ffffff'/>\n"
    );
    svg +=
        &text(LEFT, 22.0, "start", "The native ZSET's cost over exzset's (right of 1× is better)");
    for (row, name) in names.iter().enumerate() {
        svg += &text(LEFT - 10.0, TOP + ROW * (row as f64 + 0.5) + 4.0, "end", name);
    }
    for (number, (server, ratios)) in servers.iter().enumerate() {
        svg += &panel(left_of(number), names.len(), server, ratios);
    }
    let is_shown = |name| servers.values().any(|ratios| ratios.contains_key(name));
    let shown = SHAPES.iter().zip(COLOURS).filter(|(shape, _)| is_shown(shape.name));
    for (number, (shape, colour)) in shown.enumerate() {
        let y = TOP + 12.0 + 22.0 * number as f64;
        svg += &dot(legend, y, colour);
        svg += &text(legend + 12.0, y + 4.0, "start", shape.name);
    }
    svg + "</svg>\n"
}
