//! Real servers for tests, benchmarks and `make cluster`, each started and stopped by its user.
//!
//! `REDIS_SERVER` names the server's binary, and `EXZSET_MODULE` the library to load in place of
//! the one that cargo has just built.

// Each test binary uses its own part of this.
#![allow(dead_code, unused_imports)]

mod client;
mod clock;
mod cluster;
mod release;
mod server;

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

pub use client::{Client, error_text, latin1, unlatin1};
pub use cluster::{Cluster, Node};
pub use release::{Flavour, Release, Version, release};
pub use server::{Launch, Server, free_port, listening, listening_as, module_path, server_binary};

/// Long enough for a loaded machine under valgrind. Only a failing test ever waits this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Compiles a C file, given by its path in the repository, into a shared library.
pub fn build_library(source: &str, library: &Path) {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(source);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o"]).args([library, &source]).arg("-ldl");
    assert!(compiler.status().expect("cc runs").success(), "{} compiles", source.display());
}

/// Polls until `condition` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
