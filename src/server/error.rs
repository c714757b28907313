//! Every error that a client can get. Each starts with TairZset's text, or Redis's where TairZset
//! has none, and may go on to name the cause. The texts of a key's own rules are in [`Violation`].

use std::fmt;

use crate::api::keys::Denial;
use crate::score::{SchemaError, ScoreError};
use crate::value::Violation;
use crate::zset::PatternError;

pub type Result<T = ()> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("WRONGTYPE Operation against a key holding the wrong kind of value")]
    WrongType,
    #[error("ERR wrong number of arguments for '{0}' command")]
    Arity(&'static str),
    #[error("ERR syntax error: unexpected argument {0}")]
    Unexpected(Quoted),
    #[error("ERR syntax error: {0}")]
    Syntax(&'static str),
    #[error(
        "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX"
    )]
    LimitOnRanks,
    #[error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")]
    ScoresOnLex,

    #[error("ERR syntax error: {0}")]
    Schema(#[from] SchemaError),

    #[error("ERR score is not a valid format: {0}")]
    Score(Box<Misread>),
    #[error("ERR min or max is not a float: {0}")]
    ScoreBound(Box<Misread>),
    #[error("ERR min or max not valid string range item: {0} is not -, +, [member or (member")]
    LexBound(Quoted),
    #[error("ERR weight value is not a float: {0}")]
    Weight(Quoted),

    #[error("ERR value is not an integer or out of range: {0}")]
    Integer(Quoted),
    #[error("ERR value is out of range: {0} is not a 64-bit integer")]
    Position(Quoted),
    #[error("ERR value is out of range: {0}")]
    OutOfRange(&'static str),
    #[error("ERR {0} should be greater than 0")]
    NotPositive(&'static str),
    #[error("ERR at least 1 input key is needed for '{0}' command")]
    NoInputs(&'static str),
    #[error("ERR LIMIT can't be negative")]
    NegativeLimit,
    #[error("ERR invalid cursor")]
    Cursor,
    #[error("ERR timeout is {0}")]
    Timeout(&'static str),

    #[error("ERR XX and NX options at the same time are not compatible")]
    XxAndNx,
    #[error("ERR GT, LT, and/or NX options at the same time are not compatible")]
    GtLtAndNx,
    #[error("ERR INCR option supports a single increment-element pair")]
    IncrOfMany,

    #[error("ERR {0}")]
    Pattern(#[from] PatternError),
    #[error("ERR {0}")]
    Violation(#[from] Violation),
    #[error("ERR rollback-safe is on, and TairZset could not follow {0}")]
    Rollback(Box<str>),

    #[error("CROSSSLOT Keys in request don't hash to the same slot")]
    CrossSlot,
    #[error("TRYAGAIN Multiple keys request during rehashing of slot")]
    TryAgain,
    #[error("NOPERM this user no longer has permission to run '{0}' on these keys")]
    Revoked(&'static str),
    #[error("OOM command not allowed when used memory > 'maxmemory'.")]
    OutOfMemory,
    #[error("TRYAGAIN the server cannot open this key for writing now")]
    Busy,
    #[error("ERR this client cannot wait: the server blocks no subscriber for a module")]
    CannotWait,
    #[error(
        "ERR a write that depends on the clock cannot be in a script while lua-replicate-commands is no"
    )]
    Clockless,
    /// The server's own refusal.
    #[error("{0}")]
    Server(Box<str>),
    #[error("ERR internal error in exzset; the server's log has the details")]
    Internal,

    /// See [`Self::because`].
    #[error("{0}")]
    Explained(Box<str>),
}

impl From<Denial> for Error {
    #[cold]
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::WrongType => Self::WrongType,
            Denial::Busy => Self::Busy,
        }
    }
}

impl From<ScoreError> for Error {
    #[cold]
    fn from(error: ScoreError) -> Self {
        Self::Violation(error.into())
    }
}

impl Error {
    /// Goes on to name the cause, where the text that clients know might point at another.
    #[cold]
    pub fn because(self, cause: impl fmt::Display) -> Self {
        let start = self.to_string();
        let joint = if start.contains(": ") { ';' } else { ':' };
        Self::Explained(format!("{start}{joint} {cause}").into())
    }

    /// For an error about a number's size, where `text` is no number at all.
    #[cold]
    pub fn no_integer(self, text: &[u8]) -> Self {
        self.because(format_args!("{} is not a 64-bit integer", Quoted::new(text)))
    }

    #[cold]
    pub fn score(cause: ScoreError, text: &[u8]) -> Self {
        Self::Score(Box::new(Misread { cause, text: Quoted::new(text), pair: None }))
    }

    /// About the score of the pair at `position`, counted from 0.
    #[cold]
    pub fn pair(cause: ScoreError, text: &[u8], position: usize) -> Self {
        Self::Score(Box::new(Misread { cause, text: Quoted::new(text), pair: Some(position + 1) }))
    }

    #[cold]
    pub fn bound(cause: ScoreError, text: &[u8]) -> Self {
        Self::ScoreBound(Box::new(Misread { cause, text: Quoted::new(text), pair: None }))
    }
}

/// A score that could not be used: why, what was sent, and where among several.
#[derive(Debug)]
pub struct Misread {
    cause: ScoreError,
    text: Quoted,
    pair: Option<usize>,
}

impl fmt::Display for Misread {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}, in {}", self.cause, self.text)?;
        self.pair.map_or(Ok(()), |pair| write!(formatter, " of pair {pair}"))
    }
}

/// A client's bytes, made short and printable so that they cannot break the protocol.
#[derive(Debug)]
pub struct Quoted(Box<str>);

impl Quoted {
    #[cold]
    pub fn new(bytes: &[u8]) -> Self {
        const SHOWN: usize = 48;
        let more = if bytes.len() > SHOWN { "..." } else { "" };
        Self(format!("'{}{more}'", bytes[..bytes.len().min(SHOWN)].escape_ascii()).into())
    }
}

impl fmt::Display for Quoted {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
