//! Counts the instructions inside each command with callgrind. Unlike time, that repeats to a
//! percent on any machine, so it shows changes that the race cannot.
//!
//! It counts from the server's call into the module until that returns, so the module API is
//! included. The profiles stay in `target/callgrind` for `callgrind_annotate`.
//!
//! An argument is another build to compare with, or `queue` for the queue's commands instead.

mod steady;
#[path = "../tests/support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::{env, fs};

use rand::prelude::*;
use serde_json::Value;

use support::{Client, Launch, Server, module_path};

const COMMANDS: usize = 2000;

/// Names and commands, in which `K` is a key, `M` a member, `N` a new one, `F` the next in turn,
/// `S` a score, and `P` the ranks of a page of ten that is read only once.
const WORK: [(&str, &str); 14] = [
    ("card", "EXZCARD K"),
    ("score", "EXZSCORE K M"),
    ("rank", "EXZREVRANK K M"),
    ("count", "EXZCOUNT K S S"),
    ("top10", "EXZREVRANGE K 0 9 WITHSCORES"),
    ("top100", "EXZREVRANGE K 0 99 WITHSCORES"),
    ("page10", "EXZREVRANGE K P WITHSCORES"),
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
        "P" => format!("{} {}", step / keys, step / keys + 9),
        "S" => {
            [1000, 1000, 1_000_000].map(|limit| rng.random_range(0..limit).to_string()).join("#")
        }
        word => word.into(),
    };
    line.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// A server under callgrind.
struct Counter {
    client: Client,
    server: Server,
    folder: PathBuf,
    dumps: usize,
}

impl Counter {
    fn start(module: &Path, folder: &Path) -> Self {
        fs::create_dir_all(folder).expect("a folder for the profiles");
        let callgrind = "valgrind -q --vgdb=no --tool=callgrind --trace-children=yes --collect-atstart=no \
             --toggle-collect=*ModuleCommandDispatcher --dump-before=timeCommand";
        let mut wrapper: Vec<_> = callgrind.split_whitespace().map(String::from).collect();
        wrapper.push(format!("--callgrind-out-file={}", folder.join("profile").display()));
        let server = Launch::plain().module(module).under(wrapper).start();
        Self { client: server.client(), server, folder: folder.into(), dumps: 0 }
    }

    /// The instructions since the last call, whose profile is kept as `name`.
    fn since_last(&mut self, name: &str) -> f64 {
        self.client.run("TIME");
        self.dumps += 1;
        let path = self.folder.join(name.replace(' ', "-"));
        fs::rename(self.folder.join(format!("profile.{}", self.dumps)), &path).expect("a profile");
        let text = fs::read_to_string(path).expect("a profile");
        let total = text.lines().find_map(|line| line.strip_prefix("totals: "));
        total.and_then(|total| total.parse().ok()).expect("a total")
    }

    /// The instructions a command, and the replies.
    fn each(&mut self, name: &str, lines: impl Iterator<Item = String>) -> (f64, Vec<Value>) {
        let replies = self.client.run_all(lines);
        (self.since_last(name) / replies.len() as f64, replies)
    }
}

/// The instructions a command, for each shape and then each row of [`WORK`].
fn measure(module: &Path, folder: &Path) -> Vec<f64> {
    let (mut counter, mut counts) = (Counter::start(module, folder), Vec::new());
    for shape @ (keys, size) in SHAPES {
        let mut rng = StdRng::seed_from_u64(1);
        counter.client.run("FLUSHALL");
        for (key, members) in [("K", keys * size), ("few", size / 2), ("more", size)] {
            let line = format!("EXZADD {key} S F");
            counter.client.run_all((0..members).map(|step| expand(&line, step, shape, &mut rng)));
        }
        counter.since_last("filling");
        for (name, line) in WORK {
            let steps = if name == "union" { 20_000 / size } else { COMMANDS };
            let lines = (0..steps).map(|step| expand(line, step, shape, &mut rng));
            counts.push(counter.each(&format!("{name}-{size}"), lines).0);
        }
    }
    counts
}

/// The manual's queue, with 200 jobs in flight at most, and then the costs that must not grow.
fn queue(folder: &Path) {
    let mut counter = Counter::start(&module_path(), folder);
    let add =
        |id: usize| format!("EXZADD jobs NX WITHDATA 0#{}#*#0#0#* job:{id:08} {id:0100}", id % 10);
    counter.each("filling", (0..10_000).map(|id| add(10 * id + 1009)));
    let claim = "EXBZCLAIM jobs US 1 DUE 3 INCR =-1#0#*+900000000#1#*#0 COUNT 1 WITHDATA";
    let acknowledge = |job: &Value| {
        let [id, score] = [0, 1].map(|at| job[0][at].as_str().expect("a job"));
        format!("EXZREMIFEQ jobs ?#?#?#?#{} {id}", score.splitn(5, '#').last().expect("a token"))
    };
    // The first round builds the tables that scores are printed from.
    let [_, [added, claimed, acknowledged]] = [(); 2].map(|()| {
        let added = counter.each("add", (0..200).map(add)).0;
        let (claimed, jobs) = counter.each("claim", std::iter::repeat_n(claim.into(), 200));
        [added, claimed, counter.each("acknowledge", jobs.iter().map(acknowledge)).0]
    });
    println!("| Instructions | Add | Claim | Acknowledge |\n|---|---|---|---|");
    println!("| A job of 100 bytes | {added:.0} | {claimed:.0} | {acknowledged:.0} |\n");

    let _waiters = steady::prepare(|| counter.server.client(), 1_000_000);
    counter.since_last("filling");
    println!("| Instructions | | Beside | | Ratio |\n|---|---|---|---|---|");
    for steady::Case { names: [name, beside], keys, command } in steady::CASES {
        let [hard, easy] = keys.map(|key| {
            let mut rng = StdRng::seed_from_u64(1);
            counter.each(key, (0..COMMANDS / 4).map(|_| command(key, &mut rng))).0
        });
        println!("| {name} | {hard:.0} | {beside} | {easy:.0} | {:.2} |", hard / easy);
    }
}

fn main() {
    let other = env::args().skip(1).find(|arg| arg != "--bench").map(PathBuf::from);
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).with_file_name("callgrind");
    if other.as_deref() == Some(Path::new("queue")) {
        return queue(&folder);
    }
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
