//! Acts on the clients, each timed so that a job arrives at the worst moment.

use rand::prelude::*;

use super::Operator;
use crate::checks::await_server;
use crate::connection::{send, words};
use crate::deployment::TAGS;
use crate::faults;
use crate::ledger::{QUEUES, reading_jobs};
use crate::modes::User;
use crate::support::{Client, release};

/// The commands that end each of the present waits.
fn unblocking(client: &mut Client, how: &str) -> Vec<String> {
    let list = client.run("CLIENT LIST");
    let waiters = list.as_str().expect("a list").lines().filter(|line| line.contains(" cmd=exb"));
    let ids = waiters.filter_map(|line| line.split(' ').next()?.strip_prefix("id="));
    ids.map(|id| format!("CLIENT UNBLOCK {id} {how}")).collect()
}

impl Operator<'_> {
    fn queue_client(&self) -> Client {
        self.deployment.owner(QUEUES[0]).client()
    }

    /// A job arrives in the very transaction that starts the pause.
    pub(super) fn pause(&mut self) {
        let ((job, add), mut client) = (self.ledger.new_job(self.deployment), self.queue_client());
        let lines = ["MULTI".into(), add, "CLIENT PAUSE 30 WRITE".into(), "EXEC".into()];
        if send(&mut client, &lines)[3][0] == 1 {
            self.ledger.confirm(job);
        }
        // This write waits the pause out.
        client.run(&format!("DEL {}nothing", TAGS[0]));
        self.end_held_waits();
    }

    /// Unblocks the waiters, one of whom has been served a moment before.
    pub(super) fn unblock(&mut self) {
        let ((job, add), mut client) = (self.ledger.new_job(self.deployment), self.queue_client());
        let how = if self.rng.random() { "ERROR" } else { "TIMEOUT" };
        let lines = [vec![add], unblocking(&mut client, how)].concat();
        if send(&mut client, &lines)[0] == 1 {
            self.ledger.confirm(job);
        }
    }

    /// Once a pause is over, times out the waits that it held, where the server never would.
    pub(super) fn end_held_waits(&self) {
        if faults::a_pause_drops_timeouts() {
            for mut client in self.deployment.clients() {
                // A write that passes, or is refused, shows that no pause is left.
                TAGS.iter().for_each(|tag| _ = client.run(&format!("DEL {tag}nothing")));
                let lines = unblocking(&mut client, "TIMEOUT");
                client.run_all(lines);
            }
        }
    }

    pub(super) fn revoke(&mut self) {
        let ((job, add), mut client) = (self.ledger.new_job(self.deployment), self.queue_client());
        let user = User::Worker.name();
        client.expect(&format!("ACL SETUSER {user} resetkeys ~*moved ~*k0"), "OK");
        if client.run(&add) == 1 {
            self.ledger.confirm(job);
        }
        client.expect(&format!("ACL SETUSER {user} allkeys"), "OK");
    }

    /// The user's connections are dying when the job arrives, so it must go to another or stay.
    /// Without a password they would pass for the default user's.
    pub(super) fn delete_user(&mut self) {
        let ((job, add), mut client) = (self.ledger.new_job(self.deployment), self.queue_client());
        let lines = [
            "ACL SETUSER default >secret".into(),
            format!("ACL DELUSER {}", User::Guest.name()),
            add,
            "ACL SETUSER default nopass".into(),
            User::Guest.creation(),
        ];
        if send(&mut client, &lines)[2] != 1 {
            return;
        }
        self.ledger.confirm(job.clone());
        // Before Redis 7.2, a native pop takes the job too.
        if release().version >= (7, 2, 0) {
            let look = [vec!["MULTI".into()], reading_jobs(self.deployment), vec!["EXEC".into()]];
            await_server(|| {
                let queues = send(&mut client, &look.concat()).pop().expect("replies").to_string();
                let is_safe = queues.contains(&format!("{job:?}")) || self.ledger.is_out(&job);
                if is_safe { Ok(()) } else { Err(format!("{job} went to a deleted user")) }
            });
        }
    }

    /// A script adds a job, and then runs for so long that the server answers others meanwhile.
    pub(super) fn run_long_script(&mut self) {
        const SCRIPT: &str =
            "local added=redis.pcall(unpack(ARGV)) for i=1,4e6 do end return added";
        let _busy = self.deployment.busy.write();
        let (job, add) = self.ledger.new_job(self.deployment);
        let (mut client, mut greeter) = (self.queue_client(), self.queue_client());
        let limit = |milliseconds| words(&format!("CONFIG SET lua-time-limit {milliseconds}"));
        let mut script = words(&format!("EVAL script 1 {} {add}", QUEUES[0]));
        script[1] = SCRIPT.into();
        client.send_all([limit(1), script, limit(100_000)]).expect("the server listens");
        // It is one of the few commands that run then.
        for _ in 0..3 {
            greeter.run("HELLO 2");
        }
        if [(); 3].map(|()| client.receive())[1] == 1 {
            self.ledger.confirm(job);
        }
    }

    pub(super) fn monitor(&mut self) {
        let mut client = self.any_server().client();
        client.expect("MONITOR", "OK");
        self.linger(5..30);
    }
}
