//! `rollback-safe`: the one check that a write is one that TairZset could follow.
//!
//! It lists what TairZset knows, and refuses the rest. So a new command, option or way to write a
//! score is refused until someone shows here that replicas and the AOF get it in TairZset's words.

use super::{add, hints};
use crate::score::{Arrivals, Kinds, Schema, Score};
use crate::server::{Arg, Args, Call, Error, Holding, Keyword, Quoted, Result, parse_count};
use crate::value::TAIRZSET_DIMENSIONS;
use crate::zset::range::Edge;

pub fn check(call: &mut Call<'_>) -> Result {
    let mut args = call.args;
    match call.command.name {
        "exzrem" => Ok(()),
        // Every pop is passed on as TairZset's own, a lex range as ranks, and a claim as its effect.
        "exzpopmin" | "exzpopmax" | "exzremrangebyrank" | "exzremrangebylex" => {
            check_key(call, args.required()?).map(drop)
        }
        "exbzpopmin" | "exbzpopmax" => args
            .remaining()
            .iter()
            .rev()
            .skip(1)
            .try_for_each(|name| check_key(call, name).map(drop)),
        "exzmpop" | "exbzmpop" => {
            args.several(usize::from(call.command.waits()));
            counted_keys(&mut args).iter().try_for_each(|name| check_key(call, name).map(drop))
        }
        "exzclaim" | "exbzclaim" => check_key(call, args.required()?).map(drop),
        "exzincrby" => check_add(call, args),
        "exzadd" => check_add(call, args).map_err(|error| {
            args.optional();
            add::explain(error, call, args)
        }),
        "exzremrangebyscore" => check_bounds(call, args),
        "exzunionstore" | "exzinterstore" | "exzdiffstore" => check_store(call, args),
        name => Err(refusal(name.to_uppercase())),
    }
}

fn refusal(addition: impl Into<Box<str>>) -> Error {
    Error::Rollback(addition.into())
}

/// The refusal of a word that is one of the command's options.
fn refuse_option(call: &Call<'_>, word: &[u8]) -> Result {
    if hints::is_option(call.command, word) {
        Err(refusal(word.to_ascii_uppercase().escape_ascii().to_string()))
    } else {
        Ok(())
    }
}

fn check_width(dimensions: usize) -> Result {
    let fits = dimensions <= TAIRZSET_DIMENSIONS;
    if fits { Ok(()) } else { Err(refusal(format!("a key of {dimensions} dimensions"))) }
}

/// A key from before the setting may be one that TairZset cannot hold. Returns its dimensions.
fn check_key(call: &mut Call<'_>, name: &Arg) -> Result<Option<usize>> {
    let Holding::Ours(value) = call.keys.peek(name) else { return Ok(None) };
    if !value.kinds().is_plain() {
        return Err(refusal(format!(
            "a write with {}, which has a SCHEMA",
            Quoted::new(name.bytes())
        )));
    }
    check_width(value.set().dimensions()).map(|()| Some(value.set().dimensions()))
}

/// The keys after a `numkeys`. If that is malformed there are none, and the command will fail.
fn counted_keys<'a>(args: &mut Args<'a>) -> &'a [Arg] {
    let count = args.optional().and_then(|word| parse_count(word.bytes()));
    count.and_then(|count| args.several(count)).unwrap_or_default()
}

fn check_add(call: &mut Call<'_>, mut args: Args<'_>) -> Result {
    check_key(call, args.required()?)?;
    let mut is_increment = call.command.name == "exzincrby";
    while call.command.name == "exzadd"
        && let Some(word) = args.remaining().first().map(Arg::bytes)
    {
        match &*Keyword::new(word) {
            b"NX" | b"XX" | b"CH" => {}
            b"INCR" => is_increment = true,
            // A plain one is left out of what is passed on.
            b"SCHEMA" if args.remaining().len() > 1 => {
                args.optional();
                if !Schema::parse(args.remaining()[0].bytes())?.kinds().is_plain() {
                    return Err(refusal("a SCHEMA that is not plain"));
                }
            }
            _ => {
                refuse_option(call, word)?;
                break;
            }
        }
        args.optional();
    }
    for (position, [score, _]) in args.remaining().as_chunks().0.iter().enumerate() {
        let text = score.bytes();
        let is_mark = |byte: &&u8| is_increment && b"=<>*".contains(byte);
        if let Some(&mark) = text.iter().find(is_mark) {
            return Err(refusal(format!("'{}' in an increment", char::from(mark))));
        }
        // Outside an increment, a `*` is passed on as a number.
        let mut score = Score::default();
        let score =
            score.read_arriving(text, Kinds::PLAIN, &mut Arrivals::new(|| 1)).map(|()| score);
        check_width(score.map_err(|cause| Error::pair(cause, text, position))?.dimensions())?;
    }
    Ok(())
}

fn check_bounds(call: &mut Call<'_>, mut args: Args<'_>) -> Result {
    let dimensions = check_key(call, args.required()?)?;
    for text in args.remaining().iter().map(Arg::bytes) {
        let bound = Score::parse(Edge::split(text).1, Kinds::PLAIN);
        let bound = bound.map_err(|cause| Error::bound(cause, text))?;
        if dimensions.is_some_and(|dimensions| bound.dimensions() < dimensions) {
            return Err(refusal(format!("the short bound {}", Quoted::new(text))));
        }
    }
    Ok(())
}

fn check_store(call: &mut Call<'_>, mut args: Args<'_>) -> Result {
    args.required()?;
    let inputs = counted_keys(&mut args);
    for name in inputs {
        let quoted = || Quoted::new(name.bytes());
        match call.keys.peek(name) {
            Holding::NativeSet => {
                return Err(refusal(format!("the native SET or ZSET {} as an input", quoted())));
            }
            Holding::Ours(value) if value.set().has_data() => {
                return Err(refusal(format!("a store from {}, which has data", quoted())));
            }
            _ => check_key(call, name)?,
        };
    }
    while let Some(word) = args.optional().filter(|_| !inputs.is_empty()) {
        let option = Keyword::new(word.bytes());
        match &*option {
            b"WEIGHTS" if args.several(inputs.len()).is_some() => {}
            b"AGGREGATE" => match args.keyword()? {
                how if matches!(&*how, b"SUM" | b"MIN" | b"MAX") => {}
                how if &*how == b"COUNT" => return Err(refusal("AGGREGATE COUNT")),
                how => return Err(how.unexpected()),
            },
            b"WEIGHTS" => return Err(option.unexpected()),
            _ => return refuse_option(call, word.bytes()).and(Err(option.unexpected())),
        }
    }
    Ok(())
}
