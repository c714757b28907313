//! `EXZADD` and `EXZINCRBY`.

use super::hints;
use super::syntax::*;
use std::cmp::Ordering;
use std::ffi::CStr;

use super::expire::Time;
use crate::score::{Arrivals, Increment, Kinds, Schema, Score, ScoreError, with_arrival};
use crate::server::{
    Arg, Args, Call, Error, Keyword, Quoted, Replicate, Result, Word, WriteKey, clock,
};
use crate::value::add::{Cap, Pair, Presence, Rules, Tally};
use crate::value::{Value, Violation};
use crate::zset::{Direction, ZSet};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzadd",
        run: add,
        arity: AtLeast(4),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Adds members, or sets their scores.",
        params: &[
            KEY,
            EXISTENCE,
            COMPARISON,
            switch(c"CH"),
            switch(c"INCR"),
            SCHEMA,
            CAP,
            DEADLINE,
            PAIRS,
        ],
    },
    Command {
        name: "exzincrby",
        run: increment,
        arity: Exactly(4),
        effect: Effect::Increment,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary:
            c"Adds to a member's score; a dimension written =v, >v, <v, * or *+n is set instead.",
        params: &[KEY, INCREMENT, MEMBER],
    },
];

/// The words of a long command have left the cache, so they are fetched this far ahead of the parser.
const PAIRS_AHEAD: usize = 12;

/// What a pair's first word is, and what the reply tells.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    CountAdded,
    /// `CH`.
    CountChanged,
    /// `INCR`.
    Increment,
}

#[derive(Default)]
struct Options {
    rules: Rules,
    mode: Mode,
    schema: Option<Schema>,
}

impl Options {
    /// Reads the options, and returns them with the pairs that follow.
    fn parse(mut args: Args<'_>) -> Result<(Self, &[[Arg; 2]])> {
        let mut options = Self::default();
        let conflict = options.read(&mut args)?;
        let (pairs @ [_, ..], []) = args.remaining().as_chunks() else {
            return Err(Error::Syntax("scores and members must come in pairs"));
        };
        conflict.map_or(Ok((options, pairs)), Err)
    }

    /// Returns the error for options that do not go together, which waits until the pairs are seen.
    fn read(&mut self, args: &mut Args<'_>) -> Result<Option<Error>> {
        let [mut absent, mut present, mut greater, mut less] = [false; 4];
        let mut rest = *args;
        while let Some(word) = rest.optional().map(Arg::bytes).filter(|word| may_be_option(word)) {
            match &*Keyword::new(word) {
                b"NX" => (absent, self.rules.presence) = (true, Presence::Absent),
                b"XX" => (present, self.rules.presence) = (true, Presence::Present),
                b"GT" => (greater, self.rules.change) = (true, Some(Ordering::Greater)),
                b"LT" => (less, self.rules.change) = (true, Some(Ordering::Less)),
                b"CH" if self.mode == Mode::Increment => {}
                b"CH" => self.mode = Mode::CountChanged,
                b"INCR" => self.mode = Mode::Increment,
                b"KEEPMAX" => self.read_cap(&mut rest, Direction::Descending)?,
                b"KEEPMIN" => self.read_cap(&mut rest, Direction::Ascending)?,
                b"EX" => self.read_deadline(&mut rest, Time::SECONDS)?,
                b"PX" => self.read_deadline(&mut rest, Time::MILLISECONDS)?,
                b"EXAT" => self.read_deadline(&mut rest, Time::UNIX_SECONDS)?,
                b"PXAT" => self.read_deadline(&mut rest, Time::UNIX_MILLISECONDS)?,
                b"SCHEMA" if self.schema.is_some() => {
                    return Err(Error::Syntax("SCHEMA comes once"));
                }
                b"SCHEMA" => self.schema = Some(Schema::parse(rest.bytes()?)?),
                _ => break,
            }
            *args = rest;
        }
        Ok(if absent && present {
            Some(Error::XxAndNx)
        } else {
            ((greater && less) || ((greater || less) && absent)).then_some(Error::GtLtAndNx)
        })
    }

    fn read_cap(&mut self, args: &mut Args<'_>, direction: Direction) -> Result {
        let size = args.positive("the size after KEEPMAX or KEEPMIN")?;
        let earlier = self.rules.cap.replace(Cap { direction, size });
        earlier.map_or(Ok(()), |_| Err(Error::Syntax("there is one KEEPMAX or KEEPMIN at most")))
    }

    fn read_deadline(&mut self, args: &mut Args<'_>, time: Time) -> Result {
        let count = Some(args.integer(Error::Integer)?).filter(|&count| count > 0);
        let deadline = time.deadline(count.ok_or(Violation::Deadline("positive"))?)?;
        let earlier = self.rules.deadline.replace(deadline);
        earlier.map_or(Ok(()), |_| Err(Error::Syntax("there is one EX, PX, EXAT or PXAT at most")))
    }

    /// How the scores are parsed: by `SCHEMA`, which must then be the key's own, or by the key.
    #[inline(always)]
    fn kinds<'a>(&'a self, key: &'a Result<WriteKey<'_>>) -> Result<Kinds<'a>> {
        let Some(schema) = &self.schema else { return Ok(WriteKey::kinds(key)) };
        if let Some(value) = key.as_ref().ok().and_then(WriteKey::value) {
            value.check_schema(schema)?;
        }
        Ok(schema.kinds())
    }

    /// The value of a new key, whose first score has so many dimensions.
    fn new_value(&self, dimensions: usize) -> Value {
        match &self.schema {
            Some(schema) => Value::new(ZSet::new(schema.dimensions()), schema.kinds()),
            None => Value::new(ZSet::new(dimensions), Kinds::PLAIN),
        }
    }

    /// Makes the write known, if it changed anything. Only then are the times of its `*` used up.
    #[inline(always)]
    fn commit(&self, key: WriteKey<'_>, tally: Tally, pairs: &[[Arg; 2]], arrivals: &Arrivals) {
        let event = if self.mode == Mode::Increment { c"exzincr" } else { c"exzadd" };
        let events: &[&CStr] = match (tally.wrote(), tally.evicted > 0) {
            (true, false) => &[event],
            (true, true) => &[event, c"exzremrangebyrank"],
            (false, true) => &[c"exzremrangebyrank"],
            (false, false) => return,
        };
        let arrival = clock::use_up(arrivals);
        if arrival.is_none() && self.rules.deadline.is_none() && self.schema.is_none() {
            key.commit(events, Replicate::Verbatim);
        } else {
            key.commit(events, Replicate::As(c"EXZADD", &self.restate(pairs, arrival)));
        }
    }

    /// The command's words for a server with another clock, and with no `SCHEMA` that is plain.
    #[inline(never)]
    fn restate<'a>(&self, pairs: &'a [[Arg; 2]], arrival: Option<u64>) -> Vec<Word<'a>> {
        let Rules { presence, change, cap, deadline } = self.rules;
        let flags: [(bool, &[u8]); 5] = [
            (presence == Presence::Absent, b"NX"),
            (presence == Presence::Present, b"XX"),
            (change == Some(Ordering::Greater), b"GT"),
            (change == Some(Ordering::Less), b"LT"),
            (self.mode == Mode::Increment, b"INCR"),
        ];
        let mut words = Vec::with_capacity(2 * pairs.len() + 8);
        words.extend(flags.into_iter().filter(|flag| flag.0).map(|flag| Word::Bytes(flag.1)));
        if let Some(schema) = self.schema.as_ref().filter(|schema| !schema.kinds().is_plain()) {
            words.extend([Word::Bytes(b"SCHEMA"), Word::Owned(schema.to_string().into())]);
        }
        if let Some(Cap { direction, size }) = cap {
            let name = if direction == Direction::Descending { b"KEEPMAX" } else { b"KEEPMIN" };
            words.extend([Word::Bytes(name), Word::Integer(size as u64)]);
        }
        if let Some(deadline) = deadline {
            words.extend([Word::Bytes(b"PXAT"), Word::Integer(deadline.milliseconds())]);
        }
        let mark: &[u8] = if self.mode == Mode::Increment { b"=" } else { b"" };
        let mut time = arrival.unwrap_or_default();
        for [score, member] in pairs {
            let stamped = with_arrival(score.bytes(), mark, time).inspect(|_| time += 1);
            words.push(stamped.map_or(Word::Bytes(score.bytes()), Word::Owned));
            words.push(Word::Bytes(member.bytes()));
        }
        words
    }
}

/// Every option starts with a letter, and of scores only `inf` does.
#[inline]
fn may_be_option(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_alphabetic)
}

fn add(call: &mut Call<'_>) -> Result {
    let name = call.args.required()?;
    match call.args.remaining().as_chunks() {
        // The usual form gets a copy of its own, with every option known to be off.
        ([pair], []) if !may_be_option(pair[0].bytes()) => {
            add_one(call, name, pair, &Options::default())
        }
        _ => add_with_options(call, name).map_err(|error| explain(error, call.command, call.args)),
    }
}

#[inline(never)]
fn add_with_options(call: &mut Call<'_>, name: &Arg) -> Result {
    match Options::parse(call.args)? {
        (ref options, pairs) if options.mode == Mode::Increment => {
            apply_increment(call, name, pairs, options)
        }
        (ref options, [pair]) => add_one(call, name, pair, options),
        (ref options, pairs) => {
            let mut parsed = vec![(Score::default(), &[][..]); pairs.len()];
            add_pairs(call, name, pairs, &mut parsed, options)
        }
    }
}

#[inline(always)]
fn add_one(call: &mut Call<'_>, name: &Arg, pair: &[Arg; 2], options: &Options) -> Result {
    add_pairs(call, name, std::slice::from_ref(pair), &mut [(Score::default(), &[])], options)
}

/// `parsed` is room for as many pairs, with empty scores.
#[inline(always)]
fn add_pairs<'a>(
    call: &mut Call<'_>,
    name: &Arg,
    pairs: &'a [[Arg; 2]],
    parsed: &mut [Pair<'a>],
    options: &Options,
) -> Result {
    let key = call.keys.write(name);
    let kinds = options.kinds(&key)?;
    let mut arrivals = clock::arrivals();
    for (position, ([text, member], room)) in pairs.iter().zip(&mut *parsed).enumerate() {
        pairs.get(position + PAIRS_AHEAD).into_iter().flatten().for_each(Arg::prefetch);
        let text = text.bytes();
        let read = room.0.read_arriving(text, kinds, &mut arrivals);
        read.map_err(|cause| Error::pair(cause, text, position))?;
        room.1 = member.bytes();
    }

    let mut key = key?;
    let value = key.value_or(|| options.new_value(parsed[0].0.dimensions()));
    let tally = value.add(parsed, &options.rules);
    let tally = tally.map_err(|cause| blame(cause, value, options, pairs, parsed))?;
    let updated = if options.mode == Mode::CountChanged { tally.updated } else { 0 };
    call.reply.integer(tally.added + updated);
    options.commit(key, tally, pairs, &arrivals);
    Ok(())
}

/// Names what a score's width differs from where there is no key yet, and its pair among several.
#[cold]
fn blame(
    violation: Violation,
    value: &Value,
    options: &Options,
    pairs: &[[Arg; 2]],
    parsed: &[Pair<'_>],
) -> Error {
    let Violation::Score(mismatch @ ScoreError::Mismatch { key, score }) = violation else {
        return violation.into();
    };
    let cause = match (value.set().is_empty(), &options.schema) {
        (false, _) => mismatch,
        (true, Some(_)) => ScoreError::UnlikeSchema { schema: key, score },
        (true, None) => ScoreError::UnlikeFirst { first: key, score },
    };
    match parsed.iter().position(|(score, _)| score.dimensions() != key) {
        Some(at) if pairs.len() > 1 => Error::pair(cause, pairs[at][0].bytes(), at),
        _ => cause.into(),
    }
}

/// Says so if the fault in an `EXZADD` is an option that is unknown, or stands among the pairs.
/// `args` follow the key.
#[cold]
pub fn explain(error: Error, command: &Command, mut args: Args<'_>) -> Error {
    if !matches!(error, Error::Syntax(_) | Error::Score(_) | Error::IncrOfMany)
        || Options::default().read(&mut args).is_err()
    {
        return error;
    }
    let is_word =
        |word: &&[u8]| may_be_option(word) && !Keyword::new(&word[..word.len().min(3)]).eq(b"INF");
    match args.remaining().iter().step_by(2).map(Arg::bytes).find(is_word) {
        Some(word) if hints::is_option(command, word) => error.because(format_args!(
            "options such as {} come before the first score",
            Quoted::new(word)
        )),
        Some(word) if !matches!(error, Error::Score(_)) => {
            error.because(format_args!("{} is neither an option nor a score", Quoted::new(word)))
        }
        _ => error,
    }
}

fn increment(call: &mut Call<'_>) -> Result {
    let name = call.args.required()?;
    let options = Options { mode: Mode::Increment, ..Options::default() };
    apply_increment(call, name, call.args.remaining().as_chunks().0, &options)
}

#[inline(always)]
fn apply_increment(
    call: &mut Call<'_>,
    name: &Arg,
    pairs: &[[Arg; 2]],
    options: &Options,
) -> Result {
    let [[amount, member]] = pairs else { return Err(Error::IncrOfMany) };
    let key = call.keys.write(name);
    let (kinds, amount) = (options.kinds(&key)?, amount.bytes());
    let (mut increment, mut arrivals) = (Increment::default(), clock::arrivals());
    increment.read(amount, kinds, &mut arrivals).map_err(|cause| Error::score(cause, amount))?;

    let mut key = key?;
    let value = key.value_or(|| options.new_value(increment.dimensions()));
    let mut score = Score::default();
    let tally = value.increment(member.bytes(), &increment, &options.rules, &mut score);
    let tally = tally.map_err(|cause| blame(cause, value, options, pairs, &[]))?;
    call.reply.score_or_nil((score.dimensions() > 0).then(|| score.view()), value.kinds());
    options.commit(key, tally, pairs, &arrivals);
    Ok(())
}
