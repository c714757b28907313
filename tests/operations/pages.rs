//! Kept pages: they are never stale, stay within their bound, and change nothing else.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::{additions, await_info, text};
use crate::support::{Client, Launch, Server, listening, release, wait_until};

const TOP: &str = "EXZREVRANGE k 0 9 WITHSCORES";

fn count(client: &mut Client, name: &str) -> usize {
    client.info_number("modules", &format!("tairzset_page_cache_{name}")) as usize
}

/// Reads a page until it is sent from the cache.
fn keep(client: &mut Client, line: &str) -> Value {
    let before = count(client, "hits");
    let replies = client.run_all([line; 8]);
    assert!(count(client, "hits") > before, "{line}");
    assert!(replies.iter().all(|reply| *reply == replies[0]), "{line}");
    replies[0].clone()
}

fn board(launch: Launch) -> (Server, Client) {
    let server = launch.start();
    let mut client = server.client();
    client.run_all(additions("k", 0..1000));
    (server, client)
}

/// A write of any kind to the board `k`, whose members and scores are few enough to meet.
fn draw_write(rng: &mut SmallRng, size: usize) -> Vec<String> {
    let long = if rng.random_ratio(1, 8) { "x".repeat(150) } else { String::new() };
    let member = format!("m{}{long}", rng.random_range(0..size));
    let score =
        format!("{}#{}", rng.random_range(0..size / 4), ["0", "-0", "0.1"][rng.random_range(0..3)]);
    let data = format!("d{}", rng.random_range(0..3)).repeat([1, 200][rng.random_range(0..2)]);
    let (rank, top) = (rng.random_range(0..12), format!("{}#0", size / 4 - rng.random_range(0..3)));
    let lines = match rng.random_range(0..20) {
        0..3 => format!("EXZADD k {score} {member}"),
        3 => format!("EXZADD k WITHDATA {top} {member} {data}"),
        4 => format!("EXZINCRBY k 0#0.1 {member}"),
        5 => format!("EXZADD k {top} leader;EXZSETDATA k leader {data}"),
        6 => format!("EXZREM k {member} leader"),
        7 => format!("EXZREMRANGEBYRANK k -{0} -{0}", rank + 1),
        8 => format!("EXZPOPMIN k;EXZPOPMAX k;EXZADD k {score} {member} {top} runner"),
        9 => format!("EXZADD k KEEPMAX {} {top} {member}", size / 2),
        10 => "EXZMOVE k other MAX;EXZMOVE other k MIN".into(),
        11 => "EXZCLAIM k MS INCR 1#0".into(),
        12 => format!("EXZADD k {top} brief;EXZPEXPIREAT k 1 MEMBERS 1 brief"),
        13 => format!("EXZINCRIFEQ k ? 1#0 {member};EXZREMIFEQ k ? runner"),
        14 => "EXZUNIONSTORE k 2 k other AGGREGATE MAX".into(),
        15 => format!("COPY k copy REPLACE;EXZADD copy {top} {member};RENAME copy k"),
        16 => format!("COPY k k DB 1 REPLACE;EXZADD k {top} {member};SWAPDB 0 1"),
        17 => "EXZRANGESTORE k k 1 -1".into(),
        18 => "DEBUG RELOAD".into(),
        _ if release().version < (7, 0, 0) => "PING".into(),
        _ => format!("CONFIG SET tairzset.score-format {}", ["tair", "shortest"][rank % 2]),
    };
    lines.split(';').map(String::from).collect()
}

#[test]
fn a_repeated_page_is_what_a_server_that_keeps_none_gives_after_any_write() {
    let pages = [
        TOP,
        "EXZREVRANGE k 0 9",
        "EXZRANGE k 0 9 WITHSCORES",
        "EXZRANGE k -10 -1 WITHSCORES WITHRANKS",
        "EXZREVRANGE k 0 99 WITHSCORES WITHDATA",
        "EXZREVRANGE k 0 9 WITHDATA",
        "EXZREVRANGE k 5 14 WITHRANKS",
        "EXZREVRANGE k 5 14 WITHRANKS TIES COMPETITION",
        "EXZREVRANGE k 5 14 WITHRANKS TIES COMPETITION DIMS 1",
        "EXZREVRANGE k 5 14 WITHRANKS TIES DENSE",
        "EXZRANGEBYSCORE k 2#0 +inf#0 WITHSCORES WITHRANKS TIES DENSE LIMIT 0 8",
        "EXZAROUND k m7 3 3 REV WITHSCORES WITHRANKS",
    ];
    let servers =
        [Launch::new(), Launch::new().module_args("page-cache-bytes 0")].map(Launch::start);
    let [mut kept, mut model] = servers.each_ref().map(Server::client);
    let reads = Vec::from_iter(pages.into_iter().flat_map(|page| [page; 4]));
    for (seed, size) in [(1, 60), (2, 600)] {
        let mut rng = SmallRng::seed_from_u64(seed);
        let filling = (0..size).map(|at| format!("EXZADD k {}#0 m{at}", at / 4));
        let mut writes = Vec::from_iter(["FLUSHALL".into()].into_iter().chain(filling));
        for _ in 0..150 {
            assert_eq!(kept.run_all(&writes).len(), model.run_all(&writes).len());
            let replies = [&mut kept, &mut model].map(|client| client.run_all(&reads));
            for (line, (reply, expected)) in reads.iter().zip(replies[0].iter().zip(&replies[1])) {
                assert_eq!(reply, expected, "{line} after {writes:?}, seed {seed}");
            }
            writes = draw_write(&mut rng, size);
        }
    }
    assert!(count(&mut kept, "hits") > 300 * reads.len() / 4);
    assert_eq!((count(&mut model, "hits"), count(&mut model, "used")), (0, 0));
}

#[test]
fn a_page_survives_writes_elsewhere_and_follows_the_clock_and_a_primary() {
    let primary = listening("--repl-diskless-sync-delay 0");
    let (_replica, mut reader) = board(Launch::new());
    let mut writer = primary.client();
    writer.run_all((0..1000).map(|at| format!("EXZADD k {at} m{at}")));
    reader.run_all([format!("REPLICAOF 127.0.0.1 {}", primary.port())]);
    await_info(&mut reader, "replication", "master_link_status", "up");

    let top = keep(&mut writer, TOP);
    assert_eq!(keep(&mut reader, TOP), top);
    let hits = count(&mut writer, "hits");
    for at in 0..100 {
        writer.run_all([format!("EXZADD k {} new{at}", at * 5), format!("EXZREM k m{at}")]);
        writer.expect(TOP, top.clone());
    }
    assert_eq!(count(&mut writer, "hits"), hits + 100);

    writer.expect("EXZPEXPIRE k 1 MEMBERS 1 m999", json!([1]));
    for client in [&mut writer, &mut reader] {
        wait_until("the leader's removal", || client.run("EXZSCORE k m999").is_null());
        assert_eq!(client.run(TOP)[0], "m998");
    }
}

#[test]
fn a_nil_in_a_page_is_in_each_client_s_own_protocol() {
    let (server, mut client) = board(Launch::new());
    client.run_all(["EXZADD k WITHDATA 9e9#0 leader x"]);
    let page = ["EXZREVRANGE", "k", "0", "3", "WITHDATA"];
    let mut wires = [(); 2].map(|()| crate::common::Wire::connect(&server));
    wires[1].send_all(&[&["HELLO", "3"], &["ECHO", "greeted"]]);
    while !wires[1].line().starts_with("greeted") {}
    for _ in 0..8 {
        for (wire, nil) in wires.iter_mut().zip(["$-1", "_"]) {
            wire.send(&page);
            let lines = Vec::from_iter((0..14).map(|_| wire.line()));
            assert_eq!(lines.iter().filter(|line| line.trim_end() == nil).count(), 3, "{lines:?}");
        }
    }
    assert_eq!(count(&mut client, "hits") > 0, release().version >= (7, 0, 0));
}

#[test]
fn only_a_page_that_repeats_unchanged_is_made() {
    let (_server, mut client) = board(Launch::new());
    let made = |client: &mut Client| {
        let stats = client.info("commandstats").remove("cmdstat_tairzset.helper");
        stats.map_or(0, |stats| stats.split(['=', ',']).nth(1).unwrap().parse().unwrap())
    };
    client.run_all((0..900).map(|at| format!("EXZRANGE k {at} {}", at + 9)));
    assert_eq!((made(&mut client), count(&mut client, "used")), (0, 0));
    client.run_all((0..1000).flat_map(|at| [format!("EXZADD k 1e9#{at} leader"), TOP.into()]));
    assert!((1..10).contains(&made(&mut client)));
    assert_eq!(count(&mut client, "hits"), 0);
    client.run_all([TOP; 300]);
    assert!(count(&mut client, "hits") > 0);
}

#[test]
fn pages_stay_under_their_bound_and_go_when_they_are_not_read() {
    let (_server, mut client) = board(Launch::new().module_args("page-cache-bytes 64kb"));
    assert_eq!(count(&mut client, "bytes"), 65536);
    for at in 0..100 {
        keep(&mut client, &format!("EXZRANGE k {at} {} WITHSCORES", at + 49));
        assert!((1..=65536).contains(&count(&mut client, "used")));
    }
    if release().version >= (7, 0, 0) {
        client.run_all(["CONFIG SET tairzset.page-cache-bytes 0"]);
        client.run_all([TOP; 8]);
        assert_eq!(count(&mut client, "used"), 0);
        client.run_all(["CONFIG SET tairzset.page-cache-bytes 1mb"]);
        keep(&mut client, TOP);
    }
    wait_until("the sweep", || count(&mut client, "used") == 0);

    let log = Launch::new().module_args("page-cache-bytes -1").try_start().err().unwrap();
    assert!(log.contains("page-cache-bytes is a size such as 0, 65536 or 8mb, not '-1'"), "{log}");
}

#[test]
fn a_kept_page_is_checked_counted_watched_and_tracked_as_any_read() {
    let (server, mut client) = board(Launch::new().options("--slowlog-log-slower-than 0"));
    let (mut monitor, mut caching) = (server.client(), server.client());
    client.run_all(["CONFIG RESETSTAT", "SLOWLOG RESET"]);
    monitor.run_all(["MONITOR"]);
    let top = keep(&mut client, TOP);
    assert_eq!(client.info("stats")["keyspace_hits"], "8");
    assert!(!client.run("SLOWLOG GET 100").to_string().contains("helper"));
    client.run_all(["ECHO end"]);
    let seen = std::iter::repeat_with(|| text(&monitor.receive()).to_owned());
    let seen = Vec::from_iter(seen.take_while(|line| !line.contains("ECHO")));
    assert_eq!(seen.iter().filter(|line| line.contains("EXZREVRANGE")).count(), 8);
    assert!(!seen.concat().contains("helper"));

    // Made inside a script, and for a user who may run nothing else.
    let script = "return redis.call('EXZRANGE', KEYS[1], 0, 9)";
    let bottom = Vec::from_iter((0..8).map(|_| client.call(["EVAL", script, "1", "k"])));
    assert_eq!(bottom, vec![client.run("EXZRANGE k 0 9"); 8]);
    client.run_all(["ACL SETUSER u on nopass ~k +exzrevrange", "ACL SETUSER v on nopass ~j +@all"]);
    let (mut user, hits) = (server.client(), count(&mut client, "hits"));
    user.run_all(["AUTH u x"].into_iter().chain(["EXZREVRANGE k 0 5"; 8]));
    assert!(count(&mut client, "hits") > hits);
    user.run_all(["AUTH v x"]);
    user.expect_error(TOP, "NOPERM");

    caching.run_all(["HELLO 3", "CLIENT TRACKING ON"]);
    caching.expect(TOP, top);
    client.run_all(["EXZREM k m0", "EXZPOPMIN k"]);
    assert!(caching.receive().get("push").is_some());
}
