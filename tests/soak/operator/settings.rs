//! Settings that are drawn for the length of one act, so that every act meets each.

use std::fmt;

use rand::prelude::*;

use crate::configuration::{Configuration, Turnover, is_earlier_build};
use crate::deployment::Deployment;
use crate::support::release;

pub struct Regime {
    /// The module's, but for `rollback-safe`.
    settings: String,
    is_rollback_safe: bool,
    /// In Valkey's import mode, how many members each server had expired when it began.
    import: Option<Vec<f64>>,
}

/// `settings` are names and values.
fn set_ours(deployment: &Deployment, settings: &str) {
    if Configuration::may_change_module_settings() {
        deployment.set_everywhere(settings);
    }
}

pub fn lift_rollback_safe(deployment: &Deployment) {
    set_ours(deployment, "tairzset.rollback-safe no");
}

fn expired_members(deployment: &Deployment) -> Vec<f64> {
    let clients = deployment.clients();
    clients.map(|mut client| client.info_number("tairzset", "tairzset_expired_members")).collect()
}

impl Regime {
    pub fn impose(rng: &mut StdRng, deployment: &Deployment) -> Self {
        let score_format = if rng.random() { "tair" } else { "shortest" };
        let mut settings = format!("tairzset.score-format {score_format}");
        let is_rollback_safe = rng.random_ratio(1, 5);
        if is_rollback_safe {
            set_ours(deployment, "tairzset.rollback-safe yes");
        }
        // There even a native store skips an input that has expired, and its replica does not.
        let may_import = release().is_valkey_from(8, 1)
            && deployment.configuration.turnover != Turnover::KeysExpire;
        let import = (rng.random_ratio(1, 4) && may_import).then(|| {
            deployment.set_everywhere("import-mode yes");
            expired_members(deployment)
        });
        let bound = ["0", "16kb", "8mb", "8mb"].get(rng.random_range(0..8));
        if let Some(bound) = bound.filter(|_| !is_earlier_build()) {
            settings += &format!(" tairzset.page-cache-bytes {bound}");
        }
        set_ours(deployment, &settings);
        Self { settings, is_rollback_safe, import }
    }

    pub fn lift(self, deployment: &Deployment) {
        if self.is_rollback_safe {
            lift_rollback_safe(deployment);
        }
        if let Some(before) = self.import {
            assert_eq!(expired_members(deployment), before, "members expired in import mode");
            deployment.set_everywhere("import-mode no");
        }
    }
}

impl fmt::Display for Regime {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rollback = if self.is_rollback_safe { ", rollback-safe" } else { "" };
        let import = if self.import.is_some() { ", import-mode" } else { "" };
        write!(formatter, "{}{rollback}{import}", self.settings)
    }
}
