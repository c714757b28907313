//! What must hold once the clients have stopped.

use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use crate::deployment::{Configuration, Deployment};
use crate::grammar::LONGEST_WAIT_MILLISECONDS;
use crate::ledger::{Ledger, QUEUES};
use crate::operator::reading_jobs;
use crate::support::{Client, wait_until};

pub fn no_bug_is_logged(deployment: &Deployment) {
    for log in deployment.servers().iter().map(|server| server.log()) {
        let marks = ["BUG REPORT", "exzset has a bug", "== CRITICAL =="];
        if let Some(at) = marks.iter().find_map(|mark| log.find(mark)) {
            panic!("a server logged a bug:\n{:.3000}", &log[at..]);
        }
    }
}

pub fn at_rest(deployment: &Deployment, configuration: &Configuration, ledger: &Ledger) {
    sleep(Duration::from_millis(LONGEST_WAIT_MILLISECONDS));
    deployment.settle();
    deployment.clients().for_each(|mut client| client.expect("CONFIG SET maxmemory 0", "OK"));
    let left = deployment.owner(QUEUES[0]).client().run_all(reading_jobs(deployment));
    ledger.hand_out(&left.into());
    ledger.assert_none_lost();

    let (primaries, replicas): (Vec<_>, Vec<_>) = deployment
        .servers()
        .into_iter()
        .partition(|server| deployment.primary_of(server).is_none());
    for primary in &primaries {
        wait_until("no member is overdue, and only keys with deadlines are watched", || {
            is_up_to_date(&mut primary.client(), deployment)
        });
    }
    for replica in replicas {
        let primary = deployment.primary_of(replica).expect("a primary");
        wait_until("a replica has its primary's digest", || {
            replica.client().run("DEBUG DIGEST") == primary.client().run("DEBUG DIGEST")
        });
    }
    for mut client in
        primaries.iter().filter(|_| configuration.has("appendonly")).map(|one| one.client())
    {
        wait_until("the AOF is at rest", || {
            let info = client.info("persistence");
            info["aof_rewrite_in_progress"] == "0" && info["aof_rewrite_scheduled"] == "0"
        });
        let digest = client.run("DEBUG DIGEST");
        client.expect("DEBUG LOADAOF", "OK");
        // Reading a key removes it if it has expired since it was written.
        wait_until("the reloaded AOF has the same digest", || {
            is_up_to_date(&mut client, deployment) && client.run("DEBUG DIGEST") == digest
        });
    }
    no_bug_is_logged(deployment);
}

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn is_up_to_date(client: &mut Client, deployment: &Deployment) -> bool {
    let mut expiring = 0;
    for database in deployment.databases() {
        client.expect(&format!("SELECT {database}"), "OK");
        for key in strings(&client.run("KEYS *")) {
            client.call(["EXISTS", key]);
            if client.call(["EXZINFO", key])[7].as_u64().is_none_or(|count| count == 0) {
                continue;
            }
            expiring += 1;
            let members = client.call(["EXZRANGE", key, "0", "-1"]);
            let count = strings(&members).count().to_string();
            let left = client
                .call(["EXZPTTL", key, "MEMBERS", &count].into_iter().chain(strings(&members)));
            let is_near =
                |left: &Value| left.as_u64().is_some_and(|left| left <= LONGEST_WAIT_MILLISECONDS);
            if left.as_array().is_none_or(|left| left.iter().any(is_near)) {
                return false;
            }
        }
    }
    let watched = client.info("tairzset").remove("tairzset_expiring_keys");
    watched.is_none_or(|watched| watched == expiring.to_string())
}
