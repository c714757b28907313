//! Another module in the same server, which changes keys in the middle of our commands.

use serde_json::json;

use crate::common::{additions, await_info, batched};
use crate::deadlines::await_expired;
use crate::support::{Server, build_library, release};

fn load(server: &Server, source: &str) {
    let library = server.folder().join("neighbour.so");
    build_library(source, &library);
    assert_eq!(server.client().call(["MODULE", "LOAD", library.to_str().unwrap()]), "OK");
}

#[test]
fn an_input_may_be_deleted_while_a_later_one_is_opened() {
    let server = Server::start();
    load(&server, "tests/operations/neighbour.c");
    let mut client = server.client();
    client.run_all(["DEBUG SET-ACTIVE-EXPIRE 0", "EXZADD other 1#1 kept"]);

    let members = || (0..3000).map(|number| format!("m{number}"));
    for victim in [additions("victim", 0..3000), batched("SADD victim", members())] {
        for trigger in ["missing", "expired"] {
            client.run_all(&victim);
            client.run_all(["SET expired value PX 1", "DEBUG SLEEP 0.005"]);
            client.expect(&format!("EXZUNIONSTORE out 3 victim {trigger} other"), 1);
        }
    }
}

#[test]
fn a_key_may_be_deleted_between_the_removal_of_an_overdue_member_and_its_write() {
    let server = Server::start();
    load(&server, "tests/operations/neighbour.c");
    let mut client = server.client();
    client.run_all(additions("victim", 0..3000));
    client.run_all(["EXZPEXPIRE victim 5 MEMBERS 1 m1", "DEBUG SLEEP 0.01", "EXZADD victim 7 m1"]);
    client.expect("EXZRANGE victim 0 -1 WITHSCORES", json!(["m1", "7"]));
}

/// Redis 7.2 is the first to tell modules both of a key's creation and of its removal.
#[test]
fn either_key_of_a_move_may_be_taken_away_while_the_other_is_made_or_emptied() {
    if release().version < (7, 2, 0) {
        return;
    }
    for victim in ["doomed", "restless"] {
        let emptying_the_source = format!("EXZMOVE source {victim} MIN");
        let making_the_destination = format!("EXZMOVE {victim} destination MIN");
        for line in [emptying_the_source, making_the_destination] {
            let server = Server::start();
            let mut client = server.client();
            // The server cannot have a key change in the hash bucket from which it is removing one.
            client.run_all(["DEBUG POPULATE 50000", "EXZADD source 0#0 moved"]);
            client.run_all(additions(victim, 0..3000));
            load(&server, "tests/operations/meddler.c");
            client.run_all([
                "MULTI",
                &format!("EXZPEXPIRE {victim} 20 MEMBERS 1 m1"),
                &line,
                "EXEC",
            ]);

            client.expect(&format!("EXISTS {victim}"), 0);
            if victim == "restless" {
                await_expired(&mut client, &mut 0, 1);
                client.expect("EXZMSCORE settled m1 m2", json!([null, "5831#2"]));
            }
            await_info(&mut client, "tairzset", "tairzset_expiring_keys", 0);
        }
    }
}
