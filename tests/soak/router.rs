//! One client's connections to all the servers, and which of them it believes to serve each tag.

use std::ops::Range;

use rand::prelude::*;
use serde_json::Value;

use crate::connection::{Command, Connection, words};
use crate::deployment::{Deployment, TAGS};
use crate::modes::Mode;
use crate::support::{Server, error_text};

/// A connection lasts for about this many requests, and the next draws its mode afresh.
const REQUESTS_A_CONNECTION: u32 = 40;

pub struct Router<'a> {
    rng: StdRng,
    servers: Vec<&'a Server>,
    deployment: &'a Deployment<'a>,
    /// Those that a connection may choose.
    databases: Range<usize>,
    connections: Vec<Option<Connection>>,
    routes: [usize; TAGS.len()],
}

/// Why a request has no replies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    NotSent,
    /// The server may or may not have run it.
    InDoubt,
}

impl<'a> Router<'a> {
    pub fn new(rng: &mut StdRng, deployment: &'a Deployment, databases: Range<usize>) -> Self {
        let servers = deployment.servers();
        Self {
            rng: StdRng::from_rng(rng),
            connections: servers.iter().map(|_| None).collect(),
            servers,
            deployment,
            databases,
            routes: [0; TAGS.len()],
        }
    }

    /// Returns one reply for each command. It follows an `ASK`, and remembers any other
    /// redirection for next time.
    pub fn request(&mut self, tag: usize, commands: &[Command]) -> Result<Vec<Value>, Failure> {
        let server = self.routes[tag];
        let mut replies = self.on(server, |connection| connection.exchange(commands))?;
        let is_transaction = commands.last().is_some_and(|command| command[0] == "exec");
        for (command, reply) in commands.iter().zip(&mut replies) {
            let error = error_text(reply).unwrap_or_default();
            let port = error.rsplit(':').next().and_then(|port| port.parse().ok());
            let named = self.servers.iter().position(|server| Some(server.port()) == port);
            match (error.split(' ').next(), named) {
                (Some("MOVED" | "REDIRECT"), Some(owner)) => self.routes[tag] = owner,
                (Some("READONLY"), _) => self.routes[tag] = (server + 1) % self.servers.len(),
                // The script does not declare its keys, so it could make one on both nodes.
                (Some("ASK"), Some(target)) if !is_transaction && command[0] != "eval" => {
                    let asking = [words("asking"), command.clone()];
                    *reply = self.on(target, |connection| connection.exchange(&asking))?.remove(1);
                }
                _ => {}
            }
        }
        Ok(replies)
    }

    /// The reply to one command.
    pub fn call(&mut self, tag: usize, line: &str) -> Result<Value, Failure> {
        Ok(self.request(tag, &[words(line)])?.remove(0))
    }

    /// Sends the tag's next request to any server, which may be a replica.
    pub fn stray(&mut self, tag: usize) {
        self.routes[tag] = self.rng.random_range(0..self.servers.len());
    }

    pub fn tell(&mut self, tag: usize, commands: &[Command]) {
        let busy = &self.deployment.busy;
        _ = self.on(self.routes[tag], |connection| {
            let _calm = busy.read();
            connection.tell(commands)
        });
    }

    pub fn hang_up(&mut self, tag: usize, commands: &[Command]) {
        if let Some(connection) = self.connections[self.routes[tag]].take() {
            connection.hang_up(commands);
        }
    }

    fn on<T>(
        &mut self,
        server: usize,
        talk: impl FnOnce(&mut Connection) -> Option<T>,
    ) -> Result<T, Failure> {
        let open = self.connections[server].take().or_else(|| {
            let database = self.rng.random_range(self.databases.clone());
            let mode = Mode::draw(&mut self.rng, database, self.deployment.cluster().is_some());
            Connection::open(self.servers[server], mode)
        });
        let mut connection = open.ok_or(Failure::NotSent)?;
        let result = talk(&mut connection).ok_or(Failure::InDoubt)?;
        if !connection.is_spent && !self.rng.random_ratio(1, REQUESTS_A_CONNECTION) {
            self.connections[server] = Some(connection);
        }
        Ok(result)
    }
}
