//! A connection in a drawn mode. It counts every reply, and checks that it stays in its database.

use serde_json::Value;

use crate::modes::Mode;
use crate::support::{Client, Server, error_text};

pub type Command = Vec<String>;

pub fn words(line: &str) -> Command {
    line.split_whitespace().map(String::from).collect()
}

pub fn transaction(commands: impl IntoIterator<Item = Command>) -> Vec<Command> {
    [words("multi")].into_iter().chain(commands).chain([words("exec")]).collect()
}

/// Pipelines commands that may fail, and returns their replies.
pub fn send(client: &mut Client, lines: &[String]) -> Vec<Value> {
    client.send_all(lines.iter().map(|line| line.split_whitespace())).expect("the server listens");
    lines.iter().map(|_| client.receive()).collect()
}

pub struct Connection {
    client: Client,
    mode: Mode,
    exchanges: u64,
    /// Whether it must not be used again.
    pub is_spent: bool,
    /// Where its invalidations go. Nobody reads them.
    _listener: Option<Client>,
}

impl Connection {
    /// Fails if the server drops it, or its user is gone for the moment.
    pub fn open(server: &Server, mode: Mode) -> Option<Self> {
        let mut greeting: Vec<_> = mode.greeting.iter().map(|line| words(line)).collect();
        let mut listener = mode.redirects.then(|| server.client());
        if let Some(listener) = &mut listener {
            let id = listener.try_call(["CLIENT", "ID"]).ok()?.as_u64()?;
            listener.try_call(["SUBSCRIBE", "__redis__:invalidate"]).ok()?;
            greeting.push(words(&format!("client tracking on redirect {id}")));
        }
        let mut opened = Self {
            client: server.client(),
            mode,
            exchanges: 0,
            is_spent: false,
            _listener: listener,
        };
        for reply in opened.converse(&greeting, greeting.len())? {
            if let Some(error) = error_text(&reply).filter(|text| !text.contains("import mode")) {
                let is_passing = !error.starts_with("ERR") || error.contains("redirect to");
                assert!(is_passing, "{error}, from {greeting:?}");
                return None;
            }
        }
        if let Some(channels) = opened.mode.subscription {
            // Its reply is a push, or a refusal from a server that is full or busy.
            let mut reply = opened.client.try_call(["psubscribe", channels]).ok()?;
            while reply["push"][0] != "psubscribe" && error_text(&reply).is_none() {
                reply = opened.client.try_receive().ok()?;
            }
        }
        Some(opened)
    }

    /// Returns one reply for each command, unless the connection breaks.
    pub fn exchange(&mut self, commands: &[Command]) -> Option<Vec<Value>> {
        let mut before: Vec<_> = self.mode.preamble.map(words).into_iter().collect();
        let mut after = Vec::new();
        let is_pop = |name: &str| name.starts_with("exb") && name != "exbzmove";
        if self.mode.waits_untouching && matches!(commands, [only] if is_pop(&only[0])) {
            before.insert(0, words("client no-touch on"));
            after.push(words("client no-touch off"));
        }
        let all = [&before, commands, &after].concat();
        let replies = self.converse(&all, all.len())?;
        // The mode may have outlasted its command.
        if !after.is_empty() && replies[all.len() - 1] != "OK" {
            self.is_spent = true;
        }
        Some(replies[before.len()..][..commands.len()].to_vec())
    }

    /// Runs commands with replies turned off.
    pub fn tell(&mut self, commands: &[Command]) -> Option<()> {
        let all = [&[words("client reply off")], commands, &[words("client reply on")]].concat();
        self.converse(&all, 1).map(drop)
    }

    /// Leaves without waiting for the replies.
    pub fn hang_up(mut self, commands: &[Command]) {
        _ = self.client.send_all(commands);
    }

    /// Pipelines `commands`, and then two whose replies must follow the `count` that are expected.
    fn converse(&mut self, commands: &[Command], count: usize) -> Option<Vec<Value>> {
        self.exchanges += 1;
        let marker = format!("marker{}", self.exchanges);
        let closing = [words("client info"), words(&format!("echo {marker}"))];
        self.client.send_all(commands.iter().chain(&closing)).ok()?;

        let mut replies = Vec::new();
        let story = |replies: &[Value]| {
            let commands: Vec<_> = commands.iter().map(|command| command.join(" ")).collect();
            let lines = commands.into_iter().chain(replies.iter().map(Value::to_string));
            lines.fold(format!("{:?}", self.mode), |all, line| format!("{all}\n  {line:.300}"))
        };
        while replies.len() < count + closing.len() {
            match self.client.try_receive() {
                Ok(reply) if reply.get("push").is_some() => {}
                Ok(reply) => replies.push(reply),
                Err(error) if error.is_timeout() => panic!("a reply too few: {}", story(&replies)),
                Err(error) if error.is_io_error() => return None,
                Err(error) => panic!("a reply is malformed: {error}: {}", story(&replies)),
            }
        }
        let is_refused = |reply| {
            error_text(reply)
                .is_some_and(|text| text.starts_with("LOADING") || text.starts_with("BUSY"))
        };
        let (info, last) = (&replies[count], &replies[count + 1]);
        assert!(*last == marker || is_refused(last), "a reply too many: {}", story(&replies));
        let database = format!(" db={} ", self.mode.database);
        assert!(
            info.as_str().is_some_and(|info| info.contains(&database)) || is_refused(info),
            "a client is not in the database that it chose: {}",
            story(&replies)
        );
        replies.truncate(count);
        Some(replies)
    }
}
