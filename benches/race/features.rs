//! What only exzset does, each beside the plainer work that it should cost little more than.

use rand::prelude::*;

use crate::beside::Beside;
use crate::progress::progress;
use crate::scale::million;
use crate::shape::Members;

pub const NAME: &str = "features";

const BATCH: usize = 100;

/// Writes three numbers as a score.
type Spelling = fn([u32; 3]) -> String;

const INTEGERS: Spelling = |[a, b, c]| format!("{a}#{b}#{c}");
const NEGATED: Spelling = |[a, b, c]| format!("{a}#{}#{}", -i64::from(b), -i64::from(c));
/// The same digits, as so many hundredths.
const DECIMALS: Spelling =
    |numbers| numbers.map(|number| format!("{}.{:02}", number / 100, number % 100)).join("#");

fn numbers(rng: &mut StdRng) -> [u32; 3] {
    [1000, 1000, 1_000_000].map(|limit| rng.random_range(0..limit))
}

fn member(rng: &mut StdRng) -> String {
    Members::Short.name(rng.random_range(0..million()))
}

fn page(key: &str, start: usize, options: &str) -> String {
    format!("EXZRANGE {key} {start} {} REV WITHSCORES{options}", start + BATCH - 1)
}

impl Beside {
    /// Returns the bytes a member. `target` is a key and any options.
    fn fill(&mut self, target: &str, members: usize, spelling: Spelling) -> f64 {
        progress(&format!("filling {target}"));
        let (mut rng, before) = (StdRng::seed_from_u64(1), self.server.memory());
        let mut ids: Vec<_> = (0..members).collect();
        ids.shuffle(&mut rng);
        let mut pair =
            |&id: &usize| format!(" {} {}", spelling(numbers(&mut rng)), Members::Short.name(id));
        let mut line = |ids: &[usize]| -> String { ids.iter().map(&mut pair).collect() };
        self.server
            .client
            .run_all(ids.chunks(BATCH).map(|ids| format!("EXZADD {target}{}", line(ids))));
        (self.server.memory() - before) / members as f64
    }

    fn screens(&mut self) {
        let rank = |rng: &mut StdRng| format!("EXZREVRANK board {}", member(rng));
        self.compare(
            ["Submission that a full board turns away", "`EXZSCORE`"],
            4000,
            [
                &|rng| {
                    vec![format!(
                        "EXZADD board KEEPMAX {} -1#5#{} x{}",
                        million(),
                        numbers(rng)[2],
                        member(rng)
                    )]
                },
                &|rng| vec![format!("EXZSCORE board {}", member(rng))],
            ],
        );
        let any_page = |rng: &mut StdRng, options| {
            vec![page("board", rng.random_range(0..million() - BATCH), options)]
        };
        for options in [" WITHRANKS", " WITHRANKS TIES COMPETITION", " WITHRANKS TIES DENSE"] {
            let name = format!("Page of 100 `{}`", options.trim());
            self.compare(
                [&name, "Plain page"],
                200,
                [&|rng| any_page(rng, options), &|rng| any_page(rng, "")],
            );
        }
        self.compare(
            ["Page of 100 by `AFTER`", "Plain page"],
            200,
            [
                &|rng| {
                    let after = format!("AFTER {} {}", INTEGERS(numbers(rng)), member(rng));
                    vec![format!(
                        "EXZRANGE board +inf -inf BYSCORE REV {after} LIMIT 0 {BATCH} WITHSCORES"
                    )]
                },
                &|rng| any_page(rng, ""),
            ],
        );
        self.compare(
            ["`EXZMRANK` of 100", "100 `EXZREVRANK`s"],
            200,
            [
                &|rng| {
                    let members: Vec<_> = (0..BATCH).map(|_| member(rng)).collect();
                    vec![format!("EXZMRANK board REV MEMBERS {BATCH} {}", members.join(" "))]
                },
                &|rng| (0..BATCH).map(|_| rank(rng)).collect(),
            ],
        );
        for rule in ["DENSE", "COMPETITION"] {
            self.compare(
                [&format!("Increment, then a `{rule}` rank"), "With a plain rank"],
                2000,
                [
                    &|rng| {
                        vec![
                            format!("EXZINCRBY board 1#0#0 {}", member(rng)),
                            format!("{} TIES {rule}", rank(rng)),
                        ]
                    },
                    &|rng| vec![format!("EXZINCRBY board 1#0#0 {}", member(rng)), rank(rng)],
                ],
            );
        }
    }

    /// Compares two boards that hold the same numbers.
    fn boards(&mut self, names: [&str; 2], boards: [(&str, Spelling); 2]) {
        let bytes = boards.map(|(target, spelling)| self.fill(target, million(), spelling));
        self.row([&format!("{}: bytes a member", names[0]), names[1]], bytes, |bytes| {
            format!("{bytes:.1}")
        });
        let boards = boards.map(|(target, spelling)| (&target[..1], spelling));
        type Command = fn(&str, Spelling, &mut StdRng) -> String;
        let commands: [(&str, usize, Command); 4] = [
            ("score", 4000, |key, _, rng| format!("EXZSCORE {key} {}", member(rng))),
            ("update", 4000, |key, spell, rng| {
                format!("EXZADD {key} {} {}", spell(numbers(rng)), member(rng))
            }),
            ("page100", 200, |key, _, rng| page(key, rng.random_range(0..million() - BATCH), "")),
            ("incr", 4000, |key, spell, rng| {
                format!("EXZINCRBY {key} {} {}", spell([1, 7, 0]), member(rng))
            }),
        ];
        for (name, steps, command) in commands {
            let [first, second] =
                boards.map(|(key, spell)| move |rng: &mut StdRng| vec![command(key, spell, rng)]);
            self.compare([&format!("{}: {name}", names[0]), names[1]], steps, [&first, &second]);
        }
        self.server.client.run("DEL a b");
    }

    fn batches(&mut self) {
        let members = million();
        self.fill("a", members, INTEGERS);
        let ids = [("updates", 0..members), ("inserts", members..1000 * members)];
        for (name, ids) in ids {
            let pair = |rng: &mut StdRng| {
                let id = rng.random_range(ids.clone());
                format!(" {} {}", INTEGERS(numbers(rng)), Members::Short.name(id))
            };
            self.compare(
                [&format!("100 {name} in one `EXZADD`"), "Sent alone"],
                100,
                [
                    &|rng| {
                        vec![format!(
                            "EXZADD a{}",
                            (0..BATCH).map(|_| pair(rng)).collect::<String>()
                        )]
                    },
                    &|rng| (0..BATCH).map(|_| format!("EXZADD a{}", pair(rng))).collect(),
                ],
            );
        }
        self.server.client.run("DEL a");
    }

    fn intersections(&mut self) {
        self.fill("few", BATCH, INTEGERS);
        let mut ids: Vec<_> = (0..million()).collect();
        ids.shuffle(&mut StdRng::seed_from_u64(4));
        let add = |key: &str, ids: &[usize]| {
            let members: Vec<_> = ids.iter().map(|&id| Members::Short.name(id)).collect();
            format!("SADD {key} {}", members.join(" "))
        };
        let circles =
            ids.chunks(BATCH).cycle().zip(0..1000).map(|(ids, n)| add(&format!("friends{n}"), ids));
        self.server
            .client
            .run_all(ids.chunks(BATCH).map(|ids| add("everyone", ids)).chain(circles));
        self.compare(
            ["`EXZINTER` of the board and a SET of 100", "Board of 100, SET of a million"],
            500,
            [
                &|rng| {
                    vec![format!(
                        "EXZINTER 2 board friends{} WEIGHTS 1 0",
                        rng.random_range(0..1000)
                    )]
                },
                &|_| vec!["EXZINTER 2 few everyone WEIGHTS 1 0".into()],
            ],
        );
    }
}

pub fn measure() -> String {
    let mut bench = Beside::start();
    bench.fill("board", million(), INTEGERS);
    bench.screens();
    bench.intersections();
    bench.server.client.run("FLUSHALL");
    bench.boards(
        ["Schema `high#low#low`", "Negated by hand"],
        [("a SCHEMA high#low#low", INTEGERS), ("b", NEGATED)],
    );
    bench.boards(["Two decimals", "Integers"], [("a", DECIMALS), ("b", INTEGERS)]);
    bench.batches();
    bench.table("Features at a million members, inside the command")
}
