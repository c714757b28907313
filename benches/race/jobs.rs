//! Whole jobs as a client without a pipeline sees them: exzset's commands against a Lua script on
//! the native ZSET. Each script is loaded beforehand, and makes as few calls as its job allows.

use rand::prelude::*;
use redis::Value;

use crate::contender::{Contender, Field, Pace};
use crate::progress::progress;
use crate::report::{cell, table, time};
use crate::round::{Round, median};
use crate::scale::{million, scaled};
use crate::shape::Members;
use crate::wire::{Dialect, encode};

pub const NAME: &str = "jobs";

const ROUNDS: usize = 5;
const STEPS: usize = 2000;

/// Keeps the greater points, and of equal ones the earlier. A counter is cheaper than `TIME`.
const SUBMIT: &str = "
local old = redis.call('ZSCORE', KEYS[1], ARGV[2])
local score = ARGV[1] * 2^32 - redis.call('INCR', KEYS[2])
if old and tonumber(old) >= score then return 0 end
redis.call('ZADD', KEYS[1], score, ARGV[2])
if not old then redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -1 - ARGV[3]) end
return 1";

/// Only the first row's rank needs a count.
const PAGE: &str = "
local rows = redis.call('ZREVRANGE', KEYS[1], ARGV[1], ARGV[2], 'WITHSCORES')
local page, first = {}, tonumber(ARGV[1])
local rank = redis.call('ZCOUNT', KEYS[1], '(' .. rows[2], '+inf')
for row = 0, #rows / 2 - 1 do
  local score = rows[2 * row + 2]
  if row > 0 and score ~= rows[2 * row] then rank = first + row end
  page[3 * row + 1], page[3 * row + 2], page[3 * row + 3] = rows[2 * row + 1], score, rank
end
return page";

const CLAIM: &str = "
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local job = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', now, 'WITHSCORES', 'LIMIT', 0, 1)
if job[1] then redis.call('ZADD', KEYS[1], now + ARGV[1], job[1]) end
return job";

struct Job {
    name: &'static str,
    script: &'static str,
    /// The members that the key starts with, and the score of each.
    members: usize,
    score: fn(usize, Dialect) -> String,
    /// The commands of a step. `LUA` stands for the call of the script.
    step: fn(usize, &mut StdRng, Dialect) -> Vec<String>,
}

const JOBS: [Job; 3] = [
    Job {
        name: "Submit to a board capped at 10,000, ties to the earlier",
        script: SUBMIT,
        members: 10_000,
        score: |id, dialect| match dialect {
            Dialect::Native => (id << 32).to_string(),
            Dialect::Exz => format!("{id}#0"),
        },
        step: |_, rng, dialect| {
            let (points, member) =
                (rng.random_range(0..20_000), Members::Short.name(rng.random_range(0..50_000)));
            vec![match dialect {
                Dialect::Native => format!("LUA 2 key arrivals {points} {member} 10000"),
                Dialect::Exz => format!("EXZADD key GT KEEPMAX 10000 {points}#-* {member}"),
            }]
        },
    },
    Job {
        name: "Read a page of 100 with shared ranks, from a million",
        script: PAGE,
        members: 1_000_000,
        score: |id, _| (id * 7919 % million() / 4).to_string(),
        step: |_, rng, dialect| {
            let start = rng.random_range(0..million() - 100);
            let ranks = format!("{start} {}", start + 99);
            vec![match dialect {
                Dialect::Native => format!("LUA 1 key {ranks}"),
                Dialect::Exz => {
                    format!("EXZRANGE key {ranks} REV WITHSCORES WITHRANKS TIES COMPETITION")
                }
            }]
        },
    },
    Job {
        name: "Claim one of 100,000 jobs under a lease, and acknowledge it",
        script: CLAIM,
        members: 100_000,
        score: |id, _| (1_700_000_000_000 + id).to_string(),
        step: |step, _, dialect| {
            let job = Members::Short.name(step);
            match dialect {
                Dialect::Native => vec!["LUA 1 key 30000".into(), format!("ZREM key {job}")],
                Dialect::Exz => {
                    vec!["EXZCLAIM key MS LEASE 30000".into(), format!("EXZREM key {job}")]
                }
            }
        },
    },
];

/// Fills the key, and returns the words that call the script.
fn prepare(contender: &mut Contender, job: &Job) -> String {
    let dialect = contender.dialect;
    contender.client.run("FLUSHALL");
    let add = |id| {
        dialect.encode(&format!(
            "ZADD key {} {}",
            (job.score)(id, dialect),
            Members::Short.name(id)
        ))
    };
    contender.run(&Vec::from_iter((0..scaled(job.members)).map(add)), Pace::Pipelined);
    contender.load(job.script)
}

fn race(field: &mut [Contender], job: &Job) -> Vec<String> {
    progress(job.name);
    let calls: Vec<_> = field.iter_mut().map(|contender| prepare(contender, job)).collect();
    let (mut rounds, count) = ([(); 2].map(|()| Vec::new()), scaled(STEPS));
    for number in 0..ROUNDS {
        let mut answers: Vec<Vec<Value>> = Vec::new();
        for ((contender, call), rounds) in field.iter_mut().zip(&calls).zip(&mut rounds) {
            let mut rng = StdRng::seed_from_u64(number as u64);
            let steps = number * count..(number + 1) * count;
            let lines = steps.flat_map(|step| (job.step)(step, &mut rng, contender.dialect));
            let commands: Vec<_> = lines.map(|line| encode(&line.replace("LUA", call))).collect();
            let round = contender.run(&commands, Pace::OneByOne).0;
            let members = contender.dialect.encode("ZRANGE key 0 9999");
            answers.push(contender.run(&[members], Pace::OneByOne).1);
            rounds.push(round);
        }
        assert!(answers[0] == answers[1], "the keys differ after: {}", job.name);
    }
    let both = |part: fn(&Round) -> f64| {
        cell(rounds.iter().map(|all| median(all.iter().map(part)) / count as f64), time)
    };
    vec![job.name.into(), both(|round| round.wall), both(Round::total)]
}

pub fn measure() -> String {
    let mut field = Field::start(None);
    let header = ["Job", "Round trips", "Inside the commands"];
    let rows = JOBS.iter().map(|job| race(&mut field.0, job));
    table("Whole jobs: Lua on the native ZSET / exzset", header, rows)
}
