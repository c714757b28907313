//! `make cluster-bench`: what a global rank costs as the same members are cut into more shards.

// Only ranks are measured.
#[allow(dead_code)]
#[path = "sharded_leaderboard/leaderboard.rs"]
mod leaderboard;
#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::HashMap;
use std::num::NonZeroU16;
use std::time::Instant;

use leaderboard::{Leaderboard, Row, format_score};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use redis::{RedisResult, cmd};
use support::{Cluster, Node};

const MEMBERS: usize = 200_000;
const WARM_UP: usize = 500;
const SAMPLES: usize = 5_000;

fn main() -> RedisResult<()> {
    let mut random = StdRng::seed_from_u64(1);
    let rows = (0..MEMBERS).map(|number| Row {
        score: [(); 3].map(|()| f64::from(random.random_range(0..100))),
        member: format!("user:{number:07}").into_bytes(),
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort_by(|a, b| b.partial_cmp(a).expect("no NaN"));

    let cluster = Cluster::start();
    let primaries: Vec<_> = cluster.nodes.iter().filter(|node| node.is_primary()).collect();
    println!("| Shards | Median, µs | 99th percentile, µs | Ranks a second | In commands, µs |");
    println!("|---:|---:|---:|---:|---:|");
    for shards in [1, 2, 4, 8, 16, 32, 64].into_iter().filter_map(NonZeroU16::new) {
        let mut board = Leaderboard::new(cluster.client(), "board", shards);
        load(&cluster, &board, &rows)?;

        let mut time_a_rank = || -> RedisResult<f64> {
            let rank = random.random_range(0..MEMBERS);
            let start = Instant::now();
            let found = board.rank(&rows[rank].member)?;
            let microseconds = start.elapsed().as_secs_f64() * 1e6;
            assert_eq!(found, Some(rank as u64));
            Ok(microseconds)
        };
        (0..WARM_UP).try_for_each(|_| time_a_rank().map(drop))?;
        primaries.iter().for_each(|node| node.client().expect("CONFIG RESETSTAT", "OK"));
        let mut times = (0..SAMPLES).map(|_| time_a_rank()).collect::<RedisResult<Vec<_>>>()?;
        times.sort_by(f64::total_cmp);

        let (median, tail) = (times[SAMPLES / 2], times[SAMPLES * 99 / 100]);
        let rate = 1e6 * SAMPLES as f64 / times.iter().sum::<f64>();
        let inside: f64 = primaries.iter().map(|node| microseconds_in_ranks(node)).sum();
        let inside = inside / SAMPLES as f64;
        println!("| {shards} | {median:.0} | {tail:.0} | {rate:.0} | {inside:.1} |");
        primaries.iter().for_each(|node| node.client().expect("FLUSHALL", "OK"));
    }
    Ok(())
}

fn load(cluster: &Cluster, board: &Leaderboard<3>, rows: &[Row<3>]) -> RedisResult<()> {
    let mut shards: HashMap<_, Vec<_>> = HashMap::new();
    for Row { score, member } in rows {
        shards.entry(board.key_of(member)).or_default().push((format_score(score), member));
    }
    let mut connection = cluster.connection();
    for (key, mut pairs) in shards {
        // Members arrive in no order of score, as on a real board.
        pairs.sort_by_key(|&(_, member)| member);
        for batch in pairs.chunks(1000) {
            cmd("EXZADD").arg(key).arg(batch).exec(&mut connection)?;
        }
    }
    // Replicas that were still loading would compete for the processors.
    cmd("WAIT").arg(1).arg(0).exec(&mut connection)
}

fn microseconds_in_ranks(node: &Node) -> f64 {
    let statistics = node.client().info("commandstats");
    let ranks = statistics.iter().filter(|(name, _)| name.starts_with("cmdstat_exzrevrank"));
    let fields = ranks.flat_map(|(_, fields)| fields.split(','));
    let times = fields.filter_map(|field| field.strip_prefix("usec="));
    times.map(|time| time.parse::<f64>().expect("a number")).sum()
}
