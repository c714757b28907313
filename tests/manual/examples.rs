//! Every `console` block prints what the page says, and every command has one.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use crate::page::Page;
use crate::support::{Launch, Server, wait_until};

/// A line with an open quote, and what `redis-cli` says to it. The server never sees it, so it
/// can separate replies even inside `MULTI`.
const SEPARATOR: (&str, &str) = ("\"\n", "Invalid argument(s)\n");

/// What one `redis-cli` prints for each of a page's commands, on a fresh server.
fn run(page: &Page) -> Vec<String> {
    let server = Server::start();
    let (input, output) = (server.folder().join("typed"), server.folder().join("printed"));
    let typed = page.examples.iter().map(|example| format!("{}\n{}", example.command, SEPARATOR.0));
    fs::write(&input, typed.collect::<String>()).expect("a writable folder");
    let mut cli = Command::new("redis-cli")
        .args(["--no-raw", "-s"])
        .arg(server.socket())
        .env_remove("REDISCLI_AUTH")
        .stdin(File::open(input).expect("the input"))
        .stdout(File::create(&output).expect("a writable folder"))
        .spawn()
        .expect("redis-cli, which `make test` installs");
    wait_until(&format!("the examples of {} end", page.path.display()), || {
        cli.try_wait().expect("redis-cli's status").is_some()
    });
    assert!(cli.wait().expect("redis-cli's status").success());
    let printed = fs::read_to_string(output).expect("text");
    printed.split_terminator(SEPARATOR.1).map(String::from).collect()
}

/// `redis-cli` adds a line such as `(0.52s)` to a reply that was slow to come.
fn is_timing(line: &str) -> bool {
    let seconds = line.strip_prefix('(').and_then(|rest| rest.strip_suffix("s)"));
    seconds.is_some_and(|seconds| seconds.parse::<f64>().is_ok())
}

fn mistakes(page: &Page) -> Vec<String> {
    let replies = run(page);
    assert_eq!(replies.len(), page.examples.len(), "replies in {}", page.path.display());
    let compared = page.examples.iter().zip(replies).filter_map(|(example, reply)| {
        let printed: Vec<_> = reply.lines().filter(|line| !is_timing(line)).collect();
        (printed != example.output).then(|| {
            let (place, shown) = (page.at(example.line), example.output.join("\n"));
            format!("{place}: {}\nshows:\n{shown}\nbut prints:\n{reply}", example.command)
        })
    });
    compared.collect()
}

#[test]
fn every_example_prints_what_its_page_shows() {
    let pages: Vec<_> = Page::all().into_iter().filter(|page| !page.examples.is_empty()).collect();
    assert!(!pages.is_empty(), "the manual has no console block");
    let mistakes: Vec<_> = pages.iter().flat_map(mistakes).collect();
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}

#[test]
fn a_wrong_example_is_caught_at_its_line() {
    let text = "```console\n> MULTI\nOK\n> EXZADD k 1#2 m\nQUEUED\n> EXEC\n1) (integer) 1\n```\n\
                ```text\n> FLUSHALL\n```\n\
                ```console\n> DEBUG SLEEP 0.6\nOK\n> EXZSCORE k m\n\"1#3\"\n```\n";
    assert_eq!(
        mistakes(&Page::parse(Path::new("page.md"), text)),
        ["page.md:15: EXZSCORE k m\nshows:\n\"1#3\"\nbut prints:\n\"1#2\"\n"]
    );
}

fn command_names(server: &Server) -> BTreeSet<String> {
    let reply = server.client().run("COMMAND");
    let commands = reply.as_array().expect("a list of commands").iter();
    commands.map(|command| command[0].as_str().expect("a name").to_uppercase()).collect()
}

#[test]
fn the_reference_has_a_heading_and_an_example_for_each_registered_command() {
    let mut registered =
        &command_names(&Server::start()) - &command_names(&Launch::plain().start());
    assert!(registered.contains("EXZADD") && registered.remove("TAIRZSET.HELPER"));

    let page = Page::read("docs/commands.md");
    let headed = page.headings().flat_map(|heading| heading.split(", "));
    let headed = headed.filter(|word| word.starts_with("EX")).map(String::from);
    assert_eq!(headed.collect::<BTreeSet<_>>(), registered);

    let shown = page.examples.iter().filter_map(|example| example.command.split(' ').next());
    let missing = &registered - &shown.map(String::from).collect();
    assert!(missing.is_empty(), "no example of {missing:?}");
}
