//! Counts the instructions inside each command with callgrind. Unlike time, that repeats to a
//! percent on any machine, so it shows changes that the race cannot.
//!
//! It counts from the server's call into the module until that returns, so the module API is
//! included. The profiles stay in `target/callgrind` for `callgrind_annotate`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::{env, fs};

use rand::prelude::*;

use support::{Client, Launch, module_path};

const COMMANDS: usize = 2000;

/// Names and commands, in which `K` is a key, `M` a member, `N` a new one, `F` the next in turn,
/// and `S` a score.
const WORK: [(&str, &str); 13] = [
    ("card", "EXZCARD K"),
    ("score", "EXZSCORE K M"),
    ("rank", "EXZREVRANK K M"),
    ("count", "EXZCOUNT K S S"),
    ("top10", "EXZREVRANGE K 0 9 WITHSCORES"),
    ("page100", "EXZREVRANGE K 0 99 WITHSCORES"),
    ("update", "EXZADD K S M"),
    ("update GT", "EXZADD K GT CH S M"),
    ("incr", "EXZINCRBY K 1#2#0 M"),
    ("insert", "EXZADD K S N"),
    ("remove", "EXZREM K N"),
    ("pop", "EXZPOPMIN K"),
    ("union", "EXZUNIONSTORE out 2 few more"),
];

/// How many keys, and the members of each.
const SHAPES: [(usize, usize); 2] = [(500, 20), (1, 10_000)];

fn expand(line: &str, step: usize, (keys, size): (usize, usize), rng: &mut StdRng) -> String {
    let word = |word| match word {
        "K" => format!("k{}", step % keys),
        "M" => format!("user:{:07}", rng.random_range(0..size) * keys + step % keys),
        "F" => format!("user:{step:07}"),
        "N" => format!("user:{:07}", 5_000_000 + step),
        "S" => {
            [1000, 1000, 1_000_000].map(|limit| rng.random_range(0..limit).to_string()).join("#")
        }
        word => word.into(),
    };
    line.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// The instructions a command, for each shape and then each row of [`WORK`].
fn measure(module: &Path, folder: &Path) -> Vec<f64> {
    fs::create_dir_all(folder).expect("a folder for the profiles");
    let profile = folder.join("profile");
    let callgrind = "valgrind -q --vgdb=no --tool=callgrind --trace-children=yes --collect-atstart=no \
         --toggle-collect=*ModuleCommandDispatcher --dump-before=timeCommand";
    let mut wrapper: Vec<_> = callgrind.split_whitespace().map(String::from).collect();
    wrapper.push(format!("--callgrind-out-file={}", profile.display()));
    let server = Launch::plain().module(module).under(wrapper).start();
    let (mut client, mut dumps, mut counts) = (server.client(), 0, Vec::new());
    let mut since_last = |client: &mut Client, name: &str| -> f64 {
        client.run("TIME");
        dumps += 1;
        let path = folder.join(name.replace(' ', "-"));
        fs::rename(profile.with_extension(dumps.to_string()), &path).expect("a profile");
        let text = fs::read_to_string(path).expect("a profile");
        let total = text.lines().find_map(|line| line.strip_prefix("totals: "));
        total.and_then(|total| total.parse().ok()).expect("a total")
    };
    for shape @ (keys, size) in SHAPES {
        let mut rng = StdRng::seed_from_u64(1);
        client.run("FLUSHALL");
        for (key, members) in [("K", keys * size), ("few", size / 2), ("more", size)] {
            let line = format!("EXZADD {key} S F");
            client.run_all((0..members).map(|step| expand(&line, step, shape, &mut rng)));
        }
        since_last(&mut client, "filling");
        for (name, line) in WORK {
            let steps = if name == "union" { 20_000 / size } else { COMMANDS };
            client.run_all((0..steps).map(|step| expand(line, step, shape, &mut rng)));
            counts.push(since_last(&mut client, &format!("{name}-{size}")) / steps as f64);
        }
    }
    counts
}

fn main() {
    let other = env::args().skip(1).find(|arg| arg != "--bench").map(PathBuf::from);
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).with_file_name("callgrind");
    let ours = measure(&module_path(), &folder);
    let other = other.map(|path| path.canonicalize().expect("a module to compare with"));
    let theirs = other.map(|module| measure(&module, &folder.join("other")));

    let sizes = SHAPES.map(|(_, size)| format!(" {size} members |")).concat();
    println!("| Instructions |{sizes}\n|---|{}", "---|".repeat(SHAPES.len()));
    for (row, (name, _)) in WORK.iter().enumerate() {
        let cell = |shape| {
            let at = shape * WORK.len() + row;
            let change = theirs.as_ref().map(|theirs| 100.0 * (ours[at] / theirs[at] - 1.0));
            format!(
                " {:.0}{} |",
                ours[at],
                change.map_or(String::new(), |by| format!(" ({by:+.1}%)"))
            )
        };
        println!("| {name} |{}", (0..SHAPES.len()).map(cell).collect::<String>());
    }
}
