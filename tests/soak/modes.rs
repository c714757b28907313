//! The modes that a client can put its connection in. Each connection draws its own.

use rand::prelude::*;

use crate::faults;
use crate::support::release;

#[derive(Debug, Clone, Copy)]
pub enum User {
    /// The operator takes keys from it, and gives them back.
    Worker,
    /// The operator deletes it, and makes it again.
    Guest,
}

impl User {
    pub fn name(self) -> &'static str {
        match self {
            Self::Worker => "worker",
            Self::Guest => "guest",
        }
    }

    pub fn creation(self) -> String {
        format!("ACL SETUSER {} on nopass allkeys allchannels +@all", self.name())
    }
}

#[derive(Debug)]
pub struct Mode {
    pub database: usize,
    /// The commands that set the rest, each of which has one reply.
    pub greeting: Vec<String>,
    /// Tracking that sends its invalidations to another connection.
    pub redirects: bool,
    /// Channels, as a pattern. Only a RESP3 client can both subscribe and run commands.
    pub subscription: Option<&'static str>,
    /// Goes before each request, for tracking that is asked for command by command.
    pub preamble: Option<&'static str>,
    /// `NO-TOUCH` for just the length of a lone pop or claim, where a write could not have it.
    pub waits_untouching: bool,
}

/// The options of `CLIENT TRACKING ON`, each with its preamble.
const TRACKING: [(&str, Option<&str>); 6] = [
    ("", None),
    ("NOLOOP", None),
    ("BCAST", None),
    ("BCAST PREFIX {a}k NOLOOP", None),
    ("OPTIN", Some("client caching yes")),
    ("OPTOUT", Some("client caching no")),
];

impl Mode {
    pub fn draw(rng: &mut StdRng, database: usize, is_cluster: bool) -> Self {
        let (release, is_resp3) = (release(), rng.random::<bool>());
        let user = [None, None, Some(User::Worker), Some(User::Guest)].choose(rng).expect("users");
        let tracking = TRACKING.choose(rng).filter(|_| rng.random());

        let mut greeting = vec![format!("select {database}")];
        greeting.extend(user.map(|user| format!("auth {} anything", user.name())));
        greeting.extend(is_resp3.then(|| "hello 3".into()));
        greeting.extend(tracking.map(|(options, _)| format!("client tracking on {options}")));
        let only_waits = faults::a_no_touch_writer_crashes();
        let switches = [
            ("client no-evict on", release.version >= (7, 0, 0)),
            ("client no-touch on", release.version >= (7, 2, 0) && !only_waits),
            ("client capa redirect", release.is_valkey()),
            ("client import-source on", release.is_valkey_from(8, 1)),
            ("readonly", is_cluster),
        ];
        let drawn = switches.iter().filter(|(_, exists)| *exists && rng.random_ratio(1, 3));
        greeting.extend(drawn.map(|(line, _)| line.to_string()));

        // Before Redis 7.2, a client's own message would land inside its reply to EXEC.
        let channels = if release.version >= (7, 2, 0) { "__key*:{a}k1" } else { "news" };
        Self {
            database,
            greeting,
            redirects: tracking == Some(&TRACKING[0]) && rng.random(),
            subscription: (is_resp3 && rng.random_ratio(1, 4)).then_some(channels),
            preamble: tracking.and_then(|(_, preamble)| *preamble).filter(|_| rng.random()),
            waits_untouching: only_waits && rng.random() && !is_cluster,
        }
    }
}
