//! `EXZCARD`, `EXZSCORE` and `EXZMSCORE`.

use crate::server::{Call, Result};
use crate::zset::ZSet;

pub fn card(call: &mut Call<'_>) -> Result {
    let set = call.keys.read(call.args.required()?)?;
    call.reply.integer(set.map_or(0, ZSet::len));
    Ok(())
}

pub fn score(call: &mut Call<'_>) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    let set = call.keys.read(key)?;
    call.reply.score_or_nil(set.and_then(|set| set.score(member)));
    Ok(())
}

pub fn scores(call: &mut Call<'_>) -> Result {
    let set = call.keys.read(call.args.required()?)?;
    let members = call.args.remaining();
    call.reply.array(members.len());
    match set {
        Some(set) => set.scores(members, |score| call.reply.score_or_nil(score)),
        None => members.iter().for_each(|_| call.reply.nil()),
    }
    Ok(())
}
