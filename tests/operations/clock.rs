//! The wall clock is stepped under a running server, as an operator or NTP may step it.

use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use crate::common::{now, text};
use crate::deadlines::await_expired;
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Launch, listening_as, wait_until};
use crate::waiters::waiting;

const HOUR: i64 = 3_600_000;

#[test]
fn the_module_tells_the_time_by_the_clock_of_the_server() {
    let server = Launch::new().shiftable_clock().start();
    let mut client = server.client();
    let start = now(&mut client) / 1000;
    for hours in [-2, 0, 3] {
        server.shift_clock(hours * HOUR);
        client.run_all(["DEBUG SLEEP 0.01", "DEL k", "EXZADD k PX 1000000 * m"]);
        let arrival = text(&client.run("EXZSCORE k m")).parse::<i64>().unwrap() / 1000;
        let deadline = client.run("EXZPEXPIRETIME k MEMBERS 1 m")[0].as_i64().unwrap();
        for time in [now(&mut client) / 1000, arrival, deadline - 1_000_000] {
            assert_eq!((time - start).div_euclid(HOUR), hours);
        }
    }
}

/// A timer that the server looks at while the clock is behind is put off by as much.
#[test]
fn deadlines_and_claims_fire_once_a_clock_that_stood_behind_is_put_right() {
    let server =
        listening_as(|| Launch::new().shiftable_clock().options("--repl-diskless-sync no"));
    let replica = replica_of(&server, "");
    assert_in_step(&server, &replica);
    let mut client = server.client();
    let mut claimant = waiting(&server, "EXBZCLAIM q MS 0");
    let due = now(&mut client) / 1000 + 500;
    client.run_all([format!("EXZADD q {due} job"), format!("EXZADD z PXAT {due} 1 pending")]);
    client.run_all(["EXZADD z EX 9999 2 stays"]);
    server.shift_clock(-HOUR);
    sleep(Duration::from_millis(1200));
    server.shift_clock(0);

    assert_eq!(claimant.receive()[0][0], "job");
    wait_until("it expires", || client.run("EXZRANGE z 0 -1") == json!(["stays"]));
    client.expect("EXZADD z PX 10 1 new", 1);
    wait_until("a new one expires", || client.run("EXZRANGE z 0 -1") == json!(["stays"]));
    assert_in_step(&server, &replica);
}

#[test]
fn deadlines_and_claims_follow_the_clock_wherever_it_is_set() {
    let server = Launch::new().shiftable_clock().start();
    let (mut client, mut total) = (server.client(), 0);
    for hours in [2, -3, -1, 0] {
        let mut claimant = waiting(&server, "EXBZCLAIM q MS 0");
        let due = now(&mut client) / 1000 + HOUR / 2;
        client.run_all([format!("EXZADD q {due} job"), format!("EXZADD z PXAT {due} 1 m")]);
        server.shift_clock(hours * HOUR);
        if hours == -3 {
            // Valkey 9.1 reads the clock only once a millisecond.
            client.expect("DEBUG SLEEP 0.01", "OK");
            client.expect("EXZADD z PX 10 1 new", 1);
            await_expired(&mut client, &mut total, 1);
            client.expect("EXZRANGE z 0 -1", json!(["m"]));
            client.expect("EXZINCRBY q =1 job", "1");
            client.expect("DEL z", 1);
        } else {
            await_expired(&mut client, &mut total, 1);
        }
        assert_eq!(claimant.receive()[0][0], "job");
    }
}

#[test]
fn a_replica_or_a_replay_whose_clock_is_ahead_finds_no_member_overdue() {
    let launch = || Launch::new().shiftable_clock().options("--repl-diskless-sync no");
    let mut primary = listening_as(|| launch().options("--appendonly yes --appendfsync always"));
    let replica = launch().start();
    replica.shift_clock(HOUR);
    replica.client().run_all([format!("REPLICAOF 127.0.0.1 {}", primary.port())]);
    assert_in_step(&primary, &replica);

    let mut client = primary.client();
    client.run_all([
        "EXZADD z EX 600 1 a 2 b 3 c 4 d 5 e",
        "EXZADD z KEEPMAX 6 EX 600 6 f 7 g",
        "EXZINCRBY z 10 b",
        "EXZADD z XX 20 c",
        "EXZEXPIRE z 700 MEMBERS 1 d",
        "EXZMOVEMEMBER z other MEMBERS 1 e",
        "EXZPERSIST z MEMBERS 5 b c d f g",
        "EXZPERSIST other MEMBERS 1 e",
    ]);
    assert_in_step(&primary, &replica);
    let digest = client.run("DEBUG DIGEST");
    primary.kill();
    primary.shift_clock(HOUR);
    primary.restart();
    primary.client().expect("DEBUG DIGEST", digest);
}

/// The server reads the clock once, and rings timers until none is due by that reading.
#[test]
fn a_clock_that_steps_back_while_the_timer_rings_does_not_hang_the_server() {
    let server = Launch::new().shiftable_clock().start();
    let mut client = server.client();
    let pairs: String = (0..10_000).map(|n| format!(" {n} {n}")).collect();
    client.run_all([format!("EXZADD k EX 3600{pairs}"), "EXZADD far EX 9999999 1 m".into()]);
    client.run_all((0..50).map(|n| format!("COPY k k{n}")));
    // The timer rings for about half of the time that it has work.
    for hours in (10..40).rev() {
        // A reply comes between two rings, so the step must not follow one at once.
        sleep(Duration::from_millis(3));
        server.shift_clock(hours * HOUR);
        for _ in 0..2 {
            let mut expired = || client.info_number("tairzset", "tairzset_expired_members");
            let before = expired();
            wait_until("removal goes on", || before == 510_000.0 || expired() > before);
        }
    }
    wait_until("all are gone", || client.run("DBSIZE") == 1);
}
