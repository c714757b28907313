//! Valkey's `import-mode`, in which the source of the import decides what expires.

use serde_json::json;

use crate::deadlines::await_expired;
use crate::durability::{assert_in_step, replica_of};
use crate::support::{Client, Server, listening, release, wait_until};

/// The source of an import, if the server has that mode.
fn importer(server: &Server) -> Option<Client> {
    let mut client = server.client();
    let has_mode = client.run("CONFIG SET import-mode yes") == "OK";
    assert_eq!(has_mode, release().is_valkey_from(8, 1));
    has_mode.then(|| {
        client.expect("CLIENT IMPORT-SOURCE ON", "OK");
        client
    })
}

/// Long enough for the timer to have rung several times.
#[track_caller]
fn let_deadlines_pass(client: &mut Client) {
    wait_until("a deadline is long past", || {
        let info = client.info("tairzset");
        assert_eq!(info["tairzset_expired_members"], "0");
        info["tairzset_expiry_lag_ms"].parse::<u64>().unwrap() >= 300
    });
}

#[test]
fn nothing_expires_during_an_import_and_what_is_left_overdue_goes_after_it() {
    let primary = listening("--repl-diskless-sync no");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let Some(mut source) = importer(&primary) else { return };
    source.run_all(["EXZADD z PX 1 1 renewed 2 lifted 3 raised 4 left"]);
    let_deadlines_pass(&mut source);
    source.expect("EXZEXPIRE z 9999 MEMBERS 1 renewed", json!([1]));
    source.expect("EXZPERSIST z MEMBERS 1 lifted", json!([1]));
    source.expect("EXZINCRBY z 10 raised", "13");
    primary.client().expect("EXZADD z EX 9999 5 new", 1);
    source.expect("EXZCARD z", 5);
    assert_in_step(&primary, &replica);

    source.run_all(["CLIENT IMPORT-SOURCE OFF", "CONFIG SET import-mode no"]);
    await_expired(&mut source, &mut 0, 2);
    source.expect("EXZRANGE z 0 -1", json!(["renewed", "lifted", "new"]));
    assert_in_step(&primary, &replica);
}

#[test]
fn a_key_outlasts_its_own_expiry_during_an_import_and_keeps_its_deadlines() {
    let server = Server::start();
    let Some(mut source) = importer(&server) else { return };
    source.run_all(["EXZADD z 1 stays", "EXZADD z PX 20 2 goes", "PEXPIRE z 10"]);
    let_deadlines_pass(&mut source);
    source.expect("PERSIST z", 1);
    source.expect("EXZCARD z", 2);
    source.run_all(["CLIENT IMPORT-SOURCE OFF", "CONFIG SET import-mode no"]);
    await_expired(&mut source, &mut 0, 1);
    source.expect("EXZRANGE z 0 -1", json!(["stays"]));
}

#[test]
fn a_deadline_in_the_past_is_stored_during_an_import() {
    let primary = listening("--repl-diskless-sync no");
    let replica = replica_of(&primary, "");
    assert_in_step(&primary, &replica);
    let Some(mut source) = importer(&primary) else { return };
    source.expect("EXZADD z PXAT 1000 1 a", 1);
    source.expect("EXZADD z 2 b", 1);
    source.expect("EXZPEXPIREAT z 2000 MEMBERS 1 b", json!([1]));
    source.expect("EXZPEXPIRETIME z MEMBERS 2 a b", json!([1000, 2000]));
    assert_in_step(&primary, &replica);
    source.run_all(["CLIENT IMPORT-SOURCE OFF", "CONFIG SET import-mode no"]);
    await_expired(&mut source, &mut 0, 2);
    source.expect("EXISTS z", 0);
}
