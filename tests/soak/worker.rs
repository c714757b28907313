//! One client: random commands, transactions, scripts and jobs. It counts every reply.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rand::prelude::*;
use serde_json::Value;

use crate::deployment::{Configuration, Deployment};
use crate::grammar::Grammar;
use crate::ledger::{BATCH, Ledger, QUEUES};
use crate::support::{Client, Server, error_text};

/// In a cluster, these start on different primaries.
pub const TAGS: [&str; 2] = ["{a}", "{b}"];

type Command = Vec<String>;

fn words(line: &str) -> Command {
    line.split(' ').map(String::from).collect()
}

pub struct Worker<'a> {
    rng: StdRng,
    servers: Vec<&'a Server>,
    greeting: &'a [&'static str],
    ledger: &'a Ledger,
    connections: Vec<Option<Client>>,
    /// The server that each tag was last found on.
    routes: [usize; 2],
    succeeded: BTreeSet<String>,
}

impl<'a> Worker<'a> {
    pub fn new(
        seed: u64,
        deployment: &'a Deployment,
        configuration: &'a Configuration,
        ledger: &'a Ledger,
    ) -> Self {
        let servers = deployment.servers();
        Self {
            rng: StdRng::seed_from_u64(seed),
            connections: servers.iter().map(|_| None).collect(),
            servers,
            greeting: &configuration.greeting,
            ledger,
            routes: [0; 2],
            succeeded: BTreeSet::new(),
        }
    }

    /// Returns the commands that succeeded.
    pub fn run(mut self, stop: &AtomicBool) -> BTreeSet<String> {
        while !stop.load(Relaxed) {
            match self.rng.random_range(0..8) {
                0 => self.add_job(),
                1 => self.take_jobs(),
                _ => self.send_random(),
            }
        }
        self.succeeded
    }

    fn add_job(&mut self) {
        let (job, line) = self.ledger.new_job();
        if self.request(0, &[words(&line)]).is_some_and(|replies| replies[0] == 1) {
            self.ledger.confirm(job);
        }
    }

    fn take_jobs(&mut self) {
        let [jobs, moved] = QUEUES;
        let lines = [
            format!("exzpopmax {jobs} {BATCH}"),
            format!("exbzpopmin {moved} {jobs} 0.02"),
            format!("exbzmpop 0.02 2 {jobs} {moved} MIN COUNT {BATCH}"),
            format!("exbzclaim {jobs} MS 0.02 COUNT {BATCH}"),
            format!("exbzmove {jobs} {moved} MIN 0.02"),
        ];
        let line = lines.choose(&mut self.rng).expect("lines");
        match self.request(0, &[words(line)]) {
            _ if line.starts_with("exbzmove") => {}
            Some(replies) => self.ledger.hand_out(&replies[0]),
            None => self.ledger.doubt(),
        }
    }

    fn send_random(&mut self) {
        let (tag, form) = (self.rng.random_range(0..TAGS.len()), self.rng.random_range(0..6));
        let mut grammar = Grammar { rng: &mut self.rng, tag: TAGS[tag] };
        let mut commands: Vec<_> = (0..4).map(|_| grammar.command()).collect();
        match form {
            0 => commands = [vec![words("multi")], commands, vec![words("exec")]].concat(),
            1 => {
                let script =
                    words(&format!("eval return(redis.pcall(unpack(ARGV))) 1 {}", grammar.key()));
                commands.iter_mut().for_each(|command| _ = command.splice(..0, script.clone()));
            }
            _ => {}
        }
        let replies = self.request(tag, &commands).unwrap_or_default();
        let done = commands
            .into_iter()
            .zip(replies)
            .filter(|(_, reply)| error_text(reply).is_none() && reply != "QUEUED");
        self.succeeded.extend(done.map(|(mut command, _)| command.swap_remove(0)));
    }

    /// Returns one reply for each command, unless a connection breaks. It follows an `ASK`, and
    /// remembers any other redirection for next time.
    fn request(&mut self, tag: usize, commands: &[Command]) -> Option<Vec<Value>> {
        let server = self.routes[tag];
        let mut replies = self.exchange(server, commands)?;
        for (command, reply) in commands.iter().zip(&mut replies) {
            let error = error_text(reply).unwrap_or_default();
            let port = error.rsplit(':').next().and_then(|port| port.parse().ok());
            let named = self.servers.iter().position(|server| Some(server.port()) == port);
            match (error.split(' ').next(), named) {
                (Some("MOVED"), Some(owner)) => self.routes[tag] = owner,
                (Some("READONLY"), _) => self.routes[tag] = (server + 1) % self.servers.len(),
                // The script does not declare its keys, so it could make one on both nodes.
                (Some("ASK"), Some(target))
                    if commands[0][0] != "multi" && command[0] != "eval" =>
                {
                    *reply = self.exchange(target, &[words("asking"), command.clone()])?.pop()?;
                }
                _ => {}
            }
        }
        Some(replies)
    }

    /// Pipelines `commands`, and then a marker that must be the very next reply.
    fn exchange(&mut self, server: usize, commands: &[Command]) -> Option<Vec<Value>> {
        let mut client = self.connections[server].take().or_else(|| self.connect(server))?;
        let marker = format!("marker{}", self.rng.random::<u64>());
        let closing = words(&format!("echo {marker}"));
        client.send_all(commands.iter().chain([&closing])).ok()?;

        let mut replies = Vec::new();
        while replies.len() <= commands.len() {
            match client.try_receive() {
                Ok(reply) if reply.get("push").is_some() => {}
                Ok(reply) => replies.push(reply),
                Err(error) => {
                    assert!(
                        !error.is_timeout(),
                        "a reply too few: {:.900}",
                        format!("{replies:?} {commands:?}")
                    );
                    return None;
                }
            }
        }
        let last = replies.pop().expect("the marker's reply");
        let is_in_step =
            last == marker || error_text(&last).is_some_and(|text| text.starts_with("LOADING"));
        assert!(
            is_in_step,
            "a reply too many: {:.900}",
            format!("{last} after {replies:?} {commands:?}")
        );
        self.connections[server] = Some(client);
        Some(replies)
    }

    fn connect(&self, server: usize) -> Option<Client> {
        let mut client = self.servers[server].client();
        for line in self.greeting {
            client.try_call(words(line)).ok().filter(|reply| error_text(reply).is_none())?;
        }
        Some(client)
    }
}
