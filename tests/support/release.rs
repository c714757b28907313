//! Which server the tests run on.

use std::fmt;
use std::process::Command;
use std::sync::LazyLock;

use super::server_binary;

/// Major, minor and patch.
pub type Version = (u32, u32, u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    Redis,
    Valkey,
}

/// A server by its own name and number: Valkey's is not the Redis version that it stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Release {
    pub flavour: Flavour,
    pub version: Version,
}

impl Release {
    pub fn is_valkey(self) -> bool {
        self.flavour == Flavour::Valkey
    }

    /// Whether this is Redis, of this version or a later one.
    pub fn is_redis_from(self, major: u32, minor: u32) -> bool {
        !self.is_valkey() && self.version >= (major, minor, 0)
    }

    /// Whether this is Valkey, of this version or a later one.
    pub fn is_valkey_from(self, major: u32, minor: u32) -> bool {
        self.is_valkey() && self.version >= (major, minor, 0)
    }

    /// Reads a line such as `Valkey server v=8.1.1 sha=...`.
    fn parse(banner: &str) -> Option<Self> {
        let flavour = if banner.starts_with("Redis") { Flavour::Redis } else { Flavour::Valkey };
        let mut numbers = banner.split_once(" v=")?.1.split(['.', ' ', '-']);
        let mut next = || numbers.next()?.parse().ok();
        Some(Self { flavour, version: (next()?, next()?, next()?) })
    }
}

impl fmt::Display for Release {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (major, minor, patch) = self.version;
        write!(formatter, "{:?} {major}.{minor}.{patch}", self.flavour)
    }
}

/// The release of every server that this process starts.
pub fn release() -> Release {
    static RELEASE: LazyLock<Release> = LazyLock::new(|| {
        let binary = server_binary();
        let output = Command::new(&binary).arg("--version").output().unwrap_or_else(|error| {
            panic!("cannot run {binary}: {error}; `make test` installs it")
        });
        let banner = String::from_utf8_lossy(&output.stdout);
        Release::parse(&banner).unwrap_or_else(|| panic!("{binary} names no version: {output:?}"))
    });
    *RELEASE
}
