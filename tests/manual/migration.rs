//! The steps of docs/migration.md, as far as files that TairZset wrote can stand in for it.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::page::root;
use crate::support::{Client, Launch, Server, free_port, latin1, unlatin1, wait_until};

const KEYS: [&str; 4] = ["one", "board", "ties", "wide"];
const AOF_PARTS: [&str; 2] = ["appendonly.aof.2.base.aof", "appendonly.aof.2.incr.aof"];

fn tairzset_file(name: &str) -> Vec<u8> {
    fs::read(root().join("tests/data/tairzset").join(name)).expect("TairZset's data")
}

/// What TairZset replied to a command.
fn recorded(command: &str) -> Value {
    let text = String::from_utf8(tairzset_file("expected.jsonl")).expect("JSON is UTF-8");
    let words: Value = command.split(' ').collect();
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    let mut pairs = lines.map(|line| serde_json::from_str::<[Value; 2]>(line).expect("a pair"));
    let [_, reply] = pairs.find(|[asked, _]| *asked == words).expect("a recorded reply");
    reply
}

#[track_caller]
fn expect_tairzset_digests(client: &mut Client) {
    for command in KEYS.map(|key| format!("DEBUG DIGEST-VALUE {key}")) {
        client.expect(&command, recorded(&command));
    }
}

/// A server whose AOF is all commands, and holds each write by the time of its reply.
fn with_plain_aof() -> Launch {
    Launch::new().options("--appendonly yes --aof-use-rdb-preamble no --appendfsync always")
}

/// A server on TairZset's AOF, joined into the one file that every version reads.
fn on_joined_aof() -> Launch {
    let launch = with_plain_aof();
    let parts = AOF_PARTS.map(|part| tairzset_file(&format!("appendonlydir/{part}")));
    fs::write(launch.folder().join("appendonly.aof"), parts.concat()).expect("a writable folder");
    launch
}

/// The commands in a server's AOF, without those that only frame others.
fn logged_commands(server: &Server) -> Vec<Vec<String>> {
    let folder = server.folder().join("appendonlydir");
    let files: Vec<PathBuf> = match fs::read_to_string(folder.join("appendonly.aof.manifest")) {
        Ok(manifest) => {
            let current = manifest.lines().filter(|line| !line.contains("type h"));
            current.map(|line| folder.join(line.split(' ').nth(1).expect("a name"))).collect()
        }
        Err(_) => vec![server.folder().join("appendonly.aof")],
    };
    let bytes: Vec<_> = files.iter().flat_map(|file| fs::read(file).expect("a part")).collect();
    let (mut parser, mut rest, mut commands) = (redis::Parser::new(), &bytes[..], Vec::new());
    while let Ok(command) = parser.parse_value(&mut rest) {
        let words: Vec<Vec<u8>> = redis::from_redis_value(command).expect("a list of strings");
        commands.push(words.iter().map(|word| latin1(word)).collect::<Vec<_>>());
    }
    commands.retain(|words| !["SELECT", "MULTI", "EXEC"].contains(&words[0].as_str()));
    commands
}

#[test]
fn a_promoted_replica_has_tairzsets_digests_and_takes_writes() {
    let launch = if Server::start().client().version() >= (7, 0) {
        let launch = Launch::new();
        fs::write(launch.folder().join("dump.rdb"), tairzset_file("dump.rdb")).expect("a copy");
        launch
    } else {
        on_joined_aof()
    };
    let mut primary = launch.port(free_port()).options("--repl-diskless-sync-delay 0").start();
    let replica = Server::start();
    let (mut old, mut new) = (primary.client(), replica.client());
    expect_tairzset_digests(&mut old);

    new.expect(&format!("REPLICAOF 127.0.0.1 {}", primary.port()), "OK");
    wait_until("the replica is in sync", || new.info("replication")["master_link_status"] == "up");
    old.expect("EXZINCRBY late 1#2 m", "1#2");
    let written = old.info_number("replication", "master_repl_offset");
    wait_until("the replica has caught up", || {
        new.info_number("replication", "master_repl_offset") >= written
    });
    new.expect("DEBUG DIGEST", old.run("DEBUG DIGEST"));
    new.expect_error("EXZINCRBY late 1#2 m", "READONLY");

    new.expect("REPLICAOF NO ONE", "OK");
    primary.kill();
    expect_tairzset_digests(&mut new);
    new.expect("EXZINCRBY late 1#2 m", "2#4");
}

#[test]
fn new_writes_are_logged_as_they_came_except_for_pops() {
    let server = with_plain_aof().start();
    let verbatim = [
        "EXZADD k GT 1#1 a 2#2 b 3#3 c 4#4 d 5#5 e",
        "EXZINCRBY k 0#=7 a",
        "EXZRANGESTORE copy k 0 -1",
        "EXZREMRANGEBYSCORE copy 1 2",
        "EXZUNIONSTORE counts 2 k copy AGGREGATE COUNT",
        "ZADD native 1 a",
        "EXZUNIONSTORE imported 1 native",
    ];
    let pops =
        [("EXZMPOP 1 k MIN COUNT 2", "EXZPOPMIN k 2"), ("EXBZMPOP 0 1 k MAX", "EXZPOPMAX k 1")];
    let (sent, logged): (Vec<_>, Vec<_>) = verbatim.into_iter().zip(verbatim).chain(pops).unzip();
    server.client().run_all(sent);
    let found: Vec<_> = logged_commands(&server).iter().map(|words| words.join(" ")).collect();
    assert_eq!(found, logged);
}

/// Takes every key apart and puts it together again, with commands that TairZset lacks.
fn rebuild_with_new_commands(client: &mut Client) {
    for key in KEYS {
        let popped = client.run(&format!("EXZMPOP 1 {key} MAX"));
        let text = |column: usize| popped[1][0][column].as_str().expect("a row");
        let (member, setting) = (text(0), format!("={}", text(1).replace('#', "#=")));
        client.run_all([format!("EXZRANGESTORE {key} {key} -inf +inf BYSCORE")]);
        let restore = ["EXZADD", key, "GT", "INCR", &setting, member];
        assert_eq!(client.call(restore.map(unlatin1)), json!(text(1)));
    }
}

#[test]
fn a_rewrite_leaves_only_plain_exzadd() {
    let mut server = on_joined_aof().start();
    let mut client = server.client();
    rebuild_with_new_commands(&mut client);
    assert!(logged_commands(&server).iter().any(|words| words[0] == "EXZRANGESTORE"));

    client.run_all(["BGREWRITEAOF"]);
    wait_until("the rewrite ends", || {
        let info = client.info("persistence");
        info["aof_rewrite_in_progress"] == "0" && info["aof_rewrite_scheduled"] == "0"
    });
    let mut members = 0;
    for words in logged_commands(&server) {
        assert_eq!(words[0], "EXZADD");
        // An option or an `=` would stand where a score does, and not read as numbers.
        for pair in words[2..].chunks(2) {
            assert!(pair[0].split('#').all(|part| part.parse::<f64>().is_ok()), "{pair:?}");
            members += 1;
        }
    }
    assert_eq!(
        members,
        KEYS.map(|key| client.integer(&format!("EXZCARD {key}"))).iter().sum::<i64>()
    );

    server.restart();
    expect_tairzset_digests(&mut server.client());
}

#[test]
fn a_saved_value_has_tairzsets_bytes_after_new_commands() {
    /// The server's RDB version, and a checksum that covers it.
    const FOOTER: usize = 10;
    let body = |payload: Value| {
        let bytes = unlatin1(payload.as_str().expect("a payload"));
        bytes[..bytes.len() - FOOTER].to_vec()
    };
    let server = on_joined_aof().start();
    let mut client = server.client();
    rebuild_with_new_commands(&mut client);
    client.expect("DEBUG RELOAD", "OK");
    for command in KEYS.map(|key| format!("DUMP {key}")) {
        assert!(body(client.run(&command)) == body(recorded(&command)), "{command} differs");
    }
}

#[test]
fn the_script_unpacks_every_packed_score() {
    let page = fs::read_to_string(root().join("docs/migration.md")).expect("the page");
    let script =
        page.split("```lua").nth(1).and_then(|rest| rest.split("```").next()).expect("a script");
    let server = Server::start();
    let mut client = server.client();
    client
        .run_all((0..3000).map(|n| format!("ZADD old {} p{n}", n / 10 * 1_000_000 + 999_999 - n)));
    let mut cursor = json!("0");
    wait_until("the scan ends", || {
        cursor =
            client.call(["EVAL", script, "2", "old", "new", cursor.as_str().expect("a cursor")]);
        cursor == "0"
    });
    client.expect("EXZSCORE new p1234", "123#1234");
    let order = client.run("ZRANGE old 0 -1");
    client.expect("EXZRANGE new 0 -1", order);
}
