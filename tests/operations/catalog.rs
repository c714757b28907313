//! One valid call of every command, with what it should do, written down apart from the product.

use crate::support::Client;

/// A write carries its keyspace event.
#[derive(Clone, Copy)]
pub enum Effect {
    Read,
    Add(&'static str),
    Increment(&'static str),
    Remove(&'static str),
    Pop(&'static str),
    Store(&'static str),
    Move,
    /// Changes a member, and takes no memory.
    Amend(&'static str),
    /// The same, and shows its score.
    Adjust(&'static str),
    /// A move that is allowed at `maxmemory`.
    Transfer,
}

use Effect::{Add, Adjust, Amend, Increment, Move, Pop, Read, Remove, Store, Transfer};

pub struct Sample(pub &'static str, pub Effect);

/// On the data of [`reset`] every write changes something, and every removal takes one member.
pub const SAMPLES: &[Sample] = &[
    Sample("exzadd k1 3#3 c", Add("exzadd")),
    Sample("exzincrby k1 1#=5 a", Increment("exzincr")),
    Sample("exzsetdata k1 a x absent y", Add("exzsetdata")),
    Sample("exzrem k1 a", Remove("exzrem")),
    Sample("exzremrangebyrank k1 0 0", Remove("exzremrangebyrank")),
    Sample("exzremrangebyscore k1 1 1", Remove("exzremrangebyscore")),
    Sample("exzremrangebylex k1 [a [a", Remove("exzremrangebylex")),
    Sample("exzpopmin k1", Pop("exzpopmin")),
    Sample("exzpopmax k1", Pop("exzpopmax")),
    Sample("exbzpopmin k1 k2 k3 0.01", Pop("exzpopmin")),
    Sample("exbzpopmax k1 k2 k3 0.01", Pop("exzpopmax")),
    Sample("exzmpop 3 k1 k2 k3 MIN", Pop("exzpopmin")),
    Sample("exbzmpop 0.01 3 k1 k2 k3 MAX COUNT 1", Pop("exzpopmax")),
    Sample("exzrangestore dest k1 0 -1", Store("exzrangestore")),
    Sample("exzunionstore dest 3 k1 k2 k3 WEIGHTS 1 2 3", Store("exzunionstore")),
    Sample("exzinterstore dest 3 k1 k2 k3 AGGREGATE MAX", Store("exzinterstore")),
    Sample("exzdiffstore dest 3 k1 k2 k3", Store("exzdiffstore")),
    Sample("exzmove k1 dest BYSCORE 1 1", Move),
    Sample("exbzmove k1 dest MAX 0.01", Move),
    Sample("exzmovemember k1 dest NX IFEQ ?#1 MEMBERS 1 a", Transfer),
    Sample("exzincrifeq k1 ?#1 1#=5 a", Adjust("exzincr")),
    Sample("exzremifeq k1 1#? a 1 b", Pop("exzrem")),
    Sample("exzclaim k1 S", Pop("exzclaim")),
    Sample("exbzclaim k1 US 0.01", Pop("exzclaim")),
    Sample("exzexpire k1 0 MEMBERS 1 a", Add("exzrem")),
    Sample("exzpexpire k1 0 MEMBERS 1 a", Add("exzrem")),
    Sample("exzexpireat k1 4100000000 NX MEMBERS 2 a b", Add("exzexpire")),
    Sample("exzpexpireat k1 4100000000000 MEMBERS 1 a", Add("exzexpire")),
    Sample("exzpersist k1 MEMBERS 1 b", Amend("exzpersist")),
    Sample("exzttl k1 MEMBERS 1 a", Read),
    Sample("exzpttl k1 MEMBERS 1 a", Read),
    Sample("exzexpiretime k1 MEMBERS 2 a b", Read),
    Sample("exzpexpiretime k1 MEMBERS 2 a b", Read),
    Sample("exzinfo k1", Read),
    Sample("exzmrank k1 REV WITHSCORES MEMBERS 2 a absent", Read),
    Sample("exzcard k1", Read),
    Sample("exzscore k1 a", Read),
    Sample("exzmscore k1 a absent", Read),
    Sample("exzgetdata k1 a absent", Read),
    Sample("exzrank k1 a WITHSCORE", Read),
    Sample("exzrevrank k1 a WITHSCORE", Read),
    Sample("exzrankbyscore k1 2#2", Read),
    Sample("exzrevrankbyscore k1 2#2", Read),
    Sample("exzaround k1 a 1 1 WITHSCORES", Read),
    Sample("exzrange k1 0 -1 WITHSCORES", Read),
    Sample("exzrevrange k1 0 -1 WITHSCORES", Read),
    Sample("exzrangebyscore k1 -inf +inf WITHSCORES", Read),
    Sample("exzrevrangebyscore k1 +inf -inf WITHSCORES", Read),
    Sample("exzrangebylex k1 - +", Read),
    Sample("exzrevrangebylex k1 + -", Read),
    Sample("exzcount k1 1 2", Read),
    Sample("exzlexcount k1 - +", Read),
    Sample("exzrandmember k2 -2 WITHSCORES", Read),
    Sample("exzscan k2 0", Read),
    Sample("exzunion 3 k1 k2 k3 WITHSCORES", Read),
    Sample("exzinter 3 k1 k2 k3 WITHSCORES", Read),
    Sample("exzdiff 3 k1 k2 k3 WITHSCORES", Read),
    Sample("exzintercard 3 k1 k2 k3 LIMIT 5", Read),
];

pub fn reset(client: &mut Client) {
    client.run_all([
        "DEL k1 k2 k3 dest",
        "EXZADD k1 1#1 a 2#2 b",
        "EXZEXPIREAT k1 4000000000 MEMBERS 1 b",
        "EXZADD k2 3#3 a",
        "EXZADD k3 4#4 a",
    ]);
}

pub fn writes() -> impl Iterator<Item = &'static Sample> {
    SAMPLES.iter().filter(|sample| sample.event().is_some())
}

impl Sample {
    pub fn name(&self) -> &'static str {
        self.0.split(' ').next().unwrap()
    }

    /// A write changes the first of these, and a move both.
    pub fn keys(&self) -> Vec<&'static str> {
        self.0.split(' ').filter(|word| ["dest", "k1", "k2", "k3"].contains(word)).collect()
    }

    pub fn event(&self) -> Option<&'static str> {
        match self.1 {
            Read => None,
            Move | Transfer => Some("exzmove"),
            Add(event) | Increment(event) | Remove(event) | Pop(event) | Store(event)
            | Amend(event) | Adjust(event) => Some(event),
        }
    }

    pub fn only_removes(&self) -> bool {
        matches!(self.1, Remove(_) | Pop(_))
    }

    pub fn takes_memory(&self) -> bool {
        matches!(self.1, Add(_) | Increment(_) | Store(_) | Move)
    }

    pub fn blocks(&self) -> bool {
        self.name().starts_with("exb")
    }

    /// The permission that the command needs on `key`, as an ACL rule spells it.
    pub fn permission(&self, key: &str) -> &'static str {
        match self.1 {
            Store(_) | Move | Transfer if key == "dest" => "W",
            Read | Store(_) => "R",
            Add(_) | Remove(_) | Amend(_) => "W",
            Increment(_) | Adjust(_) | Pop(_) | Move | Transfer => "RW",
        }
    }
}
