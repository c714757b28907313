//! A server in the race, and how one round of commands is sent to it and timed.

use std::collections::HashMap;
use std::io::{BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Instant;

use redis::{Parser, Value};

use crate::round::{Inside, Round};
use crate::shape::Scores;
use crate::support::{Client, Launch, Server};
use crate::wire::{Dialect, encode, name};

const PIPELINE: usize = 500;
const END: &[u8] = b"$7\r\n--end--\r\n";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// In batches, each timed by itself. The replies are dropped unread, but none may be an error.
    Pipelined,
    /// In batches, timed together, and with the replies.
    Checked,
    OneByOne,
}

pub struct Contender {
    pub name: &'static str,
    pub dialect: Dialect,
    pub client: Client,
    stream: UnixStream,
    server: Server,
}

impl Contender {
    /// Commands that take this many microseconds reach the slow log.
    pub const SLOW_MICROSECONDS: u32 = 100;

    fn start(name: &'static str, dialect: Dialect, launch: Launch) -> Self {
        let slow = Self::SLOW_MICROSECONDS;
        let server = launch
            .options(&format!("--slowlog-log-slower-than {slow} --slowlog-max-len 100000"))
            .start();
        let stream = UnixStream::connect(server.socket()).expect("the server accepts connections");
        Self { name, dialect, client: server.client(), stream, server }
    }

    pub fn exzset() -> Self {
        Self::start("exzset", Dialect::Exz, Launch::new())
    }

    pub fn socket(&self) -> PathBuf {
        self.server.socket()
    }

    pub fn connect(&self) -> Client {
        self.server.client()
    }

    /// Without the slow log, the commands' histograms and the clients' buffers, which come and go.
    pub fn memory(&mut self) -> f64 {
        let list =
            self.client.run_all(["SLOWLOG RESET", "CLIENT LIST", "CONFIG RESETSTAT"]).remove(1);
        let words = list.as_str().expect("a list").split_whitespace();
        let buffers = words.filter_map(|word| word.strip_prefix("tot-mem=")?.parse::<f64>().ok());
        self.client.info_number("memory", "used_memory") - buffers.sum::<f64>()
    }

    pub fn cpu(&mut self) -> f64 {
        let info = self.client.info("cpu");
        ["used_cpu_user", "used_cpu_sys"]
            .iter()
            .map(|field| info[*field].parse::<f64>().expect("seconds"))
            .sum()
    }

    /// Loads a script, and returns the words that call it.
    pub fn load(&mut self, script: &str) -> String {
        let digest = self.client.call(["SCRIPT", "LOAD", script]);
        format!("EVALSHA {}", digest.as_str().expect("a digest"))
    }

    /// Returns the timings and the replies. Replies are parsed after the clock has stopped, or as
    /// they come where each is waited for.
    pub fn run(&mut self, commands: &[Vec<u8>], pace: Pace) -> (Round, Vec<Value>) {
        let statistics = encode("INFO commandstats");
        let tail =
            [if pace == Pace::Pipelined { &statistics[..] } else { &[] }, &encode("ECHO --end--")]
                .concat();
        let batches: Vec<_> =
            commands.chunks(PIPELINE).map(|batch| [&batch.concat()[..], &tail].concat()).collect();
        self.client.run_all(["CONFIG RESETSTAT", "SLOWLOG RESET"]);
        let (cpu, start) = (self.cpu(), Instant::now());
        let (mut wire, mut infos, mut replies, mut trips) = (vec![], vec![], vec![], vec![]);
        let mut parser = Parser::new();
        match pace {
            Pace::Pipelined => {
                for batch in &batches {
                    wire.clear();
                    self.exchange(batch, &mut wire);
                    let at = memchr::memmem::rfind(&wire, b"# Commandstats").expect("statistics");
                    infos.push(String::from_utf8_lossy(&wire[at..]).into_owned());
                }
            }
            Pace::Checked => batches.iter().for_each(|batch| self.exchange(batch, &mut wire)),
            Pace::OneByOne => {
                let mut reader = BufReader::new(&self.stream);
                for command in commands {
                    let sent = Instant::now();
                    (&self.stream).write_all(command).expect("the server listens");
                    std::io::BufRead::fill_buf(&mut reader).expect("the server answers");
                    trips.push(sent.elapsed().as_secs_f64());
                    replies.push(parser.parse_value(&mut reader).expect("a reply"));
                }
            }
        }
        let wall =
            if trips.is_empty() { start.elapsed().as_secs_f64() } else { trips.iter().sum() };
        let cpu = self.cpu() - cpu;
        if pace != Pace::Pipelined {
            infos.extend(self.client.run("INFO commandstats").as_str().map(String::from));
            let mut unread = &wire[..];
            replies
                .resize_with(commands.len(), || parser.parse_value(&mut unread).expect("a reply"));
        }
        let (inside, slowest) = (inside(commands, &infos), self.slowest());
        (Round { commands: commands.len(), inside, cpu, wall, slowest, trips }, replies)
    }

    fn exchange(&mut self, batch: &[u8], wire: &mut Vec<u8>) {
        self.stream.write_all(batch).expect("the server listens");
        let mut buffer = [0; 1 << 16];
        while !wire.ends_with(END) {
            let len = self.stream.read(&mut buffer).expect("the server answers");
            assert!(len > 0, "{} died", self.name);
            wire.extend_from_slice(&buffer[..len]);
        }
        wire.truncate(wire.len() - END.len());
    }

    fn slowest(&mut self) -> f64 {
        let log = self.client.run("SLOWLOG GET 100000");
        let entries = log.as_array().expect("a log").iter();
        let raced = entries.filter(|entry| {
            entry[3][0].as_str().is_some_and(|name| is_raced(&name.to_lowercase()))
        });
        raced.filter_map(|entry| entry[2].as_f64()).fold(0.0, f64::max) / 1e6
    }
}

fn inside(commands: &[Vec<u8>], infos: &[String]) -> HashMap<String, Inside> {
    let mut sent = HashMap::new();
    commands.iter().for_each(|command| *sent.entry(name(command)).or_default() += 1);
    let read = |(name, count)| {
        let name = String::from_utf8_lossy(name).to_lowercase();
        let inside = Inside::read(infos, &name, count);
        (name, inside)
    };
    sent.into_iter().map(read).collect()
}

/// Whether a command is part of the work, rather than of the measuring.
fn is_raced(name: &str) -> bool {
    ["z", "exz", "debug"].iter().any(|start| name.starts_with(start))
}

/// The native set, then exzset, then any other module.
pub struct Field(pub Vec<Contender>);

impl Field {
    pub fn start(other: Option<&Path>) -> Self {
        let mut all =
            vec![Contender::start("native", Dialect::Native, Launch::plain()), Contender::exzset()];
        all.extend(
            other.map(|module| {
                Contender::start("other", Dialect::Exz, Launch::plain().module(module))
            }),
        );
        Self(all)
    }

    pub fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|contender| contender.name).collect()
    }

    /// Runs one round on each contender in turn, and checks that the answers that were read agree.
    pub fn round(
        &mut self,
        scores: Scores,
        pace: Pace,
        commands: impl Fn(Dialect) -> Vec<Vec<u8>>,
    ) -> Vec<Round> {
        let mut expected = None;
        let run = |contender: &mut Contender| {
            let (round, mut replies) = contender.run(&commands(contender.dialect), pace);
            replies.iter_mut().for_each(|reply| normalise(reply, scores, contender.dialect));
            let expected = expected.get_or_insert_with(|| replies.clone());
            let difference =
                replies.iter().zip(expected.iter()).find(|(got, expected)| got != expected);
            assert_eq!(difference, None, "{} disagrees with the native set", contender.name);
            round
        };
        self.0.iter_mut().map(run).collect()
    }
}

/// Turns every score in a reply into the double that the native set holds.
pub fn normalise(reply: &mut Value, scores: Scores, dialect: Dialect) {
    match reply {
        Value::Array(items) => items.iter_mut().for_each(|item| normalise(item, scores, dialect)),
        Value::BulkString(bytes) => {
            let text = str::from_utf8(bytes).expect("text");
            if let Ok(parts) = text.split('#').map(str::parse).collect::<Result<Vec<f64>, _>>() {
                *reply = Value::Double(if dialect == Dialect::Exz {
                    scores.pack(&parts)
                } else {
                    parts[0]
                });
            }
        }
        Value::ServerError(error) => panic!("a command failed: {error}"),
        _ => {}
    }
}
