//! What must hold once the clients have stopped.

use std::collections::{BTreeMap, BTreeSet};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::deployment::{Deployment, await_files};
use crate::support::{Client, Server, wait_until};

/// A deadline is either seconds away, or more than a day.
const NEAR_MILLISECONDS: i64 = 1_000_000;

/// Tells a fault from a slow machine. The server answers each look, so after this many its event
/// loop has turned as often, and this time is more than any pause, wait or near deadline.
struct Vigil {
    start: Instant,
    looks: u32,
}

impl Vigil {
    const LOOKS: u32 = 300;
    const TIME: Duration = Duration::from_secs(20);

    fn begin() -> Self {
        Self { start: Instant::now(), looks: 0 }
    }

    fn is_over(&mut self) -> bool {
        self.looks += 1;
        self.looks > Self::LOOKS && self.start.elapsed() > Self::TIME
    }
}

/// Waits for what a server has only to get round to. `look` says what is still wrong.
#[track_caller]
pub fn await_server(mut look: impl FnMut() -> Result<(), String>) {
    let mut vigil = Vigil::begin();
    while let Err(fault) = look() {
        assert!(!vigil.is_over(), "{fault}");
        sleep(Duration::from_millis(10));
    }
}

pub fn no_bug_is_logged(deployment: &Deployment) {
    for log in deployment.servers().iter().map(|server| server.log()) {
        let marks = ["BUG REPORT", "exzset has a bug", "== CRITICAL =="];
        if let Some(at) = marks.iter().find_map(|mark| log.find(mark)) {
            panic!("a server logged a bug:\n{:.5000}", &log[at..]);
        }
    }
}

/// Waits for the clients' last requests. None of their waits is longer than a moment.
pub fn no_client_stays_blocked(deployment: &Deployment, have_finished: impl Fn() -> bool) {
    let mut vigils = BTreeMap::new();
    while !have_finished() {
        for (server, mut client) in deployment.clients().enumerate() {
            let list = client.run("CLIENT LIST");
            for line in list.as_str().unwrap_or_default().lines() {
                let field = |name| line.split(' ').find_map(|field| field.strip_prefix(name));
                let id = (server, field("id=").map(String::from));
                if field("flags=").is_some_and(|flags| flags.contains('b'))
                    && vigils.entry(id).or_insert_with(Vigil::begin).is_over()
                {
                    client.run(&format!("CLIENT KILL ID {}", field("id=").expect("an id")));
                    panic!("a client stays blocked: {line}");
                }
            }
        }
        sleep(Duration::from_millis(10));
    }
}

/// Waits until nothing is left to expire, and every replica agrees with its primary.
pub fn data_comes_to_rest(deployment: &Deployment) {
    deployment.settle();
    for primary in deployment.primaries() {
        await_server(|| is_up_to_date(&mut primary.client(), deployment));
    }
    for replica in deployment.replicas() {
        let primary = deployment.primary_of(replica).expect("a primary");
        wait_until("a replica has caught up", || {
            let offset = |server: &Server| {
                let mut info = server.client().info("replication");
                (info.remove("master_replid"), info.remove("master_repl_offset"))
            };
            let link = replica.client().info("replication").remove("master_link_status");
            link.is_some_and(|status| status == "up") && offset(replica) == offset(primary)
        });
        await_server(|| {
            Snapshot::of(primary, deployment).matches(replica, deployment, "a replica")
        });
    }
}

pub fn aof_has_everything(deployment: &Deployment) {
    for primary in deployment.primaries() {
        await_files(primary);
        let snapshot = Snapshot::of(primary, deployment);
        // Redis 6.2 empties itself and then replies with an error, if the file is empty.
        let size = primary.client().info_number("persistence", "aof_current_size");
        let reply = primary.client().run("DEBUG LOADAOF");
        assert!(reply == "OK" || size == 0.0, "DEBUG LOADAOF gave {reply}");
        snapshot.await_match(primary, deployment, "the reloaded AOF");
    }
}

/// All of a server's data.
pub struct Snapshot {
    digest: Value,
    /// Each key's database, name and digest, to say what differs.
    keys: BTreeSet<String>,
}

impl Snapshot {
    pub fn of(server: &Server, deployment: &Deployment) -> Self {
        let (mut client, mut keys) = (server.client(), BTreeSet::new());
        for database in deployment.databases() {
            client.expect(&format!("SELECT {database}"), "OK");
            // Their digests take long, and the one of the whole covers them.
            for key in strings(&client.run("KEYS *")).filter(|key| !key.contains("filler")) {
                let digest = client.call(["DEBUG", "DIGEST-VALUE", key]);
                keys.insert(format!("{database} {key} {:.8}", digest[0].as_str().unwrap_or("?")));
            }
        }
        Self { digest: client.run("DEBUG DIGEST"), keys }
    }

    fn matches(&self, server: &Server, deployment: &Deployment, what: &str) -> Result<(), String> {
        if server.client().run("DEBUG DIGEST") == self.digest {
            return Ok(());
        }
        let found = Self::of(server, deployment).keys;
        let (lacks, has) = (&self.keys - &found, &found - &self.keys);
        Err(format!("{what} differs: it lacks {lacks:?}, and has {has:?}"))
    }

    /// For a primary that has loaded this data, and perhaps more that is about to expire.
    pub fn await_match(&self, primary: &Server, deployment: &Deployment, what: &str) {
        await_server(|| {
            is_up_to_date(&mut primary.client(), deployment)?;
            self.matches(primary, deployment, what)
        });
    }
}

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

/// No key or member has a near deadline, and the module watches just the keys with distant ones.
fn is_up_to_date(client: &mut Client, deployment: &Deployment) -> Result<(), String> {
    let is_near =
        |left: &Value| left.as_i64().is_none_or(|left| left != -1 && left < NEAR_MILLISECONDS);
    let mut expiring = 0;
    for database in deployment.databases() {
        client.expect(&format!("SELECT {database}"), "OK");
        // Unlike KEYS, this removes those that have expired.
        let keys = client.run("SCAN 0 COUNT 1000000");
        for key in strings(&keys[1]) {
            if is_near(&client.call(["PTTL", key])) {
                return Err(format!("{key} in database {database} outlives its expiry"));
            }
            if client.call(["EXZINFO", key])[7].as_u64().is_none_or(|count| count == 0) {
                continue;
            }
            expiring += 1;
            let members = client.call(["EXZRANGE", key, "0", "-1"]);
            let count = strings(&members).count().to_string();
            let left = client
                .call(["EXZPTTL", key, "MEMBERS", &count].into_iter().chain(strings(&members)));
            if left.as_array().is_none_or(|left| left.iter().any(is_near)) {
                return Err(format!(
                    "a member of {key} in database {database} outlives its deadline"
                ));
            }
        }
    }
    match client.info("tairzset").remove("tairzset_expiring_keys") {
        Some(watched) if watched != expiring.to_string() => {
            Err(format!("{watched} keys are watched, and {expiring} have deadlines"))
        }
        _ => Ok(()),
    }
}
