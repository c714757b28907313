//! The manual's queue against scripts with the same guarantees, and the costs that must not grow.
//!
//! The scripts keep the same order in one ZSET: a band of scores for the running jobs and one for
//! each priority, and within it the due time in milliseconds. One hash holds the rest of each job.

use rand::rngs::StdRng;
use redis::Value;

use crate::beside::Beside;
use crate::contender::{Contender, Field, Pace};
use crate::progress::progress;
use crate::report::{cell, table, time};
use crate::round::median;
use crate::scale::{million, scaled};
use crate::steady;
use crate::wire::{Dialect, encode};

pub const NAME: &str = "queue";

const ROUNDS: usize = 301;
/// The jobs that are added, then claimed, and then acknowledged, in each round. They are few, so
/// that the scripts' share of a round is too short to be interrupted often.
const JOBS: usize = 50;
const BACKLOG: usize = 10_000;

/// A record is four doubles, which are the priority, attempts, token and time asked, then the data.
const ADD: &str = "
local time = redis.call('TIME')
local due = time[1] * 1e6 + time[2] + ARGV[3]
local record = struct.pack('dddd', ARGV[2], 0, 0, due) .. ARGV[4]
if redis.call('HSETNX', KEYS[2], ARGV[1], record) == 0 then return 0 end
return redis.call('ZADD', KEYS[1], (ARGV[2] + 1) * 2^44 + math.floor(due / 1000), ARGV[1])";

const CLAIM: &str = "
local time = redis.call('TIME')
local now, from = time[1] * 1e6 + time[2], 0
while true do
  local job = redis.call('ZRANGEBYSCORE', KEYS[1], from, '+inf', 'WITHSCORES', 'LIMIT', '0', '1')
  if not job[1] then return false end
  local score = tonumber(job[2])
  if score % 2^44 <= now / 1000 then
    local record = redis.call('HGET', KEYS[2], job[1])
    local priority, attempts, _, asked = struct.unpack('dddd', record)
    local data = string.sub(record, 33)
    redis.call('HSET', KEYS[2], job[1], struct.pack('dddd', priority, attempts + 1, now, asked) .. data)
    redis.call('ZADD', KEYS[1], math.ceil((now + ARGV[1]) / 1000), job[1])
    return {job[1], data, attempts + 1, now, asked}
  end
  from = score - score % 2^44 + 2^44
end";

const ACKNOWLEDGE: &str = "
local record = redis.call('HGET', KEYS[2], ARGV[1])
if not record then return -2 end
local _, _, token, asked = struct.unpack('dddd', record)
if token ~= tonumber(ARGV[2]) or asked ~= tonumber(ARGV[3]) then return 0 end
redis.call('HDEL', KEYS[2], ARGV[1])
return redis.call('ZREM', KEYS[1], ARGV[1])";

struct Claimed {
    id: String,
    data: String,
    acknowledgement: String,
}

struct Queue<'a> {
    server: &'a mut Contender,
    /// The words that call each script, if this is the native side.
    scripts: Option<[String; 3]>,
}

impl<'a> Queue<'a> {
    fn new(server: &'a mut Contender) -> Self {
        let is_native = server.dialect == Dialect::Native;
        let load = |script| format!("{} 2 jobs records", server.load(script));
        Self { scripts: is_native.then(|| [ADD, CLAIM, ACKNOWLEDGE].map(load)), server }
    }

    /// Returns the seconds a command, and the replies.
    fn send(&mut self, lines: impl Iterator<Item = String>) -> (f64, Vec<Value>) {
        let commands: Vec<_> = lines.map(|line| encode(&line)).collect();
        let (round, replies) = self.server.run(&commands, Pace::Checked);
        (round.total() / commands.len() as f64, replies)
    }

    fn add(&mut self, ids: std::ops::Range<usize>) -> f64 {
        let line = |id: usize| {
            let (priority, id, data) = (id * 7 % 10, format!("job:{id:08}"), format!("{id:x<100}"));
            match &self.scripts {
                Some([add, ..]) => format!("{add} {id} {priority} 0 {data}"),
                None => format!("EXZADD jobs NX WITHDATA 0#{priority}#*+0#0#0#*+0 {id} {data}"),
            }
        };
        self.send(Vec::from_iter(ids.map(line)).into_iter()).0
    }

    fn claim(&mut self, count: usize) -> (f64, Vec<Claimed>) {
        let line = match &self.scripts {
            Some([_, claim, _]) => format!("{claim} 30000000"),
            None => "EXBZCLAIM jobs US 1 DUE 3 INCR =-1#0#*+30000000#1#*#0 COUNT 1 WITHDATA".into(),
        };
        let (seconds, replies) = self.send(std::iter::repeat_n(line, count));
        let read = |reply| match &self.scripts {
            Some([.., acknowledge]) => {
                let [id, data, _, token, asked]: [String; 5] =
                    redis::from_redis_value(reply).expect("a job");
                Claimed { acknowledgement: format!("{acknowledge} {id} {token} {asked}"), id, data }
            }
            None => {
                let [[id, score, data]]: [[String; 3]; 1] =
                    redis::from_redis_value(reply).expect("a job");
                let held = score.splitn(5, '#').last().expect("a token");
                Claimed {
                    acknowledgement: format!("EXZREMIFEQ jobs ?#?#?#?#{held} {id}"),
                    id,
                    data,
                }
            }
        };
        (seconds, replies.into_iter().map(read).collect())
    }

    fn acknowledge(&mut self, jobs: &[Claimed]) -> f64 {
        let (seconds, replies) = self.send(jobs.iter().map(|job| job.acknowledgement.clone()));
        let done = [Value::Int(1), Value::Array(vec![Value::Int(1)])];
        assert!(replies.iter().all(|reply| done.contains(reply)), "a job was not acknowledged");
        seconds
    }
}

fn against_scripts() -> String {
    progress("queue: against scripts");
    let (mut field, backlog) = (Field::start(None), scaled(BACKLOG));
    let mut queues: Vec<_> = field.0.iter_mut().map(Queue::new).collect();
    queues.iter_mut().for_each(|queue| _ = queue.add(0..backlog));
    let round = |number: usize| {
        let [(native, theirs), (exzset, ours)] = [0, 1].map(|at| {
            let (queue, first) = (&mut queues[at], backlog + number * JOBS);
            let (add, (claim, jobs)) = (queue.add(first..first + JOBS), queue.claim(JOBS));
            let acknowledge = queue.acknowledge(&jobs);
            let jobs: Vec<_> = jobs.into_iter().map(|job| (job.id, job.data)).collect();
            ([add, claim, acknowledge], jobs)
        });
        assert_eq!(theirs, ours, "the queues hand out different jobs");
        [native, exzset]
    };
    let rounds: Vec<_> = (0..scaled(ROUNDS)).map(round).collect();
    let steps =
        [0, 1].map(|at| [0, 1, 2].map(|step| median(rounds.iter().map(|all| all[at][step]))));
    let cells = [0, 1, 2].map(|step| cell(steps.map(|side| side[step]), time));
    let row = cells.into_iter().chain([cell(steps.map(|side| side.iter().sum()), time)]).collect();
    table(
        "A job of 100 bytes among 10,000, inside the commands: scripts / exzset",
        ["Add", "Claim", "Acknowledge", "All three"],
        [row],
    )
}

fn steady_costs() -> String {
    let mut bench = Beside::start();
    let _waiters = steady::prepare(|| bench.server.connect(), million());
    for case in steady::CASES {
        let [hard, easy] =
            case.keys.map(|key| move |rng: &mut StdRng| vec![(case.command)(key, rng)]);
        bench.compare(case.names, 2000, [&hard, &easy]);
    }
    bench.table("Costs that must not grow, inside the command")
}

pub fn measure() -> String {
    against_scripts() + &steady_costs()
}
