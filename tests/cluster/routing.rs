//! Which node takes a command, and which combinations of keys none takes.

use std::collections::BTreeSet;

use redis::cmd;
use serde_json::{Value, json};

use crate::support::{Client, Cluster, wait_until};

/// Every command with several keys, which are the words that start with `{t}`, and its reply once
/// `fill` has run.
fn multi_key_commands() -> Vec<(&'static str, Value)> {
    vec![
        ("EXZUNION 2 {t}a {t}b WEIGHTS 1 2", json!(["x", "y", "z"])),
        ("EXZINTER 2 {t}a {t}b WITHSCORES", json!(["y", "5#5"])),
        ("EXZDIFF 2 {t}a {t}b WITHSCORES", json!(["x", "1#1"])),
        ("EXZINTERCARD 2 {t}a {t}b LIMIT 5", json!(1)),
        ("EXZUNIONSTORE {t}out 2 {t}a {t}b AGGREGATE MAX", json!(3)),
        ("EXZINTERSTORE {t}out 2 {t}a {t}b WEIGHTS 1 0", json!(1)),
        ("EXZDIFFSTORE {t}out 2 {t}a {t}b", json!(1)),
        ("EXZRANGESTORE {t}out {t}a 0 -1 REV", json!(2)),
        ("EXZMOVE {t}a {t}b MIN", json!([["x", "1#1"]])),
        ("EXBZMOVE {t}b {t}a MAX 0", json!([["z", "9#9"]])),
        ("EXZMOVEMEMBER {t}a {t}b MEMBERS 1 y", json!([["y", "2#2"]])),
        ("EXZMPOP 2 {t}none {t}a MIN COUNT 1", json!(["{t}a", [["x", "1#1"]]])),
        ("EXBZMPOP 0 2 {t}none {t}b MAX COUNT 1", json!(["{t}b", [["z", "9#9"]]])),
        ("EXBZPOPMIN {t}none {t}a {t}b 0", json!(["{t}a", "x", "1#1"])),
        ("EXBZPOPMAX {t}none {t}a {t}b 0", json!(["{t}a", "y", "2#2"])),
    ]
}

fn fill(client: &mut Client) {
    client.run_all(["DEL {t}a {t}b", "EXZADD {t}a 1#1 x 2#2 y", "EXZADD {t}b 3#3 y 9#9 z"]);
}

/// One of the module's commands, as `COMMAND` describes it.
struct Description {
    name: String,
    /// Redis 6.2 says 1 for every command of a module.
    least_words: usize,
    has_several_keys: bool,
}

fn module_commands(client: &mut Client) -> Vec<Description> {
    let all = client.run("COMMAND");
    let described = all.as_array().expect("a list").iter().map(|row| Description {
        name: row[0].as_str().expect("a name").to_uppercase(),
        least_words: row[1].as_i64().expect("an arity").unsigned_abs() as usize,
        has_several_keys: row[3] != row[4]
            || row[2].as_array().expect("flags").contains(&json!("movablekeys")),
    });
    described.filter(|it| it.name.starts_with("EXZ") || it.name.starts_with("EXBZ")).collect()
}

#[test]
fn every_command_is_redirected_to_the_owner_of_its_keys() {
    let cluster = Cluster::start();
    let owner = cluster.owner("{t}");
    let (several, single): (Vec<_>, Vec<_>) =
        module_commands(&mut owner.client()).into_iter().partition(|it| it.has_several_keys);
    let listed = multi_key_commands().into_iter().map(|(line, _)| line);
    assert_eq!(
        BTreeSet::from_iter(listed.clone().filter_map(|line| line.split(' ').next())),
        BTreeSet::from_iter(several.iter().map(|it| it.name.as_str())),
    );
    assert!(single.iter().any(|it| it.name == "EXZADD"));

    let single = single
        .iter()
        .map(|it| format!("{} {{t}}a{}", it.name, " 0".repeat(it.least_words.saturating_sub(2))));
    let lines: Vec<_> = single.chain(listed.map(String::from)).collect();
    let moved = owner.moved("{t}");
    for node in cluster.nodes.iter().filter(|node| node.id != owner.id) {
        let mut client = node.client();
        lines.iter().for_each(|line| client.expect(line, moved.clone()));
    }

    // redis-rs takes `numkeys` for the key, so it starts at the wrong node.
    assert_ne!(cluster.owner("2").id, owner.id);
    fill(&mut owner.client());
    let common = cmd("EXZINTER").arg(&["2", "{t}a", "{t}b"]).query(&mut cluster.connection());
    assert_eq!(common, Ok(vec!["y".to_owned()]));
}

#[test]
fn keys_must_share_a_slot_wherever_they_stand_in_a_command() {
    let cluster = Cluster::start();
    let owner = cluster.owner("{t}");
    let mut client = owner.client();
    // Being on the same node is not enough.
    let mut strangers = (0..).map(|number| format!("stranger{number}"));
    let neighbour = strangers.find(|key| cluster.owner(key).id == owner.id).expect("a key");

    for (line, reply) in multi_key_commands() {
        fill(&mut client);
        let before = client.run("DEBUG DIGEST");
        for key in line.split(' ').filter(|word| word.starts_with("{t}")) {
            client.expect_error(&line.replace(key, &neighbour), "CROSSSLOT");
        }
        client.expect("DEBUG DIGEST", before);
        client.expect(line, reply);
        cluster.assert_replica_agrees("{t}");
    }
}

#[test]
fn native_sets_and_sorted_sets_are_inputs_under_one_hash_tag() {
    let cluster = Cluster::start();
    let mut client = cluster.owner("{t}").client();
    fill(&mut client);
    client.run_all(["SADD {t}friends y z", "ZADD {t}old 1.5 x 0.25 y"]);

    client.expect("EXZINTER 2 {t}a {t}friends WEIGHTS 1 0 WITHSCORES", json!(["y", "2#2"]));
    client.expect("EXZDIFF 2 {t}a {t}friends", json!(["x"]));
    client.expect("EXZUNIONSTORE {t}new 1 {t}old", 2);
    client.expect("EXZRANGE {t}new 0 -1 WITHSCORES", json!(["y", "0.25", "x", "1.5"]));
    client.expect("EXZINTERSTORE {t}both 3 {t}new {t}old {t}friends", 1);
    client.expect("EXZSCORE {t}both y", "1.5");
    client.expect_error("EXZINTER 2 {t}a friends", "CROSSSLOT");
    client.expect_error("EXZUNIONSTORE {t}new 1 old", "CROSSSLOT");
    cluster.assert_replica_agrees("{t}");
}

#[test]
fn a_replica_serves_reads_on_request_and_redirects_writes() {
    let cluster = Cluster::start();
    let owner = cluster.owner("{t}");
    fill(&mut owner.client());
    cluster.assert_replica_agrees("{t}");

    let mut replica = cluster.replica_of(owner).client();
    replica.expect("READONLY", "OK");
    replica.expect("EXZREVRANK {t}a x", 1);
    for (line, reply) in multi_key_commands() {
        let writes = ["STORE", "POP", "MOVE"].iter().any(|word| line.contains(word));
        replica.expect(line, if writes { owner.moved("{t}") } else { reply });
    }
}

/// On a cluster's node a waiter's turn also asks the server whose slot its keys are in.
#[test]
fn a_waiter_that_touches_no_key_is_served_from_redis_7_2() {
    let cluster = Cluster::of(1, 1, "");
    let (mut client, mut waiter) = (cluster.nodes[0].client(), cluster.nodes[0].client());
    assert_eq!(waiter.run("CLIENT NO-TOUCH ON") == "OK", client.version() >= (7, 2));
    for line in
        ["EXBZMOVE {t}q {t}taken MIN 0", "EXBZMPOP 0 2 {t}a {t}q MIN", "EXBZCLAIM {t}q US 0"]
    {
        waiter.send(line);
        wait_until("it is blocked", || client.info("clients")["blocked_clients"] == "1");
        client.expect("EXZADD {t}q *+5000 job", 1);
        assert!(waiter.receive().is_array(), "{line}");
    }
    cluster.assert_replica_agrees("{t}");
}
