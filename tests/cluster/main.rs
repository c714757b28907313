//! The module and the sharded leaderboard on a real cluster of three primaries and three replicas.

mod deadlines;
mod failover;
#[path = "../../examples/sharded_leaderboard/leaderboard.rs"]
mod leaderboard;
mod resharding;
mod routing;
mod sharded_board;
#[path = "../support/mod.rs"]
mod support;
mod threads;
mod topology;
mod traffic;
mod waiters;
