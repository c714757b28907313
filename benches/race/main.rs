//! Races exzset against the server's own ZSET on real servers, and prints the results as Markdown.
//!
//! Every contender gets the same seeded work in alternating rounds, and their answers must agree.

mod bulk;
mod chart;
mod clock;
mod contender;
mod features;
mod jobs;
mod mix;
mod progress;
mod report;
mod shape;
mod single;
#[path = "../../tests/support/mod.rs"]
mod support;
mod wire;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use contender::Field;
use shape::SHAPES;

const USAGE: &str = "\
usage: make bench [ARGS='[--other MODULE.so] [PART ...]'] [REDIS_SERVER=BINARY]
  --other  another EXZ module, such as TairZset, as a third contender
  PART     run only these parts:";

/// A part with contenders of its own: its name, and what measures it and returns its table.
type Part = (&'static str, fn() -> String);

const PARTS: [Part; 4] = [
    (features::NAME, features::measure),
    (jobs::NAME, jobs::measure),
    (clock::NAME, clock::measure),
    (mix::NAME, mix::measure),
];

fn main() -> ExitCode {
    let shapes = SHAPES.iter().map(|shape| shape.name);
    let parts = || shapes.clone().chain([bulk::NAME]).chain(PARTS.map(|part| part.0));
    let (mut other, mut chosen) = (None, Vec::new());
    let mut args = std::env::args().skip(1);
    while let Some(arg) = args.next() {
        match arg.as_str() {
            // Cargo passes this to every benchmark.
            "--bench" => {}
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
    let (names, server) = {
        let mut field = start();
        (field.names(), field.server_version())
    };
    let shapes = SHAPES.iter().filter(|shape| is_chosen(shape.name));
    let results: Vec<_> = shapes.map(|shape| single::race(&mut start(), shape)).collect();
    let bulk = if is_chosen(bulk::NAME) { bulk::race(&mut start()) } else { Vec::new() };
    let mut markdown = report::markdown(&server, &names, &results, &bulk);
    markdown.extend(PARTS.iter().filter(|part| is_chosen(part.0)).map(|part| part.1()));
    progress::progress("");

    print!("{markdown}");
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).with_file_name("bench");
    std::fs::create_dir_all(&folder).expect("a folder for the results");
    std::fs::write(folder.join("results.md"), markdown).expect("writing the results");
    std::fs::write(folder.join("chart.svg"), chart::svg(&server, &results))
        .expect("writing the chart");
    eprintln!("The tables and a chart are in {}", folder.display());
    ExitCode::SUCCESS
}
