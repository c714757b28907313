//! Every rule against a plain model, under seeded random work and a made-up clock.

mod algebra;
mod fields;
mod jobs;
mod model;

use std::cmp::Ordering;

use rand::prelude::*;

use super::add::{Cap, Departure, Lifetime, Pair, Presence, Rules};
use super::data::DataTally;
use super::deadlines::{Condition, Deadline, Expiry};
use super::moves::Move;
use super::{Value, Violation, stored};
use crate::score::{Arrivals, Format, Increment, Kind, Kinds, Order, Score, Text};
use crate::zset::range::part;
use crate::zset::tests::model::any_data;
use crate::zset::{Direction, Member, Ties, ZSet};
use fields::{Field, Fields};
use model::{Model, Report, Row};

const DIRECTIONS: [Direction; 2] = [Direction::Ascending, Direction::Descending];
const PRESENCES: [Presence; 4] =
    [Presence::Any, Presence::Any, Presence::Absent, Presence::Present];

fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn collect(gone: &mut Vec<(Departure, Vec<u8>)>) -> impl FnMut(Departure, Member<'_>) {
    |why, member| gone.push((why, member.bytes().into()))
}

fn increment(
    value: &mut Value,
    (member, data): (&[u8], Option<&[u8]>),
    text: &str,
    rules: &Rules,
) -> Result<(Option<Score>, Report), Violation> {
    let (mut increment, mut gone) = (Increment::default(), Vec::new());
    let mut pair = Pair { member, data, ..Pair::default() };
    increment.read(text.as_bytes(), value.kinds(), &mut Arrivals::new(|| 0)).unwrap();
    let tally = value.increment(&mut pair, &increment, rules, &mut collect(&mut gone))?;
    Ok((Some(pair.score).filter(|score| score.dimensions() > 0), (tally, gone)))
}

/// A value beside its model.
struct Twin(Value, Model);

struct World {
    rng: StdRng,
    /// Serves as milliseconds for deadlines, and as microseconds for claims.
    now: u64,
    members: usize,
    has_data: bool,
}

impl World {
    fn member(&mut self) -> Vec<u8> {
        format!("m{}", self.rng.random_range(0..self.members)).into_bytes()
    }

    fn deadline(&mut self) -> Deadline {
        Deadline::new((self.now + self.rng.random_range(0..400)).saturating_sub(20)).unwrap()
    }

    fn rules(&mut self, len: usize) -> Rules {
        let presence = pick(&mut self.rng, &PRESENCES);
        let change =
            pick(&mut self.rng, &[None, None, Some(Ordering::Greater), Some(Ordering::Less)]);
        let size = (len + self.rng.random_range(0..4)).saturating_sub(2).max(1);
        let cap = Cap { direction: pick(&mut self.rng, &DIRECTIONS), size };
        let (cap, until) = (Some(cap), Lifetime::Until(self.deadline()));
        let lifetime = pick(&mut self.rng, &[until, until, until, Lifetime::Over]);
        Rules {
            presence,
            change: change.filter(|_| presence != Presence::Absent),
            cap: cap.filter(|_| self.rng.random_ratio(1, 4)),
            lifetime: if self.rng.random_ratio(1, 4) { lifetime } else { Lifetime::Kept },
        }
    }

    fn add(&mut self, Twin(value, model): &mut Twin) {
        let (rules, count) = (self.rules(model.rows.len()), pick(&mut self.rng, &[1, 1, 3, 40]));
        let has_data = self.has_data && self.rng.random();
        let mut row = |_| {
            let data = has_data.then(|| any_data(&mut self.rng));
            (model.any_score(&mut self.rng), self.member(), data)
        };
        let mut rows: Vec<_> = (0..count).map(&mut row).collect();
        if self.rng.random_ratio(1, 4) {
            // The write goes on to put back what it changed.
            let originals = rows.iter().filter_map(|row| model.find(&row.1).cloned());
            let originals =
                originals.map(|row| (row.score, row.member, has_data.then_some(row.data)));
            rows.extend(originals.collect::<Vec<_>>());
        }
        let pairs = rows.iter().map(|(score, member, data)| Pair {
            score: model.encode(score),
            member,
            data: data.as_deref(),
        });
        let (pairs, mut gone) = (pairs.collect::<Vec<_>>(), Vec::new());
        let tally = value.add(&pairs, &rules, &mut collect(&mut gone)).unwrap();
        model.assert_adds(&rows, &rules, (tally, gone));
    }

    fn set_data(&mut self, Twin(value, model): &mut Twin) {
        let (count, before) = (self.rng.random_range(1..4), model.rows.clone());
        let pairs: Vec<_> = (0..count).map(|_| [self.member(), any_data(&mut self.rng)]).collect();
        let mut found = 0;
        for [member, data] in &pairs {
            if let Some(row) = model.rows.iter_mut().find(|row| row.member == *member) {
                (row.data, found) = (data.clone(), found + 1);
            }
        }
        assert_eq!(value.set_data(&pairs), DataTally { found, has_changed: model.rows != before });
    }

    fn increment(&mut self, Twin(value, model): &mut Twin) {
        let (rules, member) = (self.rules(model.rows.len()), self.member());
        let amounts = model.any_score(&mut self.rng);
        let marks: Vec<_> =
            amounts.iter().map(|_| pick(&mut self.rng, &["", "", "=", ">", "<"])).collect();
        let mut text = Text::default();
        let text = text.print(model.encode(&amounts).view(), model.kinds(), Format::Tair);
        let words = str::from_utf8(text).unwrap().split('#').zip(&marks);
        let text = words.map(|(word, mark)| format!("{mark}{word}")).collect::<Vec<_>>().join("#");
        let data = (self.has_data && self.rng.random()).then(|| any_data(&mut self.rng));
        let outcome = increment(value, (&member, data.as_deref()), &text, &rules);

        let old = model.find(&member).map(|row| row.score.clone());
        let step = |at: usize| match (marks[at], amounts[at], old.as_ref().map(|old| old[at])) {
            ("", amount, Some(old)) => old.checked_add(amount),
            (">", amount, Some(old)) => Ok(if amount > old { amount } else { old }),
            ("<", amount, Some(old)) => Ok(if amount < old { amount } else { old }),
            (_, amount, _) => Ok(amount),
        };
        let is_wanted = rules.presence.admits(old.is_some());
        let score = match (0..amounts.len()).map(step).collect::<Result<Vec<_>, _>>() {
            Err(error) if is_wanted => return assert_eq!(outcome.unwrap_err(), error.into()),
            score => score.unwrap_or(amounts),
        };
        let order = old.map(|old| model.compare(&score, &old));
        let goes_ahead = is_wanted && rules.change.zip(order).is_none_or(|(a, b)| a == b);
        let (replied, report) = outcome.unwrap();
        model.assert_adds(&[(score, member.clone(), data)], &rules, report);
        let bits =
            |score: Score| (score.view().ordered.to_vec(), score.view().negative_zeros.to_vec());
        let stays = model.find(&member).filter(|_| goes_ahead);
        assert_eq!(replied.map(bits), stays.map(|row| bits(model.encode(&row.score))));
    }

    fn remove(&mut self, Twin(value, model): &mut Twin) {
        let members: Vec<_> = (0..pick(&mut self.rng, &[1, 1, 3])).map(|_| self.member()).collect();
        let expected = members.iter().filter_map(|member| model.take(member)).count();
        assert_eq!(value.remove_each(&members), expected);
        let start = self.rng.random_range(0..=model.rows.len());
        let ranks = start..model.rows.len().min(start + self.rng.random_range(0..3));
        value.remove_ranks(ranks.clone());
        model.rows.drain(ranks);
    }

    fn expire(&mut self, Twin(value, model): &mut Twin) {
        use Condition::*;
        let (member, deadline) = (self.member(), self.deadline());
        let condition = pick(&mut self.rng, &[Always, HasNone, HasOne, Later, Earlier]);
        let (time, now) = (deadline.milliseconds(), Some(self.now).filter(|_| self.rng.random()));
        let row = model.find(&member).cloned();
        let had = row.as_ref().and_then(|row| row.deadline).unwrap_or(u64::MAX);
        let holds =
            [true, had == u64::MAX, had < u64::MAX, time > had, time < had][condition as usize];
        let expected = match row {
            None => Expiry::Absent,
            Some(_) if !holds => Expiry::Stopped,
            Some(_) if now >= Some(time) => model.take(&member).map(|_| Expiry::Removed).unwrap(),
            Some(_) if had == time => Expiry::Kept,
            Some(row) => {
                model.put(Row { deadline: Some(time), ..row });
                Expiry::Set
            }
        };
        assert_eq!(value.expire(&member, deadline, condition, now), expected);

        let member = self.member();
        let row = model.rows.iter_mut().find(|row| row.member == member);
        assert_eq!(value.persist(&member), row.and_then(|row| row.deadline.take()).is_some());
    }

    fn pass_time(&mut self, Twin(value, model): &mut Twin) {
        self.now += self.rng.random_range(0..3);
        let overdue =
            model.rows.iter().filter(|row| row.deadline.is_some_and(|one| one <= self.now));
        let mut overdue: Vec<_> = overdue.map(|row| (row.deadline, row.member.clone())).collect();
        overdue.sort();
        let (room, mut taken) = (self.rng.random_range(0..5), Vec::new());
        let count = value.remove_overdue(self.now, |member| {
            taken.push(member.to_vec());
            taken.len() <= room
        });
        assert_eq!(count, overdue.len().min(room));
        for ((_, member), taken) in overdue.into_iter().zip(taken).take(count) {
            assert_eq!(model.take(&member).unwrap().member, taken);
        }
    }

    fn transfer(&mut self, Twin(source, from): &mut Twin, Twin(destination, to): &mut Twin) {
        let (direction, presence) =
            (pick(&mut self.rng, &DIRECTIONS), pick(&mut self.rng, &PRESENCES));
        let asked: Vec<_> = (0..4).map(|_| self.member()).collect();
        let mut expected = Vec::new();
        let chosen = if self.rng.random() {
            let ranks = part(0..from.rows.len(), direction, 0, self.rng.random_range(0..4));
            expected.extend(from.rows.drain(ranks.clone()));
            if direction == Direction::Descending {
                expected.reverse();
            }
            Move::of_ranks(source, destination, ranks, direction)
        } else {
            let wanted = asked.iter().filter(|member| presence.admits(to.find(member).is_some()));
            expected.extend(wanted.filter_map(|member| from.take(member)));
            Move::of_members(source, destination, asked.iter().map(Vec::as_slice), presence)
        };
        let chosen = chosen.unwrap();
        assert!(
            chosen
                .entries()
                .map(|entry| entry.member)
                .eq(expected.iter().map(|row| &row.member[..]))
        );
        chosen.carry_out();
        expected.into_iter().for_each(|row| to.put(row));
    }

    fn check_page(&mut self, Twin(value, model): &Twin) {
        let (set, direction) = (value.set(), pick(&mut self.rng, &DIRECTIONS));
        let mut rows: Vec<_> = model.rows.iter().collect();
        if direction == Direction::Descending {
            rows.reverse();
        }
        let (skip, width) = (self.rng.random_range(0..=rows.len()), model.kinds.len());
        let ranks = part(0..rows.len(), direction, skip, 30);
        let leading = self.rng.random_range(1..=width);
        for ties in [Ties::ByMember, Ties::Competition, Ties::CompetitionOn(leading), Ties::Dense] {
            let compared = if let Ties::CompetitionOn(leading) = ties { leading } else { width };
            let first =
                if direction == Direction::Ascending { ranks.start } else { ranks.end.max(1) - 1 };
            let mut in_rows = (!ranks.is_empty()).then(|| set.row_ranks(first, direction, ties));
            for (at, entry) in (skip..).zip(set.entries(ranks.clone(), direction)) {
                let mut better: Vec<_> =
                    rows[..at].iter().map(|row| &row.score[..compared]).collect();
                better.retain(|score| {
                    ties == Ties::ByMember || *score != &rows[at].score[..compared]
                });
                better.dedup_by(|a, b| ties == Ties::Dense && a == b);
                assert_eq!(in_rows.as_mut().unwrap().next(entry.score), better.len());
                assert_eq!(
                    set.rank(set.find(&entry.member.bytes()).unwrap(), direction, ties),
                    better.len()
                );
            }
        }
    }
}

fn reload(Twin(value, _): &mut Twin) {
    if !value.set().is_empty() {
        let mut fields = Fields::default();
        stored::save(value, &mut fields);
        assert_eq!(fields.0[0] == Field::Unsigned(0), !value.suits_tairzset());
        assert_eq!(
            fields.0.iter().take(2).eq(&[0, 2].map(Field::Unsigned)),
            value.set().has_data()
        );
        *value = stored::load(&mut fields, 0).unwrap().duplicate();
        assert_eq!(fields.0, []);
    }
}

#[test]
fn every_rule_matches_the_model_under_every_schema() {
    let kinds = Kind::NAMED.map(|(_, kind)| kind);
    let pairs = kinds.iter().flat_map(|&first| kinds.map(|second| vec![first, second]));
    let schemas = pairs.chain(kinds.map(|kind| vec![kind])).chain([vec![Kind::PLAIN; 3]]);
    for (seed, kinds) in (0..).zip(schemas) {
        for (members, steps, has_data) in [(8, 1500, true), (600, 500, seed % 2 == 0)] {
            let mut world = World { rng: StdRng::seed_from_u64(seed), now: 100, members, has_data };
            let model = Model { kinds: kinds.clone(), rows: Vec::new() };
            let twin =
                |model: Model| Twin(Value::new(ZSet::new(kinds.len()), model.kinds()), model);
            let (mut one, mut other) = (twin(model.clone()), twin(model));
            for _ in 0..steps {
                match world.rng.random_range(0..15) {
                    0..4 => world.add(&mut one),
                    4 | 5 => world.increment(&mut one),
                    6 => world.remove(&mut one),
                    7 => world.expire(&mut one),
                    8 => world.pass_time(&mut one),
                    9 => world.transfer(&mut one, &mut other),
                    10 => world.claim(&mut one),
                    11 => world.check_page(&one),
                    12 => world.guard(&mut one),
                    13 if has_data => world.set_data(&mut one),
                    _ => reload(&mut one),
                }
                one.1.assert_equals(&one.0);
                if world.rng.random_ratio(1, 20) {
                    other.1.assert_equals(&other.0);
                    std::mem::swap(&mut one, &mut other);
                }
            }
            one.0.set().check();
        }
    }
}

#[test]
fn a_low_board_behaves_as_the_negated_plain_one() {
    let kinds = [Kind::PLAIN, Kind { order: Order::Low, ..Kind::PLAIN }];
    let mut boards =
        [Kinds::new(&kinds), Kinds::PLAIN].map(|kinds| Value::new(ZSet::new(2), kinds));
    let mut world = World { rng: StdRng::seed_from_u64(1), now: 0, members: 300, has_data: false };
    for _ in 0..5000 {
        let (rules, member) = (world.rules(boards[0].set().len()), world.member());
        let (points, time) =
            (world.rng.random_range(0..3), f64::from(world.rng.random_range(-99..99)) / 8.0);
        let marks = pick(&mut world.rng, &[["", ""], ["=", "="], ["<", ">"], [">", "<"]]);
        let texts =
            [format!("{points}#{}{time}", marks[0]), format!("{points}#{}{}", marks[1], -time)];
        let [low, plain] = [0, 1].map(|at| {
            let (score, tally) =
                increment(&mut boards[at], (&member, None), &texts[at], &rules).unwrap();
            let time = score.and_then(|score| score.view().numbers(boards[at].kinds()).last());
            (time.map(|time| *time.nearest_double() * [1.0, -1.0][at]), tally)
        });
        assert_eq!(low, plain);
    }
    assert!(boards[0].set().len() > 10);
    let [low, plain] =
        boards.each_ref().map(|board| board.set().iter().map(|entry| entry.member.bytes()));
    assert!(low.eq(plain));
}

#[test]
fn an_imprint_covers_the_schema_that_prints_its_scores() {
    let low = [Kind { order: Order::Low, ..Kind::PLAIN }];
    let boards = [(Kinds::PLAIN, "5"), (Kinds::new(&low), "-5")].map(|(kinds, score)| {
        let mut board = Value::new(ZSet::new(1), kinds);
        increment(&mut board, (b"a", None), score, &Rules::default()).unwrap();
        board
    });
    let imprint = boards[0].imprint(0..1, crate::zset::Coverage::Entries, 1000).unwrap();
    assert_eq!(boards[0].set().entry(0).score, boards[1].set().entry(0).score);
    assert_eq!(boards.map(|board| board.matches_imprint(0..1, &imprint)), [true, false]);
}
