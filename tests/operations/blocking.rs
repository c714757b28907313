//! Clients that wait in `EXBZPOPMIN`, `EXBZPOPMAX` and `EXBZMPOP`.

use std::thread;

use serde_json::{Value, json};

use crate::common::{await_info, block, items, text};
use crate::payload::{dump, restore};
use crate::support::{Client, Server, error_text, listening, wait_until};

#[derive(Debug, Clone, Copy)]
pub enum Pop {
    Min,
    Max,
    Multiple,
}

pub const POPS: [Pop; 3] = [Pop::Min, Pop::Max, Pop::Multiple];

impl Pop {
    pub fn line(self, keys: &str, timeout: &str) -> String {
        match self {
            Self::Min => format!("EXBZPOPMIN {keys} {timeout}"),
            Self::Max => format!("EXBZPOPMAX {keys} {timeout}"),
            Self::Multiple => format!("EXBZMPOP {timeout} {} {keys} MIN", keys.split(' ').count()),
        }
    }

    fn reply(self, key: &str, member: &str, score: &str) -> Value {
        match self {
            Self::Min | Self::Max => json!([key, member, score]),
            Self::Multiple => json!([key, [[member, score]]]),
        }
    }

    fn waiter(self, server: &Server, keys: &str) -> Client {
        let mut waiter = server.client();
        block(&mut server.client(), &mut waiter, &self.line(keys, "0"));
        waiter
    }
}

#[test]
fn many_waiters_on_many_keys_get_each_member_exactly_once() {
    const WAITERS: usize = 24;
    const KEYS: usize = 6;
    const MEMBERS: usize = 1200;
    let server = Server::start();
    let mut client = server.client();
    let consume = |number: usize, mut waiter: Client| {
        let keys = format!("q{} q{} stop", number % KEYS, (number / 4 + 1) % KEYS);
        let line = POPS[number % 3].line(&keys, "0").replace(" MIN", " MIN COUNT 3");
        let mut taken = Vec::new();
        loop {
            let reply = waiter.run(&line);
            match &reply[1] {
                _ if reply[0] == "stop" => return taken,
                Value::Array(rows) => taken.extend(rows.iter().map(|row| row[0].clone())),
                member => taken.push(member.clone()),
            }
        }
    };
    let threads: Vec<_> = (0..WAITERS)
        .map(|number| (number, server.client()))
        .map(|(number, waiter)| thread::spawn(move || consume(number, waiter)))
        .collect();
    await_info(&mut client, "clients", "blocked_clients", WAITERS);
    for n in (0..MEMBERS).step_by(4) {
        let pairs: String = (n..n + 4).map(|member| format!(" {member}#1 {member}")).collect();
        client.expect(&format!("EXZADD q{}{pairs}", n / 4 % KEYS), 4);
    }
    wait_until("the queues are empty", || client.integer("DBSIZE") == 0);
    client.run_all((0..3 * WAITERS).map(|number| format!("EXZADD stop 0 {number}")));

    let taken = threads.into_iter().flat_map(|thread| thread.join().unwrap());
    let mut taken: Vec<usize> = taken.map(|member| text(&member).parse().unwrap()).collect();
    taken.sort_unstable();
    assert_eq!(taken, Vec::from_iter(0..MEMBERS));
}

#[test]
fn waiters_are_served_in_order_of_arrival() {
    let server = Server::start();
    let mut client = server.client();
    let pops = [Pop::Min, Pop::Max, Pop::Multiple, Pop::Min, Pop::Max, Pop::Multiple];
    let mut waiters = pops.map(|pop| (pop, pop.waiter(&server, "k"))).into_iter();
    for (addition, served) in [
        ("EXZADD k 1 1 2 2", &["1", "2"][..]),
        ("EXZADD k 3 3", &["3"]),
        ("EXZADD k 4 4 5 5 6 6 7 7", &["4", "7", "5"]),
    ] {
        client.run_all([addition]);
        for member in served {
            let (pop, mut waiter) = waiters.next().unwrap();
            assert_eq!(waiter.receive(), pop.reply("k", member, member));
        }
    }
    client.expect("EXZRANGE k 0 -1", json!(["6"]));
}

#[test]
fn whatever_creates_the_key_wakes_a_waiter() {
    let server = Server::start();
    let mut client = server.client();
    let ways: [&[&str]; 13] = [
        &["EXZADD k 1#2 a"],
        &["EXZINCRBY k 1#2 a"],
        &["EXZUNIONSTORE k 1 source"],
        &["EXZINTERSTORE k 1 source"],
        &["EXZDIFFSTORE k 1 source"],
        &["EXZRANGESTORE k source 0 -1"],
        &["RENAME source k"],
        &["COPY source k"],
        &["COPY source k DB 1", "SELECT 1", "MOVE k 0", "SELECT 0"],
        &["COPY source k DB 1", "SWAPDB 0 1"],
        &["EVAL redis.call('EXZADD',KEYS[1],'1#2','a') 1 k"],
        &["SET k string", "EXZUNIONSTORE k 1 source"],
        &["SET k string", "RENAME source k"],
    ];
    for pop in POPS {
        let mut check = |create: &dyn Fn(&mut Client)| {
            client.run_all(["FLUSHALL", "EXZADD source 1#2 a"]);
            let mut waiter = pop.waiter(&server, "other k k");
            create(&mut client);
            assert_eq!(waiter.receive(), pop.reply("k", "a", "1#2"));
            client.expect("EXISTS k", 0);
        };
        for lines in ways {
            check(&|client| _ = client.run_all(lines));
        }
        check(&|client| {
            let payload = dump(client, "source");
            assert_eq!(restore(client, "k", &payload), "OK");
        });
    }
}

#[test]
fn a_key_of_another_type_or_one_gone_again_leaves_the_waiter_waiting() {
    let server = Server::start();
    let mut client = server.client();
    for pop in POPS {
        let mut waiter = pop.waiter(&server, "k");
        for line in ["SET k s", "RPUSH k a", "ZADD k 1 a", "SADD k a", "XADD k * f v"] {
            client.run_all([line]);
            client.expect_error(&pop.line("k", "0"), "WRONGTYPE");
            client.expect("DEL k", 1);
        }
        client.run_all(["MULTI", "EXZADD k 1 gone", "DEL k", "EXEC"]);
        client.run_all(["MULTI", "EXZADD k 1 gone", "SET k s", "EXEC", "FLUSHALL"]);
        client.expect("EXZADD k 2 b", 1);
        assert_eq!(waiter.receive(), pop.reply("k", "b", "2"));
    }
}

#[test]
fn a_native_waiter_on_the_same_key_gets_only_its_own_type() {
    let server = Server::start();
    let (mut client, mut native) = (server.client(), server.client());
    for pop in POPS {
        block(&mut client, &mut native, "BZPOPMIN k 0");
        let mut waiter = pop.waiter(&server, "k");
        client.expect("EXZADD k 1 ours", 1);
        assert_eq!(waiter.receive(), pop.reply("k", "ours", "1"));
        client.expect("ZADD k 2 theirs", 1);
        assert_eq!(native.receive(), json!(["k", "theirs", "2"]));
    }
}

#[test]
fn a_timeout_gives_nil_even_below_a_millisecond() {
    let server = Server::start();
    let mut client = server.client();
    for pop in POPS {
        for timeout in ["0.02", "0.0001", "1e-300"] {
            client.expect(&pop.line("k", timeout), Value::Null);
        }
    }
    client.expect("EXZADD k 1 a", 1);
    client.expect("EXZCARD k", 1);
}

#[test]
fn a_waiter_that_left_or_was_unblocked_takes_nothing() {
    let server = Server::start();
    let (mut client, mut waiter) = (server.client(), server.client());
    let id = waiter.integer("CLIENT ID");
    for pop in POPS {
        drop(pop.waiter(&server, "k"));
        await_info(&mut client, "clients", "blocked_clients", 0);

        block(&mut client, &mut waiter, &pop.line("k", "0"));
        client.expect(&format!("CLIENT UNBLOCK {id}"), 1);
        assert_eq!(waiter.receive(), Value::Null);

        block(&mut client, &mut waiter, &pop.line("k", "0"));
        client.expect(&format!("CLIENT UNBLOCK {id} ERROR"), 1);
        assert_unblocked(&waiter.receive());

        client.expect("EXZADD k 1 a", 1);
        waiter.expect(&pop.line("k", "0"), pop.reply("k", "a", "1"));
    }
}

#[track_caller]
fn assert_unblocked(reply: &Value) {
    assert!(error_text(reply).is_some_and(|text| text.starts_with("UNBLOCKED")), "{reply}");
}

#[test]
fn demotion_to_replica_releases_waiters_and_pops_nothing() {
    let (primary, server) = (listening("--repl-diskless-sync no"), Server::start());
    let mut client = server.client();
    let waiters = POPS.map(|pop| pop.waiter(&server, "k"));
    client.expect(&format!("REPLICAOF 127.0.0.1 {}", primary.port()), "OK");
    for mut waiter in waiters {
        assert_unblocked(&waiter.receive());
    }
    await_info(&mut client, "clients", "blocked_clients", 0);
    await_info(&mut client, "replication", "master_link_status", "up");
    primary.client().expect("EXZADD k 1 a 2 b 3 c", 3);
    wait_until("the key arrives whole", || items(&client.run("EXZRANGE k 0 -1")).len() == 3);
    for pop in POPS {
        client.expect_error(&pop.line("k", "0"), "READONLY");
    }
}
