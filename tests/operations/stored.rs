//! Files that TairZset and earlier versions wrote still load. `tests/data/README.md` lists them.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::await_info;
use crate::payload::{dump, restore, without_footer};
use crate::support::{Launch, Server, latin1, unlatin1};

const TAIRZSET: &str = "tairzset";
const EXZSET_0: &str = "exzset-0";
const OURS: [&str; 3] = [EXZSET_0, "exzset-1", "exzset-2"];

fn data(source: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(source)
}

fn expected(source: &str) -> Vec<(Vec<String>, Value)> {
    let lines = fs::read_to_string(data(source).join("expected.jsonl")).unwrap();
    let lines = lines.lines().filter(|line| !line.starts_with('#'));
    let pairs: Vec<_> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!pairs.is_empty());
    pairs
}

#[track_caller]
fn assert_replies(server: &Server, source: &str) {
    let mut client = server.client();
    for (command, expected) in expected(source) {
        let reply = client.call(command.iter().map(|word| unlatin1(word)));
        if command[0] == "DUMP" {
            let [reply, expected] = [&reply, &expected].map(|each| latin1(&without_footer(each)));
            assert_eq!(reply, expected, "{command:?}");
        } else {
            assert_eq!(reply, expected, "{command:?}");
        }
    }
}

/// A launch whose folder has copies of these files of `source`.
fn launch_on(source: &str, files: &[&str]) -> Launch {
    let launch = Launch::new();
    for file in files {
        let copy = launch.folder().join(file);
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(data(source).join(file), copy).unwrap();
    }
    launch
}

fn reads_redis_7_files() -> bool {
    Server::start().client().version() >= (7, 0)
}

#[test]
fn tairzsets_dump_loads() {
    let started = launch_on(TAIRZSET, &["dump.rdb"]).try_start();
    if reads_redis_7_files() {
        assert_replies(&started.unwrap(), TAIRZSET);
    } else {
        assert!(started.err().unwrap().contains("Can't handle RDB format version 10"));
    }
}

#[test]
fn tairzsets_aof_loads() {
    let files = [
        "appendonlydir/appendonly.aof.2.base.aof",
        "appendonlydir/appendonly.aof.2.incr.aof",
        "appendonlydir/appendonly.aof.manifest",
    ];
    let launch = launch_on(TAIRZSET, &files).options("--appendonly yes");
    if !reads_redis_7_files() {
        let parts =
            files[..2].iter().flat_map(|part| fs::read(launch.folder().join(part)).unwrap());
        fs::write(launch.folder().join("appendonly.aof"), parts.collect::<Vec<_>>()).unwrap();
    }
    assert_replies(&launch.start(), TAIRZSET);
}

#[test]
fn our_dump_loads() {
    for source in OURS {
        assert_replies(&launch_on(source, &["dump.rdb"]).start(), source);
    }
}

#[test]
fn our_aof_loads() {
    for source in OURS {
        let launch = launch_on(source, &["appendonly.aof"]).options("--appendonly yes");
        assert_replies(&launch.start(), source);
    }
}

#[test]
fn recorded_payloads_restore() {
    for source in [TAIRZSET].into_iter().chain(OURS) {
        let server = Server::start();
        let mut client = server.client();
        for (command, payload) in expected(source).iter().filter(|(words, _)| words[0] == "DUMP") {
            assert_eq!(restore(&mut client, &command[1], &without_footer(payload)), "OK");
        }
        assert_replies(&server, source);
    }
}

/// Redis 6.2 saves these as integers only if a NUL follows them, as one does in TairZset.
#[test]
fn a_member_that_is_a_number_is_saved_as_the_server_saves_its_own_strings() {
    let server = Server::start();
    let mut client = server.client();
    for member in ["7", "12345", "-2147483648", "2147483648", "007"] {
        client.run_all([
            format!("SET string {member}"),
            format!("EXZADD {member} 0.1 {member} 0.2 9"),
        ]);
        let (string, set) =
            (latin1(&dump(&mut client, "string")[1..]), latin1(&dump(&mut client, member)));
        assert!(set.contains(&format!("\u{5}{string}\u{4}")), "{member} in {set:?}");
    }
}

#[test]
fn the_score_format_changes_neither_a_rewritten_aof_nor_a_digest() {
    let mut server = launch_on(EXZSET_0, &["appendonly.aof"])
        .module_args("score-format shortest")
        .options("--appendonly yes --aof-use-rdb-preamble no")
        .start();
    let mut client = server.client();
    client.run_all(["BGREWRITEAOF"]);
    await_info(&mut client, "persistence", "aof_rewrite_in_progress", 0);
    server.restart();
    let mut client = server.client();
    for (command, digest) in expected(EXZSET_0).iter().filter(|(words, _)| words[0] == "DEBUG") {
        assert_eq!(&client.call(command), digest);
    }
}
