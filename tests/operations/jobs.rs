//! Guards, `*+n` and claims by priority, and the queue that they add up to.

use serde_json::{Value, json};

use crate::common::{block, field, items, now, text};
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Client, Launch, Server, listening};

const HOUR: i64 = 3_600_000_000;

fn numbers(score: &Value) -> Vec<i64> {
    text(score).split('#').map(|number| number.parse().unwrap()).collect()
}

fn members(jobs: &Value) -> Vec<&str> {
    items(jobs).iter().map(|job| text(&job[0])).collect()
}

/// The time that the next `*` gets.
fn arrival(client: &mut Client) -> i64 {
    numbers(&client.run("EXZINCRBY clock * now"))[0]
}

#[test]
fn a_pattern_compares_numbers_in_the_dimensions_that_it_names() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k SCHEMA high#low#high:int -0#0.5#9007199254740993 m", 1);
    let matching = ["?", "0", "0#5e-1", "?#?#?", "?#0x0.8#9007199254740993"];
    let others = ["1", "inf", "?#-0.5", "0#0.5#9007199254740992", "?#?#inf"];
    for pattern in matching.into_iter().chain(others) {
        let reply = client.run(&format!("EXZINCRIFEQ k {pattern} 0#0#0 m"));
        assert_eq!(reply.is_string(), matching.contains(&pattern), "{pattern}: {reply}");
    }
    client.expect_error("EXZREMIFEQ k ?#?#0.5 m", "ERR score is not a valid format");
    client.expect("EXZREMIFEQ k 1 m 0 m 0 m", json!([0, 1, -2]));
    client.expect("EXZINCRIFEQ k ? 1 m", Value::Null);
    client.expect("EXISTS k", 0);
}

#[test]
fn a_pattern_reaches_the_last_of_256_dimensions() {
    let server = Server::start();
    let mut client = server.client();
    client.expect(&format!("EXZADD k {}7 m", "0.1#".repeat(255)), 1);
    let any = "?#".repeat(255);
    client.expect_error(&format!("EXZREMIFEQ k {any}7#? m"), "ERR score is not a valid format");
    client.expect(&format!("EXZREMIFEQ k {any}8 m {any}7 m"), json!([0, 1]));
}

#[test]
fn a_guarded_increment_or_claim_keeps_a_deadline_and_a_guarded_move_carries_it() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all(["EXZADD k EXAT 4000000000 1#1 a 1#2 b", "EXZADD other 9#9 b"]);
    client.expect("EXZINCRIFEQ k 1 1#0 a", "2#1");
    client.expect("EXZCLAIM k S INCR 2#0", json!([["b", "3#2"]]));
    client.expect("EXZMOVEMEMBER k other MEMBERS 2 a b IFEQ ?#2", json!([["b", "3#2"]]));
    client.expect("EXZEXPIRETIME k MEMBERS 2 a b", json!([4_000_000_000u32, -2]));
    client.expect("EXZEXPIRETIME other MEMBERS 1 b", json!([4_000_000_000u32]));
}

#[test]
fn every_star_of_one_score_is_one_time_and_a_delay_does_not_move_the_next() {
    let server = Server::start();
    let mut client = server.client();
    let before = now(&mut client);
    client.expect(&format!("EXZADD k *#*+{HOUR}#-*+7 a *#*#-* b"), 2);
    let time = numbers(&client.run("EXZSCORE k a"))[0];
    assert!(time >= before);
    assert_eq!(numbers(&client.run("EXZSCORE k a")), [time, time + HOUR, -time - 7]);
    assert_eq!(numbers(&client.run("EXZSCORE k b")), [time + 1, time + 1, -time - 1]);

    let later = numbers(&client.run("EXZINCRBY k >*#>*+1#<-*+9 a"));
    assert!((time + 2..time + HOUR).contains(&later[0]));
    assert_eq!(later[1..], [time + HOUR, -later[0] - 9]);
}

/// With the clock set back, each `*` is exactly one more than the last that was used.
#[cfg(target_os = "linux")]
#[test]
fn a_write_that_is_refused_uses_up_no_star() {
    let server = Launch::new().shiftable_clock().start();
    let mut client = server.client();
    client.run_all(["EXZADD k 1#1 a 1#inf b", "SET text x"]);
    let mut last = arrival(&mut client);
    server.shift_clock(-HOUR / 1000);
    for (line, used) in [
        ("EXZADD k *#1 c *#1 d *#x e", 0),
        ("EXZADD k * c * d", 0),
        ("EXZADD text * c * d", 0),
        ("EXZADD k SCHEMA low#low *#1 c", 0),
        ("EXZADD k NX *#1 a *#1 b", 0),
        ("EXZADD k XX *#1 c *#1 d", 0),
        ("EXZADD k LT *#1 a", 0),
        ("EXZADD k KEEPMIN 2 *#1 c *#1 d", 0),
        ("EXZADD k NX INCR *#1 a", 0),
        ("EXZINCRBY k *#-inf b", 0),
        ("EXZINCRIFEQ k 2 *#1 a", 0),
        ("EXZCLAIM none S INCR *#1", 0),
        ("EXZCLAIM k S INCR *#-inf COUNT 2", 0),
        ("EXZINCRIFEQ k 1 0#-* a", 1),
        ("EXZCLAIM k S INCR *#0 COUNT 2", 2),
        ("EXZADD k *#* c *#1 d 1#1 e", 2),
    ] {
        client.run(line);
        let next = arrival(&mut client);
        assert_eq!(next - last - 1, used, "{line}");
        last = next;
    }
}

#[test]
fn a_claim_takes_due_jobs_by_priority_and_each_at_most_once() {
    let server = Server::start();
    let mut client = server.client();
    let delayed = (0..900).map(|job| format!("EXZADD q {}#*+{HOUR}#0 delayed{job}", job % 3));
    client.run_all(delayed);
    client.expect("EXZCLAIM q US DUE 2", Value::Null);
    client.expect("EXZADD q 2#1#0 c 0#9#0 a 1#5#0 b 2#2#0 d", 4);
    let jobs = client.run("EXZCLAIM q US DUE 2 INCR 1#0#* COUNT 99");
    assert_eq!(members(&jobs), ["a", "b", "c", "d"]);
    let tokens: Vec<_> = items(&jobs).iter().map(|job| numbers(&job[1])[2]).collect();
    assert!(tokens.is_sorted_by(|token, next| token < next), "{tokens:?}");

    let before = now(&mut client);
    let job = client.run(&format!("EXZCLAIM q US DUE 2 LEASE {HOUR} TALLY 1"));
    let score = numbers(&job[0][1]);
    assert!(job[0][0] == "a" && score[0] == 2 && score[1] >= before + HOUR, "{job}");
    assert_eq!(members(&client.run("EXZCLAIM q US DUE 2 COUNT 99")), ["b", "c", "d"]);
    client.expect("EXZCARD q", 901);
}

#[test]
fn waiters_that_differ_in_due_and_unit_do_not_keep_each_other_from_a_job() {
    let server = Server::start();
    let mut client = server.client();
    let mut waiters = ["S 0", "US 0 DUE 2", "MS 0 DUE 3"].map(|options| {
        let mut waiter = server.client();
        block(&mut client, &mut waiter, &format!("EXBZCLAIM q {options}"));
        waiter
    });
    let soon = now(&mut client) / 1000 + 30;
    let scores = ["1#9e15#9e15", "9e15#*+30000#9e15", &format!("9e15#9e15#{soon}")];
    client.expect("EXZADD q 8e15#8e15#8e15 distant", 1);
    for (waiter, score) in waiters.iter_mut().zip(scores).rev() {
        client.expect(&format!("EXZADD q {score} job"), 1);
        assert_eq!(members(&waiter.receive()), ["job"], "{score}");
    }
}

/// The manual's queue. Its score is `running#priority#due#attempts#token#asked`.
mod queue {
    use super::*;

    pub const ADD: &str = "EXZADD jobs NX 0#5#*#0#0#* id";
    pub const ADD_AGAIN: &str = "EXZADD jobs INCR 0#=5#>*#=0#0#* id";

    /// Returns the patterns *mine* and *unchanged*.
    pub fn claim(client: &mut Client, lease: i64) -> [String; 2] {
        let job = client.run(&format!("EXBZCLAIM jobs US 0 DUE 3 INCR =-1#0#*+{lease}#1#*#0"));
        let [.., token, asked] = numbers(&job[0][1])[..] else { panic!("{job}") };
        [format!("?#?#?#?#{token}"), format!("?#?#?#?#{token}#{asked}")]
    }

    #[track_caller]
    pub fn assert_cannot_finish(client: &mut Client, unchanged: &str) {
        let before = client.run("DEBUG DIGEST");
        client.expect(&format!("EXZREMIFEQ jobs {unchanged} id"), json!([0]));
        client.expect(&format!("EXZINCRIFEQ jobs {unchanged} =0#0#*+9#0#=0#0 id"), Value::Null);
        let set_aside = format!("EXZMOVEMEMBER jobs failed IFEQ {unchanged} MEMBERS 1 id");
        client.expect(&set_aside, Value::Null);
        client.expect("DEBUG DIGEST", before);
    }
}

#[test]
fn a_worker_whose_job_was_claimed_again_cannot_touch_it() {
    let server = Server::start();
    let mut client = server.client();
    client.expect(queue::ADD, 1);
    let [stale, stale_unchanged] = queue::claim(&mut client, 1000);
    let [mine, unchanged] = queue::claim(&mut client, HOUR);
    let renew = |pattern| format!("EXZINCRIFEQ jobs {pattern} 0#0#*+{HOUR}#0#0#0 id");
    client.expect(&renew(stale), Value::Null);
    queue::assert_cannot_finish(&mut client, &stale_unchanged);

    let score = numbers(&client.run(&renew(mine)));
    assert!(score[2] < now(&mut client) + HOUR * 3 / 2, "leases do not pile up");
    assert_eq!(score[3], 2);
    client.expect(&format!("EXZREMIFEQ jobs {unchanged} id"), json!([1]));
}

#[test]
fn a_job_that_is_added_again_while_it_runs_is_run_once_more() {
    let server = Server::start();
    let mut client = server.client();
    client.expect(queue::ADD, 1);
    let [mine, unchanged] = queue::claim(&mut client, HOUR);
    let asked = numbers(&client.run(queue::ADD_AGAIN))[5];
    client.expect("EXZCLAIM jobs US DUE 3", Value::Null);
    queue::assert_cannot_finish(&mut client, &unchanged);

    let release = format!("EXZINCRIFEQ jobs {mine}#{asked} =0#0#={asked}#0#=0#0 id");
    client.expect(&release, format!("0#5#{asked}#0#0#{asked}"));
    let [_, unchanged] = queue::claim(&mut client, HOUR);
    client.expect(&format!("EXZREMIFEQ jobs {unchanged} id"), json!([1]));
}

#[test]
fn a_full_server_lets_workers_drain_the_queue() {
    let server = Server::start();
    let mut client = server.client();
    client.run_all([queue::ADD, "CONFIG SET maxmemory 1"]);
    client.expect_error(queue::ADD_AGAIN, "OOM");
    let [mine, unchanged] = queue::claim(&mut client, HOUR);
    assert!(client.run(&format!("EXZINCRIFEQ jobs {mine} 0#0#*+5#0#0#0 id")).is_string());
    let set_aside = format!("EXZMOVEMEMBER jobs failed IFEQ {unchanged} MEMBERS 1 id");
    assert_eq!(members(&client.run(&set_aside)), ["id"]);
    assert_eq!(members(&client.run("EXZMOVEMEMBER failed jobs MEMBERS 1 id")), ["id"]);
    client.expect(&format!("EXZREMIFEQ jobs {unchanged} id"), json!([1]));
}

#[test]
fn a_lease_and_its_token_hold_on_a_promoted_replica_and_after_a_restart() {
    let mut primary = listening("--repl-diskless-sync no --appendonly yes --appendfsync always");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let mut client = primary.client();
    client.expect(queue::ADD, 1);
    let [mine, unchanged] = queue::claim(&mut client, 1);
    let score = client.run(&format!("EXZINCRIFEQ jobs {mine} 0#0#>*+{HOUR}#0#0#0 id"));
    assert_in_step(&primary, &replica);
    let acknowledge = format!("EXZREMIFEQ jobs {unchanged} id");
    replica.client().expect_error(&acknowledge, "READONLY");
    replica.client().expect("REPLICAOF NO ONE", "OK");
    primary.restart();
    for mut client in [primary.client(), replica.client()] {
        client.expect("EXZSCORE jobs id", score.clone());
        client.expect("EXZCLAIM jobs US DUE 3", Value::Null);
        client.expect(&acknowledge, json!([1]));
    }
}

fn tokens(arguments: &Value) -> Vec<&str> {
    fn own_and_inner(argument: &Value) -> impl Iterator<Item = &str> {
        field(argument, "token").as_str().into_iter().chain(tokens(field(argument, "arguments")))
    }
    arguments.as_array().into_iter().flatten().flat_map(own_and_inner).collect()
}

#[test]
fn command_docs_name_the_options_from_redis_7() {
    let server = Server::start();
    let mut client = server.client();
    if client.version() < (7, 0) {
        return client.expect_error("COMMAND DOCS exzclaim", "ERR Unknown subcommand");
    }
    let claim = ["DUE", "LEASE", "TALLY", "INCR", "COUNT"].as_slice();
    for (name, options) in [("exzclaim", claim), ("exbzclaim", claim), ("exzmovemember", &["IFEQ"])]
    {
        let docs = client.call(["COMMAND", "DOCS", name]);
        let known = tokens(field(&docs[1], "arguments"));
        assert!(options.iter().all(|option| known.contains(option)), "{name}: {known:?}");
    }
}
