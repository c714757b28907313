//! The table of the queue's recipe is run as it is written.

use serde_json::{Value, json};

use crate::page::Page;
use crate::support::{Client, Server};

const HOUR: &str = "3600000000";

struct Worker {
    client: Client,
    page: Page,
    /// The last two dimensions of the job's score, as they were last seen.
    token: String,
    asked: String,
}

impl Worker {
    fn new(server: &Server) -> Self {
        let (token, asked) = Default::default();
        Self { client: server.client(), page: Page::read("docs/recipes.md"), token, asked }
    }

    /// `span` is the step's delay or lease.
    fn step(&mut self, name: &str, span: &str) -> Value {
        let start = format!("| {name} | `");
        let row = self.page.prose.iter().find_map(|(_, line)| line.strip_prefix(&start));
        let command = row.and_then(|row| row.split('`').next()).expect(name);
        let values = [
            ("mine", "?#?#?#?#token"),
            ("unchanged", "?#?#?#?#token#asked"),
            ("token", &self.token),
            ("asked", &self.asked),
            ("priority", "5"),
            ("delay", span),
            ("lease", span),
            ("timeout", "0"),
            ("count", "1"),
        ];
        let line =
            values.iter().fold(command.to_owned(), |line, (word, by)| line.replace(word, by));
        self.client.run(&line)
    }

    fn read(&mut self, score: &Value) {
        let mut last = score.as_str().expect("a score").split('#').skip(4).map(String::from);
        [self.token, self.asked] = [(); 2].map(|()| last.next().expect("six dimensions"));
    }

    fn claim(&mut self, lease: &str) {
        let job = self.step("Claim", lease)[0].take();
        assert_eq!([&job[0], &job[2]], ["id", "data"]);
        self.read(&job[1]);
    }

    fn assert_cannot_finish(&mut self) {
        assert_eq!(self.step("Acknowledge", ""), json!([0]));
        assert_eq!(self.step("Retry", "0"), Value::Null);
        assert_eq!(self.step("Set aside", ""), Value::Null);
    }
}

#[test]
fn only_the_worker_that_holds_a_job_can_finish_it_and_only_once_it_has_run() {
    let server = Server::start();
    let (mut stalled, mut worker) = (Worker::new(&server), Worker::new(&server));
    assert_eq!([worker.step("Add", "1000"), worker.step("Add", "0")], [1, 0]);
    stalled.claim("1000");
    worker.claim(HOUR);
    assert_eq!(stalled.step("Renew", HOUR), Value::Null);
    stalled.assert_cannot_finish();

    assert!(worker.step("Renew", HOUR).is_string());
    assert!(worker.step("Retry", "1000").is_string());
    worker.claim(HOUR);
    let score = worker.step("Add again", "0");
    worker.assert_cannot_finish();
    worker.read(&score);
    assert!(worker.step("Release", "").is_string());

    worker.claim(HOUR);
    assert_eq!(worker.step("Acknowledge", ""), json!([1]));
    assert_eq!(worker.step("Add", "0"), 1);
    worker.claim(HOUR);
    assert_eq!(worker.step("Set aside", "")[0][0], "id");
    worker.client.expect("KEYS *", json!(["{mail}:failed"]));
}
