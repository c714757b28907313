//! `EXZREM` and the three `EXZREMRANGEBY` commands.

use super::range::{By, inclusive, parse_plain, replication};
use crate::server::{Call, Replicate, Result};

pub fn members(call: &mut Call<'_>) -> Result {
    let mut key = call.keys.write(call.args.required()?)?;
    let members = call.args.remaining().iter();
    let removed = key
        .set()
        .map_or(0, |set| members.filter(|member| set.member_mut(member.bytes()).remove()).count());
    call.reply.integer(removed);
    if removed > 0 {
        key.commit(c"exzrem", Replicate::Verbatim);
    }
    Ok(())
}

pub fn range(call: &mut Call<'_>, by: By) -> Result {
    let key = call.args.required()?;
    let query = parse_plain(&mut call.args, by)?;
    let mut key = call.keys.write(key)?;
    let mut ranks = 0..0;
    if let Some(set) = key.set() {
        ranks = query.ranks(set)?;
        set.remove_ranks(ranks.clone());
    }
    call.reply.integer(ranks.len());
    if !ranks.is_empty() {
        let event = match by {
            By::Rank => c"exzremrangebyrank",
            By::Score => c"exzremrangebyscore",
            By::Lex => c"exzremrangebylex",
        };
        key.commit(
            event,
            replication(&query, Replicate::As(c"EXZREMRANGEBYRANK", &inclusive(&ranks))),
        );
    }
    Ok(())
}
