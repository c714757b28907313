//! One chart of the results: a row for each operation, and in it a dot for each shape.

use crate::single::{Operation, ShapeResult};

const COLOURS: [&str; 9] = [
    "#999999", "#56b4e9", "#000000", "#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7",
    "#8c6d31",
];
const TICKS: [f64; 7] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0];
const LEFT: f64 = 90.0;
const WIDTH: f64 = 540.0;
const TOP: f64 = 44.0;
const ROW: f64 = 44.0;

/// The scale is logarithmic, so twice as fast and twice as slow are equally far from 1.
fn x(ratio: f64) -> f64 {
    let (low, high) = (TICKS[0], TICKS[TICKS.len() - 1]);
    LEFT + WIDTH * (ratio.clamp(low, high) / low).ln() / (high / low).ln()
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{content}</text>\n")
}

fn dot(x: f64, y: f64, colour: &str) -> String {
    format!("<circle cx='{x:.1}' cy='{y:.1}' r='4' fill='{colour}'/>\n")
}

pub fn svg(server: &str, results: &[ShapeResult]) -> String {
    let names: Vec<_> =
        Operation::ALL.map(Operation::name).into_iter().chain(["memory".into()]).collect();
    let bottom = TOP + ROW * names.len() as f64;
    let (width, height) = (LEFT + WIDTH + 140.0, bottom + 32.0);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' font-family='sans-serif' font-size='13'>\n\
         <rect width='{width}' height='{height}' fill='#ffffff'/>\n"
    );
    svg += &text(
        LEFT,
        26.0,
        "start",
        &format!("{server}: the native ZSET's cost over exzset's (right of 1× is better)"),
    );
    for (row, name) in names.iter().enumerate() {
        let y = TOP + ROW * row as f64;
        if row % 2 == 0 {
            svg += &format!(
                "<rect x='{LEFT}' y='{y}' width='{WIDTH}' height='{ROW}' fill='#f3f3f3'/>\n"
            );
        }
        svg += &text(LEFT - 10.0, y + ROW / 2.0 + 4.0, "end", name);
    }
    for tick in TICKS {
        let stroke = if tick == 1.0 { "#000000" } else { "#d0d0d0" };
        svg += &format!("<path d='M{:.0} {TOP}V{bottom}' stroke='{stroke}'/>\n", x(tick));
        svg += &text(x(tick), bottom + 18.0, "middle", &format!("{tick}×"));
    }
    for (number, (result, colour)) in results.iter().zip(COLOURS).enumerate() {
        let times = result.operations.iter().map(|all| all[0].inside / all[1].inside);
        for (row, ratio) in times.chain([result.bytes[0] / result.bytes[1]]).enumerate() {
            svg += &dot(x(ratio), TOP + ROW * row as f64 + 6.0 + 4.0 * number as f64, colour);
        }
        let y = TOP + 12.0 + 22.0 * number as f64;
        svg += &dot(LEFT + WIDTH + 24.0, y, colour);
        svg += &text(LEFT + WIDTH + 36.0, y + 4.0, "start", result.name);
    }
    svg + "</svg>\n"
}
