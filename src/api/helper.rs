//! The helper command, which runs a closure of ours as a real command of the server's.
//!
//! That is the only way to have the server put a reply together for keeping, and some servers need
//! a command around a waiter's turn. A client that sends it finds no closure, and gets an error.

use std::ffi::CStr;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use super::calls::CallReply;
use super::contain;
use super::context::Context;
use super::reply::Reply;

pub const NAME: &CStr = c"tairzset.helper";
pub const FLAGS: &CStr = c"no-monitor no-slowlog allow-loading allow-stale";

type Work<'a> = &'a mut dyn FnMut(Reply<'_>);

/// A [`Work`] on the stack of the [`call`] in progress, until the command takes it.
static PENDING: AtomicPtr<()> = AtomicPtr::new(null_mut());

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Resp2,
    Resp3,
}

/// Returns the command's reply, if `work` ran to its end.
fn call(context: Context<'_>, format: &CStr, work: impl FnOnce(Reply<'_>)) -> Option<CallReply> {
    let (mut work, mut is_done) = (Some(work), false);
    let mut once = |reply: Reply<'_>| is_done = work.take().map(|work| work(reply)).is_some();
    let mut pending: Work<'_> = &mut once;
    PENDING.store((&raw mut pending).cast(), Relaxed);
    // SAFETY: the format is flags and one "v". The command has no keys, and does only what `work`
    // does, which is safe code. The detached context is never freed.
    let (reply, _) = unsafe { CallReply::of(context.detached(), NAME, format, &[]) };
    PENDING.store(null_mut(), Relaxed);
    reply.filter(|_| is_done)
}

/// Runs `work` while the server has a command in progress, unless it will not run the helper.
/// What `work` replicates is passed on.
pub fn within_command(context: Context<'_>, work: impl FnOnce()) {
    call(context, c"v!", |mut reply| {
        reply.nil();
        work();
    });
}

/// The reply that `write` gives, ready to be sent again and again.
pub fn record(
    context: Context<'_>,
    protocol: Protocol,
    write: impl FnOnce(Reply<'_>),
) -> Option<CallReply> {
    call(context, if protocol == Protocol::Resp3 { c"v3" } else { c"v" }, write)
}

/// The command itself.
pub fn run(context: Context<'_>) {
    // SAFETY: the pointer is set only while `call` waits for the server on this thread, which holds
    // the lock, so its closure is alive and otherwise unused. The swap lets it be taken once.
    match unsafe { PENDING.swap(null_mut(), Relaxed).cast::<Work<'_>>().as_mut() } {
        Some(work) => _ = contain(|| work(Reply::new(context))),
        None => Reply::new(context).error("ERR tairzset.helper is for the module's own use"),
    }
}
