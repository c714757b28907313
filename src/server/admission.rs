//! Checks that the server makes for its own commands, and that a module must ask for.

use super::command::Call;
use super::error::{Error, Result};
use super::keyspace::Keyspace;
use super::standing::{Actor, Condition, Standing, Verdict};
use crate::api::calls::{Answer, Trial};
use crate::api::string::Arg;
use crate::api::{c_string, host};

/// The cluster's slot for a key: a checksum of its name, or of the first `{tag}` in that.
pub fn slot(name: &[u8]) -> u16 {
    let tag = memchr::memchr(b'{', name).map(|open| &name[open + 1..]);
    let tag =
        tag.and_then(|rest| Some(&rest[..memchr::memchr(b'}', rest).filter(|&len| len > 0)?]));
    crc16::State::<crc16::XMODEM>::calculate(tag.unwrap_or(name)) % 16384
}

/// What a dry run says to a client's write to the key, if this is a cluster.
pub fn route_write(keys: &mut Keyspace<'_>, name: &Arg) -> Option<Answer> {
    host::is_cluster().then(|| keys.0.try_command(Trial::Routing, c"EXZREM", &[name, name]))
}

/// The cluster's checks, for a command of whose keys the server has seen only the first.
#[inline(never)]
pub fn check_slot(call: &mut Call<'_>, words: &[Arg]) -> Result {
    let names: Vec<_> = call.command.key_names(words).collect();
    if names.len() < 2 || Actor::of_command(call.context()) == Actor::Obeyed {
        return Ok(());
    }
    let first = slot(names[0].bytes());
    if names[1..].iter().any(|name| slot(name.bytes()) != first) {
        return Err(Error::CrossSlot);
    }
    // While their slot is on the move, those that are missing may be on the other node.
    match call.keys.probe(Trial::Routing, &names) {
        Answer::Accepted => Ok(()),
        _ => Err(Error::TryAgain),
    }
}

/// Whether a waiter's command would be accepted if it arrived now.
pub fn readmit(call: &mut Call<'_>, words: &[Arg], standing: Standing) -> Result {
    let (name, rest) = (c_string(call.command.name), Vec::from_iter(words.iter().skip(1)));
    let is_full = call.command.effect.takes_memory() && call.context().flags().is_memory_full();
    let answer = match call.keys.0.try_command(Trial::Admission, &name, &rest) {
        Answer::Unchecked => check_by_hand(call, words),
        answer => answer,
    };
    let (condition, error) = match answer {
        Answer::Forbidden => return Err(Error::Revoked(call.command.name)),
        Answer::Refused(text) => return Err(Error::Server(text)),
        Answer::Elsewhere => (Condition::SlotMoving, Error::TryAgain),
        Answer::ClusterDown(text) => (Condition::ClusterDown, Error::Server(text)),
        _ if is_full => (Condition::MemoryFull, Error::OutOfMemory),
        Answer::Accepted | Answer::Unchecked | Answer::Unknown => return Ok(()),
    };
    if standing.with(condition).verdict() == Verdict::Refuse { Err(error) } else { Ok(()) }
}

/// What a server with no dry runs can check: ACLs from Redis 7.0, and the slot by a real read.
fn check_by_hand(call: &mut Call<'_>, words: &[Arg]) -> Answer {
    if call.context().is_permitted(words) == Some(false) {
        return Answer::Forbidden;
    }
    let names: Vec<_> = call.command.key_names(words).collect();
    if host::is_cluster() && names.len() > 1 {
        call.keys.probe(Trial::Read, &names)
    } else {
        Answer::Accepted
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_slot_is_the_one_that_a_cluster_client_takes() {
        for name in ["", "123456789", "{a}b", "x{a}{b}", "{}a", "{}{a}", "a{", "}{a", "{{a}}"] {
            let expected = redis::cluster_routing::Slot::for_key(name);
            assert_eq!(
                redis::cluster_routing::Slot::new(super::slot(name.as_bytes())),
                Some(expected)
            );
        }
    }
}
