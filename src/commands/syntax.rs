//! The words in which a family declares its commands, and the parts of their syntax.

use std::ffi::CStr;

pub use crate::server::command::Arity::{AtLeast, Between, Exactly};
pub use crate::server::command::Cost::{Fast, Slow};
pub use crate::server::command::Keys::{AllButLast, At, CountedAt};
pub use crate::server::command::{Command, Effect};
use crate::server::params::Kind::{
    Destination, Double, Integer, Key, OneOf, Pattern, Sequence, Text,
};
use crate::server::params::Param;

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
pub const SOURCE: Param = Param::new(c"source", Key);
pub const KEYS: Param = KEY.repeated();
pub const NUMKEYS: Param = integer(c"numkeys");
pub const DESTINATION: Param = Param::new(c"destination", Destination);
pub const MEMBER: Param = text(c"member");
pub const SCORE: Param = text(c"score");
pub const INCREMENT: Param = text(c"increment");
pub const GUARD: Param = text(c"pattern");
pub const GUARDED_MEMBERS: Param = Param::new(c"guarded", Sequence(&[GUARD, MEMBER])).repeated();
pub const MIN: Param = text(c"min");
pub const MAX: Param = text(c"max");
pub const START: Param = integer(c"start");
pub const STOP: Param = integer(c"stop");
pub const COUNT: Param = integer(c"count");
pub const TIMEOUT: Param = Param::new(c"timeout", Double);
pub const DATA: Param = text(c"data");
pub const ENTRIES: Param = choice(
    c"entries",
    &[
        Param::new(c"pair", Sequence(&[SCORE, MEMBER])).repeated(),
        Param::new(c"triple", Sequence(&[SCORE, MEMBER, DATA])).after(c"WITHDATA").repeated(),
    ],
);
pub const MEMBERS_WITH_DATA: Param = Param::new(c"pair", Sequence(&[MEMBER, DATA])).repeated();
pub const END: Param = choice(c"where", &[Param::flag(c"MIN"), Param::flag(c"MAX")]);

pub const WITHSCORES: Param = switch(c"WITHSCORES");
pub const WITHDATA: Param = switch(c"WITHDATA");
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
pub const TIES: Param = choice(
    c"ties",
    &[
        Param::new(
            c"competition",
            Sequence(&[
                Param::flag(c"COMPETITION"),
                integer(c"dimensions").after(c"DIMS").optional(),
            ]),
        ),
        Param::flag(c"DENSE"),
    ],
)
.after(c"TIES")
.optional();
pub const WITHRANKS: Param =
    Param::new(c"ranks", Sequence(&[Param::flag(c"WITHRANKS"), TIES])).optional();
pub const XX: Param = switch(c"XX");
pub const AFTER: Param =
    Param::new(c"after", Sequence(&[SCORE, MEMBER])).after(c"AFTER").optional();
pub const MEMBERS: Param =
    Param::new(c"members", Sequence(&[integer(c"nummembers"), MEMBER.repeated()]))
        .after(c"MEMBERS");
pub const SCHEMA: Param = text(c"schema").after(c"SCHEMA").optional();
pub const CAP: Param =
    choice(c"cap", &[integer(c"greatest").after(c"KEEPMAX"), integer(c"least").after(c"KEEPMIN")])
        .optional();
pub const SELECTION: Param = choice(
    c"selection",
    &[
        Param::flag(c"MIN"),
        Param::flag(c"MAX"),
        Param::new(c"range", Sequence(&[MIN, MAX])).after(c"BYSCORE"),
    ],
);
pub const SECONDS: Param = integer(c"seconds");
pub const MILLISECONDS: Param = integer(c"milliseconds");
pub const UNIX_SECONDS: Param = integer(c"unix-time-seconds");
pub const UNIX_MILLISECONDS: Param = integer(c"unix-time-milliseconds");
pub const DEADLINE: Param = choice(
    c"deadline",
    &[
        SECONDS.after(c"EX"),
        MILLISECONDS.after(c"PX"),
        UNIX_SECONDS.after(c"EXAT"),
        UNIX_MILLISECONDS.after(c"PXAT"),
    ],
)
.optional();
pub const DEADLINE_CONDITION: Param = choice(
    c"condition",
    &[Param::flag(c"NX"), Param::flag(c"XX"), Param::flag(c"GT"), Param::flag(c"LT")],
)
.optional();
pub const UNIT: Param =
    choice(c"unit", &[Param::flag(c"S"), Param::flag(c"MS"), Param::flag(c"US")]);
pub const DUE: Param = integer(c"due-dimension").after(c"DUE").optional();
pub const CLAIM_ACTION: Param = choice(
    c"action",
    &[
        Param::new(
            c"lease",
            Sequence(&[integer(c"duration"), integer(c"dimension").after(c"TALLY").optional()]),
        )
        .after(c"LEASE"),
        INCREMENT.after(c"INCR"),
    ],
)
.optional();
pub const WEIGHTS: Param = Param::new(c"weight", Double).after(c"WEIGHTS").repeated().optional();
pub const AGGREGATE: Param = choice(
    c"aggregate",
    &[Param::flag(c"SUM"), Param::flag(c"MIN"), Param::flag(c"MAX"), Param::flag(c"COUNT")],
)
.after(c"AGGREGATE")
.optional();
