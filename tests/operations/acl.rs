//! ACL rules on keys and on categories.

use crate::catalog::{SAMPLES, Sample, reset};
use crate::support::{Client, Server, error_text};

struct Gate {
    admin: Client,
    user: Client,
    _server: Server,
}

impl Gate {
    fn start() -> Self {
        let server = Server::start();
        let (mut admin, mut user) = (server.client(), server.client());
        admin.expect("ACL SETUSER user on nopass", "OK");
        user.expect("AUTH user anything", "OK");
        Self { admin, user, _server: server }
    }

    fn admits(&mut self, rules: &str, sample: &Sample) -> bool {
        reset(&mut self.admin);
        self.admin.expect(&format!("ACL SETUSER user resetkeys -@all {rules}"), "OK");
        let reply = self.user.run(sample.0);
        let error = error_text(&reply);
        assert!(error.is_none_or(|text| text.starts_with("NOPERM")), "{} gave {reply}", sample.0);
        error.is_none()
    }
}

/// Every command, and whatever `rule` grants for each of the sample's keys.
fn key_rules(sample: &Sample, rule: impl Fn(&str) -> Option<String>) -> String {
    sample.keys().into_iter().filter_map(rule).fold("+@all".into(), |all, rule| all + " " + &rule)
}

#[test]
fn every_key_of_every_command_needs_permission() {
    let mut gate = Gate::start();
    for sample in SAMPLES {
        let all = key_rules(sample, |key| Some(format!("~{key}")));
        assert!(gate.admits(&all, sample), "{}", sample.0);
        for denied in sample.keys() {
            let rules = key_rules(sample, |key| (key != denied).then(|| format!("~{key}")));
            assert!(!gate.admits(&rules, sample), "{} without {denied}", sample.0);
        }
    }
}

#[test]
fn each_key_needs_exactly_its_read_and_write_permissions_from_redis_7() {
    let mut gate = Gate::start();
    if gate.admin.version() < (7, 0) {
        return gate.admin.expect_error("ACL SETUSER user %R~k1", "ERR Error in ACL SETUSER");
    }
    for sample in SAMPLES {
        for tested in sample.keys() {
            for granted in ["R", "W", "RW"] {
                let rules = key_rules(sample, |key| {
                    let permission = if key == tested { granted } else { sample.permission(key) };
                    Some(format!("%{permission}~{key}"))
                });
                let suffices = granted.contains(sample.permission(tested));
                assert_eq!(gate.admits(&rules, sample), suffices, "{} with {rules}", sample.0);
            }
        }
    }
}

#[test]
fn categories_cover_the_commands_from_redis_7_2() {
    let mut gate = Gate::start();
    let has_categories = gate.admin.version() >= (7, 2);
    for sample in SAMPLES {
        let writes = sample.event().is_some();
        for (category, belongs) in [
            ("sortedset", true),
            ("write", writes),
            ("read", !writes),
            ("blocking", sample.blocks()),
            ("dangerous", false),
        ] {
            let covered = belongs && has_categories;
            let context = format!("{} and @{category}", sample.name());
            assert_eq!(gate.admits(&format!("~* +@{category}"), sample), covered, "{context}");
            assert_eq!(
                gate.admits(&format!("~* +@all -@{category}"), sample),
                !covered,
                "{context}"
            );
        }
        let speeds = ["fast", "slow"].map(|speed| gate.admits(&format!("~* +@{speed}"), sample));
        assert_eq!(speeds[0] != speeds[1], has_categories, "{}", sample.name());
        assert!(gate.admits(&format!("~* +{}", sample.name()), sample));
        assert!(!gate.admits(&format!("~* +@all -{}", sample.name()), sample));
    }
}

#[test]
fn a_native_set_is_an_input_for_a_user_who_may_not_run_set_commands() {
    let mut gate = Gate::start();
    gate.admin.run_all(["ACL SETUSER user ~* +exzintercard", "EXZADD k 1 a", "SADD s a b c"]);
    gate.user.expect("EXZINTERCARD 2 k s", 1);
}
