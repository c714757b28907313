//! `EXZCLAIM` and `EXBZCLAIM`.

use super::pop::parse_timeout;
use super::rows::reply_pairs;
use super::syntax::*;
use crate::score::{Format, MAX_DIMENSIONS, Text};
use crate::server::{Arg, Args, Awaiting, Call, Error, Replicate, Result, Word, clock};
use crate::value::claim::{Claim, Lease, TALLY_RANGE, Unit};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzclaim",
        run: at_once,
        arity: AtLeast(3),
        effect: Effect::Pop,
        cost: Slow(c"O(M log N) for M members"),
        keys: At(1),
        summary: c"Takes or leases the members whose first dimension is a time that has come.",
        params: &[KEY, UNIT, LEASE, COUNT_OPTION],
    },
    Command {
        name: "exbzclaim",
        run: blocking,
        arity: AtLeast(4),
        effect: Effect::Pop,
        cost: Slow(c"O(M log N) for M members"),
        keys: At(1),
        summary: c"Takes or leases the members that are due, or waits for one.",
        params: &[KEY, UNIT, TIMEOUT, LEASE, COUNT_OPTION],
    },
];

fn parse_unit(args: &mut Args<'_>) -> Result<Unit> {
    match &*args.keyword()? {
        b"S" => Ok(Unit::Seconds),
        b"MS" => Ok(Unit::Milliseconds),
        b"US" => Ok(Unit::Microseconds),
        _ => Err(Error::Syntax("S, MS or US must follow the key")),
    }
}

fn parse_options(mut args: Args<'_>, unit: Unit) -> Result<Claim> {
    let (mut count, mut duration, mut tally) = (None, None, None);
    while let Some(option) = args.option() {
        match &*option {
            b"COUNT" if count.is_none() => count = Some(args.positive("count")?),
            b"LEASE" if duration.is_none() => duration = Some(args.positive("the lease")? as i64),
            b"TALLY" if tally.is_none() => {
                let dimension = usize::try_from(args.integer(Error::Integer)?).ok();
                let dimension = dimension.filter(|one| (2..=MAX_DIMENSIONS).contains(one));
                tally = Some(dimension.ok_or(TALLY_RANGE)?);
            }
            _ => return Err(option.unexpected()),
        }
    }
    if tally.is_some() && duration.is_none() {
        return Err(Error::Syntax("TALLY needs a LEASE"));
    }
    let lease = duration.map(|duration| Lease { duration, tally });
    Ok(Claim { unit, count: count.unwrap_or(1), lease })
}

/// Claims and replies, if any job is due. Returns whether one was.
fn take(call: &mut Call<'_>, name: &Arg, claim: Claim) -> Result<bool> {
    let mut key = call.keys.write(name)?;
    let Some(value) = key.value_mut() else { return Ok(false) };
    let jobs = value.claim(claim, clock::microseconds())?;
    if jobs.is_empty() {
        return Ok(false);
    }
    reply_pairs(&mut call.reply, jobs.iter().map(|job| job.entry().into()), value.kinds());

    let (mut words, mut text) = (Vec::with_capacity(2 * jobs.len()), Text::default());
    for job in &jobs {
        if claim.lease.is_some() {
            words.push(Word::Owned(
                text.print(job.score.view(), value.kinds(), Format::Tair).into(),
            ));
        }
        words.push(Word::Bytes(&job.member));
    }
    let effect = if claim.lease.is_some() { c"EXZADD" } else { c"EXZREM" };
    key.commit(&[c"exzclaim"], Replicate::InParts(effect, &words));
    Ok(true)
}

fn at_once(call: &mut Call<'_>) -> Result {
    let (name, unit) = (call.args.required()?, parse_unit(&mut call.args)?);
    if !take(call, name, parse_options(call.args, unit)?)? {
        call.reply.nil_array();
    }
    Ok(())
}

fn blocking(call: &mut Call<'_>) -> Result {
    let (name, unit) = (call.args.required()?, parse_unit(&mut call.args)?);
    let timeout = parse_timeout(call.args.bytes()?)?;
    if !take(call, name, parse_options(call.args, unit)?)? {
        call.wait(std::slice::from_ref(name), timeout, Awaiting::Job(unit));
    }
    Ok(())
}
