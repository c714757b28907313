//! Members' deadlines: the `EXZEXPIRE` and `EXZTTL` families, and `EXZPERSIST`.

use super::hints;
use super::syntax::*;
use crate::server::{Arg, Call, Clock, Error, Replicate, Result, Word};
use crate::value::deadlines::{Condition, Deadline, Expiry};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzexpire",
        run: |call| set(call, Time::SECONDS),
        arity: AtLeast(6),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Gives members a deadline, in seconds from now.",
        params: &[KEY, SECONDS, DEADLINE_CONDITION, MEMBERS],
    },
    Command {
        name: "exzpexpire",
        run: |call| set(call, Time::MILLISECONDS),
        arity: AtLeast(6),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Gives members a deadline, in milliseconds from now.",
        params: &[KEY, MILLISECONDS, DEADLINE_CONDITION, MEMBERS],
    },
    Command {
        name: "exzexpireat",
        run: |call| set(call, Time::UNIX_SECONDS),
        arity: AtLeast(6),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Gives members a deadline, in Unix seconds.",
        params: &[KEY, UNIX_SECONDS, DEADLINE_CONDITION, MEMBERS],
    },
    Command {
        name: "exzpexpireat",
        run: |call| set(call, Time::UNIX_MILLISECONDS),
        arity: AtLeast(6),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Gives members a deadline, in Unix milliseconds.",
        params: &[KEY, UNIX_MILLISECONDS, DEADLINE_CONDITION, MEMBERS],
    },
    Command {
        name: "exzttl",
        run: |call| read(call, Time::SECONDS),
        arity: AtLeast(5),
        effect: Effect::RandomRead,
        cost: Fast(c"O(1) for each member"),
        keys: At(1),
        summary: c"Returns members' deadlines, in seconds from now.",
        params: &[KEY, MEMBERS],
    },
    Command {
        name: "exzpttl",
        run: |call| read(call, Time::MILLISECONDS),
        arity: AtLeast(5),
        effect: Effect::RandomRead,
        cost: Fast(c"O(1) for each member"),
        keys: At(1),
        summary: c"Returns members' deadlines, in milliseconds from now.",
        params: &[KEY, MEMBERS],
    },
    Command {
        name: "exzexpiretime",
        run: |call| read(call, Time::UNIX_SECONDS),
        arity: AtLeast(5),
        effect: Effect::Read,
        cost: Fast(c"O(1) for each member"),
        keys: At(1),
        summary: c"Returns members' deadlines, in Unix seconds.",
        params: &[KEY, MEMBERS],
    },
    Command {
        name: "exzpexpiretime",
        run: |call| read(call, Time::UNIX_MILLISECONDS),
        arity: AtLeast(5),
        effect: Effect::Read,
        cost: Fast(c"O(1) for each member"),
        keys: At(1),
        summary: c"Returns members' deadlines, in Unix milliseconds.",
        params: &[KEY, MEMBERS],
    },
    Command {
        name: "exzpersist",
        run: persist,
        arity: AtLeast(5),
        effect: Effect::Amend,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Clears members' deadlines.",
        params: &[KEY, MEMBERS],
    },
];

const ABSENT: i64 = -2;
const NO_DEADLINE: i64 = -1;

#[derive(Clone, Copy)]
enum Origin {
    Now,
    Epoch,
}

/// How a command writes a time.
#[derive(Clone, Copy)]
pub struct Time {
    /// In milliseconds.
    unit: u64,
    origin: Origin,
}

impl Time {
    pub const SECONDS: Self = Self { unit: 1000, origin: Origin::Now };
    pub const MILLISECONDS: Self = Self { unit: 1, origin: Origin::Now };
    pub const UNIX_SECONDS: Self = Self { unit: 1000, origin: Origin::Epoch };
    pub const UNIX_MILLISECONDS: Self = Self { unit: 1, origin: Origin::Epoch };

    fn origin(self, now: u64) -> u64 {
        match self.origin {
            Origin::Now => now,
            Origin::Epoch => 0,
        }
    }

    /// The deadline, and the time if that has passed and this clock may remove a member for it. The
    /// clock is read once, so a short time from now cannot pass in between.
    pub fn deadline(self, clock: Clock<'_>, count: i64) -> Result<(Deadline, Option<u64>)> {
        if let Origin::Now = self.origin {
            clock.permit()?;
        }
        let now = clock.milliseconds();
        let deadline = Deadline::after(self.origin(now), count, self.unit)?;
        Ok((deadline, (deadline.milliseconds() <= now && clock.may_remove()).then_some(now)))
    }
}

/// Reads `MEMBERS n member ...`, which ends the command.
fn parse_members<'a>(call: &Call<'a>) -> Result<&'a [Arg]> {
    let mut args = call.args;
    if !args.accept(b"MEMBERS") {
        let error = Error::Syntax("MEMBERS and their number must come before the members");
        return Err(match args.optional().map(Arg::bytes) {
            Some(word) if hints::is_option(call.command, word) => {
                error.because("there is one NX, XX, GT or LT at most")
            }
            Some(word) => hints::in_place_of(error, word, "MEMBERS"),
            None => error,
        });
    }
    let members = args.members()?;
    hints::finish_members(call.command, args).map(|()| members)
}

fn set(call: &mut Call<'_>, time: Time) -> Result {
    let name = call.args.required()?;
    let (deadline, now) =
        time.deadline(call.clock, hints::positional_integer(&mut call.args, "the time")?)?;
    let conditions = [
        (b"NX", Condition::HasNone),
        (b"XX", Condition::HasOne),
        (b"GT", Condition::Later),
        (b"LT", Condition::Earlier),
    ];
    let condition = conditions.into_iter().find(|(word, _)| call.args.accept(*word));
    let condition = condition.map_or(Condition::Always, |(_, condition)| condition);
    let members = parse_members(call)?;

    let deadlines = if now.is_none() { members.len() } else { 0 };
    let mut key = call.keys.write_members(name, members, deadlines)?;
    let mut changed = Vec::new();
    call.reply.array(members.len());
    for member in members.iter().map(Arg::bytes) {
        let expiry = key.value_mut().map(|value| value.expire(member, deadline, condition, now));
        call.reply.signed(match expiry.unwrap_or(Expiry::Absent) {
            Expiry::Absent => ABSENT,
            Expiry::Stopped => 0,
            Expiry::Kept | Expiry::Set => 1,
            Expiry::Removed => 2,
        });
        if matches!(expiry, Some(Expiry::Set | Expiry::Removed)) {
            changed.push(Word::Bytes(member));
        }
    }
    match (changed.len() as u64, now) {
        (0, _) => {}
        (_, Some(_)) => key.unscored().commit(&[c"exzrem"], Replicate::As(c"EXZREM", &changed)),
        (count, None) => {
            let time = Word::Integer(deadline.milliseconds());
            changed.splice(..0, [time, Word::Bytes(b"MEMBERS"), Word::Integer(count)]);
            key.unscored().commit(&[c"exzexpire"], Replicate::As(c"EXZPEXPIREAT", &changed));
        }
    }
    Ok(())
}

fn read(call: &mut Call<'_>, time: Time) -> Result {
    let (name, members) = (call.args.required()?, parse_members(call)?);
    let (value, origin) = (call.keys.read(name)?, time.origin(call.clock.milliseconds()));
    call.reply.array(members.len());
    for member in members.iter().map(Arg::bytes) {
        let holder = value.filter(|value| value.set().score(member).is_some());
        call.reply.signed(match holder.map(|value| value.deadline(member)) {
            None => ABSENT,
            Some(None) => NO_DEADLINE,
            Some(Some(deadline)) => {
                deadline.milliseconds().saturating_sub(origin).div_ceil(time.unit) as i64
            }
        });
    }
    Ok(())
}

fn persist(call: &mut Call<'_>) -> Result {
    let (name, members) = (call.args.required()?, parse_members(call)?);
    let mut key = call.keys.write_members(name, members, 0)?;
    let before = key.value().map(|value| value.expiring());
    call.reply.array(members.len());
    for member in members.iter().map(Arg::bytes) {
        let holder = key.value_mut().filter(|value| value.set().score(member).is_some());
        call.reply.signed(match holder.map(|value| value.persist(member)) {
            None => ABSENT,
            Some(false) => NO_DEADLINE,
            Some(true) => 1,
        });
    }
    if key.value().map(|value| value.expiring()) != before {
        key.unscored().commit(&[c"exzpersist"], Replicate::Verbatim);
    }
    Ok(())
}
