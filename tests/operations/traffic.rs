//! Seeded random writes of every kind, on keys large enough to have many blocks.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::blocking::POPS;
use crate::catalog::writes;
use crate::common::{batched, block};
use crate::support::{Client, Server};

/// The dimensions of the keys in each family. Keys combine only within their family.
const FAMILIES: [usize; 2] = [1, 3];
const MEMBERS: usize = 6000;

pub struct Traffic {
    rng: StdRng,
    /// Names results that must not be overwritten before they are compared.
    serial: usize,
}

impl Traffic {
    pub fn new(seed: u64) -> Self {
        Self { rng: StdRng::seed_from_u64(seed), serial: 0 }
    }

    /// Runs a few hundred writes, and checks that no write command was left out.
    pub fn round(&mut self, server: &Server) {
        let mut client = server.client();
        let mut lines = Vec::new();
        for dimensions in FAMILIES {
            for key in ["a", "b"] {
                let pairs = (0..800).map(|_| self.pair(dimensions));
                lines.extend(batched(&format!("EXZADD {key}{dimensions}"), pairs));
                let triples = (0..200).map(|_| self.pair(dimensions) + " " + &self.data());
                lines.extend(batched(&format!("EXZADD {key}{dimensions} WITHDATA"), triples));
                let data = (0..200).map(|_| self.member() + " " + &self.data());
                lines.extend(batched(&format!("EXZSETDATA {key}{dimensions}"), data));
            }
        }
        lines.extend((0..600).map(|_| self.command()));
        client.run_all(&lines);
        for sample in writes() {
            let name = sample.name().to_uppercase() + " ";
            assert!(lines.iter().any(|line| line.starts_with(&name)), "no {name}in this round");
        }
        self.serve_waiters(&mut client, &mut server.client());
        self.remove_by_lex(&mut client);
        assert!(client.integer("EXZCARD a3") > 300, "the keys must span many blocks");
    }

    fn serve_waiters(&mut self, client: &mut Client, waiter: &mut Client) {
        for pop in POPS {
            let key = self.fresh_key();
            block(client, waiter, &pop.line(&format!("never {key}"), "0"));
            client.expect(&format!("EXZRANGESTORE {key} a3 0 4"), 5);
            assert_eq!(waiter.receive()[0], key);
        }
    }

    fn fresh_key(&mut self) -> String {
        self.serial += 1;
        format!("kept{}", self.serial)
    }

    fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words.choose(&mut self.rng).unwrap()
    }

    fn member(&mut self) -> String {
        let number = self.rng.random_range(0..MEMBERS);
        format!("m{number:04}{}", "x".repeat(if number % 50 == 0 { number / 2 } else { 0 }))
    }

    fn component(&mut self) -> String {
        match self.rng.random_range(0..10) {
            0 => self.pick(&["-0", "0", "5e-324", "1e17", "0x1p-3"]).into(),
            1..=3 => self.rng.random_range(-50.0..50.0f64).to_string(),
            _ => self.rng.random_range(-50..50).to_string(),
        }
    }

    fn score(&mut self, dimensions: usize, prefixes: &[&'static str]) -> String {
        let parts = (0..dimensions).map(|_| self.pick(prefixes).to_owned() + &self.component());
        parts.collect::<Vec<_>>().join("#")
    }

    fn pair(&mut self, dimensions: usize) -> String {
        format!("{} {}", self.score(dimensions, &[""]), self.member())
    }

    fn data(&mut self) -> String {
        "d".repeat(self.rng.random_range(1..400))
    }

    /// The server's own ZSET keeps the sign of a zero in only one of its encodings.
    fn native_pair(&mut self) -> String {
        format!("{} {}", self.rng.random_range(1.0..50.0f64), self.member())
    }

    fn command(&mut self) -> String {
        let dimensions = *FAMILIES.choose(&mut self.rng).unwrap();
        let key = format!("{}{dimensions}", self.pick(&["a", "b"]));
        let (result, kept) = (format!("result{dimensions}"), self.fresh_key());
        let native = self.pick(if dimensions == 1 { &["set", "zset"] } else { &["set"] });
        let inputs = format!("3 {key} b{dimensions} {native}");
        let aggregate = self.pick(&["SUM", "MIN", "MAX"]);
        let combine = format!("{inputs} WEIGHTS 0.1 -1 0 AGGREGATE {aggregate}");
        let (member, pair) = (self.member(), self.pair(dimensions));
        let increment = self.score(dimensions, &["", "", "", "=", ">", "<"]);
        let condition = self.pick(&["", "NX", "XX", "GT", "LT CH"]);
        let (end, count) = (self.pick(&["MIN", "MAX"]), self.rng.random_range(1..5));
        let at = self.rng.random_range(0..MEMBERS);
        let two = format!("MEMBERS 2 {member} {}", self.member());
        match self.rng.random_range(0..41) {
            0 => format!("EXZADD {key} {condition} {pair} {}", self.pair(dimensions)),
            1 => format!("EXZADD {key} {condition} INCR {increment} {member}"),
            2 => format!("EXZINCRBY {key} {increment} {member}"),
            3 => format!("EXZREM {key} {member} {}", self.member()),
            4 => format!("EXZREMRANGEBYRANK {key} {} {}", at / 10, at / 10 + count),
            5 => format!("EXZREMRANGEBYSCORE {key} ({} {}", at % 50, at % 50 + 1),
            6 | 7 => format!("EXZREMRANGEBYLEX {result} [m{at:04} (m{:04}", at + 1500),
            8 => format!("EXZRANGESTORE {kept} {key} [m{at:04} + BYLEX LIMIT {count} 5"),
            9 => format!("EXZRANGESTORE {kept} {key} (m{at:04} - BYLEX REV LIMIT 0 5"),
            10 => format!("EXZRANGESTORE {result} {key} 40 -40 BYSCORE REV"),
            11 => format!("EXZPOPMIN {key} {count}"),
            12 => format!("EXZPOPMAX {key}"),
            13 => format!("EXBZPOPMIN never {key} 0"),
            14 => format!("EXBZPOPMAX {result} {key} 0"),
            15 => format!("EXZMPOP 2 never {key} {end} COUNT {count}"),
            16 => format!("EXBZMPOP 0 2 {result} {key} {end} COUNT {count}"),
            17 => format!("EXZUNIONSTORE {result} {combine}"),
            18 => format!("EXZINTERSTORE {kept} {combine}"),
            19 => format!("EXZDIFFSTORE {result} 2 {key} {native}"),
            20 => format!("EXZINTERSTORE {kept} {inputs} AGGREGATE COUNT"),
            22 => format!("EXZMOVE {key} {kept} BYSCORE {} +inf COUNT {count}", at % 50),
            23 => format!("EXBZMOVE {key} {result} {end} 0 COUNT {count}"),
            24 => format!("EXZMOVEMEMBER a{dimensions} b{dimensions} {two}"),
            25 => format!("EXZCLAIM {key} S COUNT {count}"),
            26 => format!("EXBZCLAIM {key} MS 0 LEASE 100000 COUNT {count}"),
            27 => format!("EXZEXPIRE {key} {} {two}", at % 2 * 100_000),
            28 => format!("EXZPEXPIRE {key} 100000000 LT {two}"),
            29 => format!("EXZEXPIREAT {key} 4000000000 {two}"),
            30 => format!("EXZPEXPIREAT {key} 4000000000123 NX {two}"),
            31 => format!("EXZPERSIST {key} {two}"),
            32 => format!("EXZADD {key} EX 100000 KEEP{end} 3000 {pair} {}", self.pair(dimensions)),
            33 => format!(
                "EXZADD race SCHEMA low#high:int#low:int {}#*#{} {member}",
                self.component(),
                i64::MAX - at as i64
            ),
            34 => format!("EXZINCRBY stamps 1#-* {member}"),
            35 => format!("EXZUNIONSTORE {kept} 1 race SCHEMA high#low:int#high"),
            36 => format!("EXZINCRIFEQ {key} ? {increment} {member}"),
            37 => format!("EXZREMIFEQ {key} ? {member} {} {}", at % 50, self.member()),
            38 => format!("EXZMOVEMEMBER {key} {kept} IFEQ ? {two}"),
            39 => format!("EXZCLAIM a3 S DUE 2 INCR 1#*+{at}#>-* COUNT {count}"),
            21 => (0..20).fold("SADD set".into(), |line: String, _| line + " " + &self.member()),
            _ => {
                (0..20).fold("ZADD zset".into(), |line: String, _| line + " " + &self.native_pair())
            }
        }
    }

    /// Removes by member from keys whose blocks were shaped by the whole history.
    /// A server that loaded a snapshot has other blocks, so it would find other members.
    fn remove_by_lex(&mut self, client: &mut Client) {
        let mut removed = 0;
        for key in ["b1", "b3"] {
            for _ in 0..30 {
                let at = self.rng.random_range(0..MEMBERS);
                let range = format!("{key} [m{at:04} (m{:04}", at + 100);
                removed += client.integer(&format!("EXZREMRANGEBYLEX {range}"));
            }
        }
        assert!(removed > 0, "the removals must take something");
    }
}
