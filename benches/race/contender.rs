//! A server in the race, and how one round of commands is sent to it and timed.

use std::collections::{HashMap, HashSet};
use std::io::{BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Instant;

use redis::{Parser, Value};

use crate::shape::Scores;
use crate::support::{Client, Launch, Server};
use crate::wire::{Dialect, encode, name};

const PIPELINE: usize = 500;
const END: &[u8] = b"$7\r\n--end--\r\n";

/// What a round took, in seconds.
pub struct Round {
    pub commands: usize,
    /// By the server's own statistics, inside the commands.
    pub inside: f64,
    /// The same, by the name of the command in lower case.
    pub by_command: HashMap<String, f64>,
    pub cpu: f64,
    pub wall: f64,
    /// The slowest command in the server's slow log, or 0 if none reached it.
    pub slowest: f64,
    /// Each round trip, if the commands went one at a time.
    pub trips: Vec<f64>,
}

pub fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

#[derive(Clone, Copy)]
pub enum Pace {
    Pipelined,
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

    pub fn memory(&mut self) -> f64 {
        self.client.run("SLOWLOG RESET");
        self.client.info_number("memory", "used_memory")
    }

    pub fn cpu(&mut self) -> f64 {
        let info = self.client.info("cpu");
        ["used_cpu_user", "used_cpu_sys"]
            .iter()
            .map(|field| info[*field].parse::<f64>().expect("seconds"))
            .sum()
    }

    /// Returns the timings and the replies. Replies are parsed after the clock has stopped, or as
    /// they come where each is waited for.
    pub fn run(&mut self, commands: &[Vec<u8>], pace: Pace) -> (Round, Vec<Value>) {
        let batches: Vec<_> = commands
            .chunks(PIPELINE)
            .map(|batch| [batch.concat(), encode("ECHO --end--")].concat())
            .collect();
        self.client.run_all(["CONFIG RESETSTAT", "SLOWLOG RESET"]);
        let (cpu, start) = (self.cpu(), Instant::now());
        let (mut wire, mut replies, mut trips) = (Vec::new(), Vec::new(), Vec::new());
        let mut parser = Parser::new();
        match pace {
            Pace::Pipelined => batches.iter().for_each(|batch| self.exchange(batch, &mut wire)),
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
        let by_command = self.inside(commands);
        let round = Round {
            commands: commands.len(),
            inside: by_command.values().sum(),
            by_command,
            cpu,
            wall,
            slowest: self.slowest(),
            trips,
        };

        let mut unread = &wire[..];
        while replies.len() < commands.len() {
            replies.push(parser.parse_value(&mut unread).expect("a reply"));
        }
        (round, replies)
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

    /// The seconds inside each command that was sent. What a script calls is in the script's time.
    fn inside(&mut self, commands: &[Vec<u8>]) -> HashMap<String, f64> {
        let stats = self.client.info("commandstats");
        let sent: HashSet<_> = commands.iter().map(|command| name(command)).collect();
        let seconds = |name: &[u8]| {
            let name = String::from_utf8_lossy(name).to_lowercase();
            let mut pairs = stats[&format!("cmdstat_{name}")].split(',');
            let microseconds =
                pairs.find_map(|pair| pair.strip_prefix("usec=")?.parse::<f64>().ok());
            (name, microseconds.expect("a time") / 1e6)
        };
        sent.into_iter().map(seconds).collect()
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

    pub fn server_version(&mut self) -> String {
        let info = self.0[0].client.info("server");
        info.get("valkey_version").map_or_else(
            || format!("Redis {}", info["redis_version"]),
            |version| format!("Valkey {version}"),
        )
    }

    /// Runs one round on each contender in turn, and checks that their answers agree.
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
fn normalise(reply: &mut Value, scores: Scores, dialect: Dialect) {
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
