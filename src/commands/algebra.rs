//! Union, intersection and difference: replied, stored or counted.

use super::hints;
use super::rows::{Columns, reply_rows};
use super::syntax::*;
use crate::score::Schema;
use crate::server::{Arg, Call, Error, Purpose, Quoted, Replicate, Result, parse_integer};
use crate::value::Value;
use crate::value::algebra::{Aggregate, Operation, Weight};

pub const COMMANDS: &[Command] = &[
    Command {
        name: "exzunion",
        run: |call| read(call, Operator::Union),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Slow(c"O(T + M log M) for T members in the inputs and M in the result"),
        keys: CountedAt(1),
        summary: c"Returns the union of several keys.",
        params: &[NUMKEYS, KEYS, WEIGHTS, AGGREGATE, SCHEMA, WITHSCORES],
    },
    Command {
        name: "exzunionstore",
        run: |call| store(call, Operator::Union),
        arity: AtLeast(4),
        effect: Effect::Store,
        cost: Slow(c"O(T + M log M) for T members in the inputs and M in the result"),
        keys: CountedAt(2),
        summary: c"Stores the union of several keys.",
        params: &[DESTINATION, NUMKEYS, KEYS, WEIGHTS, AGGREGATE, SCHEMA],
    },
    Command {
        name: "exzinter",
        run: |call| read(call, Operator::Intersection),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Slow(c"O(S K + M log M) for K inputs, S members in the smallest and M in the result"),
        keys: CountedAt(1),
        summary: c"Returns the intersection of several keys.",
        params: &[NUMKEYS, KEYS, WEIGHTS, AGGREGATE, SCHEMA, WITHSCORES],
    },
    Command {
        name: "exzinterstore",
        run: |call| store(call, Operator::Intersection),
        arity: AtLeast(4),
        effect: Effect::Store,
        cost: Slow(c"O(S K + M log M) for K inputs, S members in the smallest and M in the result"),
        keys: CountedAt(2),
        summary: c"Stores the intersection of several keys.",
        params: &[DESTINATION, NUMKEYS, KEYS, WEIGHTS, AGGREGATE, SCHEMA],
    },
    Command {
        name: "exzdiff",
        run: |call| read(call, Operator::Difference),
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Slow(c"O(T + M log M) for T members in the inputs and M in the result"),
        keys: CountedAt(1),
        summary: c"Returns the members of the first key that are in no other.",
        params: &[NUMKEYS, KEYS, WITHSCORES],
    },
    Command {
        name: "exzdiffstore",
        run: |call| store(call, Operator::Difference),
        arity: AtLeast(4),
        effect: Effect::Store,
        cost: Slow(c"O(T + M log M) for T members in the inputs and M in the result"),
        keys: CountedAt(2),
        summary: c"Stores the members of the first key that are in no other.",
        params: &[DESTINATION, NUMKEYS, KEYS],
    },
    Command {
        name: "exzintercard",
        run: count_intersection,
        arity: AtLeast(3),
        effect: Effect::Read,
        cost: Slow(c"O(S K) for K inputs and S members in the smallest"),
        keys: CountedAt(1),
        summary: c"Counts the intersection of several keys.",
        params: &[NUMKEYS, KEYS, integer(c"limit").after(c"LIMIT").optional()],
    },
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Union,
    Intersection,
    Difference,
}

/// What becomes of the result, which decides the options that a command takes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Reply,
    Store,
    Count,
}

struct Request<'a> {
    keys: &'a [Arg],
    weights: Vec<Weight>,
    aggregate: Aggregate,
    schema: Option<Schema>,
    purpose: Purpose,
    columns: Columns,
    limit: usize,
}

impl<'a> Request<'a> {
    fn parse(call: &mut Call<'a>, operator: Operator, target: Target) -> Result<Self> {
        let args = &mut call.args;
        let numkeys = hints::positional_integer(args, "numkeys")?;
        let numkeys = usize::try_from(numkeys).ok().filter(|&count| count > 0);
        let numkeys = numkeys.ok_or(Error::NoInputs(call.command.name))?;
        let keys =
            args.several(numkeys).ok_or(Error::Syntax("there are fewer keys than numkeys says"))?;
        let mut request = Self {
            keys,
            weights: vec![Weight::default(); numkeys],
            aggregate: Aggregate::Sum,
            schema: None,
            purpose: if target == Target::Store { Purpose::Store } else { Purpose::Reply },
            columns: Columns::Members,
            limit: usize::MAX,
        };
        let combines_scores = operator != Operator::Difference && target != Target::Count;
        while let Some(option) = args.option() {
            match &*option {
                b"WEIGHTS" if combines_scores => {
                    let weights = args
                        .several(numkeys)
                        .ok_or(Error::Syntax("WEIGHTS takes one weight for each key"))?;
                    let parse =
                        |text| Weight::parse(text).map_err(|_| Error::Weight(Quoted::new(text)));
                    request.weights =
                        weights.iter().map(Arg::bytes).map(parse).collect::<Result<_>>()?;
                }
                b"AGGREGATE" if combines_scores => {
                    request.aggregate = match args.option().as_deref() {
                        Some(b"SUM") => Aggregate::Sum,
                        Some(b"MIN") => Aggregate::Min,
                        Some(b"MAX") => Aggregate::Max,
                        Some(b"COUNT") => Aggregate::Count,
                        _ => return Err(Error::Syntax("AGGREGATE takes SUM, MIN, MAX or COUNT")),
                    }
                }
                b"SCHEMA" if combines_scores => {
                    request.schema = Some(Schema::parse(args.bytes()?)?)
                }
                b"WITHSCORES" if target == Target::Reply => request.columns = Columns::WithScores,
                b"LIMIT" if target == Target::Count => {
                    let text = args.bytes()?;
                    request.limit = match parse_integer(text) {
                        Some(0) => usize::MAX,
                        Some(limit) => limit.try_into().map_err(|_| Error::NegativeLimit)?,
                        None => return Err(Error::NegativeLimit.no_integer(text)),
                    };
                }
                _ => return Err(option.unexpected()),
            }
        }
        Ok(request)
    }

    /// Opens the inputs for the length of `work`.
    fn run<T>(&self, call: &mut Call<'_>, work: impl FnOnce(Operation<'_>) -> T) -> Result<T> {
        let operands = call.keys.operands(self.keys, self.purpose)?;
        let inputs = operands.iter().zip(&self.weights).map(|(one, &weight)| one.input(weight));
        let operation = Operation::new(inputs.collect(), self.aggregate, self.schema.as_ref())?;
        Ok(work(if matches!(self.purpose, Purpose::Store) {
            operation.with_data()
        } else {
            operation
        }))
    }

    fn evaluate(&self, call: &mut Call<'_>, operator: Operator) -> Result<Value> {
        let result = self.run(call, |operation| match operator {
            Operator::Union => operation.union(),
            Operator::Intersection => operation.intersection(),
            Operator::Difference => operation.difference(),
        });
        Ok(result??)
    }
}

fn read(call: &mut Call<'_>, operator: Operator) -> Result {
    let request = Request::parse(call, operator, Target::Reply)?;
    let result = request.evaluate(call, operator)?;
    reply_rows(&mut call.reply, result.set().iter(), result.kinds(), request.columns);
    Ok(())
}

fn store(call: &mut Call<'_>, operator: Operator) -> Result {
    let destination = call.args.required()?;
    let result = Request::parse(call, operator, Target::Store)?.evaluate(call, operator)?;
    let event = match operator {
        Operator::Union => c"exzunionstore",
        Operator::Intersection => c"exzinterstore",
        Operator::Difference => c"exzdiffstore",
    };
    let key = call.keys.overwrite(destination)?;
    call.reply.integer(result.set().len());
    key.store(result, event, Replicate::Verbatim);
    Ok(())
}

fn count_intersection(call: &mut Call<'_>) -> Result {
    let request = Request::parse(call, Operator::Intersection, Target::Count)?;
    let size = request.run(call, |operation| operation.intersection_size(request.limit))?;
    call.reply.integer(size);
    Ok(())
}
