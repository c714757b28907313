//! Union, intersection and difference.
//!
//! Inputs are combined from the smallest to the largest, equal sizes in argument order. Floating
//! point sums depend on that order, so it is part of the behaviour.

mod output;
mod rows;
mod source;

use std::ops::ControlFlow;

use super::storage::MemberHash;
use super::{MAX_MEMBERS, TooManyMembers, ZSet};
use crate::score::Component;
use output::Output;
use rows::{KeyedRows, Row, Rows};
pub use source::{Empty, Source, Value};

/// How many members are looked up in the other inputs at a time.
const BATCH: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    Sum,
    Min,
    Max,
    /// The sum of the weights, in one dimension.
    Count,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("one input has {0} dimensions, another has {1}")]
pub struct MixedDimensions(usize, usize);

/// A member of a SET takes no room for a score, and gets every dimension in a result. Up to
/// `NARROW` dimensions that is a few times its own size. Past that, the numbers are limited.
const NARROW: usize = 16;
const MAX_WIDENED: usize = 32_000_000;

/// Why an operation has no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Full(#[from] TooManyMembers),
    #[error("past {NARROW} dimensions, SET members times dimensions is at most {MAX_WIDENED}")]
    TooWide,
    /// `RESTORE` does not check a native key for this.
    #[error("an input is damaged: it holds a member twice")]
    Repeated,
}

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub source: &'a dyn Source,
    pub weight: Component,
}

/// Inputs that are known to go together. There is at least one.
pub struct Operation<'a> {
    inputs: Vec<Input<'a>>,
    aggregate: Aggregate,
    dimensions: usize,
}

impl<'a> Operation<'a> {
    pub fn new(mut inputs: Vec<Input<'a>>, aggregate: Aggregate) -> Result<Self, MixedDimensions> {
        if inputs.is_empty() {
            inputs.push(Input { source: &Empty, weight: Component::default() });
        }
        let scored = inputs.iter().filter(|_| aggregate != Aggregate::Count);
        let mut all = scored.filter_map(|input| input.source.dimensions());
        let dimensions = all.next().unwrap_or(1);
        match all.find(|&other| other != dimensions) {
            Some(other) => Err(MixedDimensions(dimensions, other)),
            None => Ok(Self { inputs, aggregate, dimensions }),
        }
    }

    /// The largest input comes last, so it is only looked up in the others' table, never added.
    pub fn union(mut self) -> Result<ZSet, Refusal> {
        self.check_widening(&self.inputs)?;
        self.sort_inputs();
        let (largest, others) =
            (&self.inputs[self.inputs.len() - 1], &self.inputs[..self.inputs.len() - 1]);
        let mut rows =
            KeyedRows::new(self.dimensions, others.last().map_or(0, |input| input.source.size()));
        for input in others {
            self.read(input, BATCH, |batch| {
                for (at, hash) in rows.prepare(batch).into_iter().enumerate() {
                    match rows.row(batch.member(at), hash) {
                        Row::New(score) => score.copy_from_slice(batch.score(at)),
                        Row::Existing(score) => self.combine(score, batch.score(at)),
                    }
                }
                stop_if(rows.len() > MAX_MEMBERS)
            });
            if rows.len() > MAX_MEMBERS {
                return Err(TooManyMembers.into());
            }
        }
        let mut output = Output::with_capacity(rows.len() + largest.source.size());
        self.read(largest, BATCH, |batch| {
            for (at, hash) in rows.prepare(batch).into_iter().enumerate() {
                match rows.score_mut(batch.member(at), hash) {
                    Some(score) => self.combine(score, batch.score(at)),
                    None => output.push(batch.member(at), batch.score(at)),
                }
            }
            ControlFlow::Continue(())
        });
        let rows = rows.into_rows();
        (0..rows.len()).for_each(|row| output.push(rows.member(row), rows.score(row)));
        drop(rows);
        output.finish(self.dimensions)
    }

    pub fn intersection(mut self) -> Result<ZSet, Refusal> {
        self.sort_inputs();
        self.collect(|operation, emit| operation.intersect(BATCH, emit))
    }

    /// The size of the intersection, counting no further than `limit`.
    pub fn intersection_size(mut self, limit: usize) -> usize {
        self.sort_inputs();
        // Scores play no part, so spare the work of decoding them.
        (self.aggregate, self.dimensions) = (Aggregate::Count, 1);
        let mut size = 0;
        self.intersect(limit.clamp(1, BATCH), &mut |_, _| {
            size += 1;
            stop_if(size >= limit)
        });
        size
    }

    /// The members of the first input that are in no other.
    pub fn difference(self) -> Result<ZSet, Refusal> {
        self.check_widening(&self.inputs[..1])?;
        self.collect(Self::subtract)
    }

    /// Whether there is room to give a score to every member of `inputs` that has none.
    fn check_widening(&self, inputs: &[Input<'_>]) -> Result<(), Refusal> {
        let unscored = inputs.iter().filter(|input| input.source.dimensions().is_none());
        let members = unscored.map(|input| input.source.size()).fold(0, usize::saturating_add);
        let fits = self.dimensions <= NARROW || members <= MAX_WIDENED / self.dimensions;
        if fits { Ok(()) } else { Err(Refusal::TooWide) }
    }

    fn sort_inputs(&mut self) {
        self.inputs.sort_by_key(|input| input.source.size());
    }

    /// Builds a set from an operation that emits some of the first input's members.
    fn collect(&self, operation: impl FnOnce(&Self, Emit<'_>)) -> Result<ZSet, Refusal> {
        let mut output = Output::with_capacity(0);
        operation(self, &mut |member, score| {
            output.push(member, score);
            ControlFlow::Continue(())
        });
        output.finish(self.dimensions)
    }

    fn intersect(&self, batch: usize, emit: Emit<'_>) {
        let mut term = vec![Component::default(); self.dimensions];
        self.filter_first(batch, emit, |rows, kept| {
            for input in &self.inputs[1..] {
                let (members, scores) = rows.split(kept);
                retain_by_lookup(input.source, &members, kept, |row, value| {
                    let Some(value) = value else { return false };
                    self.weigh(input, value, &mut term);
                    self.combine(&mut scores[row * self.dimensions..][..self.dimensions], &term);
                    true
                });
            }
        });
    }

    /// Each other input costs the smaller of its own size and the first's: the smaller ones are
    /// gathered into one table, and the larger are asked about each member.
    fn subtract(&self, emit: Emit<'_>) {
        let size = self.inputs[0].source.size();
        let (mut gathered, mut asked) = (KeyedRows::new(0, 0), Vec::new());
        for Input { source, .. } in &self.inputs[1..] {
            if source.size() > size / 2 || gathered.len() + source.size() > MAX_MEMBERS {
                asked.push(*source);
                continue;
            }
            source.for_each(&mut |member, _| {
                gathered.row(member, MemberHash::of(member));
                ControlFlow::Continue(())
            });
        }
        self.filter_first(BATCH, emit, |rows, kept| {
            if gathered.len() > 0 {
                let hashes = gathered.prepare(rows);
                kept.retain(|&row| gathered.score_mut(rows.member(row), hashes[row]).is_none());
            }
            for source in &asked {
                let (members, _) = rows.split(kept);
                retain_by_lookup(*source, &members, kept, |_, value| value.is_none());
            }
        });
    }

    /// Reads the first input in batches, and emits the rows that `filter` keeps of each.
    fn filter_first(
        &self,
        batch: usize,
        emit: Emit<'_>,
        mut filter: impl FnMut(&mut Rows, &mut Vec<usize>),
    ) {
        let mut kept = Vec::new();
        self.read(&self.inputs[0], batch, |rows| {
            kept.extend(0..rows.len());
            filter(rows, &mut kept);
            kept.drain(..).try_for_each(|row| emit(rows.member(row), rows.score(row)))
        });
    }

    /// Gives `visit` an input's members and what each contributes, `batch` rows at a time.
    fn read(
        &self,
        input: &Input<'_>,
        batch: usize,
        mut visit: impl FnMut(&mut Rows) -> ControlFlow<()>,
    ) {
        let mut rows = Rows::new(self.dimensions);
        let mut flush = |rows: &mut Rows| {
            let flow = visit(rows);
            rows.clear();
            flow
        };
        input.source.for_each(&mut |member, value| {
            self.weigh(input, value, rows.push(member));
            if rows.len() < batch { ControlFlow::Continue(()) } else { flush(&mut rows) }
        });
        let _ = flush(&mut rows);
    }

    /// Writes what `value` contributes.
    fn weigh(&self, input: &Input<'_>, value: Value<'_>, score: &mut [Component]) {
        let weighted = |component: Component| zero_if_nan(*component * *input.weight);
        match value {
            _ if self.aggregate == Aggregate::Count => score.fill(input.weight),
            Value::Uniform(component) => score.fill(weighted(component)),
            Value::Score(value) => {
                score
                    .iter_mut()
                    .zip(value.components())
                    .for_each(|(to, from)| *to = weighted(from));
            }
        }
    }

    /// Folds what one input contributes into `score`.
    fn combine(&self, score: &mut [Component], term: &[Component]) {
        match self.aggregate {
            Aggregate::Sum | Aggregate::Count => {
                score
                    .iter_mut()
                    .zip(term)
                    .for_each(|(sum, term)| *sum = zero_if_nan(**sum + **term));
            }
            Aggregate::Min if term < score => score.copy_from_slice(term),
            Aggregate::Max if term > score => score.copy_from_slice(term),
            Aggregate::Min | Aggregate::Max => {}
        }
    }
}

/// Takes one member of a result, with its score.
type Emit<'a> = &'a mut dyn FnMut(&[u8], &[Component]) -> ControlFlow<()>;

/// Keeps the rows that `keep` wants, given the value in `source` of each one's member.
fn retain_by_lookup(
    source: &dyn Source,
    members: &[&[u8]],
    rows: &mut Vec<usize>,
    mut keep: impl FnMut(usize, Option<Value<'_>>) -> bool,
) {
    let (mut read, mut written) = (0, 0);
    if !members.is_empty() {
        source.look_up(members, &mut |value| {
            rows[written] = rows[read];
            written += usize::from(keep(rows[read], value));
            read += 1;
        });
    }
    rows.truncate(written);
}

fn stop_if(done: bool) -> ControlFlow<()> {
    if done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

fn zero_if_nan(value: f64) -> Component {
    Component::new(value).unwrap_or_default()
}
