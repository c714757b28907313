//! Acts on a cluster's slots.

use super::Operator;
use super::settings::lift_rollback_safe;
use crate::deployment::with_room;
use crate::faults;
use crate::support::{Cluster, wait_until};
use crate::topology::Migration;

impl<'a> Operator<'a> {
    fn cluster(&self) -> &'a Cluster {
        self.deployment.cluster().expect("a cluster")
    }

    /// Moves a slot key by key, and leaves it half moved for a while.
    pub(super) fn move_keys(&mut self) {
        let tag = self.any_tag();
        let migration = Migration::begin(self.cluster(), tag);
        let listing = format!("CLUSTER GETKEYSINSLOT {} 20", migration.source.slot(tag));
        with_room(self.deployment, || {
            let keys = migration.source.client().run(&listing);
            for key in keys.as_array().expect("keys") {
                self.linger(1..10);
                // Under `rollback-safe` the target may refuse it, and then it stays.
                migration.try_move_key(key.as_str().expect("a key"));
            }
            lift_rollback_safe(self.deployment);
            migration.finish();
        });
    }

    /// Atomically, where the server can. The copy is slowed, so that traffic meets it.
    pub(super) fn move_slot(&mut self) {
        let (cluster, tag) = (self.cluster(), self.any_tag());
        let source = cluster.owner(tag);
        if !source.has_atomic_migration() {
            return self.move_keys();
        }
        let (target, mut client) = (cluster.primary_after(source), source.client());
        client.expect("CONFIG SET rdb-key-save-delay 1000", "OK");
        with_room(self.deployment, || {
            wait_until("the slot has moved", || {
                let has_moved = client.call(["EXISTS", tag]) == target.moved(tag);
                if !has_moved {
                    // The servers refuse this while the move is under way, and may abandon one.
                    source.start_atomic_migration(target, source.slot(tag));
                }
                has_moved
            });
        });
        client.expect("CONFIG SET rdb-key-save-delay 0", "OK");
        cluster.settle();
    }

    /// A node serves no key while it knows of a slot that nobody has.
    pub(super) fn take_cluster_down(&mut self) {
        let (cluster, tag) = (self.cluster(), self.any_tag());
        let node = cluster.owner(tag);
        let mut client = node.client();
        // Each primary keeps one end of the slots throughout.
        let slots = client.run("CLUSTER SLOTS");
        let mut ranges = slots.as_array().expect("ranges").iter();
        let has_first = ranges.any(|range| range[0] == 0 && range[2][2] == node.id);
        let slot = if has_first { 0 } else { 16383 };
        client.expect(&format!("CLUSTER DELSLOTS {slot}"), "OK");
        self.linger(50..250);
        client.expect(&format!("CLUSTER ADDSLOTS {slot}"), "OK");
        if faults::a_slot_once_dropped_stays_unclaimed() {
            // They learn of it afresh from the greetings that follow.
            for replica in self.deployment.replicas() {
                replica.client().expect(&format!("CLUSTER DELSLOTS {slot}"), "OK");
            }
        }
        cluster.settle();
    }
}
