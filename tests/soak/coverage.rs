//! Which commands, options and steps of the queue have succeeded. The soak says nothing of the rest.

use std::collections::BTreeSet;
use std::sync::Mutex;

use exzset::Table;
use exzset::command::{Commands, Kind, Param};
use rand::prelude::*;

use crate::configuration::Configuration;
use crate::connection::transaction;
use crate::deployment::{Deployment, TAGS};
use crate::grammar::Grammar;
use crate::ledger::Ledger;
use crate::pages::Reading;
use crate::queue::{self, Participant};
use crate::router::Router;
use crate::support::error_text;

/// What has yet to happen.
pub struct Coverage(Mutex<BTreeSet<String>>);

fn tokens(param: &Param) -> Vec<String> {
    let parts =
        if let Kind::OneOf(parts) | Kind::Sequence(parts) = param.kind { parts } else { &[] };
    let own = param.token.map(|token| token.to_string_lossy().into());
    own.into_iter().chain(parts.iter().flat_map(tokens)).collect()
}

/// Each command, alone and with each of its options.
fn words() -> impl Iterator<Item = String> {
    Table::ALL.iter().flat_map(|command| {
        let options = command.params.iter().flat_map(tokens);
        options.map(|token| format!("{} {token}", command.name)).chain([command.name.into()])
    })
}

impl Coverage {
    pub fn new() -> Self {
        Self(Mutex::new(words().chain(queue::goals()).collect()))
    }

    pub fn note(&self, goal: &str) {
        self.0.lock().expect("the goals").remove(goal);
    }

    pub fn note_success(&self, command: &[String]) {
        let mut goals = self.0.lock().expect("the goals");
        goals.remove(&command[0]);
        for token in command.iter().filter(|word| word.starts_with(char::is_uppercase)) {
            goals.remove(&format!("{} {token}", command[0]));
        }
    }

    pub fn missing(&self) -> BTreeSet<String> {
        self.0.lock().expect("the goals").clone()
    }
}

/// How far a run gets depends on the machine, so these tests count turns on a quiet server.
fn assert_reached(goals: Vec<String>, coverage: &Coverage, mut take_turn: impl FnMut()) {
    const MOST_TURNS: usize = 20_000;
    let goals = BTreeSet::from_iter(goals);
    let missing = || &coverage.missing() & &goals;
    (0..MOST_TURNS).take_while(|_| !missing().is_empty()).for_each(|_| take_turn());
    assert!(missing().is_empty(), "the soak would say nothing of {:?}", missing());
}

#[test]
fn the_grammar_draws_every_command_and_option() {
    let (configuration, coverage) = (Configuration::quiet(), Coverage::new());
    let (deployment, rng) = (&Deployment::start(&configuration), &mut StdRng::seed_from_u64(0));
    let mut router = Router::new(rng, deployment, 0..1);
    let mut grammar = Grammar { rng, deployment, tag: TAGS[0] };
    assert_reached(words().collect(), &coverage, || {
        // In a transaction nothing waits.
        let commands: Vec<_> = (0..20).map(|_| grammar.command()).collect();
        let replies = router.request(0, &transaction(commands.clone())).unwrap_or_default();
        let replies = replies.last().and_then(|reply| reply.as_array()).into_iter().flatten();
        let successes = commands.iter().zip(replies).filter(|pair| error_text(pair.1).is_none());
        successes.for_each(|(command, _)| coverage.note_success(command));
    });
}

#[test]
fn the_queue_has_every_step_taken_in_time_and_too_late() {
    let (configuration, coverage) = (Configuration::quiet(), Coverage::new());
    let (deployment, ledger) = (Deployment::start(&configuration), Ledger::default());
    let mut rng = StdRng::seed_from_u64(0);
    let mut router = Router::new(&mut rng, &deployment, 0..1);
    let mut participant = Participant::new(rng, &ledger.register, &coverage);
    assert_reached(queue::goals().collect(), &coverage, || participant.take_turn(&mut router));
    ledger.assert_none_lost(&deployment);
}

#[test]
fn the_pages_that_are_compared_are_kept_ones() {
    let configuration = Configuration::quiet();
    let (deployment, rng) = (&Deployment::start(&configuration), &mut StdRng::seed_from_u64(0));
    let (mut router, mut client) =
        (Router::new(rng, deployment, 0..1), deployment.servers()[0].client());
    let mut grammar = Grammar { rng, deployment, tag: TAGS[0] };
    let mut hits = || client.info_number("tairzset", "tairzset_page_cache_hits");
    let mut with_hits = 0;
    for _ in 0..500 {
        let (reading, before) = (Reading::draw(&mut grammar), hits());
        if let Ok(replies) = router.request(0, &reading.transaction()) {
            reading.check(replies.last().expect("a reply to EXEC"));
        }
        with_hits += usize::from(hits() > before);
    }
    assert!(with_hits >= 25, "only {with_hits} readings met a kept page");
}
