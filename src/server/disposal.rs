//! Frees a value that a store replaced in place, where the server's lazy freeing cannot reach it.

use std::sync::LazyLock;
use std::sync::mpsc::{Sender, channel};

use crate::value::Value;

/// A value of this many members takes some tens of microseconds to free.
const AT_ONCE: usize = 20_000;

/// The thread starts with the first large value. If it cannot, sending fails and frees the value.
static QUEUE: LazyLock<Sender<Value>> = LazyLock::new(|| {
    let (sender, receiver) = channel();
    let thread = std::thread::Builder::new().name("exzset-free".into());
    let _ = thread.spawn(|| receiver.into_iter().for_each(drop));
    sender
});

pub fn dispose(value: Value) {
    if value.effort() > AT_ONCE {
        let _ = QUEUE.send(value);
    }
}
