//! Values that arrive whole: from a file or a primary, or by the server's own `RESTORE` or `COPY`.

use super::standing::{Actor, Condition, Standing, Verdict};
use super::{admission, expiry, settings};
use crate::api::context::Context;
use crate::value::Value;

/// Takes a value for the key `name`, unless `rollback-safe` bars it. The database is only a hint.
pub fn admit(context: Context<'_>, database: i32, name: &[u8], value: Value) -> Option<Box<Value>> {
    if settings::is_rollback_safe() && !value.suits_tairzset() {
        // Redis moves a slot's keys as `RESTORE`s, and drops a key whether or not it was taken.
        // A client's can only be for a slot that this node serves, or has been told to import.
        let mut standing = Standing::read(context, Actor::Load);
        if context.is_foreign(admission::slot(name)) {
            standing = standing.with(Condition::SlotMoving);
        }
        if standing.verdict() != Verdict::Follow {
            return None;
        }
    }
    let value = Box::new(value);
    expiry::arrived(context, database, name, &value);
    Some(value)
}
