//! What a write makes known: events, `WATCH`, client tracking and the replication stream.

use serde_json::{Value, json};

use crate::catalog::{Effect, SAMPLES, reset, writes};
use crate::common::{Subscriber, Wire, block, text};
use crate::support::{Client, Launch, Server, error_text};

/// All that the four channels said of one command.
#[derive(Debug, Default, PartialEq)]
struct Signals {
    events: Vec<String>,
    watch_tripped: bool,
    invalidated: Vec<String>,
    replicated: Vec<String>,
}

impl Signals {
    fn of_change(key: &str, events: &[&str], replicated: &str) -> Self {
        Self {
            events: events.iter().map(|event| format!("{event} {key}")).collect(),
            watch_tripped: true,
            invalidated: vec![key.into()],
            replicated: vec![replicated.to_lowercase()],
        }
    }
}

struct Observer {
    client: Client,
    watcher: Client,
    events: Subscriber,
    invalidations: Subscriber,
    replica: Wire,
    server: Server,
}

impl Observer {
    fn start() -> Self {
        let server =
            Launch::new().options("--notify-keyspace-events Kgz --repl-diskless-sync no").start();
        let (mut watcher, mut target) = (server.client(), server.client());
        let id = target.integer("CLIENT ID");
        watcher.expect(&format!("CLIENT TRACKING ON REDIRECT {id}"), "OK");
        let mut replica = Wire::connect(&server);
        replica.send(&["SYNC"]);
        let snapshot = replica.length('$');
        replica.skip(snapshot);
        Self {
            client: server.client(),
            watcher,
            events: Subscriber::to_keyspace(&server),
            invalidations: Subscriber::new(target, "SUBSCRIBE __redis__:invalidate"),
            replica,
            server,
        }
    }

    fn replicated(&mut self) -> Vec<String> {
        self.client.run_all(["PUBLISH marker end"]);
        let commands = std::iter::repeat_with(|| {
            let words = (0..self.replica.length('*')).map(|_| {
                self.replica.length('$');
                self.replica.line().trim_end().to_lowercase()
            });
            words.collect::<Vec<_>>().join(" ")
        });
        commands
            .take_while(|command| command != "publish marker end")
            .filter(|command| !["select 0", "multi", "exec", "ping"].contains(&command.as_str()))
            .collect()
    }

    fn during(&mut self, action: impl FnOnce(&mut Client)) -> Signals {
        self.replicated();
        self.events.messages();
        self.invalidations.messages();
        self.watcher.run_all(["WATCH k1 k2 k3 dest", "EXZUNION 4 k1 k2 k3 dest AGGREGATE COUNT"]);
        action(&mut self.client);
        let invalidations = self.invalidations.messages();
        Signals {
            events: self.events.events(),
            watch_tripped: self.watcher.run_all(["MULTI", "EXEC"])[1].is_null(),
            invalidated: invalidations.iter().map(|message| text(&message[2][0]).into()).collect(),
            replicated: self.replicated(),
        }
    }

    /// The signals of `line`, run on the catalog's data as changed by `preparation`.
    fn of(&mut self, preparation: &[&str], line: &str) -> Signals {
        reset(&mut self.client);
        self.client.run_all(preparation);
        self.during(|client| _ = client.run_all([line]))
    }
}

fn replicated_as(line: &str) -> &str {
    match line.split(' ').next().unwrap() {
        "exbzpopmin" => "exzpopmin k1",
        "exbzpopmax" => "exzpopmax k1",
        "exzmpop" => "exzpopmin k1 1",
        "exbzmpop" => "exzpopmax k1 1",
        "exbzmove" => "exzmove k1 dest max count 1",
        "exzclaim" | "exbzclaim" | "exzexpire" | "exzpexpire" => "exzrem k1 a",
        "exzexpireat" => "exzpexpireat k1 4100000000000 members 1 a",
        "exzremrangebylex" => "exzremrangebyrank k1 0 0",
        _ => line,
    }
}

#[test]
fn every_write_is_signalled_once_and_no_read_is() {
    let mut observer = Observer::start();
    for sample in SAMPLES {
        let mut expected = sample.event().map_or_else(Signals::default, |event| {
            Signals::of_change(sample.keys()[0], &[event], replicated_as(sample.0))
        });
        if matches!(sample.1, Effect::Move | Effect::Transfer) {
            expected.events.push("exzmove dest".into());
            expected.invalidated.push("dest".into());
        }
        assert_eq!(observer.of(&[], sample.0), expected, "{}", sample.0);
    }
    for (line, key, event, replicated) in [
        ("EXZADD k1 INCR 1#1 a", "k1", "exzincr", "EXZADD k1 INCR 1#1 a"),
        ("EXZADD k1 9#9 a", "k1", "exzadd", "EXZADD k1 9#9 a"),
        (
            "EXZADD k1 KEEPMAX 9 EXAT 4000000000 CH 1#1 a",
            "k1",
            "exzadd",
            "EXZADD k1 KEEPMAX 9 PXAT 4000000000000 1#1 a",
        ),
        ("EXZADD k1 NX KEEPMIN 1 1#1 a", "k1", "exzremrangebyrank", "EXZADD k1 NX KEEPMIN 1 1#1 a"),
        ("EXZADD k1 WITHDATA 1#1 a x", "k1", "exzadd", "EXZADD k1 WITHDATA 1#1 a x"),
        ("EXZADD k1 KEEPMAX 2 PXAT 1000 9#9 a 9#9 new", "k1", "exzrem", "EXZREM k1 a"),
        ("EXZADD k1 KEEPMAX 1 PXAT 1000 9#9 new", "k1", "exzremrangebyrank", "EXZREM k1 a"),
        ("EXZADD dest SCHEMA LOW 1 a", "dest", "exzadd", "EXZADD dest SCHEMA low 1 a"),
        ("EXZADD dest 1 a", "dest", "exzadd", "EXZADD dest 1 a"),
        ("EXZCLAIM k1 S DUE 2 INCR 5#=0 COUNT 2", "k1", "exzclaim", "EXZADD k1 6#0 a 7#0 b"),
        ("EXZCLAIM k1 S INCR 0#=1 COUNT 2", "k1", "exzclaim", "EXZADD k1 2#1 b"),
        ("EXZRANGESTORE dest k1 [b + BYLEX", "dest", "exzrangestore", "EXZRANGESTORE dest k1 1 1"),
    ] {
        assert_eq!(observer.of(&[], line), Signals::of_change(key, &[event], replicated), "{line}");
    }
}

#[test]
fn a_cap_that_removes_earlier_members_says_so_after_the_write() {
    let line = "EXZADD k1 KEEPMAX 2 3#3 c";
    let expected = Signals::of_change("k1", &["exzadd", "exzremrangebyrank"], line);
    assert_eq!(Observer::start().of(&[], line), expected);
}

#[test]
fn data_that_ends_as_it_was_signals_nothing() {
    let mut observer = Observer::start();
    for line in [
        "EXZSETDATA k1 a x",
        "EXZSETDATA k1 a y a x",
        "EXZADD k1 WITHDATA 1#1 a x",
        "EXZADD k1 WITHDATA 5#5 a y 1#1 a x",
    ] {
        assert_eq!(observer.of(&["EXZSETDATA k1 a x"], line), Signals::default(), "{line}");
    }
}

#[test]
fn a_cached_set_operation_is_invalidated_by_each_of_its_keys() {
    let mut observer = Observer::start();
    for key in ["k1", "k2", "k3", "dest"] {
        assert_eq!(observer.of(&[], &format!("EXZADD {key} 7#7 new")).invalidated, [key]);
    }
    observer.watcher.run_all(["EVAL redis.call('EXZDIFF',2,KEYS[1],KEYS[2]) 2 first second"]);
    observer.client.run_all(["EXZADD second 1 a"]);
    assert_eq!(observer.invalidations.messages()[0][2], json!(["second"]));
}

#[test]
fn del_follows_the_event_that_empties_a_key() {
    let mut observer = Observer::start();
    for sample in writes().filter(|sample| sample.only_removes()) {
        let events = [sample.event().unwrap(), "del"];
        let expected = Signals::of_change("k1", &events, replicated_as(sample.0));
        assert_eq!(observer.of(&["EXZREM k1 b"], sample.0), expected, "{}", sample.0);
        observer.client.expect("EXISTS k1", 0);
    }
}

#[test]
fn an_empty_store_signals_only_if_it_deletes_something() {
    let mut observer = Observer::start();
    for sample in writes().filter(|sample| matches!(sample.1, Effect::Store(_))) {
        let deleting = observer.of(&["DEL k1 k2 k3", "EXZADD dest 1 a"], sample.0);
        assert_eq!(deleting, Signals::of_change("dest", &["del"], sample.0));
        assert_eq!(observer.of(&["DEL k1 k2 k3"], sample.0), Signals::default(), "{}", sample.0);
    }
}

#[test]
fn a_write_that_changes_nothing_signals_nothing() {
    let mut observer = Observer::start();
    for sample in writes().filter(|sample| sample.only_removes()) {
        assert_eq!(observer.of(&["DEL k1 k2 k3"], sample.0), Signals::default(), "{}", sample.0);
    }
    for line in [
        "EXZADD k1 CH 1#1 a 2#2 b",
        "EXZADD k1 -0#0 zero",
        "EXZADD k1 NX 5#5 a",
        "EXZADD k1 XX 5#5 new",
        "EXZADD dest XX 5#5 new",
        "EXZADD k1 GT 1#0 a",
        "EXZADD k1 LT 1#2 a",
        "EXZADD k1 NX INCR 1#1 a",
        "EXZADD dest XX INCR 1#1 a",
        "EXZADD k1 GT INCR -1#0 a",
        "EXZADD k1 INCR 0#0 a",
        "EXZINCRBY k1 0#=1 a",
        "EXZADD k1 KEEPMAX 3 -1#0 worse",
        "EXZADD k1 KEEPMAX 3 EX 9 -1#0 worse -2#0 worst",
        "EXZADD k1 KEEPMIN 3 INCR 9#0 worse",
        "EXZADD k1 EXAT 4000000000 2#2 b",
        "EXZADD k1 9#9 a 1#1 a",
        "EXZADD k1 KEEPMAX 3 0#1 a 1#1 a",
        "EXZADD k1 KEEPMAX 3 PXAT 1000 99#99 stale",
        "EXZADD k1 NX PXAT 1000 INCR 1#1 a",
        "EXZADD dest PXAT 1000 1#1 stale",
        "EXZADD k1 GT WITHDATA 1#1 a x",
        "EXZSETDATA k1 absent x",
        "EXZEXPIREAT k1 4000000000 MEMBERS 2 b absent",
        "EXZPERSIST k1 MEMBERS 1 a",
        "EXZMOVE k1 k1 MIN",
        "EXZMOVE k1 dest MIN COUNT 0",
        "EXZMOVEMEMBER k1 k2 NX MEMBERS 1 a",
        "EXZMOVEMEMBER k1 dest IFEQ ?#2 MEMBERS 1 a",
        "EXZINCRIFEQ k1 2 1#* a",
        "EXZINCRIFEQ k1 ? 1#1 absent",
        "EXZINCRIFEQ k1 1#1 0#<* a",
        "EXZINCRIFEQ dest ? 1#1 a",
        "EXZREMIFEQ k1 ?#2 a ? absent",
        "EXZCLAIM k1 S INCR 0#0 COUNT 9",
        "EXZREM k1 absent",
        "EXZREMRANGEBYRANK k1 5 9",
        "EXZREMRANGEBYSCORE k1 5 9",
        "EXZREMRANGEBYLEX k1 (zz +",
        "EXZPOPMIN k1 0",
        "EXZPOPMAX k1 0",
        "EXZRANGESTORE dest k1 (zz + BYLEX",
    ] {
        assert_eq!(observer.of(&["EXZADD k1 0#0 zero"], line), Signals::default(), "{line}");
    }
}

#[test]
fn a_write_that_fails_signals_nothing() {
    let mut observer = Observer::start();
    reset(&mut observer.client);
    observer.client.run_all(["EXZADD k1 inf#0 top", "EXZADD dest 1 a", "SET string s"]);
    for line in [
        "EXZADD k1 5#5 new 5 short",
        "EXZINCRBY k1 -inf#1 top",
        "EXZREMRANGEBYSCORE k1 0#0#0 9#9#9",
        "EXZUNIONSTORE k1 2 k2 dest",
        "EXZINTERSTORE k1 2 k2 string",
        "EXZRANGESTORE k1 string 0 -1",
        "EXZMPOP 2 string k1 MIN",
        "EXZMOVE k1 dest MIN",
        "EXZMOVE k1 string MIN",
        "EXZCLAIM k1 S LEASE 1 TALLY 3",
        "EXZCLAIM k1 S DUE 2 INCR -inf#1 COUNT 9",
        "EXZINCRIFEQ k1 inf -inf#1 top",
        "EXZREMIFEQ k1 ? a ?#?#? b",
    ] {
        let signals = observer.during(|client| assert!(error_text(&client.run(line)).is_some()));
        assert_eq!(signals, Signals::default(), "{line}");
    }
}

#[test]
fn a_pop_that_waited_is_signalled_as_a_plain_pop() {
    let mut observer = Observer::start();
    let mut waiter = observer.server.client();
    for (line, reply, replicated) in [
        ("EXBZPOPMIN k2 k1 0", json!(["k1", "a", "1"]), "exzpopmin k1"),
        ("EXBZPOPMAX k2 k1 0", json!(["k1", "a", "1"]), "exzpopmax k1"),
        ("EXBZMPOP 0 2 k2 k1 MAX COUNT 9", json!(["k1", [["a", "1"]]]), "exzpopmax k1 1"),
    ] {
        block(&mut observer.client, &mut waiter, line);
        let signals = observer.during(|client| {
            client.expect("EXZADD k1 1 a", 1);
            assert_eq!(waiter.receive(), reply);
        });
        assert_eq!(signals.events, ["exzadd k1", &replicated[..12], "del k1"]);
        assert_eq!(signals.replicated, ["exzadd k1 1 a", replicated]);
    }
}

#[test]
fn events_belong_to_the_sorted_set_class() {
    let server = Server::start();
    let (mut client, mut subscriber) = (server.client(), Subscriber::to_keyspace(&server));
    for (classes, expected) in [("Kz", vec!["exzadd k", "exzrem k"]), ("Kg$lshxet", vec!["del k"])]
    {
        assert_eq!(client.call(["CONFIG", "SET", "notify-keyspace-events", classes]), "OK");
        assert_eq!(client.run_all(["EXZADD k 1 a", "EXZREM k a"]), [1, 1].map(Value::from));
        assert_eq!(subscriber.events(), expected);
    }
}
