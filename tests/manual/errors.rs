//! The reference lists the start of every error in the source, and of no other.

use std::fs;
use std::path::{Path, PathBuf};

use crate::page::{Page, root};

/// The source of the module, without its tests.
fn source(folder: &Path) -> String {
    let paths =
        fs::read_dir(folder).expect("a folder").map(|entry| entry.expect("an entry").path());
    let read = |path: PathBuf| {
        let text =
            if path.is_dir() { source(&path) } else { fs::read_to_string(path).expect("text") };
        text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default().to_owned()
    };
    paths.filter(|path| path.file_stem().is_some_and(|name| name != "tests")).map(read).collect()
}

/// The first string literal in `code`, with `…` for each value that is put into it.
fn literal(code: &str) -> String {
    let text = code.split('"').nth(1).unwrap_or_default();
    let after_values = text.split('{').map(|part| part.split_once('}').map_or(part, |cut| cut.1));
    after_values.collect::<Vec<_>>().join("…")
}

/// The texts of an error type. Those of a type that it only wraps stand in the wrapper's place.
fn texts(source: &str, name: &str) -> Vec<String> {
    if let Some((before, _)) = source.split_once(&format!(")]\npub struct {name};")) {
        return vec![literal(before.rsplit("#[error(").next().unwrap_or_default())];
    }
    let (_, rest) = source.split_once(&format!("Error)]\npub enum {name} {{")).expect(name);
    let variants = rest.split("\n}").next().unwrap_or_default().split("#[error(").skip(1);
    let expand = |variant: &str| {
        let text = if variant.starts_with("transparent") { "…".into() } else { literal(variant) };
        let inner = variant.split_once("#[from] ").and_then(|(_, rest)| rest.split(')').next());
        match (&*text, inner) {
            ("…" | "ERR …", Some(inner)) => {
                texts(source, inner).iter().map(|own| text.replace('…', own)).collect()
            }
            // The server's own text, or one of the others with a cause after it.
            ("…", None) => Vec::new(),
            _ => vec![text],
        }
    };
    variants.flat_map(expand).collect()
}

/// Those of `Error`, and any that is replied without it.
fn all_texts(source: &str) -> Vec<String> {
    let loose = source.match_indices("\"ERR ").map(|(at, _)| literal(&source[at..]));
    loose.filter(|text| text != "ERR …").chain(texts(source, "Error")).collect()
}

fn listed() -> Vec<String> {
    let page = Page::read("docs/commands.md");
    let lines = page.prose.iter().map(|(_, line)| line).skip_while(|line| *line != "## Errors");
    let section = lines.skip(1).take_while(|line| !line.starts_with("## "));
    let cells = section.filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
    cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(String::from).collect()
}

#[test]
fn the_list_of_errors_is_that_of_the_source() {
    let (texts, listed) = (all_texts(&source(&root().join("src"))), listed());
    let is_listed = |text: &&String| listed.iter().any(|start| text.starts_with(start));
    let missing: Vec<_> = texts.iter().filter(|text| !is_listed(text)).collect();
    assert!(missing.is_empty(), "docs/commands.md does not list {missing:#?}");

    let exists = |start: &&String| texts.iter().any(|text| text.starts_with(*start));
    let stale: Vec<_> = listed.iter().filter(|start| !exists(start) || *start == "ERR").collect();
    assert!(stale.is_empty(), "docs/commands.md lists what tells no error apart: {stale:#?}");
}

#[test]
fn an_error_is_found_however_it_is_declared() {
    let source = r#"
#[derive(thiserror::Error)]
pub enum Error {
    #[error(
        "OOM {0} of {1}"
    )]
    Plain(u8, u8),
    #[error("ERR {0}")]
    Outer(#[from] Inner),
    #[error("{0}")]
    Server(String),
}
#[derive(thiserror::Error)]
pub enum Inner {
    #[error(transparent)]
    Full(#[from] Full),
}
#[error("at most {MAX}")]
pub struct Full;
reply.error("ERR loose");"#;
    assert_eq!(all_texts(source), ["ERR loose", "OOM … of …", "ERR at most …"]);
}
