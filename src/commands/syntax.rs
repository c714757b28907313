//! The parts from which the table describes each command's syntax.

use std::ffi::CStr;

use crate::server::command::Kind::{
    Destination, Double, Integer, Key, OneOf, Pattern, Sequence, Text,
};
use crate::server::command::Param;

pub const fn text(name: &'static CStr) -> Param {
    Param::new(name, Text)
}

pub const fn integer(name: &'static CStr) -> Param {
    Param::new(name, Integer)
}

/// An option that is one word.
pub const fn switch(token: &'static CStr) -> Param {
    Param::flag(token).optional()
}

const fn choice(name: &'static CStr, choices: &'static [Param]) -> Param {
    Param::new(name, OneOf(choices))
}

pub const KEY: Param = Param::new(c"key", Key);
pub const KEYS: Param = KEY.repeated();
pub const NUMKEYS: Param = integer(c"numkeys");
pub const DESTINATION: Param = Param::new(c"destination", Destination);
pub const MEMBER: Param = text(c"member");
pub const SCORE: Param = text(c"score");
pub const MIN: Param = text(c"min");
pub const MAX: Param = text(c"max");
pub const START: Param = integer(c"start");
pub const STOP: Param = integer(c"stop");
pub const COUNT: Param = integer(c"count");
pub const TIMEOUT: Param = Param::new(c"timeout", Double);
pub const PAIRS: Param = Param::new(c"data", Sequence(&[SCORE, MEMBER])).repeated();
pub const END: Param = choice(c"where", &[Param::flag(c"MIN"), Param::flag(c"MAX")]);

pub const WITHSCORES: Param = switch(c"WITHSCORES");
pub const REV: Param = switch(c"REV");
pub const APPROXIMATE: Param = switch(c"APPROXIMATE");
pub const EXISTENCE: Param =
    choice(c"condition", &[Param::flag(c"NX"), Param::flag(c"XX")]).optional();
pub const COMPARISON: Param =
    choice(c"comparison", &[Param::flag(c"GT"), Param::flag(c"LT")]).optional();
pub const BY: Param =
    choice(c"sortby", &[Param::flag(c"BYSCORE"), Param::flag(c"BYLEX")]).optional();
pub const LIMIT: Param =
    Param::new(c"limit", Sequence(&[integer(c"offset"), COUNT])).after(c"LIMIT").optional();
pub const COUNT_OPTION: Param = COUNT.after(c"COUNT").optional();
pub const MATCH: Param = Param::new(c"pattern", Pattern).after(c"MATCH").optional();
pub const SAMPLE: Param = Param::new(c"options", Sequence(&[COUNT, WITHSCORES])).optional();
pub const TIES: Param = choice(c"ties", &[Param::flag(c"COMPETITION"), Param::flag(c"DENSE")])
    .after(c"TIES")
    .optional();
pub const WEIGHTS: Param = Param::new(c"weight", Double).after(c"WEIGHTS").repeated().optional();
pub const AGGREGATE: Param = choice(
    c"aggregate",
    &[Param::flag(c"SUM"), Param::flag(c"MIN"), Param::flag(c"MAX"), Param::flag(c"COUNT")],
)
.after(c"AGGREGATE")
.optional();
