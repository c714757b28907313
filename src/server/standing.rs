//! Who is acting, what state the server is in, and the one table that says what follows from both.

use super::state;
use crate::api::context::Context;
use crate::api::host::{self, Quirk};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Actor {
    /// A client's command.
    Client,
    /// A command from a primary, the AOF, or the node that a slot is moving from.
    Obeyed,
    /// A value that the server reads or copies, for a file, a primary, `RESTORE` or `COPY`.
    Load,
    Timer,
    /// A blocked client that has been woken.
    Waiter,
}

impl Actor {
    pub fn of_command(context: Context<'_>) -> Self {
        if context.must_obey() { Self::Obeyed } else { Self::Client }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    /// A write now would reach replicas that must stand still, and the server would abort.
    Paused,
    Loading,
    Replica,
    /// Redis 6.2 wakes waiters in the middle of one, and passes their writes on after its own.
    BusyScript,
    /// One that replicas will run for themselves. See [`Quirk::VerbatimScripts`].
    VerbatimScript,
    /// Valkey's `import-mode`.
    Import,
    /// The key's slot is on the move, or is another node's.
    SlotMoving,
    ClusterDown,
    MemoryFull,
}

/// Where several conditions hold, the verdict that is last in this list stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Goes ahead, by this server's clock and settings.
    Act,
    /// Goes ahead, but the clock removes nothing: a deadline that has passed is stored.
    Untimed,
    /// The same, and a write that depends on the clock is refused.
    Clockless,
    /// It has been done elsewhere, so neither the clock nor `rollback-safe` has a say.
    Follow,
    Refuse,
    /// Does nothing now, and is tried again.
    Wait,
}

impl Condition {
    pub const ALL: [Self; 9] = [
        Self::Paused,
        Self::Loading,
        Self::Replica,
        Self::BusyScript,
        Self::VerbatimScript,
        Self::Import,
        Self::SlotMoving,
        Self::ClusterDown,
        Self::MemoryFull,
    ];

    /// For each [`Actor`] in turn. Where the server itself holds back or refuses a client's
    /// command, the verdict is for one that it lets through.
    #[rustfmt::skip]
    const fn verdicts(self) -> [Verdict; 5] {
        use Verdict::*;
        match self {
            //                       Client     Obeyed  Load    Timer    Waiter
            Self::Paused         => [Act,       Follow, Act,    Wait,    Wait],
            Self::Loading        => [Untimed,   Follow, Follow, Wait,    Wait],
            Self::Replica        => [Untimed,   Follow, Follow, Untimed, Untimed],
            Self::BusyScript     => [Act,       Follow, Act,    Wait,    Wait],
            Self::VerbatimScript => [Clockless, Follow, Act,    Wait,    Wait],
            Self::Import         => [Untimed,   Follow, Act,    Untimed, Untimed],
            Self::SlotMoving     => [Act,       Follow, Follow, Untimed, Refuse],
            Self::ClusterDown    => [Act,       Follow, Act,    Untimed, Refuse],
            Self::MemoryFull     => [Act,       Follow, Act,    Act,     Refuse],
        }
    }
}

/// An actor, and the conditions that hold at its callback.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    actor: Actor,
    conditions: u16,
}

impl Standing {
    const fn calm(actor: Actor) -> Self {
        Self { actor, conditions: 0 }
    }

    /// Asks the server. The last three conditions depend on a key or a command, so whoever has
    /// those adds them [`with`](Self::with).
    pub fn read(context: Context<'_>, actor: Actor) -> Self {
        let (flags, mut standing) = (context.flags(), Self::calm(actor));
        if actor == Actor::Obeyed {
            return standing;
        }
        // A read-only replica's script writes only if it came from the primary, and so as text.
        let is_verbatim = || {
            flags.is_read_only() || context.is_switched_on("lua-replicate-commands") == Some(false)
        };
        let is_in_script = flags.is_in_script();
        for (condition, holds) in [
            (Condition::Paused, context.is_paused()),
            (Condition::Loading, flags.is_loading()),
            (Condition::Replica, context.is_replica()),
            (Condition::BusyScript, is_in_script),
            (
                Condition::VerbatimScript,
                is_in_script && host::has(Quirk::VerbatimScripts) && is_verbatim(),
            ),
            (Condition::Import, !flags.is_loading() && is_importing(context)),
        ] {
            if holds {
                standing = standing.with(condition);
            }
        }
        standing
    }

    pub fn of_command(context: Context<'_>) -> Self {
        Self::read(context, Actor::of_command(context))
    }

    pub fn with(self, condition: Condition) -> Self {
        Self { conditions: self.conditions | 1 << condition as u16, ..self }
    }

    pub fn verdict(self) -> Verdict {
        let calm = if self.actor == Actor::Obeyed { Verdict::Follow } else { Verdict::Act };
        let holding =
            Condition::ALL.into_iter().filter(|&one| self.conditions & 1 << one as u16 != 0);
        holding.map(|one| one.verdicts()[self.actor as usize]).fold(calm, Verdict::max)
    }
}

fn is_importing(context: Context<'_>) -> bool {
    let known = &state::of(context).import_mode;
    if host::has_import_mode() && known.get().is_none() {
        let mode = context.is_switched_on("import-mode");
        known.set(Some(mode.unwrap_or_else(|| context.takes_import_source())));
    }
    known.get() == Some(true)
}

/// After any of the server's settings has changed.
pub fn forget_settings(context: Context<'_>) {
    state::of(context).import_mode.set(None);
}

#[cfg(test)]
mod tests {
    use super::{Actor::*, Condition::*, Verdict::*, *};

    const ACTORS: [Actor; 5] = [Client, Obeyed, Load, Timer, Waiter];

    #[test]
    fn every_actor_in_every_mix_of_conditions_keeps_the_rules() {
        for (actor, conditions) in ACTORS.into_iter().flat_map(|a| (0..1 << 9).map(move |c| (a, c)))
        {
            let standing = Standing { actor, conditions };
            let any =
                |some: &[Condition]| some.iter().any(|&one| conditions & 1 << one as u16 != 0);
            let verdict = standing.verdict();
            let is_right = match actor {
                Obeyed => verdict == Follow,
                // Data that is refused here would be nowhere.
                Load => verdict == if any(&[Loading, Replica, SlotMoving]) { Follow } else { Act },
                Timer | Waiter if any(&[Paused, Loading, BusyScript, VerbatimScript]) => {
                    verdict == Wait
                }
                Timer => (verdict == Act) != any(&[Replica, Import, SlotMoving, ClusterDown]),
                Waiter => (verdict == Refuse) == any(&[SlotMoving, ClusterDown, MemoryFull]),
                Client if any(&[VerbatimScript]) => verdict == Clockless,
                Client => verdict == if any(&[Loading, Replica, Import]) { Untimed } else { Act },
            };
            assert!(is_right, "{standing:?} gives {verdict:?}");
        }
    }

    #[test]
    fn the_manual_shows_the_table() {
        let manual = include_str!("../../docs/architecture.md");
        for condition in Condition::ALL {
            let verdicts = ACTORS.map(|actor| Standing::calm(actor).with(condition).verdict());
            let cells = verdicts.map(|verdict| format!("{verdict:?}").to_lowercase()).join(" | ");
            let row = format!("| `{condition:?}` | {cells} |");
            assert!(manual.contains(&row), "{row}");
        }
    }
}
