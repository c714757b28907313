//! A redis-rs connection whose replies are JSON values, which are easy to write down and compare.
//!
//! A string holds one Latin-1 character for each byte on the wire. An error is `{"error": text}`,
//! a map is a flat array, and a RESP3 push is `{"push": [kind, ...]}`.

use std::collections::HashMap;

use redis::{Cmd, Connection, RedisResult, Value as Resp};
use serde_json::{Value, json};

use super::PATIENCE;

pub fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

pub fn unlatin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).expect("Latin-1 text")).collect()
}

pub fn error_text(reply: &Value) -> Option<&str> {
    reply.get("error")?.as_str()
}

fn to_json(reply: Resp) -> Value {
    match reply {
        Resp::Nil => Value::Null,
        Resp::Int(number) => number.into(),
        Resp::Double(number) => number.into(),
        Resp::Okay => "OK".into(),
        Resp::BulkString(bytes) => latin1(&bytes).into(),
        Resp::SimpleString(text) | Resp::VerbatimString { text, .. } => text.into(),
        Resp::Array(items) | Resp::Set(items) => items.into_iter().map(to_json).collect(),
        Resp::Map(pairs) => pairs.into_iter().flat_map(<[Resp; 2]>::from).map(to_json).collect(),
        Resp::Push { kind, data } => {
            let items = [kind.to_string().into()].into_iter().chain(data.into_iter().map(to_json));
            json!({ "push": items.collect::<Value>() })
        }
        Resp::ServerError(error) => {
            json!({ "error": format!("{} {}", error.code(), error.details().unwrap_or_default()) })
        }
        other => panic!("no command here replies with {other:?}"),
    }
}

fn pack(words: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let mut command = Cmd::new();
    words.into_iter().for_each(|word| _ = command.arg(word.as_ref()));
    command.get_packed_command()
}

/// When one test's server exits, the signal can land on another test's thread. There it would
/// fail a read that has a timeout, and redis-rs cannot resume such a read.
#[allow(unsafe_code)]
fn block_child_signals() {
    // SAFETY: the set is initialised before it is used, and the old mask is not asked for.
    unsafe {
        let mut signals = std::mem::zeroed();
        libc::sigemptyset(&mut signals);
        libc::sigaddset(&mut signals, libc::SIGCHLD);
        libc::pthread_sigmask(libc::SIG_BLOCK, &signals, std::ptr::null_mut());
    }
}

pub struct Client(pub Connection);

impl Client {
    pub fn connect(url: &str) -> RedisResult<Self> {
        block_child_signals();
        let connection = redis::Client::open(url)?.get_connection()?;
        connection.set_read_timeout(Some(PATIENCE))?;
        Ok(Self(connection))
    }

    /// Runs a command written as words between spaces.
    #[track_caller]
    pub fn run(&mut self, line: &str) -> Value {
        self.call(line.split_whitespace())
    }

    #[track_caller]
    pub fn call(&mut self, words: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Value {
        self.try_call(words).expect("the server answers")
    }

    /// Fails only if the connection does. An error reply is a value.
    pub fn try_call(
        &mut self,
        words: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> RedisResult<Value> {
        self.0.send_packed_command(&pack(words))?;
        self.try_receive()
    }

    /// Sends a command without waiting for its reply.
    #[track_caller]
    pub fn send(&mut self, line: &str) {
        self.0.send_packed_command(&pack(line.split_whitespace())).expect("the server listens");
    }

    /// Sends commands in one write, so that the server does nothing else between them.
    pub fn send_all(
        &mut self,
        commands: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<[u8]>>>,
    ) -> RedisResult<()> {
        self.0.send_packed_command(&commands.into_iter().flat_map(pack).collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn receive(&mut self) -> Value {
        self.try_receive().expect("the server answers")
    }

    pub fn try_receive(&mut self) -> RedisResult<Value> {
        self.0.recv_response().map(to_json)
    }

    /// Pipelines many commands, none of which may fail, and returns their replies.
    #[track_caller]
    pub fn run_all(&mut self, lines: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Value> {
        let packed: Vec<_> =
            lines.into_iter().map(|line| pack(line.as_ref().split_whitespace())).collect();
        let mut replies = Vec::new();
        for batch in packed.chunks(1000) {
            self.0.send_packed_command(&batch.concat()).expect("the server listens");
            replies.extend(batch.iter().map(|_| self.receive()));
        }
        assert_eq!(replies.iter().find_map(error_text), None);
        replies
    }

    #[track_caller]
    pub fn integer(&mut self, line: &str) -> i64 {
        let reply = self.run(line);
        reply.as_i64().unwrap_or_else(|| panic!("{line} gave {reply}"))
    }

    #[track_caller]
    pub fn expect(&mut self, line: &str, expected: impl Into<Value>) {
        assert_eq!(self.run(line), expected.into(), "{line:.200}");
    }

    #[track_caller]
    pub fn expect_error(&mut self, line: &str, start: &str) {
        let reply = self.run(line);
        assert!(
            error_text(&reply).is_some_and(|text| text.starts_with(start)),
            "{line:.200} gave {reply}"
        );
    }

    #[track_caller]
    pub fn info(&mut self, section: &str) -> HashMap<String, String> {
        let reply = self.call(["INFO", section]);
        let fields = reply
            .as_str()
            .expect("INFO gives text")
            .lines()
            .filter_map(|line| line.split_once(':'));
        fields.map(|(name, value)| (name.into(), value.into())).collect()
    }

    #[track_caller]
    pub fn info_number(&mut self, section: &str, field: &str) -> f64 {
        self.info(section)[field].parse().expect("the field is a number")
    }

    /// The Redis version that the server is, or stands in for, as major and minor.
    pub fn version(&mut self) -> (u32, u32) {
        let info = self.info("server");
        let mut parts =
            info["redis_version"].split('.').map(|part| part.parse().expect("a number"));
        (parts.next().expect("a major version"), parts.next().expect("a minor version"))
    }
}
