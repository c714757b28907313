//! Every relative link leads to a file, and to a heading if it names one.

use std::path::Path;

use crate::page::{Page, is_page, root};

/// The targets of a line's links, leaving out code spans and other sites.
fn targets(line: &str) -> Vec<String> {
    let text: String = line.split('`').step_by(2).collect();
    let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next());
    targets.filter(|target| !target.contains(':')).map(String::from).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = |character: char| character.is_alphanumeric() || "-_".contains(character);
    heading.to_lowercase().replace(' ', "-").matches(kept).collect()
}

fn resolves(page: &Page, target: &str) -> bool {
    let (file, fragment) = target.split_once('#').unwrap_or((target, ""));
    let path = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
    root().join(&path).exists()
        && (fragment.is_empty()
            || !is_page(&path)
            || Page::read(&path).headings().any(|heading| anchor(heading) == fragment))
}

fn broken_links(page: &Page) -> Vec<String> {
    let links = page.prose.iter().flat_map(|(number, line)| {
        let broken = targets(line).into_iter().filter(|target| !resolves(page, target));
        broken.map(|target| format!("{}: {target}", page.at(*number)))
    });
    links.collect()
}

#[test]
fn every_relative_link_resolves() {
    let broken: Vec<_> = Page::all().iter().flat_map(broken_links).collect();
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}

#[test]
fn a_missing_file_or_heading_is_caught() {
    let text = "[a](commands.md#exzsetdata-exzgetdata) [`b`](../src) `[c](code)` [d](gone.md)\n\
                [e](commands.md#gone) [f](https://example.com/gone)";
    assert_eq!(
        broken_links(&Page::parse(Path::new("docs/page.md"), text)),
        ["docs/page.md:1: gone.md", "docs/page.md:2: commands.md#gone"]
    );
}
