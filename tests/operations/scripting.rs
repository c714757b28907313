//! The same commands by other routes: transactions, scripts and RESP3.

use serde_json::{Value, json};

use crate::catalog::{SAMPLES, reset};
use crate::common::Wire;
use crate::support::{Client, Server};

fn in_transaction(client: &mut Client, line: &str) -> Value {
    client.run_all(["MULTI", line, "EXEC"])[2][0].clone()
}

fn in_script(client: &mut Client, line: &str) -> Value {
    client.call(["EVAL", "return redis.call(unpack(ARGV))", "0"].into_iter().chain(line.split(' ')))
}

fn in_resp3(client: &mut Client, line: &str) -> Value {
    client.run_all(["HELLO 3", line, "HELLO 2"])[1].clone()
}

#[test]
fn every_command_has_the_same_reply_and_effect_by_every_route() {
    let server = Server::start();
    let mut client = server.client();
    for sample in SAMPLES {
        let mut outcome = |route: fn(&mut Client, &str) -> Value| {
            reset(&mut client);
            (route(&mut client, sample.0), client.run("DEBUG DIGEST"))
        };
        let direct = outcome(|client, line| client.run_all([line]).remove(0));
        for route in [in_transaction, in_script, in_resp3] {
            assert_eq!(outcome(route), direct, "{}", sample.0);
        }
    }
}

#[test]
fn a_blocking_pop_in_a_transaction_or_script_times_out_at_once() {
    let server = Server::start();
    let mut client = server.client();
    for line in [
        "EXBZPOPMIN k 0",
        "EXBZPOPMAX k 0",
        "EXBZMPOP 0 1 k MIN",
        "EXBZMOVE k j MIN 0",
        "EXBZCLAIM k S 0",
    ] {
        client.run_all(["MULTI", line, "EXZCARD k"]);
        client.expect("EXEC", json!([null, 0]));
        assert_eq!(in_script(&mut client, line), Value::Null, "{line}");
    }
    client.expect("EXZADD k 1 a", 1);
    client.expect("EXZCARD k", 1);
}

#[test]
fn nil_has_the_form_of_the_protocol_in_use() {
    let server = Server::start();
    let mut wire = Wire::connect(&server);
    for (protocol, nil, nil_array) in [("2", "$-1\r\n", "*-1\r\n"), ("3", "_\r\n", "_\r\n")] {
        wire.send(&["HELLO", protocol]);
        wire.send(&["PING"]);
        while wire.line() != "+PONG\r\n" {}
        wire.send(&["EXZSCORE", "k", "a"]);
        assert_eq!(wire.line(), nil);
        for words in [&["EXZMPOP", "1", "k", "MIN"][..], &["EXBZPOPMIN", "k", "0.001"]] {
            wire.send(words);
            assert_eq!(wire.line(), nil_array, "{words:?}");
        }
    }
}
