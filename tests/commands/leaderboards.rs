//! What the native ZSET lacks, against a model of a medal table.

use std::collections::{BTreeSet, HashMap};

use rand::prelude::*;
use serde_json::{Value, json};

use crate::support::{Client, Server};

type Medals = [i32; 3];
type Row = (Medals, String);

fn text(medals: &[i32]) -> String {
    medals.iter().map(i32::to_string).collect::<Vec<_>>().join("#")
}

fn random_row(rng: &mut StdRng, members: u32) -> Row {
    (std::array::from_fn(|_| rng.random_range(-2..3)), format!("m{}", rng.random_range(0..members)))
}

/// An `EXZADD ... INCR` that adds to some dimensions and sets others, under a condition.
fn increment(
    client: &mut Client,
    board: &mut HashMap<String, Medals>,
    (amounts, member): Row,
    rng: &mut StdRng,
) {
    let sets: [bool; 3] = rng.random();
    let old = board.get(&member).copied();
    let new: Medals =
        std::array::from_fn(|at| amounts[at] + old.filter(|_| !sets[at]).map_or(0, |old| old[at]));
    let (condition, applies) = *[
        ("", true),
        ("NX", old.is_none()),
        ("XX", old.is_some()),
        ("GT", old.is_none_or(|old| new > old)),
        ("LT", old.is_none_or(|old| new < old)),
    ]
    .choose(rng)
    .unwrap();
    let parts = [0, 1, 2].map(|at| format!("{}{}", if sets[at] { "=" } else { "" }, amounts[at]));
    client.expect(
        &format!("EXZADD k {condition} INCR {} {member}", parts.join("#")),
        applies.then(|| text(&new)),
    );
    if applies {
        board.insert(member, new);
    }
}

/// `rows` are in the direction that `rev` asks for.
fn check_member(client: &mut Client, rows: &[Row], rev: &str, rng: &mut StdRng) {
    let rank = rng.random_range(0..rows.len());
    let (medals, member) = &rows[rank];
    let better: Vec<_> =
        rows[..rank].iter().map(|row| row.0).filter(|other| other != medals).collect();
    let ask = format!("EXZ{rev}RANK k {member}");
    client.expect(&format!("{ask} APPROXIMATE"), rank);
    client
        .expect(&format!("{ask} TIES COMPETITION WITHSCORE"), json!([better.len(), text(medals)]));
    client.expect(&format!("{ask} TIES DENSE"), better.iter().collect::<BTreeSet<_>>().len());
    client.expect(&format!("EXZ{rev}RANKBYSCORE k {} MEMBER {member}", text(medals)), rank);

    let (before, after) = (rng.random_range(0..80), rng.random_range(0..80));
    let first = rank.saturating_sub(before);
    let around = rows[first..rows.len().min(rank + after + 1)].iter();
    let around: Value =
        around.flat_map(|(medals, member)| [member.clone(), text(medals)]).collect();
    client.expect(
        &format!("EXZAROUND k {member} {before} {after} {rev} WITHSCORES"),
        json!([first, around]),
    );
}

fn check_bounds(client: &mut Client, rows: &[Row], probe: &Row, rng: &mut StdRng) {
    let count = |keep: &dyn Fn(&Row) -> bool| rows.iter().filter(|row| keep(row)).count();
    let at = format!("k {} MEMBER {}", text(&probe.0), probe.1);
    client.expect(&format!("EXZRANKBYSCORE {at}"), count(&|row| row < probe));
    client.expect(&format!("EXZREVRANKBYSCORE {at} APPROXIMATE"), count(&|row| row > probe));

    let short = &probe.0[..rng.random_range(1..=3)];
    let (bound, len) = (text(short), short.len());
    client.expect(&format!("EXZRANKBYSCORE k {bound}"), count(&|row| &row.0[..len] < short));
    client.expect(&format!("EXZREVRANKBYSCORE k {bound}"), count(&|row| &row.0[..len] >= short));
    client.expect(&format!("EXZCOUNT k {bound} {bound}"), count(&|row| &row.0[..len] == short));
    client.expect(&format!("EXZCOUNT k ({bound} +inf"), count(&|row| &row.0[..len] > short));
    client.expect("EXZCOUNT k -inf +inf", rows.len());
}

#[test]
fn ranks_bounds_and_increments_match_the_model_between_writes() {
    let server = Server::start();
    let mut client = server.client();
    for (seed, members) in [(1, 10), (2, 2000)] {
        client.run("DEL k");
        let (mut rng, mut board) = (StdRng::seed_from_u64(seed), HashMap::new());
        for _ in 0..250 {
            for _ in 0..15 {
                increment(&mut client, &mut board, random_row(&mut rng, members), &mut rng);
            }
            let (_, leaver) = random_row(&mut rng, members);
            client.expect(&format!("EXZREM k {leaver}"), u8::from(board.remove(&leaver).is_some()));

            let mut rows: Vec<Row> =
                board.iter().map(|(member, medals)| (*medals, member.clone())).collect();
            rows.sort();
            check_bounds(&mut client, &rows, &random_row(&mut rng, members), &mut rng);
            check_member(&mut client, &rows, "", &mut rng);
            rows.reverse();
            check_member(&mut client, &rows, "REV", &mut rng);
        }
    }
}

#[test]
fn short_bounds_work_in_reads_stores_and_removals() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k 1#inf a 2#-inf b 2#inf c inf#inf d", 4);
    client.expect("EXZRANGEBYSCORE k -inf +inf", json!(["a", "b", "c", "d"]));
    client.expect("EXZREVRANGEBYSCORE k (inf (1", json!(["c", "b"]));
    client.expect("EXZRANGESTORE two k 2 2 BYSCORE", 2);
    client.expect("EXZREMRANGEBYSCORE k (1 2#0", 1);
    client.expect_error("EXZREMRANGEBYSCORE k 1 2#0#0", "ERR score is not a valid format");
    client.expect("EXZCARD k", 3);
}
