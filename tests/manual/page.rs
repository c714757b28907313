//! The manual's Markdown, as far as the tests need to read it.

use std::fs;
use std::path::{Path, PathBuf};

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A command in a `console` block, and the lines that follow it.
#[derive(Debug, PartialEq, Eq)]
pub struct Example {
    pub line: usize,
    pub command: String,
    pub output: Vec<String>,
}

pub struct Page {
    /// From the root of the checkout.
    pub path: PathBuf,
    pub examples: Vec<Example>,
    /// The lines outside fenced blocks, each with its number.
    pub prose: Vec<(usize, String)>,
}

/// Where in a page a line is.
#[derive(Clone, Copy)]
enum Place {
    Prose,
    /// In a `console` block that is indented so far, and that so many examples come before.
    Console {
        indent: usize,
        earlier: usize,
    },
    OtherBlock,
}

impl Page {
    /// The README and every page in `docs`.
    pub fn all() -> Vec<Self> {
        let entries = fs::read_dir(root().join("docs")).expect("a docs folder");
        let mut paths: Vec<_> = entries
            .map(|entry| Path::new("docs").join(entry.expect("an entry").file_name()))
            .filter(|path| is_page(path))
            .chain(["README.md".into()])
            .collect();
        paths.sort();
        paths.iter().map(Self::read).collect()
    }

    pub fn read(path: impl AsRef<Path>) -> Self {
        let text = fs::read_to_string(root().join(&path)).expect("a readable page");
        Self::parse(path.as_ref(), &text)
    }

    pub fn parse(path: &Path, text: &str) -> Self {
        let mut page = Self { path: path.into(), examples: Vec::new(), prose: Vec::new() };
        let mut place = Place::Prose;
        for (number, line) in (1..).zip(text.lines()) {
            match (place, line.trim().strip_prefix("```")) {
                (Place::Prose, None) => page.prose.push((number, line.into())),
                (Place::Prose, Some("console")) => {
                    let indent = line.len() - line.trim_start().len();
                    place = Place::Console { indent, earlier: page.examples.len() };
                }
                (Place::Prose, Some(_)) => place = Place::OtherBlock,
                (_, Some(_)) => place = Place::Prose,
                (Place::OtherBlock, None) => {}
                (Place::Console { indent, earlier }, None) => {
                    let line = line.get(indent..).unwrap_or_default();
                    if let Some(command) = line.strip_prefix("> ") {
                        let (command, output) = (command.into(), Vec::new());
                        page.examples.push(Example { line: number, command, output });
                    } else if let Some(example) = page.examples[earlier..].last_mut() {
                        example.output.push(line.into());
                    } else {
                        panic!("{}: a console block must start with `> `", page.at(number));
                    }
                }
            }
        }
        assert!(matches!(place, Place::Prose), "{} ends in a fenced block", path.display());
        page
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.prose.iter().filter_map(|(_, line)| {
            line.strip_prefix('#')?.trim_start_matches('#').strip_prefix(' ')
        })
    }

    /// `path:line`, for a message.
    pub fn at(&self, line: usize) -> String {
        format!("{}:{line}", self.path.display())
    }
}

pub fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md")
}
