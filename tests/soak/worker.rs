//! One client: random commands, transactions and scripts, pages, and jobs of both kinds.

use rand::prelude::*;

use crate::connection::{Command, transaction, words};
use crate::coverage::Coverage;
use crate::deployment::{Deployment, TAGS};
use crate::grammar::Grammar;
use crate::ledger::{BATCH, Ledger, QUEUES};
use crate::pages::Reading;
use crate::queue::Participant;
use crate::router::{Failure, Router};
use crate::support::error_text;

pub struct Worker<'a> {
    rng: StdRng,
    deployment: &'a Deployment<'a>,
    router: Router<'a>,
    ledger: &'a Ledger,
    participant: Participant<'a>,
    coverage: &'a Coverage,
}

impl<'a> Worker<'a> {
    pub fn new(
        mut rng: StdRng,
        deployment: &'a Deployment,
        ledger: &'a Ledger,
        coverage: &'a Coverage,
    ) -> Self {
        let router = Router::new(&mut rng, deployment, deployment.databases());
        let participant = Participant::new(StdRng::from_rng(&mut rng), &ledger.register, coverage);
        Self { rng, deployment, router, ledger, participant, coverage }
    }

    pub fn take_turn(&mut self) {
        let tag = self.rng.random_range(0..TAGS.len());
        match self.rng.random_range(0..14) {
            0 => self.add_job(),
            1 => self.take_jobs(),
            2 => self.read_pages(tag),
            3..7 => self.participant.take_turn(&mut self.router),
            _ => self.send_random(tag),
        }
    }

    fn grammar(&mut self, tag: usize) -> Grammar<'_> {
        Grammar { rng: &mut self.rng, deployment: self.deployment, tag: TAGS[tag] }
    }

    fn add_job(&mut self) {
        let (job, line) = self.ledger.new_job(self.deployment);
        if self.router.call(0, &line).is_ok_and(|reply| reply == 1) {
            self.ledger.confirm(job);
        }
    }

    fn take_jobs(&mut self) {
        let [jobs, moved] = QUEUES;
        let lines = [
            format!("exzpopmax {jobs} {BATCH}"),
            format!("exbzpopmin {moved} {jobs} 0.02"),
            format!("exbzmpop 0.02 2 {jobs} {moved} MIN COUNT {BATCH}"),
            format!("exbzclaim {jobs} MS 0.02 COUNT {BATCH}"),
            format!("exbzmove {jobs} {moved} MIN 0.02"),
        ];
        let line = lines.choose(&mut self.rng).expect("lines");
        match self.router.call(0, line) {
            _ if line.starts_with("exbzmove") => {}
            Ok(reply) => self.ledger.hand_out(&reply),
            Err(Failure::InDoubt) => self.ledger.doubt(),
            Err(Failure::NotSent) => {}
        }
    }

    fn read_pages(&mut self, tag: usize) {
        let reading = Reading::draw(&mut self.grammar(tag));
        if self.rng.random_ratio(1, 4) {
            self.router.stray(tag);
        }
        if let Ok(replies) = self.router.request(tag, &reading.transaction()) {
            reading.check(replies.last().expect("a reply to EXEC"));
        }
    }

    fn send_random(&mut self, tag: usize) {
        let form = self.rng.random_range(0..40);
        let mut grammar = self.grammar(tag);
        let (key, mut commands): (_, Vec<_>) =
            (grammar.key(), (0..4).map(|_| grammar.command()).collect());
        match form {
            0..4 => commands = transaction(commands),
            4..6 => {
                commands = [vec![words(&format!("watch {key}"))], transaction(commands)].concat()
            }
            6..12 => commands = commands.iter().map(|command| scripted(&key, command)).collect(),
            12 => return self.router.tell(tag, &commands),
            13 => return self.router.hang_up(tag, &commands),
            _ => {}
        }
        let replies = self.router.request(tag, &commands).unwrap_or_default();
        for (command, reply) in commands.iter().zip(replies) {
            if error_text(&reply).is_none() && reply != "QUEUED" {
                self.coverage.note_success(command);
            }
        }
    }
}

/// `command` inside a script that declares `key`.
fn scripted(key: &str, command: &[String]) -> Command {
    [&words(&format!("eval return(redis.pcall(unpack(ARGV))) 1 {key}")), command].concat()
}
