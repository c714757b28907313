//! `EXZADD` and `EXZINCRBY`.

use std::cmp::Ordering;
use std::collections::HashSet;

use crate::score::{Increment, Score, ScoreRef, same_dimensions};
use crate::server::{Arg, Args, Call, Error, Replicate, Result};
use crate::zset::{Entry, MAX_MEMBERS, TooManyMembers, Written, ZSet};

/// Which writes go ahead.
#[derive(Clone, Copy, Default)]
struct Condition {
    /// `NX`.
    only_new: bool,
    /// `XX`.
    only_existing: bool,
    /// `GT` or `LT`: how a new score must compare with the present one.
    change: Option<Ordering>,
}

impl Condition {
    #[inline]
    fn admits_member(self, present: Option<ScoreRef<'_>>) -> bool {
        if present.is_some() { !self.only_new } else { !self.only_existing }
    }

    #[inline]
    fn admits_score(self, present: Option<ScoreRef<'_>>, score: ScoreRef<'_>) -> bool {
        self.change.zip(present).is_none_or(|(change, present)| score.cmp(&present) == change)
    }
}

#[derive(Default)]
struct Options {
    condition: Condition,
    /// `CH`.
    count_updates: bool,
    /// `INCR`.
    increment: bool,
}

impl Options {
    /// Reads the options, and returns them with the pairs that follow.
    #[inline]
    fn parse(mut args: Args<'_>) -> Result<(Self, &[[Arg; 2]])> {
        let (mut options, mut greater, mut less) = (Self::default(), false, false);
        let words = loop {
            let rest = args.remaining();
            match args.option().as_deref() {
                Some(b"NX") => options.condition.only_new = true,
                Some(b"XX") => options.condition.only_existing = true,
                Some(b"GT") => {
                    (greater, options.condition.change) = (true, Some(Ordering::Greater))
                }
                Some(b"LT") => (less, options.condition.change) = (true, Some(Ordering::Less)),
                Some(b"CH") => options.count_updates = true,
                Some(b"INCR") => options.increment = true,
                _ => break rest,
            }
        };
        let (pairs @ [_, ..], []) = words.as_chunks() else {
            return Err(Error::Syntax("scores and members must come in pairs"));
        };
        let Condition { only_new, only_existing, .. } = options.condition;
        if only_new && only_existing {
            Err(Error::XxAndNx)
        } else if (greater && less) || ((greater || less) && only_new) {
            Err(Error::GtLtAndNx)
        } else {
            Ok((options, pairs))
        }
    }
}

pub fn add(call: &mut Call<'_>) -> Result {
    let key = call.args.required()?;
    let (options, pairs) = Options::parse(call.args)?;
    match pairs {
        [[amount, member]] if options.increment => {
            apply_increment(call, key, amount, member, options.condition)
        }
        _ if options.increment => Err(Error::IncrOfMany),
        [[score, _]] => set_scores(call, key, pairs, &[Score::parse(score.bytes())?], &options),
        _ => {
            let scores = pairs.iter().map(|[score, _]| Ok(Score::parse(score.bytes())?));
            set_scores(call, key, pairs, &scores.collect::<Result<Vec<_>>>()?, &options)
        }
    }
}

pub fn increment(call: &mut Call<'_>) -> Result {
    let (key, amount, member) =
        (call.args.required()?, call.args.required()?, call.args.required()?);
    apply_increment(call, key, amount, member, Condition::default())
}

fn set_scores(
    call: &mut Call<'_>,
    key: &Arg,
    pairs: &[[Arg; 2]],
    scores: &[Score],
    options: &Options,
) -> Result {
    let members = || pairs.iter().map(|[_, member]| member.bytes());
    let mut key = call.keys.write(key)?;
    let set = key.set_or_new(scores.first().map_or(1, Score::dimensions));
    scores.iter().try_for_each(|score| same_dimensions(set.dimensions(), score.dimensions()))?;
    check_room(set, members(), options.condition)?;

    let (mut added, mut updated) = (0, 0);
    for (member, score) in members().zip(scores) {
        let (condition, score) = (options.condition, score.view());
        let admit = |present: Option<ScoreRef<'_>>| {
            condition.admits_member(present) && condition.admits_score(present, score)
        };
        match set.put(Entry { score, member }, admit) {
            Written::Added => added += 1,
            Written::Updated => updated += 1,
            Written::Unchanged => {}
        }
    }
    call.reply.integer(if options.count_updates { added + updated } else { added });
    if added + updated > 0 {
        key.commit(c"exzadd", Replicate::Verbatim);
    }
    Ok(())
}

fn apply_increment(
    call: &mut Call<'_>,
    key: &Arg,
    amount: &Arg,
    member: &Arg,
    condition: Condition,
) -> Result {
    let increment = Increment::parse(amount.bytes())?;
    let mut key = call.keys.write(key)?;
    let set = key.set_or_new(increment.dimensions());
    same_dimensions(set.dimensions(), increment.dimensions())?;
    check_room(set, [member.bytes()].into_iter(), condition)?;

    let member = set.member_mut(member.bytes());
    let present = member.score();
    let score = condition.admits_member(present).then(|| increment.apply(present)).transpose()?;
    let score =
        score.as_ref().map(Score::view).filter(|&score| condition.admits_score(present, score));
    call.reply.score_or_nil(score);
    if score.is_some_and(|score| member.set(score) != Written::Unchanged) {
        key.commit(c"exzincr", Replicate::Verbatim);
    }
    Ok(())
}

/// Fails if adding those of `members` that are new would pass the limit.
#[inline]
fn check_room<'a>(
    set: &ZSet,
    members: impl ExactSizeIterator<Item = &'a [u8]>,
    condition: Condition,
) -> Result {
    let room = MAX_MEMBERS - set.len();
    if members.len() <= room || condition.only_existing {
        return Ok(());
    }
    let new: HashSet<_> = members.filter(|member| set.score(member).is_none()).collect();
    if new.len() <= room { Ok(()) } else { Err(TooManyMembers.into()) }
}
