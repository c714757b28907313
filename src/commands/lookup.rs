//! `EXZCARD`, `EXZINFO`, `EXZSCORE` and `EXZMSCORE`.

use crate::server::{Call, Result};

pub fn card(call: &mut Call<'_>) -> Result {
    let value = call.keys.read(call.args.required()?)?;
    call.reply.integer(value.map_or(0, |value| value.set().len()));
    Ok(())
}

pub fn info(call: &mut Call<'_>) -> Result {
    let (value, reply) = (call.keys.read(call.args.required()?)?, &mut call.reply);
    let Some(value) = value else {
        reply.nil_array();
        return Ok(());
    };
    reply.array(8);
    reply.bytes(b"members");
    reply.integer(value.set().len());
    reply.bytes(b"dimensions");
    reply.integer(value.set().dimensions());
    reply.bytes(b"schema");
    reply.bytes(value.schema().to_string().as_bytes());
    reply.bytes(b"expiring");
    reply.integer(value.expiring());
    Ok(())
}

pub fn score(call: &mut Call<'_>) -> Result {
    let (key, member) = (call.args.required()?, call.args.bytes()?);
    match call.keys.read(key)? {
        Some(value) => call.reply.score_or_nil(value.set().score(member), value.kinds()),
        None => call.reply.nil(),
    }
    Ok(())
}

pub fn scores(call: &mut Call<'_>) -> Result {
    let value = call.keys.read(call.args.required()?)?;
    let (members, reply) = (call.args.remaining(), &mut call.reply);
    reply.array(members.len());
    match value {
        Some(value) => {
            value.set().scores(members, |score| reply.score_or_nil(score, value.kinds()))
        }
        None => members.iter().for_each(|_| reply.nil()),
    }
    Ok(())
}
