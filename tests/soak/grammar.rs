//! Random commands, drawn from the module's own table, so that a new one joins by itself.

use exzset::Table;
use exzset::command::{Commands, Kind, Param};
use rand::prelude::*;

use crate::configuration::Turnover;
use crate::connection::{Command, words};
use crate::deployment::Deployment;
use crate::faults;

/// No deadline lies between this and the distant future, so the data comes to rest.
const LONGEST_WAIT_MILLISECONDS: u64 = 200;

pub struct Grammar<'a> {
    pub rng: &'a mut StdRng,
    pub deployment: &'a Deployment<'a>,
    /// The hash tag of every key.
    pub tag: &'a str,
}

impl Grammar<'_> {
    fn pick(&mut self, words: &[&str]) -> String {
        (*words.choose(self.rng).expect("words")).into()
    }

    fn below(&mut self, limit: u64) -> u64 {
        self.rng.random_range(0..limit)
    }

    pub fn key(&mut self) -> String {
        let name = self.pick(&["k0", "k0", "k0", "k1", "k1", "k2", "k2", "k3", "rare", "set"]);
        format!("{}{name}", self.tag)
    }

    fn member(&mut self) -> String {
        let limit = if self.rng.random() { 6 } else { 600 };
        let number = self.below(limit);
        format!("m{number}{}", "x".repeat(if number % 50 == 7 { 200 } else { 0 }))
    }

    fn score(&mut self, marks: &[&str]) -> String {
        let component = |_| match self.below(30) {
            0 => self.pick(&["-0", "0.1", "1e-7", "inf", "*", "9007199254740993"]),
            1 if self.rng.random() => self.pick(marks) + &self.pick(&["*", "*+0", "*+30000"]),
            _ => self.pick(marks) + &self.below(40).to_string(),
        };
        [0, 1].map(component).join("#")
    }

    fn guard(&mut self) -> String {
        let number = self.below(40).to_string();
        self.pick(&["?", "?#?", "N", "?#N", "N#?"]).replace('N', &number)
    }

    /// Empty, which is none, or of a length on either side of those where storage changes.
    fn data(&mut self) -> String {
        let length = *[0, 1, 16, 16, 100, 300, 5000].choose(self.rng).expect("lengths");
        self.pick(&["d", "e"]).repeat(length)
    }

    fn bound(&mut self, command: &str, end: &[&str]) -> String {
        match self.below(3) {
            0 => self.pick(&end[usize::from(command.contains("lex"))..][..1]),
            _ if command.contains("lex") => self.pick(&["[", "("]) + &self.member(),
            _ => self.pick(&["", "("]) + &self.below(40).to_string(),
        }
    }

    /// A word for a parameter: by its name where that says more than its kind.
    fn word(&mut self, command: &str, param: &Param) -> String {
        let soon = self.below(LONGEST_WAIT_MILLISECONDS) + 1;
        match (param.name.to_str().expect("a name"), param.kind) {
            (_, Kind::Key | Kind::Destination) => self.key(),
            ("member", _) => self.member(),
            ("score", _) => self.score(&[""]),
            ("increment", _) => self.score(&["", "", "=", ">", "<"]),
            ("pattern", Kind::Text) => self.guard(),
            ("data", _) => self.data(),
            ("min", _) => self.bound(command, &["-inf", "-"]),
            ("max", _) => self.bound(command, &["+inf", "+"]),
            ("start", Kind::Text) if self.below(3) == 0 => "-".into(),
            ("stop", Kind::Text) if self.below(3) == 0 => "+".into(),
            ("schema", _) => self.pick(&["high#high", "high#high", "high#low", "high:int#low:int"]),
            ("timeout", _) => self.pick(&["0.001", "0.02"]),
            ("cursor", _) => "0".into(),
            ("greatest" | "least", _) => self.pick(&["3", "150", "500"]),
            ("seconds", _) => self.pick(&["0", "100000", "100000"]),
            ("milliseconds", _) => soon.to_string(),
            ("unix-time-seconds", _) => self.pick(&["1", "4000000000"]),
            ("unix-time-milliseconds", _) => {
                (self.deployment.unix_milliseconds() + soon).to_string()
            }
            (_, Kind::Pattern) => self.pick(&["m1*", "*"]),
            _ => self.pick(&["1", "1", "2", "2", "0", "-1", "5"]),
        }
    }

    /// `count` is how often a repeated parameter comes, which a `numkeys` has to agree with.
    fn expand(&mut self, command: &str, param: &Param, count: u64, words: &mut Vec<String>) {
        if param.optional && self.below(4) > 0 {
            return;
        }
        words.extend(param.token.map(|token| token.to_string_lossy().into()));
        for _ in 0..if param.repeated { count } else { 1 } {
            match param.kind {
                Kind::Flag => {}
                Kind::OneOf(parts) => {
                    let part = parts.choose(self.rng).expect("choices");
                    self.expand(command, part, count, words);
                }
                Kind::Sequence(parts) => {
                    parts.iter().for_each(|part| self.expand(command, part, count, words))
                }
                _ if param.name.to_bytes().starts_with(b"num") => words.push(count.to_string()),
                _ => words.push(self.word(command, param)),
            }
        }
    }

    pub fn command(&mut self) -> Command {
        /// A pipeline of these is within what a server reads from a client at once.
        const SHORT_BYTES: usize = 3500;
        loop {
            let command = self.any_command();
            let bytes: usize = command.iter().map(|word| word.len() + 8).sum();
            if bytes <= SHORT_BYTES || !faults::a_wait_strands_a_long_pipeline() {
                return command;
            }
        }
    }

    /// Mostly one of the module's commands, and else what keeps its keys full and on the move.
    fn any_command(&mut self) -> Command {
        let (key, other, tag) = (self.key(), self.key(), self.tag);
        let line = match self.below(50) {
            0..4 => {
                let pairs = (0..self.below(300) + 1)
                    .map(|_| format!(" {} {}", self.score(&[""]), self.member()));
                format!("exzadd {key}{}", pairs.collect::<String>())
            }
            4 => format!("{} {key} {other}", self.pick(&["rename", "copy", "unlink"])),
            5 if self.deployment.configuration.turnover == Turnover::KeysExpire => {
                format!("pexpire {key} 50")
            }
            5 | 9 => format!("pexpire {key} 100000000"),
            10 if self.deployment.cluster().is_none() => match self.below(4) {
                database @ 0..2 => format!("move {key} {database}"),
                database => format!("copy {key} {other} DB {} REPLACE", database % 2),
            },
            6 => format!("sadd {tag}set {} {}", self.member(), self.member()),
            7 => format!("set {tag}filler{} {} EX 100000", self.below(150), "x".repeat(30_000)),
            8 => format!("{} {key}", self.pick(&["del", "persist", "dump"])),
            _ => {
                let (command, count) =
                    (Table::ALL.choose(self.rng).expect("commands"), self.below(3) + 1);
                let mut words = vec![command.name.to_owned()];
                command
                    .params
                    .iter()
                    .for_each(|param| self.expand(command.name, param, count, &mut words));
                return words;
            }
        };
        words(&line)
    }
}
