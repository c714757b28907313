//! What the server tells clients and operators about the module and its commands.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::catalog::{SAMPLES, reset};
use crate::common::{field, items, text};
use crate::support::{Launch, Server, error_text};

#[test]
fn the_catalog_has_every_command_that_the_module_adds() {
    let names = |server: Server| -> BTreeSet<String> {
        items(&server.client().run("COMMAND")).iter().map(|info| text(&info[0]).into()).collect()
    };
    let added = &names(Server::start()) - &names(Launch::plain().start());
    let ours = SAMPLES.iter().map(|sample| sample.name()).chain(["tairzset.helper"]);
    assert_eq!(added, ours.map(String::from).collect());
}

#[test]
fn the_helper_command_gives_a_client_nothing() {
    let server = Server::start();
    let refusal = "tairzset.helper is for the module's own use";
    for words in [&["tairzset.helper"][..], &["tairzset.helper", "k", "0", "9"]] {
        assert!(error_text(&server.client().call(words)).unwrap().ends_with(refusal));
    }
}

#[test]
fn command_info_gives_the_flags() {
    let server = Server::start();
    let mut client = server.client();
    let has_blocking_flag = client.version() >= (7, 0);
    for sample in SAMPLES {
        let info = client.call(["COMMAND", "INFO", sample.name()]);
        let writes = sample.event().is_some();
        for (flag, expected) in [
            ("write", writes),
            ("readonly", !writes),
            ("denyoom", sample.takes_memory()),
            ("blocking", sample.blocks() && has_blocking_flag),
        ] {
            assert_eq!(items(&info[0][2]).contains(&flag.into()), expected, "{flag} in {info}");
        }
    }
}

#[test]
fn getkeys_finds_every_key() {
    let server = Server::start();
    let mut client = server.client();
    for sample in SAMPLES {
        client.expect(&format!("COMMAND GETKEYS {}", sample.0), sample.keys());
    }
}

#[test]
fn getkeys_finds_no_inputs_behind_a_malformed_numkeys() {
    let server = Server::start();
    let mut client = server.client();
    reset(&mut client);
    for sample in SAMPLES.iter().filter(|sample| sample.0.contains(" 3 k1")) {
        for numkeys in ["0", "-1", "x", "1.5", "99"] {
            let line = sample.0.replace(" 3 k1", &format!(" {numkeys} k1"));
            let keys = client.run(&format!("COMMAND GETKEYS {line}"));
            assert!(error_text(&keys).is_some() || keys == json!(["dest"]), "{line} gave {keys}");
            client.expect_error(&line, "ERR");
        }
        client.expect_error(&format!("COMMAND GETKEYS {}", sample.name()), "ERR");
    }
}

/// The keys that a key spec finds in `words`, by the rules that a cluster client follows.
fn keys_by_spec<'a>(spec: &Value, words: &[&'a str]) -> Vec<&'a str> {
    let number = |part, name| field(field(field(spec, part), "spec"), name).as_i64().unwrap();
    let begin = number("begin_search", "index");
    let (first, last) = if field(field(spec, "find_keys"), "type") == "keynum" {
        let count = words[(begin + number("find_keys", "keynumidx")) as usize];
        let first = begin + number("find_keys", "firstkey");
        (first, first + count.parse::<i64>().unwrap() - 1)
    } else {
        let last = number("find_keys", "lastkey");
        (begin, last + if last < 0 { words.len() as i64 } else { begin })
    };
    let step = number("find_keys", "keystep") as usize;
    words[first as usize..=last as usize].iter().copied().step_by(step).collect()
}

#[test]
fn key_specs_and_docs_describe_every_command_from_redis_7() {
    let server = Server::start();
    let mut client = server.client();
    if client.version() < (7, 0) {
        return client.expect_error("COMMAND DOCS exzadd", "ERR Unknown subcommand");
    }
    for sample in SAMPLES {
        let info = client.call(["COMMAND", "INFO", sample.name()]);
        let words: Vec<_> = sample.0.split(' ').collect();
        let is_key = |spec: &&Value| !items(field(spec, "flags")).contains(&"not_key".into());
        let (specs, routing): (Vec<_>, Vec<_>) = items(&info[0][8]).iter().partition(is_key);
        assert!(routing.iter().all(|spec| keys_by_spec(spec, &words) == sample.keys()[..1]));
        let keys: Vec<_> = specs.iter().flat_map(|spec| keys_by_spec(spec, &words)).collect();
        assert_eq!(keys, sample.keys(), "{info}");

        let docs = &client.call(["COMMAND", "DOCS", sample.name()])[1];
        assert_eq!(field(docs, "module"), "tairzset");
        assert!(text(field(docs, "summary")).ends_with('.'), "{docs}");
        assert!(text(field(docs, "complexity")).starts_with("O("), "{docs}");
        let arguments = items(field(docs, "arguments")).iter();
        let used = arguments.filter_map(|argument| field(argument, "key_spec_index").as_u64());
        assert!(used.eq(0..specs.len() as u64), "{docs}");
    }
    let docs = &client.run("COMMAND DOCS exzmpop")[1];
    let types = items(field(docs, "arguments")).iter().map(|argument| field(argument, "type"));
    assert_eq!(types.collect::<Vec<_>>(), ["integer", "key", "oneof", "integer", "pure-token"]);
}

#[test]
fn info_and_module_list_give_the_version() {
    let server = Launch::new().module_args("score-format shortest").start();
    let mut client = server.client();
    let info = client.info("tairzset");
    assert_eq!(info["tairzset_implementation"], "exzset");
    assert_eq!(info["tairzset_version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(info["tairzset_score_format"], "shortest");
    let build = &info["tairzset_build"];
    let is_commit = build.len() == 12 && build.bytes().all(|byte| byte.is_ascii_hexdigit());
    assert!(is_commit || build == "unknown", "{build}");

    let parts = env!("CARGO_PKG_VERSION").split('.').map(|part| part.parse::<i64>().unwrap());
    let modules = client.run("MODULE LIST");
    let ours = items(&modules).iter().find(|module| field(module, "name") == "tairzset").unwrap();
    assert_eq!(field(ours, "ver"), parts.fold(0, |number, part| number * 100 + part));
    client.expect_error("MODULE UNLOAD tairzset", "ERR Error unloading module");
}
