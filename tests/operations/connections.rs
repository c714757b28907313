//! Waiters on connections that are in some mode, or about to end.

use std::time::Instant;

use serde_json::{Value, json};

use crate::common::{await_info, block, now, text};
use crate::support::{
    Client, Launch, PATIENCE, Server, error_text, listening, release, wait_until,
};
use crate::waiters::{WAITS, waiting};

/// The modes that this server has, of those that leave a client its replies.
fn modes() -> impl Iterator<Item = &'static str> {
    let since = [
        ((6, 2, 0), "CLIENT TRACKING ON"),
        ((6, 2, 0), "HELLO 3"),
        ((7, 0, 0), "CLIENT NO-EVICT ON"),
        ((7, 2, 0), "CLIENT NO-TOUCH ON"),
    ];
    since.into_iter().filter(|(version, _)| release().version >= *version).map(|(_, mode)| mode)
}

/// The next reply, past any invalidations.
fn reply(client: &mut Client) -> Value {
    std::iter::repeat_with(|| client.receive()).find(|reply| reply.get("push").is_none()).unwrap()
}

#[test]
fn a_waiter_in_any_mode_is_served_by_a_write_or_when_a_pause_ends() {
    let server = Server::start();
    let mut client = server.client();
    let wakes: [&[&str]; 4] = [
        &["EXZADD q 1 job"],
        &["EXZADD taken 1 other", "EXZADD staged EX 9999 1 job", "RENAME staged q"],
        &["MULTI", "EXZADD q 1 gone", "DEL q", "EXEC", "ZADD q 1 native", "EXZUNIONSTORE q 1 q"],
        &["MULTI", "EXZADD q 1 job", "CLIENT PAUSE 10 WRITE", "EXEC"],
    ];
    for mode in modes() {
        for (line, wake) in WAITS.iter().flat_map(|line| wakes.map(|wake| (line, wake))) {
            let mut waiter = server.client();
            waiter.run_all(["FLUSHALL", mode]);
            block(&mut client, &mut waiter, line);
            client.run_all(wake);
            assert!(reply(&mut waiter).is_array(), "{mode}, {line}, {wake:?}");
            client.expect("EXISTS q", 0);
            await_info(&mut client, "clients", "blocked_clients", 0);
        }
    }
}

#[test]
fn a_claimant_in_any_mode_is_served_by_the_clock_or_times_out() {
    let server = Server::start();
    let mut client = server.client();
    for mode in modes() {
        let mut waiters = [(); 2].map(|()| server.client());
        client.run_all(["FLUSHALL", "EXZADD q 9e15 distant"]);
        for waiter in &mut waiters {
            waiter.run_all([mode]);
            waiter.expect("EXBZCLAIM q MS 0.01", Value::Null);
            block(&mut client, waiter, "EXBZCLAIM q MS 0");
        }
        let due = now(&mut client) / 1000 + 30;
        client.expect(&format!("EXZADD q {due} first {} second", due + 20), 2);
        assert_eq!(waiters.each_mut().map(|one| reply(one)[0][0].clone()), ["first", "second"]);
    }
}

/// Valkey runs what its I/O threads have read after the timers, and before it tries any waiter.
#[test]
fn the_clock_wakes_a_claimant_while_threads_read_for_clients_in_any_mode() {
    let server = Launch::new().options("--io-threads 2 --io-threads-do-reads yes").start();
    let (mut client, mut waiter) = (server.client(), server.client());
    // Only Valkey 8 knows this, and otherwise uses its threads only under load.
    client.run("CONFIG SET events-per-io-thread 0");
    client.expect("EXZADD q 9e15 distant", 1);
    let mut others = [(); 8].map(|()| server.client());
    others.iter_mut().for_each(|other| _ = other.run_all(modes()));
    for _ in 0..30 {
        block(&mut client, &mut waiter, "EXBZCLAIM q US 0");
        client.expect("EXZADD q *+2000 job", 1);
        let start = Instant::now();
        while client.run("EXZCARD q") == 2 {
            assert!(start.elapsed() < PATIENCE, "the job was never claimed");
            others.iter_mut().for_each(|other| other.send("PING"));
            others.iter_mut().for_each(|other| assert_eq!(other.receive(), "PONG"));
        }
        assert_eq!(waiter.receive()[0][0], "job");
    }
}

#[test]
fn a_writer_in_any_mode_wakes_a_claimant() {
    let server = Server::start();
    let mut client = server.client();
    for mode in modes() {
        for write in ["EXZADD q 1 job", "EXZINCRIFEQ q ? =1 job", "EXZUNIONSTORE q 1 q WEIGHTS 0"] {
            let (mut waiter, mut writer) = (server.client(), server.client());
            client.run_all(["FLUSHALL", "EXZADD q 9e15 job"]);
            block(&mut client, &mut waiter, "EXBZCLAIM q MS 0");
            writer.run_all([mode, write]);
            assert_eq!(reply(&mut waiter)[0][0], "job", "{mode}, {write}");
        }
    }
}

#[test]
fn a_caching_waiter_on_a_key_that_a_held_move_makes_is_no_danger_in_a_full_sync() {
    let primary = listening("--repl-diskless-sync-delay 0");
    for (rival, line) in [
        (None, "EXBZCLAIM taken MS 0"),
        (Some("EXBZPOPMIN taken 0"), "EXBZPOPMAX taken 0"),
        (Some("EXBZMOVE taken third MIN 0"), "EXBZCLAIM third MS 0"),
    ] {
        let server = Server::start();
        let (mut client, mut caching) = (server.client(), server.client());
        let mut mover = waiting(&server, "EXBZMOVE q taken MIN 0");
        let rival = rival.map(|line| waiting(&server, line));
        let id = caching.integer("CLIENT ID");
        caching.expect("CLIENT TRACKING ON", "OK");
        block(&mut client, &mut caching, line);

        client.run_all(["MULTI", "EXZADD q 1e15 job", "CLIENT PAUSE 30 WRITE", "EXEC"]);
        for waiter in [&mut mover].into_iter().chain(&mut rival.into_iter().collect::<Vec<_>>()) {
            assert!(waiter.receive().is_array(), "{line}");
        }
        client.run_all([format!("CLIENT UNBLOCK {id}")]);
        assert_eq!(caching.receive(), Value::Null, "{line}");
        client.expect(&format!("REPLICAOF 127.0.0.1 {}", primary.port()), "OK");
        await_info(&mut client, "replication", "master_link_status", "up");
        caching.expect("PING", "PONG");
    }
}

#[test]
fn a_waiter_whose_user_is_deleted_takes_nothing_with_it() {
    for password in ["secret", ""] {
        let server = Server::start();
        let mut admin = server.client();
        let mut waiters = WAITS.map(|line| (line, server.client()));
        assert_eq!(admin.call(["CONFIG", "SET", "requirepass", password]), "OK");
        for (line, waiter) in &mut waiters {
            admin.run_all(["FLUSHALL", "ACL SETUSER user on nopass allkeys +@all"]);
            waiter.expect("AUTH user anything", "OK");
            block(&mut admin, waiter, line);
            admin.run_all(["ACL DELUSER user", "EXZADD q 1 job"]);
            await_info(&mut admin, "clients", "blocked_clients", 0);
            assert_eq!(admin.run("EXZRANGE q 0 -1"), json!(["job"]), "{line}, '{password}'");
        }
    }
}

#[test]
fn a_job_goes_to_the_next_in_line_however_the_first_leaves() {
    let server = Server::start();
    let mut admin = server.client();
    let ways =
        ["ACL DELUSER user", "CLIENT KILL ID ?", "CLIENT UNBLOCK ?", "CLIENT UNBLOCK ? ERROR"];
    for (line, way) in WAITS.iter().flat_map(|line| ways.map(|way| (line, way))) {
        for delay in [-1, 5] {
            admin.run_all(["FLUSHALL", "ACL SETUSER user on nopass allkeys +@all"]);
            let mut first = server.client();
            first.expect("AUTH user anything", "OK");
            let leave = way.replace('?', &first.integer("CLIENT ID").to_string());
            block(&mut admin, &mut first, line);
            let mut second = waiting(&server, line);
            let due = now(&mut admin) / 1000 + delay;
            admin.run_all([leave, format!("EXZADD q {due} job")]);
            assert!(second.receive().is_array(), "{line}, {way}");
            await_info(&mut admin, "clients", "blocked_clients", 0);
        }
    }
}

/// Valkey does not let a module block a subscriber.
#[test]
fn a_subscriber_waits_or_is_told_that_it_cannot() {
    let server = Server::start();
    let mut client = server.client();
    for line in WAITS {
        let mut subscriber = server.client();
        let listing = format!("CLIENT LIST ID {}", subscriber.integer("CLIENT ID"));
        subscriber.run_all(["FLUSHALL", "HELLO 3", "SUBSCRIBE news"]);
        subscriber.send(line);
        wait_until("it has run", || text(&client.run(&listing)).contains("cmd=exbz"));
        client.expect("EXZADD q 1 job", 1);
        let mut reply = subscriber.receive();
        if release().is_valkey() && error_text(&reply).is_some() {
            reply = subscriber.run(line);
        }
        assert!(reply.is_array(), "{line} gave {reply}");
        client.expect("EXISTS q", 0);
    }
}

/// Within one turn of the event loop a waiter is served, is unblocked by a transaction that was
/// queued earlier, waits again, and times out.
#[test]
fn a_wait_that_begins_before_the_last_is_released_gets_its_timeout() {
    let server = Server::start();
    let [mut sleeper, mut writer, mut unblocker, mut waiter, mut dawdler] =
        [(); 5].map(|()| server.client());
    let id = waiter.integer("CLIENT ID");
    for line in WAITS {
        writer.run_all(["FLUSHALL"]);
        block(&mut writer, &mut waiter, line);
        unblocker.run_all(["MULTI".into(), format!("CLIENT UNBLOCK {id}")]);
        sleeper.send("DEBUG SLEEP 0.1");
        std::thread::sleep(std::time::Duration::from_millis(30));
        writer.send("EXZADD q 1 job");
        unblocker.send("EXEC");
        waiter.send("EXBZPOPMIN nothing 0.001");
        dawdler.send("DEBUG SLEEP 0.01");
        for client in [&mut sleeper, &mut writer, &mut unblocker, &mut dawdler] {
            assert_eq!(error_text(&client.receive()), None);
        }
        waiter.send("PING");
        assert_eq!(error_text(&waiter.receive()), None, "{line}");
        assert_eq!([waiter.receive(), waiter.receive()], [Value::Null, "PONG".into()], "{line}");
    }
}
