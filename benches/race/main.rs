//! Races exzset against the server's own ZSET on real servers, and prints the results as Markdown.
//!
//! Every contender gets the same seeded work in alternating rounds, and their answers must agree.

mod beside;
mod bulk;
mod chart;
mod clock;
mod contender;
mod data;
mod features;
mod jobs;
mod mix;
mod progress;
mod queue;
mod report;
mod round;
mod scale;
mod shape;
mod single;
#[path = "../steady/mod.rs"]
mod steady;
#[path = "../../tests/support/mod.rs"]
mod support;
mod wire;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use contender::Field;
use shape::SHAPES;
use single::ShapeResult;

const USAGE: &str = "\
usage: make bench [ARGS='[--other MODULE.so] [--trial] [PART ...]'] [REDIS_SERVER=BINARY]
  --other  another EXZ module, such as TairZset, as a third contender
  --trial  with small sizes, to see that it works
  PART     run only these parts:";

/// A part with contenders of its own: its name, and what measures it and returns its table.
type Part = (&'static str, fn() -> String);

const PARTS: [Part; 6] = [
    (features::NAME, features::measure),
    (jobs::NAME, jobs::measure),
    (data::NAME, data::measure),
    (queue::NAME, queue::measure),
    (clock::NAME, clock::measure),
    (mix::NAME, mix::measure),
];

/// Adds these shapes to those that the folder has from earlier races, and draws them all.
fn draw(folder: &Path, server: &str, results: &[ShapeResult]) {
    let path = folder.join("chart.json");
    let earlier = fs::read(&path).ok().and_then(|json| serde_json::from_slice(&json).ok());
    let mut servers: BTreeMap<String, chart::Ratios> = earlier.unwrap_or_default();
    for result in results {
        servers.entry(server.into()).or_default().insert(result.name.into(), chart::ratios(result));
    }
    fs::write(path, serde_json::to_vec(&servers).expect("numbers")).expect("writing the ratios");
    fs::write(folder.join("chart.svg"), chart::svg(&servers)).expect("writing the chart");
}

fn timed<T>(name: &str, work: impl FnOnce() -> T) -> T {
    let (start, result) = (Instant::now(), work());
    progress::progress("");
    eprintln!("{name} took {:.0} s", start.elapsed().as_secs_f64());
    result
}

fn main() -> ExitCode {
    let shapes = SHAPES.iter().map(|shape| shape.name);
    let parts = || shapes.clone().chain([bulk::NAME]).chain(PARTS.map(|part| part.0));
    let (mut other, mut chosen) = (None, Vec::new());
    let mut args = std::env::args().skip(1);
    while let Some(arg) = args.next() {
        match arg.as_str() {
            // Cargo passes this to every benchmark.
            "--bench" => {}
            "--trial" => scale::start_trial(),
            "--other" => {
                let path = args.next().unwrap_or_default();
                let Ok(module) = Path::new(&path).canonicalize() else {
                    eprintln!("--other: there is no module at '{path}'");
                    return ExitCode::FAILURE;
                };
                other = Some(module);
            }
            part if parts().any(|known| known == part) => chosen.push(arg),
            _ => {
                eprintln!("cannot use {arg}\n{USAGE} {}", parts().collect::<Vec<_>>().join(" "));
                return ExitCode::FAILURE;
            }
        }
    }
    let is_chosen = |name: &str| chosen.is_empty() || chosen.iter().any(|part| part == name);

    let start = || Field::start(other.as_deref());
    let (server, names) = (support::release().to_string(), start().names().join(" / "));
    let mut folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).with_file_name("bench");
    let mut markdown =
        format!("# {server}\n\nCells are {names}. A ratio above 1 favours exzset.\n");
    if scale::is_trial() {
        folder.push("trial");
        markdown += &format!("\nA trial: sizes are divided by {}.\n", scale::TRIAL_DIVISOR);
    }
    fs::create_dir_all(&folder).expect("a folder for the results");
    print!("{markdown}");
    let mut show = |table: String| {
        print!("{table}");
        markdown += &table;
    };

    let shapes = SHAPES.iter().filter(|shape| is_chosen(shape.name));
    let results: Vec<_> =
        shapes.map(|shape| timed(shape.name, || single::race(start, shape))).collect();
    if !results.is_empty() {
        show(report::summary(&results));
        draw(&folder, &server, &results);
    }
    if is_chosen(bulk::NAME) {
        show(timed(bulk::NAME, || bulk::race(&mut start())));
    }
    for (name, measure) in PARTS.into_iter().filter(|part| is_chosen(part.0)) {
        show(timed(name, measure));
    }
    markdown.extend(results.iter().map(report::detail));
    let file = format!("{}.md", server.to_lowercase().replace(' ', "-"));
    fs::write(folder.join(file), markdown).expect("writing the results");
    eprintln!("These tables, one for each shape, and a chart are in {}", folder.display());
    ExitCode::SUCCESS
}
