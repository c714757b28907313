//! The servers' own faults, which the soak steps around on the releases that have them. Each shows
//! with native commands and no module.

use crate::support::{Version, release};

fn is_redis(from: Version, before: Version) -> bool {
    !release().is_valkey() && (from..before).contains(&release().version)
}

fn is_valkey(from: Version, before: Version) -> bool {
    release().is_valkey() && (from..before).contains(&release().version)
}

/// After `CLIENT PAUSE 200 WRITE`, `BZPOPMIN q 0.02` waits for ever: redis#14165, valkey#2109.
pub fn a_pause_drops_timeouts() -> bool {
    is_redis((7, 2, 5), (7, 4, 6))
        || is_redis((8, 0, 0), (8, 0, 4))
        || is_valkey((7, 2, 5), (8, 1, 3))
}

/// A command that is half read while the one before it waits or is paused never runs: valkey#4531.
pub fn a_wait_strands_a_long_pipeline() -> bool {
    is_valkey((9, 0, 0), (9, 1, 2))
}

/// With I/O threads, replies lose bytes and a waiter aborts the server: valkey#4060, valkey#4376.
pub fn io_threads_are_unsafe() -> bool {
    is_valkey((9, 1, 0), (9, 1, 2))
}

/// A `NO-TOUCH` client's `ZADD` crashes the server if anyone waits for the key, and so does any
/// of its commands on a key in a slot that is half moved.
pub fn a_no_touch_writer_crashes() -> bool {
    is_redis((8, 0, 0), (8, 6, 0)) || is_valkey((8, 0, 0), (9, 1, 0))
}

/// A replica takes the file of a full sync as its AOF's base, without the writes that came on the
/// other channel meanwhile. No release is known to mend it.
pub fn a_dual_channel_sync_skips_the_aof() -> bool {
    release().is_valkey_from(9, 1)
}

/// After `CLUSTER DELSLOTS` and `ADDSLOTS`, a replica that is promoted gives the slot back on a late
/// message from its old primary. Then nobody has it, and the cluster stays down.
pub fn a_slot_once_dropped_stays_unclaimed() -> bool {
    is_redis((7, 0, 0), (7, 2, 0))
}
