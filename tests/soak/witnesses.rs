//! Keys that no client writes. A fault that random writes would cover up stays to be seen in them.

use std::time::Duration;

use rand::prelude::*;
use serde_json::Value;

use crate::configuration::is_earlier_build;
use crate::deployment::{Deployment, with_room};
use crate::support::error_text;

/// One key of each stored form: its name, how its write starts, and its number of further members.
const FORMS: [(&str, &str, usize); 5] = [
    ("plain", "", 3),
    ("large", "", 200),
    ("schema", "SCHEMA high#low:int", 3),
    ("deadline", "EXAT 4000000000", 3),
    ("data", "WITHDATA 9#9 first bytes 8#8 second more", 0),
];

/// Keys that must stay as they are. Every tag has the same in every database.
pub struct Witnesses {
    digests: Vec<(String, Value)>,
}

pub fn names(tag: &str) -> [String; FORMS.len()] {
    FORMS.map(|(name, ..)| format!("{tag}witness:{name}"))
}

fn digests(deployment: &Deployment) -> Vec<(String, Value)> {
    deployment
        .run_in_places(|tag| names(tag).map(|name| format!("DEBUG DIGEST-VALUE {name}")).into())
}

impl Witnesses {
    pub fn plant(deployment: &Deployment) -> Self {
        let writes = |tag: &str| {
            let write = |(name, (_, start, members))| {
                let pairs: String = (0..members).map(|n| format!(" {n}#{n} m{n}")).collect();
                format!("EXZADD {name} {start}{pairs}")
            };
            names(tag).into_iter().zip(FORMS).map(write).collect()
        };
        for (line, reply) in with_room(deployment, || deployment.run_in_places(writes)) {
            // Redis 6.2 cannot lift the setting, and an earlier build has no data.
            let is_fine = error_text(&reply)
                .is_none_or(|text| text.contains("rollback") || is_earlier_build());
            assert!(is_fine, "{line:.80} gave {reply}");
        }
        Self { digests: digests(deployment) }
    }

    pub fn assert_intact(&self, deployment: &Deployment) {
        for (found, planted) in digests(deployment).iter().zip(&self.digests) {
            assert_eq!(found, planted, "a key has vanished or changed");
        }
    }
}

/// Adds a fuse to every tag and database: a new key whose one member expires within `longest`.
/// Nothing writes it again, so only the clock can remove it. Returns its name without the tag.
pub fn light_fuses(deployment: &Deployment, rng: &mut StdRng, longest: Duration) -> String {
    let name = format!("fuse:{}", rng.random::<u32>());
    // A server that is full may refuse.
    deployment.run_in_places(|tag| {
        let milliseconds = rng.random_range(0..=longest.as_millis()) + 1;
        vec![format!("EXZADD {tag}{name} PX {milliseconds} 1 m")]
    });
    name
}
