//! The rules of set operations: which inputs go together, how their scores combine, and whose data
//! a member has.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::ops::ControlFlow;

use super::error::{MAX_WIDENED, NARROW};
use super::{Value, Violation};
use crate::score::{
    Component, Domain, Kind, Kinds, Number, NumberError, Order, Schema, Score, ScoreError,
    parse_int, parse_number,
};
use crate::zset::ZSet;
use crate::zset::algebra::{self, Arithmetic, Cell, Held, Row, Source};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    Sum,
    Min,
    Max,
    /// The sum of the weights, in one dimension.
    Count,
}

/// A weight as each domain takes it.
#[derive(Debug, Clone, Copy)]
pub struct Weight {
    double: Component,
    int: Option<i64>,
}

impl Default for Weight {
    fn default() -> Self {
        Self { double: 1u8.into(), int: Some(1) }
    }
}

impl Weight {
    pub fn parse(text: &[u8]) -> Result<Self, NumberError> {
        Ok(Self { double: parse_number(text)?, int: parse_int(text).ok() })
    }
}

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub source: &'a dyn Source,
    pub kinds: Kinds<'a>,
    pub weight: Weight,
}

impl<'a> Input<'a> {
    pub fn new(value: &'a Value) -> Self {
        Self { source: &value.set, kinds: value.kinds(), weight: Weight::default() }
    }
}

/// In the cell that names the input whose data a row has. Every input comes before it.
const NO_DATA: Cell = Cell::MAX;

/// Inputs that are known to go together.
pub struct Operation<'a> {
    inputs: Vec<Input<'a>>,
    aggregate: Aggregate,
    /// The result's, one for each dimension.
    kinds: Vec<Kind>,
    /// What one input contributes to one member: a cell for each dimension, and one more if the
    /// result has data.
    term: Vec<Cell>,
}

impl<'a> Operation<'a> {
    /// With a `schema`, the inputs are converted to it. Without, they must share one.
    pub fn new(
        inputs: Vec<Input<'a>>,
        aggregate: Aggregate,
        schema: Option<&Schema>,
    ) -> Result<Self, Violation> {
        let scored = inputs.iter().filter(|_| aggregate != Aggregate::Count);
        let mut shapes = scored.filter_map(|input| Some((input.source.dimensions()?, input.kinds)));
        let (dimensions, kinds) = match schema.filter(|_| aggregate != Aggregate::Count) {
            Some(schema) => {
                if let Some((other, _)) = shapes.find(|shape| shape.0 != schema.dimensions()) {
                    return Err(Violation::SchemaWidth(schema.dimensions() as u16, other as u16));
                }
                (schema.dimensions(), schema.kinds())
            }
            None => {
                let first = shapes.next().unwrap_or((1, Kinds::PLAIN));
                if let Some((other, _)) = shapes.clone().find(|shape| shape.0 != first.0) {
                    return Err(Violation::Widths("input", first.0 as u16, other as u16));
                }
                if let Some((_, other)) = shapes.find(|shape| shape.1 != first.1) {
                    let [one, other] = [first.1, other].map(|kinds| Schema::new(kinds, first.0));
                    return Err(Violation::schemas(one, other));
                }
                first
            }
        };
        if kinds.has_int()
            && let Some(at) = inputs.iter().position(|input| input.weight.int.is_none())
        {
            return Err(Violation::Weight(at + 1));
        }
        let kinds = (0..dimensions).map(|dimension| kinds.get(dimension)).collect();
        Ok(Self { inputs, aggregate, kinds, term: vec![0; dimensions] })
    }

    /// Gives the result its members' data, as a store does.
    pub fn with_data(mut self) -> Self {
        let mut seen = HashSet::new();
        let sources = self.inputs.iter().map(|input| input.source);
        let mut distinct = sources.filter(|&source| seen.insert(std::ptr::from_ref(source).addr()));
        if distinct.any(Source::has_data) {
            self.term.resize(self.kinds.len() + 1, NO_DATA);
        }
        self
    }

    pub fn union(self) -> Result<Value, Violation> {
        self.check_widening(&self.inputs)?;
        self.evaluate(algebra::union)
    }

    pub fn intersection(self) -> Result<Value, Violation> {
        self.check_conversions()?;
        self.evaluate(algebra::intersection)
    }

    /// The members of the first input that are in no other.
    pub fn difference(self) -> Result<Value, Violation> {
        self.check_widening(self.inputs.get(..1).unwrap_or_default())?;
        self.evaluate(algebra::difference)
    }

    /// The size of the intersection, counting no further than `limit`.
    pub fn intersection_size(self, limit: usize) -> usize {
        algebra::intersection_size(&self.sources(), limit)
    }

    fn sources(&self) -> Vec<&'a dyn Source> {
        self.inputs.iter().map(|input| input.source).collect()
    }

    fn evaluate(
        self,
        operator: impl FnOnce(&[&'a dyn Source], Self) -> Result<ZSet, Violation>,
    ) -> Result<Value, Violation> {
        let kinds = self.kinds.clone();
        Ok(Value::new(operator(&self.sources(), self)?, Kinds::new(&kinds)))
    }

    /// Whether there is room to give a score to every member of `inputs` that has none.
    fn check_widening(&self, inputs: &[Input<'_>]) -> Result<(), Violation> {
        let unscored = inputs.iter().filter(|input| input.source.dimensions().is_none());
        let members = unscored.map(|input| input.source.size()).fold(0, usize::saturating_add);
        let fits = self.kinds.len() <= NARROW || members <= MAX_WIDENED / self.kinds.len();
        if fits { Ok(()) } else { Err(Violation::TooWide) }
    }

    /// An input is converted whole, so even a member that the result lacks must fit.
    fn check_conversions(&self) -> Result<(), Violation> {
        let (mut cells, mut checked) = (self.term.clone(), HashSet::new());
        for (at, input) in self.inputs.iter().enumerate() {
            let narrows = |(dimension, kind): (usize, &Kind)| {
                (input.kinds.get(dimension).domain, kind.domain) == (Domain::Double, Domain::Int)
            };
            if input.source.dimensions().is_some()
                && self.kinds.iter().enumerate().any(narrows)
                && checked.insert(std::ptr::from_ref(input.source).addr())
            {
                let mut result = Ok(());
                input.source.for_each(&mut |_, held| {
                    result = self.read(at, held, &mut cells);
                    if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                });
                result?;
            }
        }
        Ok(())
    }

    /// How two rows compare as scores of the result.
    fn compare(&self, left: &[Cell], right: &[Cell]) -> Ordering {
        let mut orders = self.kinds.iter().zip(left.iter().zip(right)).map(|(kind, (&a, &b))| {
            let order = Number::from_bits(a, kind.domain).cmp(&Number::from_bits(b, kind.domain));
            if kind.order == Order::Low { order.reverse() } else { order }
        });
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
}

/// A NaN from a product or a sum becomes 0 at once.
#[inline]
fn double_cell(value: f64) -> Cell {
    if value.is_nan() { 0 } else { value.to_bits() }
}

#[inline]
fn int_cell(value: Option<i64>) -> Result<Cell, Violation> {
    value.map(|value| value as Cell).ok_or(Violation::Overflow)
}

impl Arithmetic for Operation<'_> {
    type Error = Violation;

    fn dimensions(&self) -> usize {
        self.kinds.len()
    }

    fn cells(&self) -> usize {
        self.term.len()
    }

    #[inline]
    fn read(&self, input: usize, held: Held<'_>, cells: &mut [Cell]) -> Result<(), Violation> {
        let (mut numbers, uniform) = match held {
            _ if self.aggregate == Aggregate::Count => (None, Number::Int(1)),
            Held::Uniform(one) => (None, Number::Double(one)),
            Held::Score(score) | Held::WithData(score) => {
                (Some(score.numbers(self.inputs[input].kinds)), Number::Int(0))
            }
        };
        for (at, (cell, kind)) in cells.iter_mut().zip(&self.kinds).enumerate() {
            let number = match &mut numbers {
                Some(numbers) => numbers.next().unwrap_or(uniform),
                None => uniform,
            };
            let blame = |cause| ScoreError::Component { dimension: at + 1, cause };
            *cell = number.convert(kind.domain).map_err(blame)?.to_bits();
        }
        if let Some(cell) = cells.get_mut(self.kinds.len()) {
            *cell = if matches!(held, Held::WithData(_)) { input as Cell } else { NO_DATA };
        }
        Ok(())
    }

    #[inline]
    fn fold(&mut self, input: usize, cells: &[Cell], row: Row<'_>) -> Result<(), Violation> {
        let weight = self.inputs[input].weight;
        for ((term, &cell), kind) in self.term.iter_mut().zip(cells).zip(&self.kinds) {
            *term = match kind.domain {
                Domain::Double => double_cell(f64::from_bits(cell) * *weight.double),
                Domain::Int => int_cell(weight.int.and_then(|by| by.checked_mul(cell as i64)))?,
            };
        }
        let last = self.kinds.len();
        if let Some(term) = self.term.get_mut(last) {
            *term = cells[last];
        }
        let (score, wanted) = match (row, self.aggregate) {
            (Row::New(score), _) => (score, None),
            (Row::Existing(score), Aggregate::Min) => (score, Some(Ordering::Less)),
            (Row::Existing(score), Aggregate::Max) => (score, Some(Ordering::Greater)),
            (Row::Existing(score), Aggregate::Sum | Aggregate::Count) => {
                for ((sum, &term), kind) in score.iter_mut().zip(&self.term).zip(&self.kinds) {
                    *sum = match kind.domain {
                        Domain::Double => double_cell(f64::from_bits(*sum) + f64::from_bits(term)),
                        Domain::Int => int_cell((*sum as i64).checked_add(term as i64))?,
                    };
                }
                if let Some(first) = score.get_mut(last) {
                    *first = cells[last].min(*first);
                }
                return Ok(());
            }
        };
        if wanted.is_none_or(|wanted| self.compare(&self.term, score) == wanted) {
            score.copy_from_slice(&self.term);
        }
        Ok(())
    }

    #[inline]
    fn encode(&self, cells: &[Cell], score: &mut Score) {
        score.clear();
        for (&cell, kind) in cells.iter().zip(&self.kinds) {
            score.push_as(Number::from_bits(cell, kind.domain), kind.order);
        }
    }

    #[inline]
    fn data_input(&self, cells: &[Cell]) -> Option<usize> {
        cells.get(self.kinds.len()).filter(|&&cell| cell != NO_DATA).map(|&input| input as usize)
    }
}
