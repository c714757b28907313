//! `EXZCLAIM` and `EXBZCLAIM`.

use smallvec::SmallVec;

use super::pop::parse_timeout;
use super::rows::{Data, reply_pairs};
use super::syntax::*;
use crate::score::{Format, Increment, Kinds, MAX_DIMENSIONS, Text};
use crate::server::{Arg, Args, Awaiting, Call, Error, Replicate, Result, Word, WriteKey};
use crate::value::Violation;
use crate::value::claim::{Action, Change, Claim, DUE_RANGE, Due, Job, Lease, TALLY_RANGE, Unit};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzclaim",
        run: at_once,
        arity: AtLeast(3),
        effect: Effect::Pop,
        cost: Slow(c"O((M + P) log N) for M members and P priorities passed"),
        keys: At(1),
        summary: c"Takes, leases or increments the members whose due time has come.",
        params: &[KEY, UNIT, DUE, CLAIM_ACTION, COUNT_OPTION, WITHDATA],
    },
    Command {
        name: "exbzclaim",
        run: blocking,
        arity: AtLeast(4),
        effect: Effect::Pop,
        cost: Slow(c"O((M + P) log N) for M members and P priorities passed"),
        keys: At(1),
        summary: c"Takes, leases or increments the members that are due, or waits for one.",
        params: &[KEY, UNIT, TIMEOUT, DUE, CLAIM_ACTION, COUNT_OPTION, WITHDATA],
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

fn parse_dimension(args: &mut Args<'_>, out_of_range: Violation) -> Result<usize> {
    let dimension = usize::try_from(args.integer(Error::Integer)?).ok();
    Ok(dimension.filter(|one| (1..=MAX_DIMENSIONS).contains(one)).ok_or(out_of_range)?)
}

/// An [`Action`] whose increment is still text, since only its key says how to read it.
#[derive(Clone, Copy)]
enum Asked<'a> {
    Remove,
    Lease(Lease),
    Increment(&'a [u8]),
}

struct Request<'a> {
    due: Due,
    count: usize,
    action: Asked<'a>,
    data: Data,
}

impl<'a> Request<'a> {
    fn parse(mut args: Args<'a>, unit: Unit) -> Result<Self> {
        let (mut count, mut due, mut duration, mut tally, mut increment) =
            (None, None, None, None, None);
        let mut data = Data::Omitted;
        while let Some(option) = args.option() {
            match &*option {
                b"COUNT" if count.is_none() => count = Some(args.positive("count")?),
                b"DUE" if due.is_none() => due = Some(parse_dimension(&mut args, DUE_RANGE)?),
                b"INCR" if increment.is_none() => increment = Some(args.bytes()?),
                b"LEASE" if duration.is_none() => {
                    duration = Some(args.positive("the lease")? as i64)
                }
                b"TALLY" if tally.is_none() => {
                    tally = Some(parse_dimension(&mut args, TALLY_RANGE)?)
                }
                b"WITHDATA" => data = Data::Included,
                _ => return Err(option.unexpected()),
            }
        }
        let due = Due { dimension: due.unwrap_or(1), unit };
        let action = match (increment, duration, tally) {
            (None, None, None) => Asked::Remove,
            (Some(text), None, None) => Asked::Increment(text),
            (Some(_), ..) => return Err(Error::Syntax("INCR does not go with LEASE or TALLY")),
            _ if tally == Some(due.dimension) => return Err(TALLY_RANGE.into()),
            (None, Some(duration), _) => Asked::Lease(Lease { duration, tally }),
            (None, None, Some(_)) => return Err(Error::Syntax("TALLY needs a LEASE")),
        };
        Ok(Self { due, count: count.unwrap_or(1), action, data })
    }

    /// Claims and replies, if any job is due. Returns whether one was.
    fn take(&self, call: &mut Call<'_>, name: &Arg) -> Result<bool> {
        call.clock.permit()?;
        let (key, now) = (call.keys.write(name), call.clock.for_jobs());
        let (mut increment, mut arrivals) = (Increment::default(), call.clock.arrivals());
        let action = match self.action {
            Asked::Remove => Action::Remove,
            Asked::Lease(lease) => Action::Lease(lease),
            Asked::Increment(text) => {
                let read = increment.read(text, WriteKey::kinds(&key), &mut arrivals);
                read.map_err(|cause| Error::score(cause, text))?;
                Action::Increment(&mut increment, &mut arrivals)
            }
        };
        let mut key = key?;
        let Some(value) = key.value_mut() else { return Ok(false) };
        let jobs = value.find_jobs(Claim { due: self.due, count: self.count, action }, now)?;
        if jobs.is_empty() {
            return Ok(false);
        }
        let rows = jobs.iter().map(|job| match self.data {
            Data::Omitted => job.entry().into(),
            Data::Included => value.with_data(job),
        });
        reply_pairs(&mut call.reply, rows, value.kinds(), self.data);
        value.take_jobs(&jobs);

        let words = effect(&jobs, value.kinds());
        if !words.is_empty() {
            call.clock.use_up(&arrivals);
            let command = if matches!(self.action, Asked::Remove) { c"EXZREM" } else { c"EXZADD" };
            let kept = jobs.iter().filter(|job| job.change == Change::Rescored);
            key.wrote(kept.map(|job| job.score.view()))
                .commit(&[c"exzclaim"], Replicate::InParts(command, &words));
        }
        Ok(true)
    }
}

/// The words of the `EXZREM` or the `EXZADD` that does what the claim did.
fn effect<'a>(jobs: &'a [Job], kinds: Kinds<'_>) -> SmallVec<[Word<'a>; 2]> {
    let (mut words, mut text) = (SmallVec::with_capacity(2 * jobs.len()), Text::default());
    for job in jobs.iter().filter(|job| job.change != Change::None) {
        if job.change == Change::Rescored {
            words.push(Word::Owned(text.print(job.score.view(), kinds, Format::Tair).into()));
        }
        words.push(Word::Bytes(&job.member));
    }
    words
}

fn at_once(call: &mut Call<'_>) -> Result {
    let (name, unit) = (call.args.required()?, parse_unit(&mut call.args)?);
    if !Request::parse(call.args, unit)?.take(call, name)? {
        call.reply.nil_array();
    }
    Ok(())
}

fn blocking(call: &mut Call<'_>) -> Result {
    let (name, unit) = (call.args.required()?, parse_unit(&mut call.args)?);
    let timeout = parse_timeout(call.args.bytes()?)?;
    let request = Request::parse(call.args, unit)?;
    if call.is_behind_others(name, request.due) || !request.take(call, name)? {
        call.wait(std::slice::from_ref(name), timeout, Awaiting::Job(request.due))?;
    }
    Ok(())
}
