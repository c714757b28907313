//! A command's keys. Reading and writing are different types, and every write ends in one place.

use std::ffi::CStr;

use smallvec::SmallVec;

use super::error::Result;
use super::{disposal, schedule, state};
use crate::api::calls::{Answer, PROBES, Trial};
use crate::api::context::Context;
use crate::api::host::{self, Quirk};
use crate::api::keys::{Holding, Keys, Mode};
use crate::api::operands::Operand;
use crate::api::propagate::{Replicate, Word, Written};
use crate::api::string::Arg;
use crate::api::writes::{OpenKey, OpenPair};
use crate::score::{Kinds, ScoreRef};
use crate::value::Value;

/// What the result of a set operation is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A reply, which the client may cache.
    Reply,
    Store,
}

/// The database that a command runs in.
pub struct Keyspace<'a>(pub(super) Keys<'a>);

impl Keyspace<'_> {
    #[inline(always)]
    pub fn read(&mut self, name: &Arg) -> Result<Option<&Value>> {
        Ok(self.0.read(name)?)
    }

    /// Reads a key, and parses the scores that are meant for it. A fault in those is reported
    /// first, whatever the key holds.
    #[inline(always)]
    pub fn read_with<T>(
        &mut self,
        name: &Arg,
        parse: impl FnOnce(Kinds<'_>) -> Result<T>,
    ) -> Result<(Option<&Value>, T)> {
        let value = self.0.read(name);
        let parsed = parse(if let Ok(Some(value)) = value { value.kinds() } else { Kinds::PLAIN })?;
        Ok((value?, parsed))
    }

    /// Looks at a key without using it: no hit, no miss, and no effect on eviction.
    pub fn peek(&mut self, name: &Arg) -> Holding<'_> {
        self.0.peek(name)
    }

    /// Reads each key as one of our values, a native ZSET or a native SET.
    pub fn operands<'k>(
        &'k mut self,
        names: &'k [Arg],
        purpose: Purpose,
    ) -> Result<Vec<Operand<'k>>> {
        // The server must remember that the client read them all. That takes a real read, which
        // then counts the hits and misses.
        let is_counted = purpose == Purpose::Reply
            && host::has(Quirk::UnsafeKeysCallback)
            && names.len() > 1
            && self.0.context().may_cache()
            && self.probe(Trial::Read, &Vec::from_iter(names)) == Answer::Accepted;
        Ok(self.0.operands(names, if is_counted { Mode::Write } else { Mode::Read })?)
    }

    /// Tries a read of `names`.
    pub(super) fn probe(&mut self, trial: Trial, names: &[&Arg]) -> Answer {
        let mut answers = PROBES.iter().map(|command| self.0.try_command(trial, command, names));
        answers.find(|answer| *answer != Answer::Unknown).unwrap_or(Answer::Unknown)
    }

    #[inline(always)]
    pub fn write<'k>(&'k mut self, name: &'k Arg) -> Result<WriteKey<'k>> {
        Ok(WriteKey::new(self.0.write(name, Mode::Write)?))
    }

    /// For a write that is no use of the key.
    pub(super) fn write_quietly<'k>(&'k mut self, name: &'k Arg) -> Option<WriteKey<'k>> {
        self.0.write(name, Mode::Quiet).ok().map(WriteKey::new)
    }

    /// Opens a source and a destination, unless the source is missing or they are the same.
    pub fn write_both<'k>(&'k mut self, names: [&'k Arg; 2]) -> Result<Option<WritePair<'k>>> {
        let pair = self.0.write_both(names)?;
        Ok(pair.map(|pair| WritePair { duties: pair.keys().each_ref().map(Duties::of), pair }))
    }

    /// Opens a key of any type, for [`WriteKey::store`].
    pub fn overwrite<'k>(&'k mut self, name: &'k Arg) -> Result<WriteKey<'k>> {
        Ok(WriteKey::new(self.0.overwrite(name)?))
    }
}

/// Tells a key's claimants of the scores that a write gives it.
#[derive(Clone, Copy)]
pub struct Herald<'a>(Context<'a>, &'a Arg);

impl Herald<'_> {
    #[inline(never)]
    pub fn announce<'s>(self, scores: impl Iterator<Item = ScoreRef<'s>>, kinds: Kinds<'_>) {
        let scores: SmallVec<[_; 1]> = scores.collect();
        schedule::announce_jobs(self.0, self.1, |due| {
            scores.iter().map(|&score| due.of(score, kinds)).min().unwrap_or(u64::MAX)
        });
    }
}

/// What the end of a write owes to those who watch the clock.
#[derive(Clone, Copy)]
struct Duties {
    /// The timetable may list the value.
    was_timed: bool,
    /// Someone may wait for the key's jobs, and has not been told what the write did.
    owes_news: bool,
}

impl Duties {
    #[inline(always)]
    fn of(key: &OpenKey<'_>) -> Self {
        Self {
            was_timed: key.value().is_some_and(|value| value.expiring() > 0),
            owes_news: state::of(key.context()).has_claimants(),
        }
    }

    #[inline(always)]
    fn discharge(self, key: &OpenKey<'_>) {
        if self.was_timed || self.owes_news || key.value().is_none_or(|value| value.expiring() > 0)
        {
            self.reschedule(key);
        }
    }

    #[inline(never)]
    fn reschedule(self, key: &OpenKey<'_>) {
        let (context, name, Some(value)) = (key.context(), key.name(), key.outcome()) else {
            return;
        };
        if self.was_timed || value.expiring() > 0 {
            schedule::track(context, context.database(), name.bytes(), value);
        }
        if key.value().is_none() {
            schedule::note_new_key(context, name);
        } else if self.owes_news && !value.set().is_empty() {
            schedule::announce_jobs(context, name, |_| 0);
        }
    }
}

/// A key that holds one of our values or nothing. Dropped without [`Self::commit`], it leaves no
/// trace: no `WATCH` trips, nothing is replicated and no event is sent.
pub struct WriteKey<'a> {
    key: OpenKey<'a>,
    duties: Duties,
}

impl<'a> WriteKey<'a> {
    #[inline(always)]
    fn new(key: OpenKey<'a>) -> Self {
        Self { duties: Duties::of(&key), key }
    }

    #[inline(always)]
    pub fn value(&self) -> Option<&Value> {
        self.key.value()
    }

    #[inline(always)]
    pub(super) fn context(&self) -> Context<'a> {
        self.key.context()
    }

    /// Whether any member had a deadline when the key was opened.
    #[inline(always)]
    pub(super) fn is_timed(&self) -> bool {
        self.duties.was_timed
    }

    /// How the scores that are meant for a key are parsed. A key that could not be opened is taken
    /// as plain, so that a fault in the scores is reported first.
    #[inline(always)]
    pub fn kinds(key: &Result<Self>) -> Kinds<'_> {
        key.as_ref().ok().and_then(Self::value).map_or(Kinds::PLAIN, Value::kinds)
    }

    #[inline(always)]
    pub fn value_mut(&mut self) -> Option<&mut Value> {
        self.key.value_mut()
    }

    /// The key's value, or a new one that a commit will store.
    #[inline(always)]
    pub fn value_or(&mut self, new: impl FnOnce() -> Value) -> &mut Value {
        self.key.value_or(new)
    }

    /// Says that the write gave no member a score but these. Otherwise the key's claimants are all
    /// woken to look for themselves, which takes a search for each priority.
    #[inline(always)]
    pub fn wrote<'s>(self, scores: impl Iterator<Item = ScoreRef<'s>>) -> Self {
        if let (true, Some(value)) = (self.duties.owes_news, self.key.value()) {
            Herald(self.key.context(), self.key.name()).announce(scores, value.kinds());
        }
        self.unscored()
    }

    /// [`Self::wrote`], for a write that gave no score.
    #[inline(always)]
    pub fn unscored(mut self) -> Self {
        self.duties.owes_news = false;
        self
    }

    /// Replaces what the key holds, and its expiry, with `value`. An empty one deletes the key.
    pub fn store(mut self, value: Value, event: &'static CStr, how: Replicate<'_>) {
        let is_empty = value.set().is_empty();
        if !is_empty || self.key.exists() {
            self.key.replace(value).into_iter().for_each(disposal::dispose);
            self.commit(if is_empty { &[] } else { std::slice::from_ref(&event) }, how);
        }
    }

    /// Makes a change known, and deletes the key if the change emptied it.
    #[inline(always)]
    pub fn commit(self, events: &[&'static CStr], how: Replicate<'_>) {
        self.close(events, how).finish();
    }

    /// [`Self::commit`] with one more event, which names the members that it is about.
    pub fn commit_naming(
        self,
        events: &[&'static CStr],
        (event, members): (&'static CStr, &[Word<'_>]),
        how: Replicate<'_>,
    ) {
        let written = self.close(events, how);
        written.notify_about(event, members);
        written.finish();
    }

    /// Commits a change that is not the command's own, and opens the key again for that.
    pub(super) fn commit_aside(
        self,
        (event, members): (&'static CStr, &[Word<'_>]),
        how: Replicate<'_>,
    ) -> Result<Self> {
        self.duties.discharge(&self.key);
        let tell = |written: Written<'_>| {
            written.replicate(how);
            written.notify_about(event, members);
            written.finish();
        };
        Ok(Self::new(self.key.reopen(tell)?))
    }

    #[inline(always)]
    fn close(self, events: &[&'static CStr], how: Replicate<'_>) -> Written<'a> {
        self.duties.discharge(&self.key);
        let written = self.key.close();
        written.replicate(how);
        for event in events {
            written.notify(event);
        }
        written
    }
}

/// The two keys of a move.
pub struct WritePair<'a> {
    pair: OpenPair<'a>,
    duties: [Duties; 2],
}

impl<'a> WritePair<'a> {
    /// For whoever may wait for the destination's jobs. Like [`WriteKey::wrote`], it must be told all.
    pub fn herald(&mut self) -> Option<Herald<'a>> {
        let destination = &self.pair.keys()[1];
        let owes_news = std::mem::take(&mut self.duties[1].owes_news);
        owes_news.then(|| Herald(destination.context(), destination.name()))
    }

    /// The source and the destination, which is empty if it does not exist.
    pub fn values(&mut self) -> [&mut Value; 2] {
        self.pair.values()
    }

    /// Like [`WriteKey::commit`]. The write is replicated as a command on the source.
    pub fn commit(mut self, event: &'static CStr, how: Replicate<'_>) {
        self.duties[0].owes_news = false;
        for (duties, key) in self.duties.into_iter().zip(self.pair.keys()) {
            duties.discharge(key);
        }
        let written = self.pair.close();
        written[0].replicate(how);
        for key in written {
            key.notify(event);
            key.finish();
        }
    }
}
