//! Union, intersection and difference: which members meet, and in what order. What becomes of their
//! scores is up to an [`Arithmetic`].
//!
//! Inputs are combined from the smallest to the largest, equal sizes in argument order. Floating
//! point sums depend on that order, so it is part of the behaviour. A source that is named many
//! times is asked about a member once.

mod output;
mod rows;
mod source;

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::storage::MemberHash;
use super::{MAX_MEMBERS, TooManyMembers, ZSet};
use crate::score::Score;
use output::Output;
pub use rows::{Cell, Row};
use rows::{KeyedRows, Rows};
pub use source::{Empty, Held, Source};

/// How many members are looked up in the other inputs at a time.
const BATCH: usize = 64;

/// Why an operation has no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Full(#[from] TooManyMembers),
    /// `RESTORE` does not check a native key for this.
    #[error("an input is damaged: it holds a member twice")]
    Repeated,
}

/// The rules for scores. Inputs are known by their positions among the sources.
pub trait Arithmetic {
    type Error: From<Refusal>;

    /// The dimensions of the result.
    fn dimensions(&self) -> usize;

    /// The cells in a row: one for each dimension, and then any that say whose data it has.
    fn cells(&self) -> usize;

    /// Writes the numbers of what `input` holds.
    fn read(&self, input: usize, held: Held<'_>, cells: &mut [Cell]) -> Result<(), Self::Error>;

    /// Brings what was read from `input` into a member's row.
    fn fold(&mut self, input: usize, cells: &[Cell], row: Row<'_>) -> Result<(), Self::Error>;

    /// Replaces `score` with a finished row.
    fn encode(&self, cells: &[Cell], score: &mut Score);

    /// The input whose data a finished row has, if it has any.
    fn data_input(&self, cells: &[Cell]) -> Option<usize>;
}

pub type Sources<'s, 'a> = &'s [&'a dyn Source];

/// The largest input comes last, so it is only looked up in the others' table, never added.
pub fn union<A: Arithmetic>(sources: Sources<'_, '_>, mut rules: A) -> Result<ZSet, A::Error> {
    let (order, dimensions) = (by_size(sources), rules.dimensions());
    let mut runs: Vec<_> =
        order.chunk_by(|&a, &b| identity(sources[a]) == identity(sources[b])).collect();
    let size = |run: &&[usize]| sources[run[0]].size();
    let Some(largest) = runs.pop() else { return Ok(ZSet::new(dimensions)) };
    let mut cells = vec![0; rules.cells()];
    let mut fold_run = |rules: &mut A, run: &[usize], held, mut row: Row<'_>| {
        rules.read(run[0], held, &mut cells)?;
        run.iter().try_for_each(|&input| rules.fold(input, &cells, row.take_turn()))
    };

    let mut rows = KeyedRows::new(rules.cells(), runs.last().map_or(0, size));
    for run in runs {
        in_batches(sources[run[0]], BATCH, |members, held| {
            for (at, hash) in rows.prepare(members).into_iter().enumerate() {
                fold_run(&mut rules, run, held[at], rows.row(members.member(at), hash))?;
            }
            let is_full = rows.len() > MAX_MEMBERS;
            if is_full { Err(Refusal::Full(TooManyMembers).into()) } else { Ok::<_, A::Error>(()) }
        })?;
    }
    let mut output = Output::new(sources, rows.len() + size(&largest));
    let mut alone = vec![0; rules.cells()];
    in_batches(sources[largest[0]], BATCH, |members, held| {
        for (at, hash) in rows.prepare(members).into_iter().enumerate() {
            match rows.score_mut(members.member(at), hash) {
                Some(score) => fold_run(&mut rules, largest, held[at], Row::Existing(score))?,
                None => {
                    fold_run(&mut rules, largest, held[at], Row::New(&mut alone))?;
                    output.push(members.member(at), &alone, &rules);
                }
            }
        }
        Ok::<_, A::Error>(())
    })?;
    let rows = rows.into_rows();
    (0..rows.len()).for_each(|row| output.push(rows.member(row), rows.score(row), &rules));
    drop(rows);
    Ok(output.finish(dimensions)?)
}

/// Scores are combined only for members of the result, so no other can make the arithmetic fail.
pub fn intersection<A: Arithmetic>(
    sources: Sources<'_, '_>,
    mut rules: A,
) -> Result<ZSet, A::Error> {
    let (order, dimensions) = (by_size(sources), rules.dimensions());
    let (distinct, places) = distinct(order.iter().map(|&input| sources[input]));
    let (mut cells, mut score) = (vec![0; rules.cells()], vec![0; rules.cells()]);
    let mut output = Output::new(sources, 0);
    each_common(&distinct, BATCH, |member, held| {
        let (mut row, mut read) = (Row::New(&mut score), None);
        for (&input, &place) in order.iter().zip(&places) {
            if read.replace(place) != Some(place) {
                rules.read(input, held[place], &mut cells)?;
            }
            rules.fold(input, &cells, row.take_turn())?;
        }
        output.push(member, &score, &rules);
        Ok::<_, A::Error>(())
    })?;
    Ok(output.finish(dimensions)?)
}

/// The size of the intersection, counting no further than `limit`.
pub fn intersection_size(sources: Sources<'_, '_>, limit: usize) -> usize {
    let (distinct, _) = distinct(by_size(sources).into_iter().map(|input| sources[input]));
    if let [only] = distinct[..] {
        return only.size().min(limit);
    }
    let mut size = 0;
    let _ = each_common(&distinct, limit.clamp(1, BATCH), |_, _| {
        size += 1;
        if size < limit { Ok(()) } else { Err(()) }
    });
    size
}

/// The members of the first input that are in no other.
///
/// Each other input costs the smaller of its own size and the first's: the smaller ones are
/// gathered into one table, and the larger are asked about each member.
pub fn difference<A: Arithmetic>(sources: Sources<'_, '_>, rules: A) -> Result<ZSet, A::Error> {
    let (distinct, places) = distinct(sources.iter().copied());
    let Some((&first, others)) = distinct.split_first().filter(|_| !places[1..].contains(&0))
    else {
        return Ok(ZSet::new(rules.dimensions()));
    };
    let (mut gathered, mut asked) = (KeyedRows::new(0, 0), Vec::new());
    for &source in others {
        if source.size() > first.size() / 2 || gathered.len() + source.size() > MAX_MEMBERS {
            asked.push(source);
            continue;
        }
        source.for_each(&mut |member, _| {
            gathered.row(member, MemberHash::of(member));
            ControlFlow::Continue(())
        });
    }
    let (mut output, mut cells) = (Output::new(sources, 0), vec![0; rules.cells()]);
    in_batches(first, BATCH, |members, held| {
        let mut kept: Vec<_> = (0..members.len()).collect();
        if gathered.len() > 0 {
            let hashes = gathered.prepare(members);
            kept.retain(|&row| gathered.score_mut(members.member(row), hashes[row]).is_none());
        }
        for &source in &asked {
            retain_by_lookup(source, members, &mut kept, |_, held| held.is_none());
        }
        for row in kept {
            rules.read(0, held[row], &mut cells)?;
            output.push(members.member(row), &cells, &rules);
        }
        Ok::<_, A::Error>(())
    })?;
    Ok(output.finish(rules.dimensions())?)
}

fn by_size(sources: Sources<'_, '_>) -> Vec<usize> {
    let mut order: Vec<_> = (0..sources.len()).collect();
    order.sort_by_cached_key(|&input| sources[input].size());
    order
}

fn identity(source: &dyn Source) -> usize {
    std::ptr::from_ref(source).addr()
}

/// Each source once, in order of first appearance, and for every source its place among those.
fn distinct<'a>(
    sources: impl Iterator<Item = &'a dyn Source>,
) -> (Vec<&'a dyn Source>, Vec<usize>) {
    let (mut distinct, mut places) = (Vec::new(), BTreeMap::new());
    let place = |source| {
        *places.entry(identity(source)).or_insert_with(|| {
            distinct.push(source);
            distinct.len() - 1
        })
    };
    let places = sources.map(place).collect();
    (distinct, places)
}

/// Visits each member of the first source that all the others have, with what each of them holds.
fn each_common<'a, E>(
    sources: Sources<'_, 'a>,
    batch: usize,
    mut visit: impl FnMut(&[u8], &[Held<'a>]) -> Result<(), E>,
) -> Result<(), E> {
    let Some((&first, others)) = sources.split_first() else { return Ok(()) };
    let (width, mut table) = (sources.len(), Vec::new());
    in_batches(first, batch, |members, held| {
        table.clear();
        table.extend(held.iter().flat_map(|&held| std::iter::repeat_n(held, width)));
        let mut kept: Vec<_> = (0..members.len()).collect();
        for (place, &source) in (1..).zip(others) {
            retain_by_lookup(source, members, &mut kept, |row, held| {
                held.map(|held| table[row * width + place] = held).is_some()
            });
        }
        kept.into_iter()
            .try_for_each(|row| visit(members.member(row), &table[row * width..][..width]))
    })
}

/// Gives `visit` a source's members and what it holds for each, `batch` at a time.
fn in_batches<'a, E>(
    source: &'a dyn Source,
    batch: usize,
    mut visit: impl FnMut(&Rows, &[Held<'a>]) -> Result<(), E>,
) -> Result<(), E> {
    let room = batch.min(source.size());
    let (mut members, mut held, mut result) =
        (Rows::new(0, room), Vec::with_capacity(room), Ok(()));
    source.for_each(&mut |member, one| {
        members.push_member(member);
        held.push(one);
        if held.len() == batch {
            result = visit(&members, &held);
            members.clear();
            held.clear();
        }
        if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    result.and_then(|()| visit(&members, &held))
}

/// Keeps the `rows` that `keep` wants, given what `source` holds for each one's member.
fn retain_by_lookup<'a>(
    source: &'a dyn Source,
    members: &Rows,
    rows: &mut Vec<usize>,
    mut keep: impl FnMut(usize, Option<Held<'a>>) -> bool,
) {
    let asked: Vec<_> = rows.iter().map(|&row| members.member(row)).collect();
    let (mut read, mut written) = (0, 0);
    if !asked.is_empty() {
        source.look_up(&asked, &mut |held| {
            rows[written] = rows[read];
            written += usize::from(keep(rows[read], held));
            read += 1;
        });
    }
    rows.truncate(written);
}
