//! Neither a waiter nor the clock gets in between the commands of a script or a transaction.

use serde_json::{Value, json};

use crate::common::{items, text};
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Client, Server, listening, release, wait_until};
use crate::waiters::{WAITS, waiting};

/// Redis 6.2 tries waiters after each command that it allows during a busy script.
#[test]
fn a_waiter_is_held_until_a_busy_script_ends() {
    const SCRIPT: &str = "redis.call('EXZADD', 'q', 1, 'a', 2, 'b') \
        repeat until redis.call('INFO', 'errorstats'):find('NOPROTO') \
        return {redis.call('EXZCARD', 'q'), redis.call('EXZPOPMIN', 'q')}";
    let primary = listening("--repl-diskless-sync no --lua-time-limit 1");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let (mut runner, mut other) = (primary.client(), primary.client());
    for line in WAITS {
        runner.run_all(["FLUSHALL", "CONFIG RESETSTAT"]);
        let mut waiter = waiting(&primary, line);
        runner.send_all([["EVAL", SCRIPT, "0"]]).unwrap();
        wait_until("the script is busy", || other.run("PING") != "PONG");
        other.run_all(["HELLO 2"]);
        other.expect_error("HELLO 9", "NOPROTO");
        assert_eq!(runner.receive(), json!([2, ["a", "1"]]), "{line}");
        assert!(waiter.receive().to_string().contains(r#""b""#), "{line}");
        assert_in_step(&primary, &replica);
    }
}

/// Only Redis 6.2 can send a replica the script itself, to be run by another clock.
#[test]
fn a_script_that_replicas_run_again_may_not_write_by_the_clock() {
    let primary = listening("--repl-diskless-sync no");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let mut client = primary.client();
    let is_run_again = release().version < (7, 0, 0);
    if is_run_again {
        client.expect("CONFIG SET lua-replicate-commands no", "OK");
    }
    let mut is_refused = |line: &str| {
        client.run_all(["DEL z", "EXZADD z 1 a 2 b"]);
        let digest = client.run("DEBUG DIGEST-VALUE z");
        // Its other write has the script passed on, whatever becomes of ours.
        let script = "local runs = redis.call('INCR', 'runs') \
            local reply = redis.pcall(unpack(ARGV)) \
            redis.call('COPY', 'z', 'after' .. runs) \
            return type(reply) == 'table' and reply.err";
        let reply = client.call(["EVAL", script, "0"].into_iter().chain(line.split(' ')));
        assert_in_step(&primary, &replica);
        reply.as_str().inspect(|_| client.expect("DEBUG DIGEST-VALUE z", digest)).is_some()
    };
    for line in [
        "EXZADD z * c",
        "EXZADD z 3 c -* d",
        "EXZINCRBY z * a",
        "EXZADD z EX 9999 3 c",
        "EXZADD z PX 9999999 3 c",
        "EXZEXPIRE z 9999 MEMBERS 1 a",
        "EXZPEXPIRE z 9999999 MEMBERS 1 a",
        "EXZCLAIM z US",
        "EXZCLAIM z US LEASE 9999999",
        "EXBZCLAIM z US 0 LEASE 9999999",
    ] {
        assert_eq!(is_refused(line), is_run_again, "{line}");
    }
    for line in ["EXZADD z 3 c", "EXZINCRBY z 1 a", "EXZPOPMIN z", "EXZREM z a"] {
        assert!(!is_refused(line), "{line}");
    }
    // Whether or not these are refused, the replica ends up the same.
    for line in ["EXZADD z EXAT 4000000000 3 c", "EXZPEXPIREAT z 4000000000000 MEMBERS 1 a"] {
        is_refused(line);
    }
}

/// Runs `lines` as one, with some milliseconds passing at each `…`, and returns their replies.
type Unit = fn(&mut Client, &[&str]) -> Vec<Value>;

fn transaction(client: &mut Client, lines: &[&str]) -> Vec<Value> {
    client.run_all(["MULTI"]);
    client.run_all(lines.iter().map(|line| line.replace('…', "DEBUG SLEEP 0.01")));
    items(&client.run("EXEC")).to_vec()
}

fn script(client: &mut Client, lines: &[&str]) -> Vec<Value> {
    let calls = lines.iter().map(|&line| match line {
        "…" => "(function() for _ = 1, 2e6 do end return 0 end)()".into(),
        _ => format!("redis.call('{}')", line.replace(' ', "','")),
    });
    let body = format!("return {{{}}}", calls.collect::<Vec<_>>().join(","));
    items(&client.call(["EVAL", &body, "0"])).to_vec()
}

/// Before Redis 7.2 it does not for native keys either.
#[test]
fn time_stands_still_within_a_transaction_or_script_from_redis_7_2() {
    let server = Server::start();
    let mut client = server.client();
    for unit in [transaction as Unit, script] {
        client.run_all(["FLUSHALL", "EXZADD z 1 a 2 b", "MSET x 1 y 1"]);
        let native = ["PEXPIRE x 60000", "…", "PEXPIRE y 60000", "PTTL x"];
        let stands_still = unit(&mut client, &native)[3] == 60_000;
        assert!(stands_still || release().version < (7, 2, 0));
        if !stands_still {
            continue;
        }

        let replies = unit(
            &mut client,
            &[
                "EXZEXPIRE z 60 MEMBERS 1 a",
                "…",
                "EXZPEXPIRE z 60000 MEMBERS 1 b",
                "EXZADD z EX 60 3 c",
                "PEXPIRE x 60000",
                "…",
                "EXZPTTL z MEMBERS 3 a b c",
                "EXZPEXPIRETIME z MEMBERS 3 a b c",
                "PEXPIRETIME x",
            ],
        );
        assert_eq!(replies[6], json!([60_000, 60_000, 60_000]));
        assert_eq!(replies[7], json!([replies[8], replies[8], replies[8]]));

        let brief = ["EXZADD brief PX 1 40 m", "…", "EXZINCRBY brief 2 m"];
        assert_eq!(unit(&mut client, &brief)[2], "42");

        let lease = ["EXZADD q 1 job", "EXZCLAIM q MS LEASE 1", "…", "EXZCLAIM q MS"];
        assert_eq!(unit(&mut client, &lease)[3], Value::Null);
    }
}

#[test]
fn arrivals_go_on_rising_within_a_transaction_or_script() {
    let server = Server::start();
    let mut client = server.client();
    for unit in [transaction as Unit, script] {
        let times = unit(&mut client, &["EXZINCRBY k * a"; 20]);
        let times: Vec<u64> = times.iter().map(|time| text(time).parse().unwrap()).collect();
        assert!(times.is_sorted_by(|earlier, later| earlier < later), "{times:?}");
    }
}
