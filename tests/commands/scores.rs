//! Scores as clients write and read them.

use serde_json::json;

use crate::support::{Launch, Server};

#[test]
fn a_medal_table_orders_by_each_dimension_then_by_member() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD medals 10#4#2 south 10#4#2 north 10#1#9 east 7#9#9 west", 4);
    client.expect("EXZREVRANGE medals 0 -1", json!(["south", "north", "east", "west"]));
    client.expect("EXZINCRBY medals 0#4#=0 east", "10#5#0");
    client.expect("EXZREVRANK medals east WITHSCORE", json!([0, "10#5#0"]));
    client.expect("TYPE medals", "tairzset_");
}

#[test]
fn one_bad_score_among_a_thousand_adds_nothing() {
    let server = Server::start();
    let mut client = server.client();
    let pairs: String = (0..999).map(|number| format!(" {number}#1 m{number}")).collect();
    for (bad, cause) in [
        ("1#x", "dimension 2 is not a number"),
        ("nan#1", "dimension 1 is not a number"),
        ("1#", "dimension 2 is empty"),
        ("1e400#1", "dimension 1 is too large for a double"),
        ("1#1e-400", "dimension 2 is too close to zero for a double"),
        ("1#=2", "dimension 2 is not a number"),
        ("1#2#3", "the first score has 2 dimensions, this score has 3"),
    ] {
        client.expect_error(
            &format!("EXZADD k {pairs} {bad} last"),
            &format!("ERR score is not a valid format: {cause}"),
        );
        client.expect("EXISTS k", 0);
    }
}

#[test]
fn zero_keeps_its_sign_but_equals_the_other_zero() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k -0#0 b 0#-0 a", 2);
    client.expect("EXZADD k CH 0#0 a 0#0 b", 0);
    client.expect("EXZRANGE k 0#0 -0#-0 BYSCORE WITHSCORES", json!(["a", "0#-0", "b", "-0#0"]));
    client.expect("EXZRANK k b TIES DENSE", 0);
}

#[test]
fn a_key_forgets_its_dimensions_when_it_goes() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k 1#2 a", 1);
    client.expect_error("EXZINCRBY k 1 a", "ERR score is not a valid format");
    client.expect("EXZREM k a", 1);
    client.expect("EXZINCRBY k 1 a", "1");
}

#[test]
fn the_score_format_changes_replies_but_not_stored_data() {
    let servers = [Server::start(), Launch::new().module_args("score-format shortest").start()];
    let [mut tair, mut shortest] = servers.each_ref().map(Server::client);
    tair.expect("EXZINCRBY k 0.1#1e21#3 a", "0.10000000000000001#1e+21#3");
    shortest.expect("EXZINCRBY k 0.1#1e21#3 a", "0.1#1e+21#3");
    for line in ["DUMP k", "DEBUG DIGEST-VALUE k"] {
        assert_eq!(tair.run(line), shortest.run(line));
    }

    if tair.version() < (7, 0) {
        return tair.expect_error("CONFIG SET tairzset.score-format shortest", "ERR");
    }
    shortest
        .expect("CONFIG GET tairzset.score-format", json!(["tairzset.score-format", "shortest"]));
    tair.expect_error("CONFIG SET tairzset.score-format longest", "ERR");
    tair.expect("CONFIG SET tairzset.score-format shortest", "OK");
    tair.expect("EXZSCORE k a", "0.1#1e+21#3");
}

#[test]
fn a_bad_load_argument_stops_the_server_with_its_cause() {
    for (arguments, cause) in [
        ("score-format", "score-format is tair or shortest, not ''"),
        ("score-format long", "score-format is tair or shortest, not 'long'"),
        ("colour blue", "unknown load argument 'colour'"),
    ] {
        let log = Launch::new().module_args(arguments).try_start().err().expect("the load fails");
        assert!(log.contains(cause), "{log}");
    }
}

#[test]
fn an_increment_to_an_equal_score_replies_the_stored_one() {
    let server = Server::start();
    let mut client = server.client();
    client.expect("EXZADD k 1#-0 m", 1);
    for line in ["EXZINCRBY k 0#0 m", "EXZADD k INCR 0#=0 m", "EXZADD k KEEPMAX 1 INCR 0#0 m"] {
        client.expect(line, "1#-0");
    }
}
