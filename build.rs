//! Gives the crate its module version number and the commit it was built from.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn main() {
    let part = |name: &str| -> u32 {
        let text = env::var(format!("CARGO_PKG_VERSION_{name}")).expect("cargo sets the version");
        text.parse().expect("a version part is a number")
    };
    let version = part("MAJOR") * 10_000 + part("MINOR") * 100 + part("PATCH");
    let commit = checkout_commit().or_else(packaged_commit);

    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-env=EXZSET_MODULE_VERSION={version}");
    println!("cargo::rustc-env=EXZSET_COMMIT={}", commit.as_deref().unwrap_or("unknown"));
}

const COMMIT_DIGITS: usize = 12;

/// The commit of this crate's own checkout, never of a repository that merely contains it.
fn checkout_commit() -> Option<String> {
    if !Path::new(".git").exists() {
        return None;
    }
    let log = git(&["rev-parse", "--git-path", "logs/HEAD"])?;
    if Path::new(&log).exists() {
        println!("cargo::rerun-if-changed={log}");
    }
    Some(git(&["rev-parse", "HEAD"])?.get(..COMMIT_DIGITS)?.into())
}

/// The commit that `cargo package` recorded.
fn packaged_commit() -> Option<String> {
    let info = fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let (_, rest) = info.split_once("\"sha1\": \"")?;
    Some(rest.get(..COMMIT_DIGITS)?.into())
}

fn git(args: &[&str]) -> Option<String> {
    let output = Command::new("git").args(args).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().into())
}
