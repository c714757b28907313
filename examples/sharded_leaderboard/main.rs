//! `make cluster`: starts a local cluster, keeps one board of points and wins on it, and stops it.

// A service would use more of it.
#[allow(dead_code)]
mod leaderboard;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::num::NonZeroU16;

use leaderboard::{Leaderboard, Row, format_score};
use redis::RedisResult;

const SHARDS: NonZeroU16 = NonZeroU16::new(10).unwrap();

fn main() -> RedisResult<()> {
    let cluster = support::Cluster::start();
    // A service passes `ClusterClient::new(["redis://host:port", ...])?` instead.
    let mut board = Leaderboard::<2>::new(cluster.client(), "season", SHARDS);

    for player in 0..1000 {
        let score = [f64::from(player * 37 % 500), f64::from(player % 4)];
        board.add(format!("player:{player}").as_bytes(), score)?;
    }
    println!("1000 players in {SHARDS} shards:");
    for node in cluster.nodes.iter().filter(|node| node.is_primary()) {
        println!("  {} holds {}", node.address(), node.client().run("KEYS season_*"));
    }

    let player = b"player:42";
    println!(
        "\nplayer:42 is in {}. Its rank and score, before and after a win:",
        board.key_of(player)
    );
    for gain in [[0.0, 0.0], [444.0, 1.0]] {
        let score = board.increment(player, gain)?;
        print_rows(&mut board, &[Row { score, member: player.into() }])?;
    }

    println!("\nThe top five:");
    let top = board.top(5)?;
    print_rows(&mut board, &top)?;
    if let Some(last) = top.last() {
        board.remove(&last.member)?;
        println!("\nThe next five, although {} has left:", last.member.escape_ascii());
        let next = board.page_after(last, 5)?;
        print_rows(&mut board, &next)?;
    }
    Ok(())
}

fn print_rows(board: &mut Leaderboard<2>, rows: &[Row<2>]) -> RedisResult<()> {
    for Row { score, member } in rows {
        if let Some(rank) = board.rank(member)? {
            println!("{rank:>5}  {}  {}", format_score(score), member.escape_ascii());
        }
    }
    Ok(())
}
