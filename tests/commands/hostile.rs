//! Fuzzes command arguments: well-formed commands, with words swapped for extreme ones.
//!
//! The server must answer each, without an internal error, and an error must change nothing.
//! `EXZSET_FUZZ_SECONDS` turns the short seeded run into a long one, as `make fuzz` does.

use std::time::{Duration, Instant};

use rand::prelude::*;

use crate::support::{Client, Server, error_text};

/// Each command with every option that it has.
const COMMANDS: &[&str] = &[
    "EXZADD small XX GT CH 1#2 m1 3#4 m2",
    "EXZADD large INCR 1#=2 m1",
    "EXZINCRBY large 1#1 m1",
    "EXZADD large GT WITHDATA 1#2 m1 x 3#4 m2 y",
    "EXZADD small INCR KEEPMIN 5 PXAT 1 WITHDATA 1#2 m1 x",
    "EXZSETDATA large m1 x m2 y",
    "EXZGETDATA large m1 m2",
    "EXZREVRANGE large 0 9 WITHDATA WITHRANKS",
    "EXZMRANK small WITHDATA MEMBERS 1 m1",
    "EXZMPOP 1 large MAX WITHDATA COUNT 2",
    "EXZMOVE large small MAX WITHDATA",
    "EXZCLAIM large S WITHDATA",
    "EXZCARD small",
    "EXZSCORE large m1",
    "EXZMSCORE large m1 m2",
    "EXZRANK large m1 WITHSCORE TIES DENSE APPROXIMATE",
    "EXZREVRANK small m1 TIES COMPETITION",
    "EXZRANKBYSCORE large 1#1 MEMBER m1",
    "EXZREVRANKBYSCORE small 1 APPROXIMATE",
    "EXZAROUND large m1 1 2 REV WITHSCORES",
    "EXZRANGE large 1 2 REV WITHSCORES",
    "EXZRANGE small 1 2 BYSCORE LIMIT 1 2",
    "EXZREVRANGE small 1 2 WITHSCORES",
    "EXZRANGEBYSCORE large 1 (2#1 WITHSCORES LIMIT 1 2",
    "EXZREVRANGEBYSCORE large 2 1 LIMIT 1 2",
    "EXZRANGEBYLEX large [m1 + LIMIT 1 2",
    "EXZREVRANGEBYLEX small + (m1 LIMIT 1 2",
    "EXZRANGESTORE out large 1 2 REV",
    "EXZRANGESTORE out large [m2 - BYLEX REV LIMIT 1 2",
    "EXZCOUNT large 1 2",
    "EXZLEXCOUNT large - [m2",
    "EXZREM large m1 m2",
    "EXZREMRANGEBYRANK large 1 2",
    "EXZREMRANGEBYSCORE large 1 2",
    "EXZREMRANGEBYLEX large [m1 (m2",
    "EXZPOPMIN large 2",
    "EXZPOPMAX small 2",
    "EXBZPOPMIN none large 1",
    "EXBZPOPMAX none 1",
    "EXZMPOP 2 none small MIN COUNT 2",
    "EXBZMPOP 1 2 none large MAX COUNT 2",
    "EXZRANDMEMBER large -2 WITHSCORES",
    "EXZSCAN large 1 MATCH m[1-2]* COUNT 2 NOSCORES",
    "EXZUNION 2 small set WEIGHTS 1 2 AGGREGATE MIN WITHSCORES",
    "EXZINTER 2 large set WEIGHTS 1 2 AGGREGATE SUM WITHSCORES",
    "EXZDIFF 2 large small WITHSCORES",
    "EXZINTERCARD 2 large small LIMIT 2",
    "EXZUNIONSTORE out 2 zset set WEIGHTS 1 2",
    "EXZINTERSTORE large 2 large zset AGGREGATE COUNT",
    "EXZDIFFSTORE out 2 set small",
    "EXZADD large KEEPMAX 100 EX 9999 *#2 m1 3#-* m2",
    "EXZADD typed SCHEMA high:int#low INCR KEEPMIN 2 PXAT 4000000000000 >1#<2 m1",
    "EXZRANGE typed +inf -inf BYSCORE REV AFTER 1#1 m1 WITHRANKS TIES COMPETITION DIMS 1 XX",
    "EXZAROUND large m1 1 2 WITHRANKS TIES DENSE",
    "EXZMRANK large REV WITHSCORES TIES COMPETITION DIMS 2 MEMBERS 2 m1 m2",
    "EXZUNIONSTORE out 3 typed small set WEIGHTS 1 2 3 SCHEMA low:int#high:int",
    "EXZINTER 2 typed typed WEIGHTS 1 2 AGGREGATE MAX",
    "EXZINFO typed",
    "EXZMOVE large small BYSCORE 1 (3 COUNT 2",
    "EXBZMOVE typed out MAX 1 COUNT 2",
    "EXZMOVEMEMBER small large XX MEMBERS 2 m1 m2",
    "EXZMOVEMEMBER large out IFEQ ?#1 MEMBERS 2 m1 m2",
    "EXZINCRIFEQ typed 1#? 1#>*+5 m1",
    "EXZREMIFEQ large ?#1 m1 2 m2",
    "EXZCLAIM typed S LEASE 5 TALLY 2 COUNT 2",
    "EXZCLAIM large MS DUE 2 INCR =-1#*+5 COUNT 2",
    "EXBZCLAIM small S 1 DUE 2 LEASE 5 TALLY 1",
    "EXBZCLAIM large US 1 LEASE 5 COUNT 2",
    "EXZEXPIRE small 9999 NX MEMBERS 2 m1 m2",
    "EXZPEXPIRE large 9999 LT MEMBERS 1 m1",
    "EXZEXPIREAT typed 4000000000 GT MEMBERS 1 m1",
    "EXZPEXPIREAT typed 1 XX MEMBERS 1 m1",
    "EXZTTL typed MEMBERS 1 m1",
    "EXZPTTL small MEMBERS 1 m1",
    "EXZEXPIRETIME typed MEMBERS 1 m1",
    "EXZPEXPIRETIME typed MEMBERS 1 m1",
    "EXZPERSIST typed MEMBERS 2 m1 m2",
];

#[rustfmt::skip]
const EXTREMES: &[&str] = &[
    "0", "-1", "-0", "255", "257", "65536", "2147483647", "2147483648", "-2147483649", "4294967295",
    "4294967297", "-10000001", "4611686018427387904", "9223372036854775807", "-9223372036854775807",
    "-9223372036854775808", "9223372036854775808", "18446744073709551615", "18446744073709551616",
    "inf", "-inf", "nan", "1e308", "5e-324", "0x1p-1074", "", "#", "(", "[", "=", "\0", "\r\n+OK", "%s%n",
    "inf#-inf", "=-0#=-0", "text", "*", "=*#-*", "low:int", "typed", "9223372036854775807#1",
    "?", "?#?#?", "*+", "*+9007199254740992", "<-*+18446744073709551616#1",
];

fn fill(client: &mut Client) {
    let pairs = |count| {
        (0..count)
            .map(|number| format!(" {}#{} m{number}", number % 7, number % 3))
            .collect::<String>()
    };
    client.run_all([
        "FLUSHALL",
        &format!("EXZADD small {}", pairs(9)),
        &format!("EXZADD large {}", pairs(200)),
        &format!("EXZADD typed SCHEMA high:int#low EX 9999 {}", pairs(9)),
        &format!("EXZSETDATA large m1 x m2 {} m195 y", "long".repeat(99)),
        "SADD set m1 m2 x",
        "ZADD zset 1 m1 inf m2",
        "SET text x",
    ]);
}

/// Runs in a transaction, where nothing blocks, between two digests.
fn check(client: &mut Client, words: &[impl AsRef<[u8]>]) {
    let shown =
        || words.iter().map(|word| word.as_ref().escape_ascii().to_string()).collect::<Vec<_>>();
    client.run_all(["MULTI", "DEBUG DIGEST"]);
    let queued = client.call(words);
    client.run("DEBUG DIGEST");
    let replies = client.run("EXEC");
    if let Some(error) = error_text(&queued) {
        return assert!(
            error.starts_with("ERR wrong number of arguments"),
            "{:?}: {error}",
            shown()
        );
    }
    assert_eq!(replies.as_array().map(Vec::len), Some(3), "{:?}: {replies}", shown());
    if let Some(error) = error_text(&replies[1]) {
        assert!(!error.contains("internal error"), "{:?}", shown());
        assert_eq!(replies[0], replies[2], "{:?} failed and yet changed something", shown());
    }
}

#[test]
fn the_list_has_every_command_in_a_form_that_works() {
    let server = Server::start();
    let mut client = server.client();
    let all = client.run("COMMAND");
    let names =
        all.as_array().unwrap().iter().map(|command| command[0].as_str().unwrap().to_uppercase());
    let ours: Vec<_> =
        names.filter(|name| name.starts_with("EXZ") || name.starts_with("EXBZ")).collect();
    assert_eq!(ours.len(), 58);
    for name in ours {
        assert!(COMMANDS.iter().any(|line| line.starts_with(&format!("{name} "))), "{name}");
    }
    for line in COMMANDS {
        fill(&mut client);
        let replies = client.run_all(["MULTI", line, "EXEC"]);
        assert_eq!(error_text(&replies[2][0]), None, "{line}");
    }
}

#[test]
fn every_extreme_in_every_position() {
    let server = Server::start();
    let mut client = server.client();
    for line in COMMANDS {
        let words: Vec<_> = line.split(' ').collect();
        for at in 1..words.len() {
            fill(&mut client);
            check(&mut client, &words[..at]);
            for extreme in EXTREMES {
                check(&mut client, &[&words[..at], &[extreme], &words[at + 1..]].concat());
            }
        }
    }
}

#[test]
fn random_mutations() {
    let seconds = std::env::var("EXZSET_FUZZ_SECONDS")
        .map_or(0, |text| text.parse().expect("a number of seconds"));
    let (start, server) = (Instant::now(), Server::start());
    let mut client = server.client();
    let vocabulary: Vec<_> = COMMANDS.iter().flat_map(|line| line.split(' ').skip(1)).collect();
    let mut seed = 0;
    while seed < 150 || start.elapsed() < Duration::from_secs(seconds) {
        let mut rng = StdRng::seed_from_u64(seed);
        fill(&mut client);
        for _ in 0..20 {
            let mut words: Vec<Vec<u8>> =
                COMMANDS.choose(&mut rng).unwrap().split(' ').map(Vec::from).collect();
            for _ in 0..rng.random_range(1..4) {
                let other = [EXTREMES, &vocabulary]
                    .choose(&mut rng)
                    .unwrap()
                    .choose(&mut rng)
                    .unwrap()
                    .as_bytes();
                let at = rng.random_range(1..=words.len());
                match (rng.random_range(0..6), words.get_mut(at)) {
                    (0, Some(_)) => _ = words.remove(at),
                    (1, Some(word)) => word.insert(rng.random_range(0..=word.len()), rng.random()),
                    (2, _) | (_, None) => words.insert(at, other.into()),
                    (_, Some(word)) => *word = other.into(),
                }
            }
            check(&mut client, &words);
        }
        seed += 1;
    }
    println!("{} commands", seed * 20);
}
