//! Clients that keep writing to one slot, and blocking on it, while a test moves it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::{self, JoinHandle};

use redis::cluster::ClusterConnection;
use redis::cmd;

use crate::support::{Cluster, wait_until};

/// Every key here has this key's hash tag.
pub const QUEUE: &str = "{hot}queue";
const BOARDS: usize = 4;
const PLAYERS: usize = 301;

#[derive(Default)]
struct Progress {
    /// Rounds of an increment and a job, both acknowledged.
    rounds: AtomicUsize,
    stop: AtomicBool,
}

pub struct Traffic {
    progress: Arc<Progress>,
    writer: JoinHandle<()>,
    consumers: Vec<JoinHandle<Vec<usize>>>,
}

impl Traffic {
    pub fn start(cluster: &Cluster) -> Self {
        let progress = Arc::<Progress>::default();
        let (connection, shared) = (cluster.connection(), Arc::clone(&progress));
        let writer = thread::spawn(move || write(connection, &shared));
        let consumers = ["EXBZPOPMIN", "EXBZPOPMAX"].map(|pop| {
            let connection = cluster.connection();
            thread::spawn(move || consume(connection, pop))
        });
        let traffic = Self { progress, writer, consumers: consumers.into() };
        traffic.await_rounds(BOARDS * PLAYERS);
        traffic
    }

    /// Makes sure that writes fall between two steps of a test.
    #[track_caller]
    pub fn await_writes(&self) {
        self.await_rounds(5 * BOARDS);
    }

    #[track_caller]
    fn await_rounds(&self, more: usize) {
        let goal = self.progress.rounds.load(SeqCst) + more;
        wait_until("more writes are acknowledged", || {
            assert!(!self.writer.is_finished(), "a write failed");
            self.progress.rounds.load(SeqCst) >= goal
        });
    }

    /// Checks that each acknowledged increment counted once, and each job reached one consumer.
    pub fn stop_and_check(self, cluster: &Cluster) {
        self.await_writes();
        self.progress.stop.store(true, SeqCst);
        self.writer.join().expect("every write succeeds");
        let rounds = self.progress.rounds.load(SeqCst);

        let mut owner = cluster.owner(QUEUE).client();
        wait_until("the queue is empty", || owner.run(&format!("EXISTS {QUEUE}")) == 0);
        owner.expect(&format!("EXZADD {QUEUE} 0 stop 0 halt"), 2);
        let consumers = self.consumers.into_iter();
        let mut jobs: Vec<_> =
            consumers.flat_map(|consumer| consumer.join().expect("every pop succeeds")).collect();
        jobs.sort_unstable();
        assert_eq!(jobs, Vec::from_iter(0..rounds));

        // The two counts share no factor, so a player's turn on a board comes once in a cycle.
        let cycle = BOARDS * PLAYERS;
        for first in 0..cycle {
            let turns = (rounds - first).div_ceil(cycle);
            let (board, player) = turn(first);
            owner.expect(&format!("EXZSCORE {board} {player}"), format!("{turns}#-{turns}"));
        }
        cluster.assert_replica_agrees(QUEUE);
    }
}

fn turn(round: usize) -> (String, String) {
    (format!("{{hot}}board{}", round % BOARDS), format!("player{}", round % PLAYERS))
}

fn write(mut connection: ClusterConnection, progress: &Progress) {
    for round in (0..).take_while(|_| !progress.stop.load(SeqCst)) {
        let (board, player) = turn(round);
        cmd("EXZINCRBY").arg(board).arg("1#-1").arg(player).exec(&mut connection).unwrap();
        cmd("EXZADD").arg(QUEUE).arg(round).arg(round).exec(&mut connection).unwrap();
        progress.rounds.fetch_add(1, SeqCst);
    }
}

/// Pops until it gets a member that is not a job's number.
fn consume(mut connection: ClusterConnection, pop: &str) -> Vec<usize> {
    let mut jobs = Vec::new();
    loop {
        match cmd(pop).arg(QUEUE).arg(0).query::<(String, String, String)>(&mut connection) {
            Ok((_, member, _)) => match member.parse() {
                Ok(job) => jobs.push(job),
                Err(_) => return jobs,
            },
            // A primary that steps down sends its waiting clients away.
            Err(error) => assert_eq!(error.code(), Some("UNBLOCKED"), "{error}"),
        }
    }
}
