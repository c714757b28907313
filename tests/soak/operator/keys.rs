//! Acts on whole keys and databases.

use rand::prelude::*;

use super::Operator;
use crate::connection::send;
use crate::ledger::{QUEUES, reading_jobs};
use crate::support::unlatin1;
use crate::witnesses;

impl Operator<'_> {
    /// The jobs that a flush destroys count as handed out.
    pub(super) fn flush(&mut self) {
        let flush = format!("FLUSHALL {}", if self.rng.random() { "ASYNC" } else { "SYNC" });
        let lines =
            [vec!["MULTI".into()], reading_jobs(self.deployment), vec![flush, "EXEC".into()]];
        let replies = send(&mut self.deployment.owner(QUEUES[0]).client(), &lines.concat());
        self.ledger.hand_out(replies.last().expect("replies"));
    }

    pub(super) fn swap_databases(&mut self) {
        self.deployment.owner(QUEUES[0]).client().expect("SWAPDB 0 1", "OK");
    }

    /// Takes a fuse and a busy key through another name and another database.
    pub(super) fn shuffle_keys(&mut self, fuse: &str) {
        let tag = self.any_tag();
        for key in [format!("{tag}{fuse}"), format!("{tag}k{}", self.rng.random_range(0..3))] {
            let lines = [
                format!("RENAME {key} {key}:moved"),
                format!("MOVE {key}:moved 1"),
                "SELECT 1".into(),
                format!("COPY {key}:moved {key} DB 0 REPLACE"),
            ];
            send(&mut self.deployment.owner(tag).client(), &lines);
        }
    }

    /// Restores a fuse, a busy key and the witnesses over themselves. The server may refuse.
    pub(super) fn restore(&mut self, fuse: &str) {
        for (tag, mut client) in self.deployment.places() {
            let others = [format!("{tag}{fuse}"), format!("{tag}k{}", self.rng.random_range(0..3))];
            for key in witnesses::names(tag).iter().chain(&others) {
                if let Some(payload) = client.call(["DUMP", key]).as_str().map(unlatin1) {
                    client.call([b"RESTORE", key.as_bytes(), b"0", &payload, b"REPLACE"]);
                }
            }
        }
    }
}
