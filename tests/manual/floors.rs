//! The source has the floors that `docs/architecture.md` draws, and no circle of imports.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const FLOORS: [&str; 7] = ["score", "zset", "value", "api", "server", "commands", "entry"];

type Module = Vec<String>;

/// Each file's code up to its tests, without comments.
fn read(folder: &Path, parent: &[String], files: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = [parent, &[name.to_owned()][..usize::from(name != "mod")]].concat();
        if matches!(name, "tests" | "lib") {
            continue;
        } else if path.is_dir() {
            read(&path, &module, files);
        } else {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            files.insert(module, code.filter(|line| !line.trim().starts_with("//")).collect());
        }
    }
}

/// The paths that `text` starts with, such as those of `a::{b, c::d}`. Returns the text after them.
fn expand<'a>(mut path: Module, text: &'a str, paths: &mut Vec<Module>) -> &'a str {
    let mut text = text.trim_start();
    if text.starts_with('{') {
        while !text.starts_with('}') {
            text = expand(path.clone(), &text[1..], paths);
            text = &text[text.find([',', '}']).unwrap()..];
        }
        return &text[1..];
    }
    let end = text.find(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let (word, rest) = text.split_at(end.unwrap_or(text.len()));
    match word {
        "crate" => path.clear(),
        "super" => _ = path.pop(),
        _ => path.push(word.into()),
    }
    if let Some(rest) = rest.strip_prefix("::") {
        return expand(path, rest, paths);
    }
    paths.push(path);
    rest
}

/// The files that each file names. A folder's `mod.rs` and the files under it are one module, so
/// what they take from each other does not count.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut files = BTreeMap::new();
    read(Path::new("src"), &[], &mut files);
    let of_file = |(module, code): (&Module, &String)| {
        let (mut paths, mut rest) = (Vec::new(), code.as_str());
        while let Some(at) = ["crate::", "super::"].iter().filter_map(|word| rest.find(word)).min()
        {
            rest = expand(module.clone(), &rest[at..], &mut paths);
        }
        let file = |path: Module| files.keys().rfind(|file| path.starts_with(file)).cloned();
        let others = paths.into_iter().filter_map(file).filter(|file| !module.starts_with(file));
        (module.clone(), others.collect())
    };
    files.iter().map(of_file).collect()
}

#[test]
fn each_floor_uses_only_those_below_it() {
    let floor = |module: &Module| FLOORS.iter().position(|name| *name == module[0]).unwrap();
    let imports = imports();
    assert!(imports.values().flatten().any(|file| file == &["api", "host"]));
    for (module, used) in &imports {
        assert_eq!(used.iter().find(|used| floor(used) > floor(module)), None, "in {module:?}");
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut left = imports();
    while let Some(leaf) = left.keys().find(|file| {
        !left[*file].iter().any(|used| left.contains_key(used))
            || !left.values().any(|used| used.contains(*file))
    }) {
        left.remove(&leaf.clone());
    }
    assert!(left.is_empty(), "{:?}", left.keys());
}
