//! With one dimension, every command must answer as its namesake does on the server's own ZSET.

use rand::prelude::*;
use serde_json::Value;

use crate::support::{Client, Launch, Server, error_text};

struct Traffic {
    rng: StdRng,
    members: u32,
    version: (u32, u32),
}

impl Traffic {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(&mut self.rng).unwrap()
    }

    fn number(&mut self, range: std::ops::Range<i64>) -> i64 {
        self.rng.random_range(range)
    }

    /// Quarters, which print alike in every format and add exactly.
    fn score(&mut self) -> String {
        match self.number(0..40) {
            0 => self.pick(&["inf", "-inf"]).into(),
            _ => (self.number(-60..60) as f64 / 4.0).to_string(),
        }
    }

    fn member(&mut self) -> String {
        format!("m{}", self.rng.random_range(0..self.members))
    }

    fn several(&mut self, most: i64, one: impl Fn(&mut Self) -> String) -> String {
        (0..self.number(1..most + 1)).map(|_| one(self)).collect::<Vec<_>>().join(" ")
    }

    fn ranks(&mut self) -> String {
        let reach = i64::from(self.members);
        format!("{} {}", self.number(-reach..reach), self.number(-reach..reach))
    }

    fn scores(&mut self) -> String {
        format!(
            "{}{} {}{}",
            self.pick(&["", "("]),
            self.score(),
            self.pick(&["", "("]),
            self.score()
        )
    }

    fn names(&mut self) -> String {
        let mut bound = || match self.number(0..8) {
            0 => self.pick(&["-", "+"]).into(),
            _ => format!("{}{}", self.pick(&["[", "("]), self.member()),
        };
        format!("{} {}", bound(), bound())
    }

    fn limit(&mut self) -> String {
        match self.number(0..2) {
            0 => String::new(),
            _ => format!("LIMIT {} {}", self.number(0..30), self.number(-1..30)),
        }
    }

    /// `numkeys`, the keys, and options that combine scores. Negative weights are left out, since
    /// whether a native ZSET keeps the sign of zero depends on its encoding.
    fn inputs(&mut self) -> (String, String) {
        let count = self.number(1..4);
        let keys: Vec<_> =
            (0..count).map(|_| self.pick(&["@a", "@b", "@c", "@none", "@lex", "set"])).collect();
        let weights: Vec<_> = keys.iter().map(|_| self.pick(&["1", "2", "0.5"])).collect();
        let aggregate = self.pick(&["SUM", "MIN", "MAX"]);
        (
            format!("{count} {}", keys.join(" ")),
            format!("WEIGHTS {} AGGREGATE {aggregate}", weights.join(" ")),
        )
    }

    /// A native command. `@` stands for the prefix that keeps the two sides' keys apart.
    fn command(&mut self) -> String {
        let (key, rev) = (self.pick(&["@a", "@b", "@c"]), self.pick(&["", "REV"]));
        let with_scores = self.pick(&["", "WITHSCORES"]);
        let (inputs, combine) = self.inputs();
        let (operator, end) = (self.pick(&["UNION", "INTER"]), self.pick(&["MIN", "MAX"]));
        let batch = i64::from(self.members / 20 + 1);
        match self.number(0..36) {
            0..6 => {
                let options = self.pick(&[
                    "", "", "CH", "NX", "XX CH", "GT CH", "LT CH", "XX GT", "NX GT", "NX XX",
                ]);
                format!(
                    "ZADD {key} {options} {}",
                    self.several(batch, |it| format!("{} {}", it.score(), it.member()))
                )
            }
            6 | 7 => {
                format!("ZADD @lex {}", self.several(batch, |it| format!("0 {}", it.member())))
            }
            8 => format!(
                "ZADD {key} {} INCR {} {}",
                self.pick(&["", "NX", "XX", "GT", "LT"]),
                self.score(),
                self.member()
            ),
            9 => format!("ZINCRBY {key} {} {}", self.score(), self.member()),
            10 => format!("ZREM {key} {}", self.several(batch, Self::member)),
            11 => format!("ZSCORE {key} {}", self.member()),
            12 => format!("ZMSCORE {key} {}", self.several(100, Self::member)),
            13 => format!("ZCARD {key}"),
            14 if self.version >= (7, 2) => format!("Z{rev}RANK {key} {} WITHSCORE", self.member()),
            14 | 15 => format!("Z{rev}RANK {key} {}", self.member()),
            16 => format!("Z{rev}RANGE {key} {} {with_scores}", self.ranks()),
            17 => {
                format!("Z{rev}RANGEBYSCORE {key} {} {} {with_scores}", self.scores(), self.limit())
            }
            18 => format!("Z{rev}RANGEBYLEX @lex {} {}", self.names(), self.limit()),
            19 => format!("ZRANGE {key} {} {rev} {with_scores}", self.ranks()),
            20 => format!(
                "ZRANGE {key} {} BYSCORE {rev} {} {with_scores}",
                self.scores(),
                self.limit()
            ),
            21 => format!("ZRANGE @lex {} {rev} BYLEX {}", self.names(), self.limit()),
            22 => format!("ZRANGESTORE @c {key} {} BYSCORE {rev} {}", self.scores(), self.limit()),
            23 => format!("ZRANGESTORE @c @lex {} BYLEX {rev} {}", self.names(), self.limit()),
            24 => format!("ZCOUNT {key} {}", self.scores()),
            25 => format!("ZLEXCOUNT @lex {}", self.names()),
            26 => match self.number(0..9) {
                0 => format!("ZREMRANGEBYRANK {key} {}", self.ranks()),
                1 => format!("ZREMRANGEBYSCORE {key} {}", self.scores()),
                2 => format!("ZREMRANGEBYLEX @lex {}", self.names()),
                _ => format!("ZRANGESTORE @c {key} {} {rev}", self.ranks()),
            },
            27 if self.version >= (7, 0) => {
                format!("ZMPOP 2 @none {key} {end} COUNT {}", self.number(1..9))
            }
            28 if self.version >= (7, 0) => {
                format!("BZMPOP 0.001 2 {key} @a {end} COUNT {}", self.number(1..9))
            }
            27..30 => format!("ZPOP{end} {key} {}", self.pick(&["", "1", "7"])),
            30 => format!("Z{operator} {inputs} {combine} {with_scores}"),
            31 => format!("Z{operator}STORE @c {inputs} {combine}"),
            32 if self.version >= (7, 0) => {
                format!("ZINTERCARD {inputs} LIMIT {}", self.number(0..50))
            }
            32 | 33 => format!("ZDIFF {inputs} {with_scores}"),
            34 => format!("ZDIFFSTORE @c {inputs}"),
            _ => format!("BZPOP{end} @none {key} @a 0.01"),
        }
    }
}

/// Runs a command on both sides, and returns our reply.
fn compare(client: &mut Client, command: &str) -> Value {
    let native = client.run(&command.replace('@', "native:"));
    let ours = client.run(&format!("EX{}", command.replace('@', "ours:")));
    match error_text(&native) {
        Some(text) => assert!(
            error_text(&ours).is_some_and(|ours| ours.starts_with(text)),
            "{command}: {ours}"
        ),
        None => assert_eq!(
            ours.to_string().replace("ours:", "native:"),
            native.to_string(),
            "{command:.300}"
        ),
    }
    ours
}

#[test]
fn random_traffic_agrees() {
    // Blocking pops that time out wait for the server's next tick.
    let server = Launch::new().options("--hz 500").start();
    let mut client = server.client();
    for (seed, members, commands) in [(1, 12, 4000), (2, 300, 4000), (3, 6000, 1500)] {
        client.expect("FLUSHALL", "OK");
        client.run_all((0..members).step_by(3).map(|member| format!("SADD set m{member}")));
        let mut traffic =
            Traffic { rng: StdRng::seed_from_u64(seed), members, version: client.version() };
        let replies = (0..commands).map(|_| compare(&mut client, &traffic.command()));
        let with_rows =
            replies.filter(|reply| reply.as_array().is_some_and(|rows| !rows.is_empty())).count();
        assert!(with_rows > commands / 6, "only {with_rows} replies had rows");
        for key in ["a", "b", "c", "lex"] {
            compare(&mut client, &format!("ZRANGE @{key} 0 -1 WITHSCORES"));
        }
    }
}

/// Enough members for three levels of full-sized lanes, through growth and shrinkage.
#[test]
fn a_tall_set_agrees() {
    const MEMBERS: u32 = 200_000;
    let server = Server::start();
    let mut client = server.client();
    let mut traffic =
        Traffic { rng: StdRng::seed_from_u64(4), members: MEMBERS, version: client.version() };
    for step in 0..900 {
        let command = match step {
            0..500 => {
                let pairs: String = (0..1000)
                    .map(|_| format!(" {} {}", traffic.score(), traffic.member()))
                    .collect();
                format!("ZADD @a {pairs}")
            }
            _ => format!("ZREM @a {}", traffic.several(3000, Traffic::member)),
        };
        compare(&mut client, &command);
        compare(&mut client, &format!("ZRANK @a {}", traffic.member()));
        compare(&mut client, &format!("ZCOUNT @a {}", traffic.scores()));
        let start = traffic.number(0..9000);
        compare(&mut client, &format!("ZREVRANGE @a {start} {} WITHSCORES", start + 70));
    }
    compare(&mut client, "ZRANGE @a 0 -1 WITHSCORES");
}

#[test]
fn patterns_agree() {
    let server = Server::start();
    let mut client = server.client();
    let mut rng = StdRng::seed_from_u64(5);
    let mut word = |alphabet: &[u8], most| -> String {
        (0..rng.random_range(1..=most))
            .map(|_| char::from(*alphabet.choose(&mut rng).unwrap()))
            .collect()
    };
    for _ in 0..100 {
        compare(&mut client, &format!("ZADD @a 0 {}", word(b"abc/.!^-]*\\", 3)));
    }
    for _ in 0..3000 {
        compare(
            &mut client,
            &format!("ZSCAN @a 0 COUNT 1000 MATCH {}", word(b"abc/.!***??[[]]^-\\", 6)),
        );
    }
}

#[test]
fn the_shortest_format_agrees_from_redis_7_2_on() {
    let server = Launch::new().module_args("score-format shortest").start();
    let mut client = server.client();
    let prints_shortest = client.version() >= (7, 2);
    for exponent in -30..30 {
        for digits in ["1", "-1.5", "1.25", "1.2345", "7.654321", "1.23456789"] {
            let score = format!("{digits}e{exponent}");
            client.run_all([format!("ZADD native {score} m"), format!("EXZADD ours {score} m")]);
            let [ours, native] =
                ["EXZSCORE ours m", "ZSCORE native m"].map(|line| client.run(line));
            let [ours, native] = [&ours, &native].map(|reply| reply.as_str().unwrap());
            assert_eq!(ours.parse::<f64>(), native.parse());
            // The server's algorithm sometimes misses the shortest digits.
            assert!(
                !prints_shortest || ours == native || ours.len() + 5 < native.len(),
                "{ours} {native}"
            );
        }
    }
}
