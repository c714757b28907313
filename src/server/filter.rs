//! The module's one command filter. Commands pay for it only while something needs it.

use super::state::{self, Following};
use crate::api::context::Context;
use crate::api::filter::Filter;

pub fn update(context: Context<'_>) {
    let state = state::of(context);
    let is_needed =
        state.following.get() == Following::Commands || state.lines(|lines| lines.any_served());
    match (state.filter.take(), is_needed) {
        (Some(filter), false) => filter.unregister(context),
        (None, true) => state.filter.set(Filter::register(context)),
        (filter, _) => state.filter.set(filter),
    }
}
