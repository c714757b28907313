//! Reading, counting and storing ranges.

use super::bounds::{self, By, Reach};
use super::rows::{Columns, Layout};
use super::syntax::*;
use crate::score::{Kinds, Score};
use crate::server::{Args, Call, Error, Replicate, Result, Word, parse_integer};
use crate::value::Value;
use crate::zset::range::{Bounds, Limit, Query, between};
use crate::zset::{Direction, ZSet};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzrange",
        run: |call| read_page(call, Form::Unified, Direction::Ascending),
        arity: AtLeast(4),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns a range by rank, score or member.",
        params: &[
            KEY,
            text(c"start"),
            text(c"stop"),
            BY,
            REV,
            AFTER,
            LIMIT,
            WITHSCORES,
            WITHRANKS,
            WITHDATA,
            XX,
        ],
    },
    Command {
        name: "exzrevrange",
        run: |call| {
            read_page(call, Form::Fixed(By::Rank, Direction::Descending), Direction::Descending)
        },
        arity: AtLeast(4),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns a range of ranks, highest first.",
        params: &[KEY, START, STOP, WITHSCORES, WITHRANKS, WITHDATA, XX],
    },
    Command {
        name: "exzrangebyscore",
        run: |call| read(call, Form::Fixed(By::Score, Direction::Ascending)),
        arity: AtLeast(4),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns a range of scores, lowest first.",
        params: &[KEY, MIN, MAX, WITHSCORES, WITHRANKS, WITHDATA, AFTER, LIMIT, XX],
    },
    Command {
        name: "exzrevrangebyscore",
        run: |call| read(call, Form::Fixed(By::Score, Direction::Descending)),
        arity: AtLeast(4),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns a range of scores, highest first.",
        params: &[KEY, MAX, MIN, WITHSCORES, WITHRANKS, WITHDATA, AFTER, LIMIT, XX],
    },
    Command {
        name: "exzrangebylex",
        run: |call| read(call, Form::Fixed(By::Lex, Direction::Ascending)),
        arity: AtLeast(4),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns a range of members with equal scores, lowest first.",
        params: &[KEY, MIN, MAX, WITHRANKS, WITHDATA, LIMIT, XX],
    },
    Command {
        name: "exzrevrangebylex",
        run: |call| read(call, Form::Fixed(By::Lex, Direction::Descending)),
        arity: AtLeast(4),
        effect: Effect::Read,
        cost: Slow(c"O(log N + M) for M members"),
        keys: At(1),
        summary: c"Returns a range of members with equal scores, highest first.",
        params: &[KEY, MAX, MIN, WITHRANKS, WITHDATA, LIMIT, XX],
    },
    Command {
        name: "exzrangestore",
        run: store,
        arity: AtLeast(5),
        effect: Effect::Store,
        cost: Slow(c"O(log N + M log M) for M members"),
        keys: At(2),
        summary: c"Stores a range in another key.",
        params: &[DESTINATION, KEY, text(c"start"), text(c"stop"), BY, REV, LIMIT],
    },
    Command {
        name: "exzcount",
        run: count_by_score,
        arity: Exactly(4),
        effect: Effect::Read,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Counts the members in a range of scores.",
        params: &[KEY, MIN, MAX],
    },
    Command {
        name: "exzlexcount",
        run: count_by_lex,
        arity: Exactly(4),
        effect: Effect::Read,
        cost: Fast(c"O(log N)"),
        keys: At(1),
        summary: c"Counts a range of members with equal scores.",
        params: &[KEY, MIN, MAX],
    },
];

/// What a command's name settles about its range.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Fixed(By, Direction),
    /// Options choose: `BYSCORE`, `BYLEX` and `REV`.
    Unified,
}

/// A range whose scores are still text, since only its key says how to read them.
struct Request<'a> {
    by: By,
    /// In the order sent.
    ends: [&'a [u8]; 2],
    direction: Direction,
    /// A score and a member.
    after: Option<[&'a [u8]; 2]>,
    limit: Option<Limit>,
    layout: Layout,
    /// `XX`: a missing key is nil.
    needs_key: bool,
}

impl<'a> Request<'a> {
    /// Reads two bounds and the options after them.
    #[inline(always)]
    fn parse(args: &mut Args<'a>, form: Form) -> Result<Self> {
        let ends = [args.bytes()?, args.bytes()?];
        let (mut by, mut direction) = match form {
            Form::Fixed(by, direction) => (by, direction),
            Form::Unified => (By::Rank, Direction::Ascending),
        };
        let (mut after, mut limit, mut layout, mut needs_key) =
            (None, None, Layout::default(), false);
        while let Some(option) = args.option() {
            match (&*option, form) {
                (b"LIMIT", _) if args.remaining().len() < 2 => {
                    return Err(Error::Syntax("LIMIT takes an offset and a count"));
                }
                (b"LIMIT", _) => {
                    limit = Some(Limit {
                        offset: args.integer(Error::Position)?,
                        count: args.integer(Error::Position)?,
                    })
                }
                (b"AFTER", _) if after.is_none() => after = Some([args.bytes()?, args.bytes()?]),
                (b"XX", _) => needs_key = true,
                (b"REV", Form::Unified) if direction == Direction::Ascending => {
                    direction = Direction::Descending
                }
                (b"BYSCORE", Form::Unified) if by == By::Rank => by = By::Score,
                (b"BYLEX", Form::Unified) if by == By::Rank => by = By::Lex,
                _ => layout.read(&option, args)?,
            }
        }
        layout.check()?;
        match by {
            By::Rank if limit.is_some() => Err(Error::LimitOnRanks),
            By::Lex if layout.columns == Columns::WithScores => Err(Error::ScoresOnLex),
            By::Rank | By::Lex if after.is_some() => {
                Err(Error::Syntax("AFTER needs a range of scores"))
            }
            _ => Ok(Self { by, ends, direction, after, limit, layout, needs_key }),
        }
    }

    #[inline(always)]
    fn query(&self, kinds: Kinds<'_>) -> Result<Query<'a>> {
        let bounds = match (self.by, self.direction, self.ends) {
            (By::Rank, _, [low, high])
            | (_, Direction::Ascending, [low, high])
            | (_, Direction::Descending, [high, low]) => bounds::parse(self.by, low, high, kinds)?,
        };
        let after = self.after.map(|[text, member]| {
            let score = Score::parse_bound(text, kinds);
            score.map(|score| (score, member)).map_err(|cause| Error::score(cause, text))
        });
        let (after, limit) = (after.transpose()?, self.limit.unwrap_or(Limit::NONE));
        Ok(Query { bounds, direction: self.direction, after, limit })
    }
}

/// The usual page, two ranks and at most `WITHSCORES`, gets a path of its own: once it is kept, the
/// general parser would take longer than its reply.
#[inline(always)]
fn read_page(call: &mut Call<'_>, form: Form, direction: Direction) -> Result {
    let is_scores = |word: &[u8]| word == b"WITHSCORES" || word == b"withscores";
    let ([key, start, stop], columns) = match call.args.remaining() {
        [key, start, stop] => ([key, start, stop], Columns::Members),
        [key, start, stop, last] if is_scores(last.bytes()) => {
            ([key, start, stop], Columns::WithScores)
        }
        _ => return read(call, form),
    };
    let (Some(start), Some(stop)) = (parse_integer(start.bytes()), parse_integer(stop.bytes()))
    else {
        return read(call, form);
    };
    match call.keys.read(key)? {
        Some(value) => {
            let ranks = between(value.set().len(), [start, stop], direction);
            Layout::of(columns).reply(&mut call.reply, value, ranks, direction);
        }
        None => call.reply.array(0),
    }
    Ok(())
}

fn read(call: &mut Call<'_>, form: Form) -> Result {
    let (key, request) = (call.args.required()?, Request::parse(&mut call.args, form)?);
    match call.keys.read_with(key, |kinds| request.query(kinds))? {
        (Some(value), ref query) => {
            let ranks = query.ranks(value.set())?;
            request.layout.check_for(value)?;
            request.layout.reply(&mut call.reply, value, ranks, request.direction);
        }
        (None, _) if request.needs_key => call.reply.nil_array(),
        (None, _) => call.reply.array(0),
    }
    Ok(())
}

fn count_by_score(call: &mut Call<'_>) -> Result {
    let (key, texts) = (call.args.required()?, [call.args.bytes()?, call.args.bytes()?]);
    let mut ends = Default::default();
    let count =
        match call.keys.read_with(key, |kinds| bounds::read_scores(&mut ends, texts, kinds))? {
            (None, _) => 0,
            (Some(value), Reach::Everyone) => value.set().len(),
            (Some(value), Reach::Between) => value.set().ranks_between(&ends[0], &ends[1])?.len(),
        };
    call.reply.integer(count);
    Ok(())
}

fn count_by_lex(call: &mut Call<'_>) -> Result {
    let (key, low, high) = (call.args.required()?, call.args.bytes()?, call.args.bytes()?);
    let (value, bounds) =
        call.keys.read_with(key, |kinds| bounds::parse(By::Lex, low, high, kinds))?;
    let ranks = value.map(|value| Query::new(bounds).ranks(value.set())).transpose()?;
    call.reply.integer(ranks.map_or(0, |ranks| ranks.len()));
    Ok(())
}

fn store(call: &mut Call<'_>) -> Result {
    let (destination, source) = (call.args.required()?, call.args.required()?);
    let request = Request::parse(&mut call.args, Form::Unified)?;
    if request.layout != Layout::default() || request.needs_key || request.after.is_some() {
        return Err(Error::Syntax("a store takes no WITHSCORES, WITHRANKS, WITHDATA, AFTER or XX"));
    }
    let (value, query) = call.keys.read_with(source, |kinds| request.query(kinds))?;
    let missing = Value::new(ZSet::new(1), Kinds::PLAIN);
    let ranks = value.map_or(Ok(0..0), |value| query.ranks(value.set()))?;
    let result = value.unwrap_or(&missing).copy_ranks(ranks.clone());
    let key = call.keys.overwrite(destination)?;
    call.reply.integer(result.set().len());

    let [start, stop] = inclusive(&ranks);
    let by_rank = [Word::Bytes(source.bytes()), start, stop];
    let how = replication(&query, Replicate::As(c"EXZRANGESTORE", &by_rank));
    key.store(result, c"exzrangestore", how);
    Ok(())
}

/// Where scores differ, what a lex range selects depends on how the set is divided into blocks,
/// which a replica need not share. So the ranks that it found are what is replicated.
pub fn replication<'a>(query: &Query<'_>, by_rank: Replicate<'a>) -> Replicate<'a> {
    match query.bounds {
        Bounds::Lex { .. } => by_rank,
        Bounds::Rank { .. } | Bounds::Score { .. } => Replicate::Verbatim,
    }
}

/// The `start` and `stop` that select `ranks`.
pub fn inclusive(ranks: &std::ops::Range<usize>) -> [Word<'static>; 2] {
    let ends = if ranks.is_empty() { [1, 0] } else { [ranks.start, ranks.end - 1] };
    ends.map(|rank| Word::Integer(rank as u64))
}
