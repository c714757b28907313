//! One leaderboard spread over the nodes of a Redis Cluster, highest score first.
//!
//! This file needs only `redis = { version = "1", features = ["cluster"] }`.
//!
//! A member lives in the key `<name>_<i>`, where `i` is the member's own hash slot modulo the
//! number of shards, as in TairJedis's `DistributedLeaderBoard`. A write touches one key and is
//! atomic. A read sees each shard at one moment, but not all shards at the same moment.

use std::cmp::Ordering;
use std::num::NonZeroU16;
use std::time::Duration;

use redis::cluster::{ClusterClient, ClusterConfig, ClusterConnection, cluster_pipe};
use redis::{Cmd, ErrorKind, FromRedisValue, RedisError, RedisResult, cmd};

/// How long a node may take to accept a connection, and to answer.
const TIMEOUT: Duration = Duration::from_secs(2);

/// The derived order is the server's: by each dimension, with -0 equal to 0, then by member.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct Row<const DIMENSIONS: usize> {
    pub score: [f64; DIMENSIONS],
    pub member: Vec<u8>,
}

/// The dimensions are part of the type because the server checks them only within each shard.
///
/// It holds its own connections, so give each thread its own.
pub struct Leaderboard<const DIMENSIONS: usize> {
    client: ClusterClient,
    connection: Option<ClusterConnection>,
    keys: Vec<String>,
    timeout: Duration,
}

impl<const DIMENSIONS: usize> Leaderboard<DIMENSIONS> {
    /// Everyone who uses a board must give the same number of shards. A hash tag in `name` would
    /// put every shard on one node.
    pub fn new(client: ClusterClient, name: &str, shards: NonZeroU16) -> Self {
        let keys = (0..shards.get()).map(|shard| format!("{name}_{shard}")).collect();
        Self { client, connection: None, keys, timeout: TIMEOUT }
    }

    /// Sets how long to wait for a node, in place of [`TIMEOUT`]. It holds for each try, and the
    /// client's `retries` says how many there are.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, connection: None, ..self }
    }

    /// The key that holds `member`, for commands that this type does not wrap.
    pub fn key_of(&self, member: &[u8]) -> &str {
        &self.keys[usize::from(hash_slot(member)) % self.keys.len()]
    }

    /// Sets a member's score. Returns whether the member is new.
    pub fn add(&mut self, member: &[u8], score: [f64; DIMENSIONS]) -> RedisResult<bool> {
        self.ask(cmd("EXZADD").arg(self.key_of(member)).arg(format_score(&score)).arg(member))
    }

    /// Adds to each dimension, and returns the new score.
    ///
    /// redis-rs sends a command again if the connection breaks before the reply, so an increment
    /// can then count twice. Where that matters, keep the total elsewhere and use [`Self::add`].
    pub fn increment(
        &mut self,
        member: &[u8],
        by: [f64; DIMENSIONS],
    ) -> RedisResult<[f64; DIMENSIONS]> {
        let score: String =
            self.ask(cmd("EXZINCRBY").arg(self.key_of(member)).arg(format_score(&by)).arg(member))?;
        parse_score(&score)
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> RedisResult<bool> {
        self.ask(cmd("EXZREM").arg(self.key_of(member)).arg(member))
    }

    /// How many rows of the whole board come before `member`, in two round trips.
    pub fn rank(&mut self, member: &[u8]) -> RedisResult<Option<u64>> {
        // Its own shard gives rank and score together, so a member that is gaining points
        // meanwhile is never counted as ahead of itself.
        let home = self.key_of(member).to_owned();
        let found: Option<(u64, String)> =
            self.ask(cmd("EXZREVRANK").arg(&home).arg(member).arg("WITHSCORE"))?;
        let Some((at_home, score)) = found else {
            return Ok(None);
        };
        let others = self.keys.iter().filter(|key| **key != home);
        let counts: Vec<Option<u64>> = self.ask_all(for_each_key(others, |command, key| {
            command.arg("EXZREVRANKBYSCORE").arg(key).arg(&score).arg("MEMBER").arg(member)
        }))?;
        Ok(Some(at_home + counts.into_iter().flatten().sum::<u64>()))
    }

    /// The first `count` rows.
    pub fn top(&mut self, count: u32) -> RedisResult<Vec<Row<DIMENSIONS>>> {
        self.page(None, count)
    }

    /// The `count` rows that follow `last`, which need not be on the board any more. A deep page
    /// costs no more than the first.
    pub fn page_after(
        &mut self,
        last: &Row<DIMENSIONS>,
        count: u32,
    ) -> RedisResult<Vec<Row<DIMENSIONS>>> {
        self.page(Some(last), count)
    }

    fn page(
        &mut self,
        last: Option<&Row<DIMENSIONS>>,
        count: u32,
    ) -> RedisResult<Vec<Row<DIMENSIONS>>> {
        let after = last.map(|row| ("AFTER", format_score(&row.score), &row.member));
        let shards: Vec<Vec<(Vec<u8>, String)>> =
            self.ask_all(for_each_key(&self.keys, |command, key| {
                command.arg("EXZREVRANGEBYSCORE").arg(key).arg(&["+inf", "-inf", "WITHSCORES"]);
                command.arg(&after).arg("LIMIT").arg(0).arg(count)
            }))?;
        let rows = shards.into_iter().flatten();
        let rows = rows.map(|(member, score)| Ok(Row { score: parse_score(&score)?, member }));
        let mut rows = rows.collect::<RedisResult<Vec<_>>>()?;
        // The server stores no NaN, so any two rows compare.
        rows.sort_by(|a, b| b.partial_cmp(a).unwrap_or(Ordering::Equal));
        rows.truncate(count as usize);
        Ok(rows)
    }

    fn ask<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        self.with_connection(|connection| command.query(connection))
    }

    /// Sends reads to every node before waiting for any, and returns the replies in order.
    fn ask_all<T: FromRedisValue>(&mut self, reads: Vec<Cmd>) -> RedisResult<Vec<T>> {
        if reads.is_empty() {
            return Ok(Vec::new());
        }
        let mut pipeline = cluster_pipe();
        for read in &reads {
            pipeline.add_command(read.clone());
        }
        // A pipeline fails on a shard that has moved. A single command follows the redirection
        // and updates the map of slots, and a read is safe to repeat.
        self.with_connection(|connection| pipeline.query(connection))
            .or_else(|_| reads.iter().map(|read| self.ask(read)).collect())
    }

    /// A connection keeps trying a dead primary, so after a network error the next call makes a
    /// new one, which learns of the failover.
    fn with_connection<T>(
        &mut self,
        request: impl FnOnce(&mut ClusterConnection) -> RedisResult<T>,
    ) -> RedisResult<T> {
        let config = ClusterConfig::new()
            .set_connection_timeout(self.timeout)
            .set_response_timeout(self.timeout);
        let connect = || self.client.get_connection_with_config(config);
        let mut connection = self.connection.take().map_or_else(connect, Ok)?;
        let result = request(&mut connection);
        if !result.as_ref().is_err_and(RedisError::is_io_error) {
            self.connection = Some(connection);
        }
        result
    }
}

fn for_each_key<'k>(
    keys: impl IntoIterator<Item = &'k String>,
    write: impl for<'a> Fn(&'a mut Cmd, &str) -> &'a mut Cmd,
) -> Vec<Cmd> {
    keys.into_iter().map(|key| std::mem::take(write(&mut Cmd::new(), key))).collect()
}

/// Rust prints a double so that it reads back exactly, `-0` and `inf` included.
pub fn format_score(score: &[f64]) -> String {
    score.iter().map(f64::to_string).collect::<Vec<_>>().join("#")
}

fn parse_score<const DIMENSIONS: usize>(text: &str) -> RedisResult<[f64; DIMENSIONS]> {
    let numbers: Option<Vec<f64>> = text.split('#').map(|part| part.parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| {
        let detail = format!("expected {DIMENSIONS} dimensions, found {text}");
        (ErrorKind::UnexpectedReturnType, "a score does not fit this board", detail).into()
    })
}

/// What `CLUSTER KEYSLOT` replies. redis-rs computes it too, but keeps the number private.
fn hash_slot(bytes: &[u8]) -> u16 {
    let tag = bytes.iter().position(|&byte| byte == b'{').and_then(|open| {
        let rest = &bytes[open + 1..];
        Some(&rest[..rest.iter().position(|&byte| byte == b'}')?])
    });
    let mut crc = 0u16;
    for &byte in tag.filter(|tag| !tag.is_empty()).unwrap_or(bytes) {
        crc ^= u16::from(byte) << 8;
        for _ in 0..8 {
            crc = if crc & 0x8000 == 0 { crc << 1 } else { (crc << 1) ^ 0x1021 };
        }
    }
    crc % 16384
}
