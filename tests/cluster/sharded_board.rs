//! The example's sharded leaderboard, against one key that holds the same data.

use std::num::NonZeroU16;
use std::process::Command;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use redis::cluster::ClusterClient;
use redis::{Cmd, ErrorKind, FromRedisValue, cmd};

use crate::leaderboard::{Leaderboard, Row, format_score};
use crate::support::{Client, Cluster, PATIENCE, Server, wait_until};
use crate::topology::Migration;

/// Few enough to tie often, and awkward to print, parse or compare.
const NUMBERS: [f64; 10] =
    [f64::NEG_INFINITY, -2.5, -0.0, 0.0, 5e-324, 0.1, 0.1 + 0.2, 0.3, 1e300, f64::INFINITY];

fn members() -> Vec<Vec<u8>> {
    let odd: [&[u8]; 13] = [
        b"",
        b"\0",
        b"\0\0",
        b"\xff\xfe",
        b"a b\r\n",
        b"{",
        b"}{",
        b"{}x",
        b"{}{y}",
        b"a{team}",
        b"b{team}{z}",
        b"{{team}}",
        "é".as_bytes(),
    ];
    let plain = (0..200).map(|number| format!("player:{number}").into_bytes());
    odd.into_iter().map(Vec::from).chain(plain).collect()
}

fn open<const N: usize>(cluster: &Cluster, name: &str, shards: u16) -> Leaderboard<N> {
    Leaderboard::new(cluster.client(), name, NonZeroU16::new(shards).expect("some shards"))
        .with_timeout(PATIENCE)
}

fn numbers(score: &str) -> [f64; 2] {
    let (first, second) = score.split_once('#').expect("two dimensions");
    [first, second].map(|text| text.parse().expect("a number"))
}

/// Unlike `==`, this tells -0 from 0.
#[track_caller]
fn assert_identical<T: std::fmt::Debug>(found: T, expected: T) {
    assert_eq!(format!("{found:?}"), format!("{expected:?}"));
}

/// A sharded board, and a key on a server of its own that gets the same writes.
struct Twins {
    board: Leaderboard<2>,
    single: Client,
    _server: Server,
}

impl Twins {
    fn new(cluster: &Cluster, name: &str, shards: u16) -> Self {
        let server = Server::start();
        Self { board: open(cluster, name, shards), single: server.client(), _server: server }
    }

    fn single<T: FromRedisValue>(&mut self, command: &Cmd) -> T {
        command.query(&mut self.single.0).unwrap()
    }

    fn write_at_random(&mut self, seed: u64) {
        let (mut random, members) = (StdRng::seed_from_u64(seed), members());
        for _ in 0..600 {
            let member = members.choose(&mut random).unwrap();
            let score = [(); 2].map(|()| *NUMBERS.choose(&mut random).unwrap());
            // Written another way than the board writes it, so that the two cannot err together.
            let text = format!("{:e}#{:e}", score[0], score[1]);
            match random.random_range(0..10) {
                0 => self.remove(member),
                1..=3 => {
                    let mut increment = cmd("EXZINCRBY");
                    increment.arg("k").arg(text).arg(member);
                    // Opposite infinities are an error on both.
                    let expected = increment.query::<String>(&mut self.single.0).ok();
                    let found = self.board.increment(member, score).ok();
                    assert_identical(found, expected.as_deref().map(numbers));
                }
                _ => {
                    let is_new = self.single(cmd("EXZADD").arg("k").arg(text).arg(member));
                    assert_eq!(self.board.add(member, score), Ok(is_new));
                }
            }
        }
    }

    fn remove(&mut self, member: &[u8]) {
        let was_there = self.single(cmd("EXZREM").arg("k").arg(member));
        assert_eq!(self.board.remove(member), Ok(was_there));
    }

    fn expected_rows(&mut self) -> Vec<Row<2>> {
        let rows: Vec<(Vec<u8>, String)> =
            self.single(cmd("EXZREVRANGE").arg(&["k", "0", "-1", "WITHSCORES"]));
        rows.into_iter().map(|(member, score)| Row { score: numbers(&score), member }).collect()
    }

    fn assert_same(&mut self) {
        for member in members() {
            let rank = self.single(cmd("EXZREVRANK").arg("k").arg(&member));
            assert_eq!(self.board.rank(&member), Ok(rank), "{}", member.escape_ascii());
        }
        let rows = self.expected_rows();
        for count in [0, 1, 17, u32::MAX] {
            let first = |rows: &[Row<2>]| Vec::from_iter(rows.iter().take(count as usize).cloned());
            assert_identical(self.board.top(count).unwrap(), first(&rows));
            for (rank, last) in rows.iter().enumerate().step_by(if count == 1 { 1 } else { 17 }) {
                let page = self.board.page_after(last, count).unwrap();
                assert_identical(page, first(&rows[rank + 1..]));
            }
        }
    }
}

#[test]
fn ranks_and_pages_equal_those_of_a_single_key() {
    let cluster = Cluster::start();
    for shards in [1, 3, 10, 64] {
        let mut twins = Twins::new(&cluster, &format!("board{shards}"), shards);
        twins.assert_same();
        twins.write_at_random(shards.into());
        let rows = twins.expected_rows();
        let ties = rows.windows(2).filter(|pair| pair[0].score == pair[1].score);
        assert!(ties.count() > 30);
        twins.assert_same();
    }
}

#[test]
fn a_page_resumes_from_a_row_that_has_left_or_moved() {
    let cluster = Cluster::start();
    let mut twins = Twins::new(&cluster, "board", 10);
    twins.write_at_random(7);
    let rows = twins.expected_rows();

    let mut seen = twins.board.top(4).unwrap();
    for page in 0..rows.len().div_ceil(4) {
        let last = seen.last().expect("a row").clone();
        twins.remove(&last.member);
        if page % 2 == 1 && last.score[0] < f64::INFINITY {
            assert_eq!(twins.board.add(&last.member, [f64::INFINITY; 2]), Ok(true));
        }
        seen.extend(twins.board.page_after(&last, 4).unwrap());
    }
    assert_identical(seen, rows);
}

#[test]
fn a_member_lives_in_the_shard_that_its_hash_slot_names() {
    let cluster = Cluster::start();
    let (mut node, mut connection) = (cluster.nodes[0].client(), cluster.connection());
    let mut board = open(&cluster, "board", 10);
    let finest: Leaderboard<1> = open(&cluster, "slot", 16384);
    for member in members() {
        let slot = node.call([b"CLUSTER".as_slice(), b"KEYSLOT", &member]).as_i64().unwrap();
        assert_eq!(finest.key_of(&member), format!("slot_{slot}"));
        assert_eq!(board.add(&member, [1.0, 2.0]), Ok(true));
        let key = format!("board_{}", slot % 10);
        let score = cmd("EXZSCORE").arg(key).arg(&member).query(&mut connection);
        assert_eq!(score, Ok(format_score(&[1.0, 2.0])));
    }

    let mut too_wide: Leaderboard<3> = open(&cluster, "board", 10);
    assert_eq!(too_wide.top(1).map_err(|error| error.kind()), Err(ErrorKind::UnexpectedReturnType));
    assert!(board.add(b"player:1", [f64::NAN, 0.0]).is_err());
}

#[test]
fn the_board_stays_exact_through_a_reshard_and_a_crash() {
    let mut cluster = Cluster::start();
    let mut twins = Twins::new(&cluster, "board", 10);
    twins.write_at_random(1);

    let migration = Migration::begin(&cluster, "board_0");
    migration.move_key("board_0");
    twins.write_at_random(2);
    twins.assert_same();
    migration.finish();
    twins.assert_same();

    cluster.assert_replica_agrees("{board_0}");
    cluster.crash_owner("board_0");
    assert_identical(twins.board.top(u32::MAX).unwrap(), twins.expected_rows());
    twins.write_at_random(3);
    twins.assert_same();
}

#[test]
fn a_primary_that_says_nothing_is_an_error_and_no_call_needs_a_script() {
    let cluster = Cluster::start();
    let urls = cluster.nodes.iter().map(|node| format!("redis://{}", node.address()));
    let client = ClusterClient::builder(urls).retries(1).max_retry_wait(1).build().unwrap();
    let mut board =
        Leaderboard::new(client, "board", NonZeroU16::MIN).with_timeout(Duration::from_millis(500));
    cluster.nodes.iter().for_each(|node| node.client().expect("ACL SETUSER default -eval", "OK"));
    let last = Row { score: [2.0], member: b"a".into() };
    wait_until("the board answers", || board.page_after(&last, 5) == Ok(Vec::new()));

    let stop = format!("kill -STOP {}", cluster.owner("board_0").server.pid());
    assert!(Command::new("sh").args(["-c", &stop]).status().unwrap().success());
    assert!(board.page_after(&last, 5).is_err());
    assert!(board.add(b"a", [1.0]).is_err());
}
