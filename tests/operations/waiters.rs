//! What every waiting command shares: it is run afresh when it wakes, as a native one is.

use serde_json::{Value, json};

use crate::common::{Wire, await_info, block, now};
use crate::support::{Client, Launch, Server, error_text, listening, wait_until};

/// Each waits on `q`, and takes one member of it.
pub const WAITS: [&str; 5] = [
    "EXBZPOPMIN q 0",
    "EXBZPOPMAX q 0",
    "EXBZMPOP 0 1 q MIN",
    "EXBZMOVE q taken MIN 0",
    "EXBZCLAIM q MS 0",
];

pub fn waiting(server: &Server, line: &str) -> Client {
    let mut waiter = server.client();
    block(&mut server.client(), &mut waiter, line);
    waiter
}

#[track_caller]
pub fn assert_refused(reply: &Value, start: &str) {
    assert!(error_text(reply).is_some_and(|text| text.starts_with(start)), "{reply}");
}

#[test]
fn a_waiter_takes_nothing_until_a_write_pause_ends() {
    let server = Launch::new().options("--appendonly yes").start();
    let mut client = server.client();
    for line in WAITS {
        let mut waiter = waiting(&server, line);
        client.run_all(["MULTI", "EXZADD q 1 a 2 b", "CLIENT PAUSE 100000 WRITE", "EXEC"]);
        client.run_all(["DEBUG SLEEP 0.02"]);
        client.expect("EXZCARD q", 2);
        client.expect("CLIENT UNPAUSE", "OK");
        assert!(waiter.receive().is_array(), "{line}");
        client.expect("EXZCARD q", 1);
        client.run("FLUSHALL");

        let mut waiter = waiting(&server, line);
        client.run_all(["MULTI", "EXZADD q 1 a", "CLIENT PAUSE 30 WRITE", "EXEC"]);
        assert!(waiter.receive().is_array(), "{line}");
    }
}

#[test]
fn a_caching_waiter_that_missed_a_job_is_no_danger_in_a_full_sync() {
    let (server, primary) = (Server::start(), listening("--repl-diskless-sync-delay 0"));
    let (mut client, mut second) = (server.client(), server.client());
    second.expect("CLIENT TRACKING ON", "OK");
    let mut first = waiting(&server, "EXBZCLAIM q MS 0");
    block(&mut client, &mut second, "EXBZCLAIM q MS 0");
    for (job, waiter) in [("one", &mut first), ("two", &mut second)] {
        let due = now(&mut client) / 1000 + 50;
        client.expect(&format!("EXZADD q {due} {job}"), 1);
        assert_eq!(waiter.receive()[0][0], job);
    }
    client.expect(&format!("REPLICAOF 127.0.0.1 {}", primary.port()), "OK");
    await_info(&mut client, "replication", "master_link_status", "up");
    second.expect("PING", "PONG");
}

#[test]
fn a_waiter_whose_user_lost_the_key_is_refused_from_redis_7() {
    let server = Server::start();
    let (mut admin, mut waiter) = (server.client(), server.client());
    let can_check = admin.version() >= (7, 0);
    admin.expect("ACL SETUSER user on nopass", "OK");
    waiter.expect("AUTH user anything", "OK");
    let losses = WAITS.iter().flat_map(|line| [(line, "resetkeys ~taken"), (line, "-@all")]);
    for (line, loss) in losses.chain([(&WAITS[3], "resetkeys ~q")]) {
        admin.run_all(["FLUSHALL", "ACL SETUSER user allkeys +@all"]);
        block(&mut admin, &mut waiter, line);
        admin.run_all([&format!("ACL SETUSER user {loss}"), "EXZADD q 1 a"]);
        let reply = waiter.receive();
        if can_check {
            assert_refused(&reply, "NOPERM");
        }
        admin.expect("EXZCARD q", u8::from(can_check));
    }
}

#[test]
fn the_first_key_named_wins_whichever_was_filled_first() {
    let server = Server::start();
    let mut client = server.client();
    for line in ["EXBZPOPMIN urgent routine 0", "EXBZMPOP 0 2 urgent routine MAX"] {
        let mut waiter = waiting(&server, line);
        client.run_all(["MULTI", "EXZADD routine 1 r", "EXZADD urgent 1 u", "EXEC"]);
        assert_eq!(waiter.receive()[0], "urgent", "{line}");
        client.expect("DEL urgent routine", 1);
    }
}

#[test]
fn a_served_waiter_gets_one_reply_whatever_follows_in_the_pipeline() {
    let server = Server::start();
    let (mut client, mut waiter, mut wire) =
        (server.client(), server.client(), Wire::connect(&server));
    let id = waiter.integer("CLIENT ID").to_string();
    for line in WAITS {
        for how in ["ERROR", "TIMEOUT"] {
            block(&mut client, &mut waiter, line);
            wire.send_all(&[&["EXZADD", "q", "1", "a"], &["client", "Unblock", &id, how]]);
            assert_eq!([wire.line(), wire.line()], [":1\r\n", ":0\r\n"]);
            assert!(waiter.receive().is_array());
            waiter.expect("PING", "PONG");

            block(&mut client, &mut waiter, line);
            let unblock = ["CLIENT", "UNBLOCK", &id, how];
            wire.send_all(&[&["EXZADD", "q", "1", "a"], &["MULTI"], &unblock, &["EXEC"]]);
            assert_eq!([(); 5].map(|()| wire.line())[4], ":0\r\n");
            assert!(waiter.receive().is_array());
            waiter.expect("PING", "PONG");
        }

        // Its timeout passes between its reply and the turn of the event loop.
        waiter.send(&line.replace(" 0", " 0.2"));
        wire.send_all(&[&["DEBUG", "SLEEP", "0.02"]]);
        wire.line();
        wire.send_all(&[&["EXZADD", "q", "1", "a"], &["DEBUG", "SLEEP", "0.25"], &["DEL", "q"]]);
        assert_eq!([(); 3].map(|()| wire.line())[1], "+OK\r\n");
        waiter.receive();
        waiter.expect("PING", "PONG");
    }
}

#[test]
fn a_move_that_is_refused_when_it_wakes_leaves_the_job_in_its_source() {
    let server = Server::start();
    let mut client = server.client();
    let mut cases = vec![
        ("SET taken text", "WRONGTYPE"),
        ("EXZADD taken 1#1 wide", "ERR score is not a valid format"),
        ("EXZADD taken SCHEMA low 1 other", "ERR schema mismatch"),
        ("CONFIG SET maxmemory 1", "OOM"),
    ];
    if client.version() >= (7, 0) {
        cases.push(("CONFIG SET tairzset.rollback-safe yes", "ERR rollback-safe"));
    }
    for (obstacle, error) in cases {
        client.run_all(["CONFIG SET maxmemory 0", "FLUSHALL", "EXZADD staged 1 job"]);
        let mut waiter = waiting(&server, WAITS[3]);
        client.run_all([obstacle, "RENAME staged q"]);
        assert_refused(&waiter.receive(), error);
        client.expect("EXZRANGE q 0 -1", json!(["job"]));
    }
}

#[test]
fn a_waiting_move_takes_what_there_is_and_wakes_the_next() {
    let server = Server::start();
    let mut first = waiting(&server, "EXBZMOVE a b MAX 0 COUNT 5");
    let mut second = waiting(&server, "EXBZMOVE b c MIN 0");
    let mut client = server.client();
    client.expect("EXZADD a 1 x 2 y", 2);
    assert_eq!(first.receive(), json!([["y", "2"], ["x", "1"]]));
    assert_eq!(second.receive(), json!([["x", "1"]]));
    client.expect("EXZRANGE b 0 -1", json!(["y"]));
    client.expect("EXBZMOVE none none MIN 0", Value::Null);
}

#[test]
fn a_claimant_wakes_when_a_job_comes_due_by_any_route() {
    let server = Server::start();
    let mut client = server.client();
    let routes: [&[&str]; 8] = [
        &["EXZADD q ? job"],
        &["EXZADD q 9e15 job", "EXZINCRBY q =? job"],
        &["EXZADD staged ? job", "RENAME staged q"],
        &["EXZADD staged ? job", "EXZUNIONSTORE q 1 staged"],
        &["EXZADD staged ? job", "EXZMOVE staged q MIN"],
        &["SELECT 1", "EXZADD q ? job", "SWAPDB 0 1", "SELECT 0"],
        &["EXZADD q ? gone", "EXZREM q gone", "EXZADD q ? job"],
        &["EXZADD q ? job", "DEBUG RELOAD"],
    ];
    for (route, delay) in routes.iter().flat_map(|route| [(route, -1), (route, 40)]) {
        if delay < 0 && route.len() == 3 {
            continue;
        }
        client.run_all(["FLUSHALL", "EXZADD q 8e15 distant"]);
        let mut waiter = waiting(&server, "EXBZCLAIM q MS 0");
        let due = now(&mut client) / 1000 + delay;
        let lines = route.iter().map(|line| line.replace('?', &due.to_string()));
        let lines: Vec<_> =
            ["MULTI".into()].into_iter().chain(lines).chain(["EXEC".into()]).collect();
        client.run_all(lines);
        assert_eq!(waiter.receive(), json!([["job", due.to_string()]]), "{route:?}");
        assert!(now(&mut client) / 1000 >= due);
    }
}

#[test]
fn claimants_are_served_in_order_of_arrival_and_again_when_a_lease_ends() {
    let server = Server::start();
    let mut client = server.client();
    let waiters = [(); 3].map(|()| waiting(&server, "EXBZCLAIM q US 0 LEASE 20000 TALLY 2"));
    client.expect("EXZADD q SCHEMA high:int#high *#0 job", 1);
    let mut previous = 0;
    for (attempt, mut waiter) in (1..).zip(waiters) {
        let reply = waiter.receive();
        let (due, tally) = reply[0][1].as_str().unwrap().split_once('#').unwrap();
        assert_eq!(tally.parse(), Ok(attempt));
        assert!(due.parse::<i64>().unwrap() >= previous + 20_000);
        previous = due.parse().unwrap();
    }
    await_info(&mut client, "clients", "blocked_clients", 0);
}

#[test]
fn claimants_keep_their_order_when_jobs_come_due_while_they_are_being_tried() {
    const CLAIMANTS: i64 = 200;
    let server = Server::start();
    let mut client = server.client();
    let mut claimants: Vec<_> = (0..CLAIMANTS).map(|_| server.client()).collect();
    for microseconds_apart in [1000, 100] {
        for claimant in &mut claimants {
            block(&mut client, claimant, "EXBZCLAIM q US 0");
        }
        let first = now(&mut client) + 20_000;
        let jobs = (0..CLAIMANTS).map(|job| format!(" {} {job}", first + job * microseconds_apart));
        client.expect(&format!("EXZADD q{}", jobs.collect::<String>()), CLAIMANTS);
        let taken = claimants.iter_mut().map(|claimant| claimant.receive()[0][0].clone());
        let taken: Vec<i64> = taken.map(|job| job.as_str().unwrap().parse().unwrap()).collect();
        assert_eq!(taken, Vec::from_iter(0..CLAIMANTS));
        await_info(&mut client, "clients", "blocked_clients", 0);
    }
}

#[test]
fn a_claimant_learns_that_its_key_has_become_the_wrong_kind() {
    let server = Server::start();
    let mut waiter = waiting(&server, "EXBZCLAIM q S 0");
    server.client().expect("EXZADD q SCHEMA low 9e15 job", 1);
    assert_refused(&waiter.receive(), "ERR a claim needs a key whose first dimension is high");
    waiter.run("DEL q");
    wait_until("it times out", || waiter.run("EXBZCLAIM q S 0.01").is_null());
}
