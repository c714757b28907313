//! `EXZADD` and `EXZINCRBY`.

use std::cmp::Ordering;

use super::expire::Time;
use super::hints;
use super::rows::Data;
use super::syntax::*;
use crate::score::{Arrivals, Increment, Kinds, Schema, ScoreError, with_arrival};
use crate::server::{
    Arg, Args, Call, Clock, Error, Keyspace, Keyword, Quoted, Replicate, Result, Word, WriteKey,
    has_subkey_events,
};
use crate::value::add::{Cap, Departure, Lifetime, Pair, Presence, Rules, Tally};
use crate::value::{Value, Violation};
use crate::zset::{Direction, Member, ZSet};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzadd",
        run: add,
        arity: AtLeast(4),
        effect: Effect::Add,
        cost: Fast(c"O(log N) for each member"),
        keys: At(1),
        summary: c"Adds members, or sets their scores and data.",
        params: &[
            KEY,
            EXISTENCE,
            COMPARISON,
            switch(c"CH"),
            switch(c"INCR"),
            SCHEMA,
            CAP,
            DEADLINE,
            ENTRIES,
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
    /// Whether each pair has its data as a third word.
    data: Data,
}

/// The members that a write removed, where they are needed: for the `EXZREM` that stands for a
/// write with a past deadline, and for the event of a cap. A cap's come last.
type Removed = Vec<Word<'static>>;

/// These are statics so that the usual forms are compiled with every option known to be off.
static NO_OPTIONS: Options = Options::only(Mode::CountAdded);
static ONLY_INCR: Options = Options::only(Mode::Increment);

impl Options {
    const fn only(mode: Mode) -> Self {
        Self { rules: Rules::NONE, mode, schema: None, data: Data::Omitted }
    }

    /// Returns the error for options that do not go together, which waits until the pairs are seen.
    fn read(&mut self, args: &mut Args<'_>, clock: Clock<'_>) -> Result<Option<Error>> {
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
                b"WITHDATA" => self.data = Data::Included,
                b"KEEPMAX" => self.read_cap(&mut rest, Direction::Descending)?,
                b"KEEPMIN" => self.read_cap(&mut rest, Direction::Ascending)?,
                b"EX" => self.read_deadline(&mut rest, clock, Time::SECONDS)?,
                b"PX" => self.read_deadline(&mut rest, clock, Time::MILLISECONDS)?,
                b"EXAT" => self.read_deadline(&mut rest, clock, Time::UNIX_SECONDS)?,
                b"PXAT" => self.read_deadline(&mut rest, clock, Time::UNIX_MILLISECONDS)?,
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

    fn read_deadline(&mut self, args: &mut Args<'_>, clock: Clock<'_>, time: Time) -> Result {
        let count = Some(args.integer(Error::Integer)?).filter(|&count| count > 0);
        let lifetime = match time.deadline(clock, count.ok_or(Violation::Deadline("positive"))?)? {
            (deadline, None) => Lifetime::Until(deadline),
            (_, Some(_)) => Lifetime::Over,
        };
        match std::mem::replace(&mut self.rules.lifetime, lifetime) {
            Lifetime::Kept => Ok(()),
            _ => Err(Error::Syntax("there is one EX, PX, EXAT or PXAT at most")),
        }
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

    #[inline(always)]
    fn collect(&self, removed: &mut Removed) -> impl FnMut(Departure, Member<'_>) {
        move |_, member| {
            if self.rules.lifetime == Lifetime::Over || has_subkey_events() {
                removed.push(Word::Owned(member.bytes().into_owned()));
            }
        }
    }

    /// Makes the write known, if it changed anything. Only then are the times of its `*` used up.
    #[inline(always)]
    fn commit<const N: usize>(
        &self,
        key: WriteKey<'_>,
        (tally, removed): (Tally, Removed),
        pairs: &[[Arg; N]],
        (clock, arrivals): (Clock<'_>, &Arrivals),
    ) {
        if !tally.wrote() && tally.overdue == 0 && tally.evicted == 0 {
            return;
        }
        let words;
        let (event, how) = if self.rules.lifetime == Lifetime::Over {
            ((tally.overdue > 0).then_some(c"exzrem"), Replicate::InParts(c"EXZREM", &removed))
        } else {
            let event = if self.mode == Mode::Increment { c"exzincr" } else { c"exzadd" };
            let how = match (clock.use_up(arrivals), self.rules.lifetime, &self.schema) {
                (None, Lifetime::Kept, None) => Replicate::Verbatim,
                (arrival, ..) => {
                    words = self.restate(pairs, arrival);
                    Replicate::As(c"EXZADD", &words)
                }
            };
            (tally.wrote().then_some(event), how)
        };
        if tally.evicted == 0 {
            key.commit(event.as_slice(), how);
        } else {
            let evicted = &removed[removed.len().saturating_sub(tally.evicted)..];
            key.commit_naming(event.as_slice(), (c"exzremrangebyrank", evicted), how);
        }
    }

    #[inline(always)]
    fn open<'k, const N: usize>(
        &self,
        keys: &'k mut Keyspace<'_>,
        name: &'k Arg,
        pairs: &[[Arg; N]],
    ) -> Result<WriteKey<'k>> {
        let is_timed = matches!(self.rules.lifetime, Lifetime::Until(_));
        let members = pairs.iter().map(|pair| &pair[1]);
        keys.write_members(name, members, usize::from(is_timed) * pairs.len())
    }

    /// The command's words for a server with another clock, and with no `SCHEMA` that is plain.
    #[inline(never)]
    fn restate<'a, const N: usize>(
        &self,
        pairs: &'a [[Arg; N]],
        arrival: Option<u64>,
    ) -> Vec<Word<'a>> {
        let Rules { presence, change, cap, lifetime } = self.rules;
        let flags: [(bool, &[u8]); 6] = [
            (presence == Presence::Absent, b"NX"),
            (presence == Presence::Present, b"XX"),
            (change == Some(Ordering::Greater), b"GT"),
            (change == Some(Ordering::Less), b"LT"),
            (self.mode == Mode::Increment, b"INCR"),
            (self.data == Data::Included, b"WITHDATA"),
        ];
        let mut words = Vec::with_capacity(N * pairs.len() + 9);
        words.extend(flags.into_iter().filter(|flag| flag.0).map(|flag| Word::Bytes(flag.1)));
        if let Some(schema) = self.schema.as_ref().filter(|schema| !schema.kinds().is_plain()) {
            words.extend([Word::Bytes(b"SCHEMA"), Word::Owned(schema.to_string().into())]);
        }
        if let Some(Cap { direction, size }) = cap {
            let name = if direction == Direction::Descending { b"KEEPMAX" } else { b"KEEPMIN" };
            words.extend([Word::Bytes(name), Word::Integer(size as u64)]);
        }
        if let Lifetime::Until(deadline) = lifetime {
            words.extend([Word::Bytes(b"PXAT"), Word::Integer(deadline.milliseconds())]);
        }
        let mark: &[u8] = if self.mode == Mode::Increment { b"=" } else { b"" };
        let mut time = arrival.unwrap_or_default();
        for (score, rest) in pairs.iter().filter_map(|pair| pair.split_first()) {
            let stamped = with_arrival(score.bytes(), mark, time).inspect(|_| time += 1);
            words.push(stamped.map_or(Word::Bytes(score.bytes()), Word::Owned));
            words.extend(rest.iter().map(|word| Word::Bytes(word.bytes())));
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
        ([pair @ [_, _]], []) if !may_be_option(pair[0].bytes()) => {
            add_one(call, name, pair, &NO_OPTIONS)
        }
        _ => add_with_options(call, name).map_err(|error| explain(error, call, call.args)),
    }
}

#[inline(never)]
fn add_with_options(call: &mut Call<'_>, name: &Arg) -> Result {
    let (mut options, mut args) = (Options::default(), call.args);
    let conflict = options.read(&mut args, call.clock)?;
    match options.data {
        Data::Omitted => add_words::<2>(call, name, args.remaining(), &options, conflict),
        Data::Included => add_words::<3>(call, name, args.remaining(), &options, conflict),
    }
}

/// A pair has `N` words: its score, its member, and with `WITHDATA` its data.
#[inline(always)]
fn add_words<const N: usize>(
    call: &mut Call<'_>,
    name: &Arg,
    words: &[Arg],
    options: &Options,
    conflict: Option<Error>,
) -> Result {
    let (pairs @ [_, ..], []) = words.as_chunks::<N>() else {
        return Err(Error::Syntax(match options.data {
            Data::Omitted => "scores and members must come in pairs",
            Data::Included => "with WITHDATA, scores, members and data must come in threes",
        }));
    };
    conflict.map_or(Ok(()), Err)?;
    match pairs {
        _ if options.mode == Mode::Increment => apply_increment(call, name, pairs, options),
        [pair] => add_one(call, name, pair, options),
        _ => add_pairs(call, name, pairs, &mut vec![Pair::default(); pairs.len()], options),
    }
}

#[inline(always)]
fn add_one<const N: usize>(
    call: &mut Call<'_>,
    name: &Arg,
    pair: &[Arg; N],
    options: &Options,
) -> Result {
    add_pairs(call, name, std::slice::from_ref(pair), &mut [Pair::default()], options)
}

/// `parsed` is room for as many pairs, with empty scores.
#[inline(always)]
fn add_pairs<'a, const N: usize>(
    call: &mut Call<'_>,
    name: &Arg,
    pairs: &'a [[Arg; N]],
    parsed: &mut [Pair<'a>],
    options: &Options,
) -> Result {
    let key = options.open(&mut call.keys, name, pairs);
    let kinds = options.kinds(&key)?;
    let mut arrivals = call.clock.arrivals();
    for (position, (pair, room)) in pairs.iter().zip(&mut *parsed).enumerate() {
        pairs.get(position + PAIRS_AHEAD).into_iter().flatten().for_each(Arg::prefetch);
        let text = pair[0].bytes();
        let read = room.score.read_arriving(text, kinds, &mut arrivals);
        read.map_err(|cause| Error::pair(cause, text, position))?;
        (room.member, room.data) = (pair[1].bytes(), pair.get(2).map(Arg::bytes));
    }
    call.clock.permit_arrivals(&arrivals)?;

    let mut key = key?;
    let value = key.value_or(|| options.new_value(parsed[0].score.dimensions()));
    let mut removed = Removed::new();
    let tally = value.add(parsed, &options.rules, &mut options.collect(&mut removed));
    let tally = tally.map_err(|cause| blame(cause, value, options, pairs, parsed))?;
    let updated = if options.mode == Mode::CountChanged { tally.updated } else { 0 };
    call.reply.integer(tally.added + updated);
    let key = key.wrote(parsed.iter().map(|pair| pair.score.view()));
    options.commit(key, (tally, removed), pairs, (call.clock, &arrivals));
    Ok(())
}

/// Names what a score's width differs from where there is no key yet, and its pair among several.
#[cold]
fn blame<const N: usize>(
    violation: Violation,
    value: &Value,
    options: &Options,
    pairs: &[[Arg; N]],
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
    match parsed.iter().position(|pair| pair.score.dimensions() != key) {
        Some(at) if pairs.len() > 1 => Error::pair(cause, pairs[at][0].bytes(), at),
        _ => cause.into(),
    }
}

/// Says so if the fault in an `EXZADD` is an option that is unknown, or stands among the pairs.
/// `args` follow the key.
#[cold]
pub fn explain(error: Error, call: &Call<'_>, mut args: Args<'_>) -> Error {
    let mut options = Options::default();
    if !matches!(error, Error::Syntax(_) | Error::Score(_) | Error::IncrOfMany)
        || options.read(&mut args, call.clock).is_err()
    {
        return error;
    }
    let is_word =
        |word: &&[u8]| may_be_option(word) && !Keyword::new(&word[..word.len().min(3)]).eq(b"INF");
    match args.remaining().iter().step_by(2 + options.data.width()).map(Arg::bytes).find(is_word) {
        Some(word) if hints::is_option(call.command, word) => error.because(format_args!(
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
    apply_increment(call, name, call.args.remaining().as_chunks::<2>().0, &ONLY_INCR)
}

#[inline(always)]
fn apply_increment<const N: usize>(
    call: &mut Call<'_>,
    name: &Arg,
    pairs: &[[Arg; N]],
    options: &Options,
) -> Result {
    let [words] = pairs else { return Err(Error::IncrOfMany) };
    let key = options.open(&mut call.keys, name, pairs);
    let (kinds, amount) = (options.kinds(&key)?, words[0].bytes());
    let (mut increment, mut arrivals) = (Increment::default(), call.clock.arrivals());
    increment.read(amount, kinds, &mut arrivals).map_err(|cause| Error::score(cause, amount))?;
    call.clock.permit_arrivals(&arrivals)?;

    let mut key = key?;
    let value = key.value_or(|| options.new_value(increment.dimensions()));
    let (member, data) = (words[1].bytes(), words.get(2).map(Arg::bytes));
    let (mut pair, mut removed) = (Pair { member, data, ..Pair::default() }, Removed::new());
    let tally =
        value.increment(&mut pair, &increment, &options.rules, &mut options.collect(&mut removed));
    let tally = tally.map_err(|cause| blame(cause, value, options, pairs, &[]))?;
    let score = (pair.score.dimensions() > 0).then_some(pair.score.view());
    call.reply.score_or_nil(score, value.kinds());
    let key = key.wrote(score.into_iter());
    options.commit(key, (tally, removed), pairs, (call.clock, &arrivals));
    Ok(())
}
