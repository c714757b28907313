//! Costs that must not grow. Each case is one command on two keys: a hard one, and an easy one.

use rand::prelude::*;

use crate::support::{Client, wait_until};

pub struct Case {
    pub names: [&'static str; 2],
    pub keys: [&'static str; 2],
    pub command: fn(key: &str, &mut StdRng) -> String,
}

const DAY: u64 = 86_400_000_000;
const WATCHED_JOBS: usize = 10_000;

pub const CASES: [Case; 3] = [
    Case {
        names: ["A claim behind a million delayed jobs in ten priorities", "Behind a thousand"],
        keys: ["deep", "shallow"],
        // The job stays due and in the last priority, so each claim passes all the others.
        command: |key, _| format!("EXZCLAIM {key} US DUE 3 INCR 0#0#0#1#*#0"),
    },
    Case {
        names: ["A write to a key with a waiter and a thousand priorities", "One priority"],
        keys: ["many", "one"],
        command: |key, rng| {
            let (later, id) = (DAY + rng.random_range(0..DAY), rng.random_range(0..WATCHED_JOBS));
            format!("EXZINCRBY {key} 0#0#*+{later}#0#0#0 job:{id:08}")
        },
    },
    Case {
        names: ["A write beside a member with a megabyte of data", "With 16 bytes"],
        keys: ["heavy", "light"],
        command: |key, rng| {
            format!("EXZADD {key} {} m{}", rng.random_range(0..50), rng.random_range(0..25))
        },
    },
];

/// Fills a key with jobs that are due tomorrow.
fn delay(client: &mut Client, key: &str, jobs: usize, priorities: usize) {
    let pair = |id| format!(" 0#{}#*+{DAY}#0#0#*+{DAY} job:{id:08}", id % priorities);
    let pairs = |first: usize| (first..jobs.min(first + 100)).map(pair).collect::<String>();
    client.run_all((0..jobs).step_by(100).map(|first| format!("EXZADD {key}{}", pairs(first))));
}

/// Makes every key, with `deep` jobs in the deepest. Returns the clients that wait.
pub fn prepare(connect: impl Fn() -> Client, deep: usize) -> [Client; 2] {
    let mut client = connect();
    for (key, jobs) in [("deep", deep), ("shallow", 1000)] {
        delay(&mut client, key, jobs, 10);
        client.expect(&format!("EXZADD {key} 0#9#1#0#0#1 due"), 1);
    }
    for (key, bytes) in [("heavy", 1 << 20), ("light", 16)] {
        let add = |id| format!("EXZADD {key} WITHDATA {id} m{id} {id:016}");
        client.run_all(
            (0..50).map(add).chain([format!("EXZSETDATA {key} m25 {}", "x".repeat(bytes))]),
        );
    }
    let waiters = [("many", 1000), ("one", 1)].map(|(key, priorities)| {
        delay(&mut client, key, WATCHED_JOBS, priorities);
        let mut waiter = connect();
        waiter.send(&format!("EXBZCLAIM {key} US 0 DUE 3"));
        waiter
    });
    wait_until("both wait", || client.info("clients")["blocked_clients"] == "2");
    waiters
}
