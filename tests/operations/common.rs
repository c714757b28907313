//! Ways to fill and observe a server that several topics share.

use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::os::unix::net::UnixStream;

use serde_json::Value;

use crate::support::{Client, PATIENCE, Server, wait_until};

/// `EXZADD`s of the members `m0`, `m1`, ..., with two dimensions and in no particular order.
pub fn additions(key: &str, numbers: Range<usize>) -> Vec<String> {
    batched(&format!("EXZADD {key}"), numbers.map(|n| format!("{}#{n} m{n}", n * 7919 % 10_007)))
}

/// Commands that between them take all of `items`.
pub fn batched(command: &str, items: impl Iterator<Item = String>) -> Vec<String> {
    let items: Vec<_> = items.collect();
    items.chunks(50).map(|batch| format!("{command} {}", batch.join(" "))).collect()
}

pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap_or_else(|| panic!("{array} is not an array"))
}

pub fn text(string: &Value) -> &str {
    string.as_str().unwrap_or_else(|| panic!("{string} is not a string"))
}

/// The value of `name` in a flat map, or null.
pub fn field<'a>(map: &'a Value, name: &str) -> &'a Value {
    items(map).chunks(2).find(|pair| pair[0] == name).map_or(&Value::Null, |pair| &pair[1])
}

#[track_caller]
pub fn await_info(client: &mut Client, section: &str, name: &str, value: impl ToString) {
    let value = value.to_string();
    wait_until(&format!("{name} is {value}"), || client.info(section).get(name) == Some(&value));
}

/// The server's Unix time in microseconds.
pub fn now(client: &mut Client) -> i64 {
    let time = client.run("TIME");
    let [seconds, rest] = [0, 1].map(|at| text(&time[at]).parse::<i64>().unwrap());
    seconds * 1_000_000 + rest
}

/// Sends a blocking command, and returns once the server has blocked it.
pub fn block(observer: &mut Client, waiter: &mut Client, line: &str) {
    let before = observer.info_number("clients", "blocked_clients");
    waiter.send(line);
    await_info(observer, "clients", "blocked_clients", before + 1.0);
}

/// A connection that shows the bytes on the wire.
pub struct Wire(BufReader<UnixStream>);

impl Wire {
    pub fn connect(server: &Server) -> Self {
        let stream = UnixStream::connect(server.socket()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::new(stream))
    }

    pub fn send(&mut self, words: &[&str]) {
        self.send_all(&[words]);
    }

    /// Sends commands in one write, so that the server does nothing else between them.
    pub fn send_all(&mut self, commands: &[&[&str]]) {
        let pack = |words| redis::Cmd::new().arg(words).get_packed_command();
        self.0.get_mut().write_all(&commands.iter().flat_map(pack).collect::<Vec<_>>()).unwrap();
    }

    /// The next line, with its ending.
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        assert_ne!(self.0.read_line(&mut line).unwrap(), 0, "the server hung up");
        line
    }

    /// The length in the next header that starts with `mark`.
    pub fn length(&mut self, mark: char) -> usize {
        loop {
            if let Some(digits) = self.line().strip_prefix(mark) {
                return digits.trim().parse().unwrap();
            }
        }
    }

    pub fn skip(&mut self, bytes: usize) {
        self.0.read_exact(&mut vec![0; bytes]).unwrap();
    }
}

/// A client that is subscribed to keyspace events, or to invalidations.
pub struct Subscriber(Client);

impl Subscriber {
    pub fn new(mut client: Client, subscription: &str) -> Self {
        client.run_all([subscription]);
        Self(client)
    }

    pub fn to_keyspace(server: &Server) -> Self {
        Self::new(server.client(), "PSUBSCRIBE __keyspace@*")
    }

    /// Everything published since the last call.
    pub fn messages(&mut self) -> Vec<Value> {
        self.0.send("PING");
        std::iter::repeat_with(|| self.0.receive()).take_while(|reply| reply[0] != "pong").collect()
    }

    /// The events since the last call, each as `event key`.
    pub fn events(&mut self) -> Vec<String> {
        let describe = |message: &Value| {
            format!("{} {}", text(&message[3]), text(&message[2]).split_once(':').unwrap().1)
        };
        self.messages().iter().map(describe).collect()
    }
}
