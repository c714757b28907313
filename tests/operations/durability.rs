//! Replicas and restarts hold exactly what the primary held.

use std::process::Command;

use crate::common::{Wire, await_info};
use crate::support::{Launch, Server, listening, wait_until};
use crate::traffic::Traffic;

pub fn replica_of(primary: &Server, options: &str) -> Server {
    let replica = Launch::new().options(options).start();
    let follow = format!("REPLICAOF 127.0.0.1 {}", primary.port());
    replica.client().run_all(["EXZADD stale 1#1 a", &follow]);
    replica
}

#[track_caller]
pub fn assert_in_step(primary: &Server, replica: &Server) {
    let (mut source, mut copy) = (primary.client(), replica.client());
    await_info(&mut copy, "replication", "master_link_status", "up");
    let offset = source.info_number("replication", "master_repl_offset");
    wait_until("the replica catches up", || {
        copy.info_number("replication", "master_repl_offset") >= offset
    });
    copy.expect("DEBUG DIGEST", source.run("DEBUG DIGEST"));
    assert_eq!(copy.info("stats")["unexpected_error_replies"], "0");
}

/// Returns the logs of the primary and of the replica that joined midway.
fn replicate(seed: u64, primary_options: &str, replica_options: &str) -> [String; 2] {
    let primary = listening(&format!("--repl-diskless-sync-delay 0 {primary_options}"));
    let early = replica_of(&primary, "");
    assert_in_step(&primary, &early);
    let mut traffic = Traffic::new(seed);
    traffic.round(&primary);
    traffic.round(&primary);

    let late = replica_of(&primary, replica_options);
    await_info(&mut primary.client(), "stats", "sync_full", 2);
    for _ in 0..3 {
        traffic.round(&primary);
        assert_in_step(&primary, &early);
        assert_in_step(&primary, &late);
    }
    assert_eq!(primary.client().info("stats")["sync_full"], "2", "a new sync would hide a fault");
    [primary.log(), late.log()]
}

#[test]
fn replicas_agree_after_a_sync_by_disk() {
    let [primary, _] = replicate(1, "--repl-diskless-sync no", "");
    assert!(primary.contains("target: disk"), "{primary}");
}

#[test]
fn replicas_agree_after_a_diskless_sync() {
    let [primary, _] = replicate(2, "--repl-diskless-sync yes", "");
    assert!(primary.contains("target: replicas sockets"), "{primary}");
}

#[test]
fn replicas_agree_after_a_diskless_load() {
    let [_, replica] = replicate(3, "--repl-diskless-sync yes", "--repl-diskless-load swapdb");
    assert!(replica.contains("to parser"), "{replica}");
}

/// A server's forked child, held in the middle of its file.
struct Fork(u32);

impl Fork {
    const STALL: &str = "CONFIG SET rdb-key-save-delay 100000000";

    fn await_start(server: &Server, start: impl FnOnce()) -> Self {
        let (logged, mut pid) = (server.log().len(), None);
        start();
        wait_until("the server forks", || {
            let log = server.log();
            let rest = log[logged..].split_once("started by pid ");
            pid = rest.and_then(|(_, rest)| rest.split_once('\n')?.0.parse().ok());
            pid.is_some()
        });
        Self(pid.unwrap())
    }

    fn stalled(server: &Server, command: &str) -> Self {
        Self::await_start(server, || _ = server.client().run_all([Self::STALL, command]))
    }

    /// The server goes first, so that it cannot tidy up after its child.
    fn crash_and_restart(self, server: &mut Server) {
        server.kill();
        drop(self);
        server.restart();
    }
}

impl Drop for Fork {
    fn drop(&mut self) {
        // A child that has noticed its parent's death is gone already, so the status is no matter.
        let kill = format!("kill -9 {}", self.0);
        Command::new("sh").args(["-c", &kill]).output().expect("a shell");
    }
}

fn survive_with_aof(seed: u64, preamble: &str) {
    let options = "--appendonly yes --appendfsync no --auto-aof-rewrite-percentage 0";
    let options = format!("{options} --aof-use-rdb-preamble {preamble}");
    let mut server = Launch::new().options(&options).start();
    let mut traffic = Traffic::new(seed);
    let digest = |server: &Server| server.client().run("DEBUG DIGEST");

    traffic.round(&server);
    let before = digest(&server);
    server.restart();
    assert_eq!(digest(&server), before, "from commands alone");

    traffic.round(&server);
    let mut client = server.client();
    client.run_all(["BGREWRITEAOF"]);
    traffic.round(&server);
    await_info(&mut client, "persistence", "aof_rewrite_in_progress", 0);
    assert_eq!(client.info("persistence")["aof_last_bgrewrite_status"], "ok");
    let before = digest(&server);
    server.restart();
    assert_eq!(digest(&server), before, "from a rewritten file and the commands after it");

    let (fork, before) = if preamble == "no" && server.client().version() < (7, 0) {
        // This rewrite ignores the delay, but cannot finish without a word from the server.
        traffic.round(&server);
        let (before, mut wire) = (digest(&server), Wire::connect(&server));
        let start = || wire.send_all(&[&["BGREWRITEAOF"], &["DEBUG", "SLEEP", "100"]]);
        (Fork::await_start(&server, start), before)
    } else {
        let fork = Fork::stalled(&server, "BGREWRITEAOF");
        traffic.round(&server);
        assert_eq!(server.client().info("persistence")["aof_rewrite_in_progress"], "1");
        (fork, digest(&server))
    };
    fork.crash_and_restart(&mut server);
    assert_eq!(digest(&server), before, "after a crash in a rewrite");

    let fork = Fork::stalled(&server, "BGSAVE");
    traffic.round(&server);
    let before = digest(&server);
    fork.crash_and_restart(&mut server);
    assert_eq!(digest(&server), before, "after a crash in a save");
}

#[test]
fn an_aof_with_a_preamble_survives_kill_9() {
    survive_with_aof(4, "yes");
}

#[test]
fn an_aof_of_commands_survives_kill_9() {
    survive_with_aof(5, "no");
}

#[test]
fn a_crash_in_a_save_leaves_the_last_dump() {
    let mut server = Server::start();
    let (mut client, mut traffic) = (server.client(), Traffic::new(6));
    traffic.round(&server);
    let saved = client.run("DEBUG DIGEST");
    client.run_all(["BGSAVE"]);
    traffic.round(&server);
    await_info(&mut client, "persistence", "rdb_bgsave_in_progress", 0);

    let fork = Fork::stalled(&server, "BGSAVE");
    assert_eq!(client.info("persistence")["rdb_bgsave_in_progress"], "1");
    fork.crash_and_restart(&mut server);
    server.client().expect("DEBUG DIGEST", saved);
}

#[test]
fn reloading_the_aof_sends_a_replica_nothing() {
    let primary =
        listening("--appendonly yes --aof-use-rdb-preamble no --repl-diskless-sync-delay 0");
    let replica = replica_of(&primary, "");
    let mut client = primary.client();
    client.run_all([
        "EXZADD k 1 a 2 b 3 c",
        "EXZADD k PX 1000000 4 d",
        "EXZPOPMIN k",
        "BGREWRITEAOF",
    ]);
    for state in ["aof_rewrite_scheduled", "aof_rewrite_in_progress"] {
        await_info(&mut client, "persistence", state, 0);
    }
    client.expect("DEBUG LOADAOF", "OK");
    client.expect("EXZADD k 5 e", 1);
    client.expect("WAIT 1 20000", 1);
    replica.client().expect("EXZRANGE k 0 -1", ["b", "c", "d", "e"]);
}
