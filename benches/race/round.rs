//! What a round of commands took, read from the server's own statistics.

use std::collections::HashMap;

pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// One line of `INFO commandstats`.
#[derive(Clone, Copy, Default)]
struct Usage {
    calls: f64,
    seconds: f64,
    failures: f64,
}

impl Usage {
    fn find(info: &str, command: &str) -> Self {
        let Some((_, rest)) = info.split_once(&format!("cmdstat_{command}:")) else {
            return Self::default();
        };
        let line = rest.lines().next().unwrap_or_default();
        let field = |name: &str| -> f64 {
            let text = line.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
            text.and_then(|text| text.parse().ok()).expect("a field of commandstats")
        };
        let failures = field("failed_calls") + field("rejected_calls");
        Self { calls: field("calls"), seconds: field("usec") / 1e6, failures }
    }
}

/// The seconds inside all the calls of one command. What a script calls is in the script's time.
#[derive(Clone, Copy)]
pub struct Inside {
    pub total: f64,
    /// As if every call had cost what one did in the median batch.
    ///
    /// The total also holds each interruption by the machine. The slower contender's rounds are
    /// longer and meet more of them, so a median of totals spares only the faster one.
    pub typical: f64,
}

impl Inside {
    /// `infos` are the statistics after each batch, and the command was sent so many times.
    pub fn read(infos: &[String], command: &str, sent: usize) -> Self {
        let (mut last, mut each) = (Usage::default(), Vec::new());
        for usage in infos.iter().map(|info| Usage::find(info, command)) {
            if usage.calls > last.calls {
                each.push((usage.seconds - last.seconds) / (usage.calls - last.calls));
            }
            last = usage;
        }
        assert!(last.failures == 0.0 && last.calls == sent as f64, "a call of {command} failed");
        Self { total: last.seconds, typical: median(each) * last.calls }
    }
}

/// Times are in seconds.
pub struct Round {
    pub commands: usize,
    /// By the name of the command in lower case.
    pub inside: HashMap<String, Inside>,
    pub cpu: f64,
    pub wall: f64,
    /// The slowest command in the server's slow log, or 0 if none reached it.
    pub slowest: f64,
    /// Each round trip, if the commands went one at a time.
    pub trips: Vec<f64>,
}

impl Round {
    pub fn total(&self) -> f64 {
        self.inside.values().map(|inside| inside.total).sum()
    }

    pub fn typical(&self) -> f64 {
        self.inside.values().map(|inside| inside.typical).sum()
    }
}
