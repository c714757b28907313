//! How much memory keys take, and that it comes back.

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::blocking::POPS;
use crate::catalog::{SAMPLES, reset};
use crate::common::{additions, await_info, batched, items, text};
use crate::payload::{Stored, restore};
use crate::support::{Client, Launch, Server, listening, wait_until};
use crate::traffic::Traffic;

/// Without the server's own records of commands, which grow with use.
fn quiet_server() -> Server {
    let server = Launch::new().options("--slowlog-max-len 0").start();
    let mut client = server.client();
    if client.version() >= (7, 0) {
        client.expect("CONFIG SET latency-tracking no", "OK");
    }
    server
}

/// `used_memory` once every other client, and so its buffers, has gone.
fn used(server: &Server) -> f64 {
    let mut client = server.client();
    await_info(&mut client, "clients", "connected_clients", 1);
    await_info(&mut client, "memory", "lazyfree_pending_objects", 0);
    client.info_number("memory", "used_memory")
}

fn reported(server: &Server) -> f64 {
    let mut client = server.client();
    let keys = client.run("KEYS *");
    let lines = items(&keys).iter().map(text);
    let sizes = client.run_all(lines.map(|key| format!("MEMORY USAGE {key}")));
    sizes.iter().map(|size| size.as_f64().unwrap()).sum()
}

/// `EXZREM`s of all but one in twenty of the members of [`additions`], at random.
fn thinning(members: usize) -> Vec<String> {
    let mut numbers = Vec::from_iter(0..members);
    numbers.shuffle(&mut StdRng::seed_from_u64(1));
    batched("EXZREM k", numbers[members / 20..].iter().map(|number| format!("m{number}")))
}

#[test]
fn memory_usage_is_within_a_tenth_of_the_truth() {
    let shape = |members: usize, dimensions: usize, width: usize| {
        let pair = |n| format!("{} {n:0width$}", vec![format!("{n}.1"); dimensions].join("#"));
        batched("EXZADD k", (0..members).map(pair))
    };
    let keys_of =
        |members| (0..2000).flat_map(move |key| additions(&format!("k{key}"), 0..members));
    let with_data = |members: usize, width: usize| {
        batched("EXZADD k WITHDATA", (0..members).map(|n| format!("{n} m{n} {n:0width$}")))
    };
    let copied = ["COPY k copy".into(), "DEL k".into()];
    for (name, lines) in [
        ("scattered", additions("k", 0..60_000)),
        ("ascending", shape(50_000, 1, 8)),
        ("256 dimensions", shape(800, 256, 8)),
        ("members of 100 bytes", shape(15_000, 2, 100)),
        ("members of 300 bytes", shape(6000, 2, 300)),
        ("members of 33,000 bytes", shape(100, 2, 33_000)),
        ("data of 16 bytes", with_data(40_000, 16)),
        ("data of 1,000 bytes", with_data(2000, 1000)),
        ("keys of 20", keys_of(20).collect()),
        ("keys of 40", keys_of(40).collect()),
        ("built in bulk", [additions("k", 0..60_000), copied.into()].concat()),
        ("thinned", [additions("k", 0..200_000), thinning(160_000)].concat()),
    ] {
        let server = quiet_server();
        let empty = used(&server);
        server.client().run_all(lines);
        let (truth, reported) = (used(&server) - empty, reported(&server));
        assert!((reported / truth - 1.0).abs() < 0.1, "{name}: {reported} against {truth}");
    }
}

#[test]
fn equal_histories_give_small_sets_equal_memory_usage() {
    let sizes = || {
        let server = Server::start();
        let mut client = server.client();
        let steps = (0..100).map(|n| format!("EXZADD k {}#{n} m{}", n % 7, n * 13 % 60));
        let steps = steps.chain((0..50).map(|n| format!("EXZREM k m{n}")));
        client.run_all(steps.flat_map(|step| [step, "MEMORY USAGE k".into()]))
    };
    assert_eq!(sizes(), sizes());
}

#[test]
fn a_key_that_loses_95_percent_keeps_under_a_sixth_of_its_peak() {
    let server = quiet_server();
    let empty = used(&server);
    server.client().run_all(additions("k", 0..200_000));
    let peak = used(&server) - empty;
    server.client().run_all(thinning(200_000));
    server.client().expect("EXZCARD k", 10_000);
    let left = used(&server) - empty;
    assert!(left < peak / 6.0, "{left} of {peak} bytes are left");
}

/// A leak adds memory in every run of `work`. The server's own buffers come and go, and so spoil
/// some of the runs.
#[track_caller]
fn assert_no_leak(mut work: impl FnMut(&Server)) {
    const NOISE: f64 = 512.0;
    let server = quiet_server();
    let levels = [(); 8].map(|()| {
        work(&server);
        server.client().expect("FLUSHALL SYNC", "OK");
        used(&server)
    });
    let steady = levels.windows(2).filter(|pair| pair[1] - pair[0] < NOISE);
    assert!(steady.count() >= 3, "used_memory keeps growing: {levels:?}");
}

#[test]
fn traffic_then_flushall_returns_to_the_same_level() {
    let mut traffic = Traffic::new(7);
    let repeated = Stored::new(500).with(|value| value.entries[499].0 = "m499".into()).body();
    assert_no_leak(|server| {
        traffic.round(server);
        let mut client = server.client();
        for sample in SAMPLES {
            reset(&mut client);
            client.run_all([sample.0]);
        }
        reset(&mut client);
        let reads = SAMPLES.iter().filter(|sample| sample.event().is_none());
        client.run_all(reads.flat_map(|sample| [sample.0; 200]));
        for body in [&repeated[..], &repeated[..repeated.len() / 2]] {
            assert_ne!(restore(&mut client, "k", body), "OK");
        }
        client.run_all(["COPY a3 copy", "UNLINK a3", "DEBUG RELOAD"]);
    });
}

#[test]
fn waiters_leak_nothing_however_they_leave() {
    const WAITERS: usize = 45;
    let primary = listening("--repl-diskless-sync no");
    let demotion = format!("REPLICAOF 127.0.0.1 {}", primary.port());
    let additions = (0..WAITERS).map(|number| format!("EXZADD k 1 m{number}"));
    assert_no_leak(|server| {
        let mut client = server.client();
        let mut wait = |release: &dyn Fn(&[i64]) -> Vec<String>| {
            let mut waiters: Vec<Client> = (0..WAITERS).map(|_| server.client()).collect();
            let ids: Vec<_> = waiters.iter_mut().map(|each| each.integer("CLIENT ID")).collect();
            for (waiter, pop) in waiters.iter_mut().zip(POPS.iter().cycle()) {
                waiter.send(&pop.line(&format!("k {}", "long".repeat(250)), "1000"));
            }
            await_info(&mut client, "clients", "blocked_clients", WAITERS);
            client.run_all(release(&ids));
            drop(waiters);
            await_info(&mut client, "clients", "blocked_clients", 0);
        };
        wait(&|_| Vec::new());
        wait(&|_| additions.clone().collect());
        wait(&|ids| ids.iter().map(|id| format!("CLIENT UNBLOCK {id}")).collect());
        wait(&|_| ["MULTI", &demotion, "REPLICAOF NO ONE", "EXEC"].map(String::from).into());
    });
}

#[test]
fn at_maxmemory_only_writes_that_can_grow_are_refused() {
    let server = Server::start();
    let mut client = server.client();
    for sample in SAMPLES {
        reset(&mut client);
        let before = client.run("DEBUG DIGEST");
        client.expect("CONFIG SET maxmemory 1", "OK");
        if !sample.takes_memory() {
            client.run_all([sample.0]);
        } else {
            client.expect_error(sample.0, "OOM");
        }
        client.expect("CONFIG SET maxmemory 0", "OK");
        assert_eq!(
            client.run("DEBUG DIGEST") != before,
            sample.event().is_some() && !sample.takes_memory(),
            "{}",
            sample.0
        );
    }
}

#[test]
fn active_defrag_lowers_fragmentation_where_the_server_has_it() {
    let server = Launch::new()
        .options("--active-defrag-ignore-bytes 1 --active-defrag-threshold-lower 1 --hz 100")
        .options("--active-defrag-cycle-min 5 --active-defrag-cycle-max 5")
        .start();
    let mut client = server.client();
    let probe = client.run("CONFIG SET activedefrag yes");
    if probe != "OK" {
        // Only a server that is built with its own jemalloc has it, whatever its version.
        assert!(probe.to_string().contains("modified Jemalloc"), "{probe}");
        assert!(std::env::var_os("EXZSET_NEEDS_DEFRAG").is_none(), "this server should have it");
        return;
    }
    client.expect("CONFIG SET activedefrag no", "OK");
    // Keys that grow in step share pages, so deleting most of them leaves holes in every page.
    for step in 0..1500 {
        let long = "x".repeat(300);
        client.run_all((0..4).flat_map(|key| {
            let large = additions(&format!("k{key}"), step * 100..(step + 1) * 100);
            let small = additions(&format!("small{key}:{step}"), 0..20);
            [large, small, vec![format!("EXZADD k{key} WITHDATA 0#0 {step}{long} {long}")]].concat()
        }));
    }
    client.run_all((0..1500).map(|step| format!("DEL small1:{step} small2:{step} small3:{step}")));
    client.expect("DEL k1 k2 k3", 3);
    client.run_all(
        (0..1500).map(|step| format!("EXZEXPIREAT small0:{step} 4000000000 MEMBERS 1 m1")),
    );
    client.run_all(batched(
        "EXZEXPIREAT k0 4000000000 MEMBERS 50",
        (0..5000).map(|n| format!("m{n}")),
    ));
    let digest = client.run("DEBUG DIGEST");
    let waste = |client: &mut Client| client.info_number("memory", "allocator_frag_bytes");
    wait_until("the holes show", || waste(&mut client) > 5e6);
    let before = waste(&mut client);

    client.expect("CONFIG SET activedefrag yes", "OK");
    let (grow, shrink) = (additions("k0", 200_000..200_200), 200_000..200_200);
    let shrink = batched("EXZREM k0", shrink.map(|number| format!("m{number}")));
    wait_until("fragmentation falls to a third", || {
        // The key changes between the steps of its defragmentation.
        client.run_all(grow.iter().chain(&shrink));
        waste(&mut client) < before / 3.0
    });
    assert!(client.info_number("stats", "active_defrag_hits") > 1000.0);
    client.expect("DEBUG DIGEST", digest);
    client.expect("EXZSCORE k0 m1", "7919#1");
    // Values with deadlines were followed to their new addresses.
    client.run_all(["FLUSHALL SYNC"]);
    assert_eq!(client.info("tairzset")["tairzset_expiring_keys"], "0");
}
