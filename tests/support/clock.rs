//! A wall clock that a test can set, for a server on Linux. `clock.c` is the server's half.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use super::build_library;

/// Two slots of eight bytes come first, and then the number of the one in use.
const SLOT_NUMBER_AT: u64 = 16;

pub struct Clock {
    library: PathBuf,
    path: PathBuf,
    /// The open file, and the slot in use.
    file: Mutex<(File, u8)>,
}

impl Clock {
    /// A clock that tells the true time, whose files are in `folder`.
    pub fn new(folder: &Path) -> Self {
        let (library, path) = (folder.join("clock.so"), folder.join("clock"));
        build_library("tests/support/clock.c", &library);
        fs::write(&path, [0; 24]).expect("a file for the clock");
        let file = File::options().write(true).open(&path).expect("the clock's file");
        Self { library, path, file: Mutex::new((file, 0)) }
    }

    pub fn give_to(&self, server: &mut Command) {
        server.env("LD_PRELOAD", &self.library).env("EXZSET_CLOCK_FILE", &self.path);
        // That thread sleeps until a time on the wall clock, and would spin while it is behind.
        server.args(["--jemalloc-bg-thread", "no"]);
    }

    pub fn shift(&self, milliseconds: i64) {
        let (file, slot) = &mut *self.file.lock().expect("no shift has failed");
        *slot ^= 1;
        file.write_all_at(&(milliseconds * 1_000_000).to_ne_bytes(), u64::from(*slot) * 8)
            .and_then(|()| file.write_all_at(&[*slot], SLOT_NUMBER_AT))
            .expect("the clock's file can be written");
    }
}
