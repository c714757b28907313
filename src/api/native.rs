//! The server's own SET and ZSET as inputs to set operations.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::ffi::c_void;
use std::ops::ControlFlow;

use redis_module::raw;

use super::calls::CallReply;
use super::keys::{Cursor, Handle};
use super::string::{Arg, OwnedString};
use super::{OK, api};
use crate::score::Component;
use crate::zset::algebra::{Held, Source};

fn length(handle: &Handle<'_>) -> usize {
    // SAFETY: the key is open.
    unsafe { api!(RedisModule_ValueLength)(handle.key) }
}

/// Whether a native ZSET keeps the sign of `-0` depends on its encoding, which a replica need not
/// share. Adding zero drops that sign everywhere alike.
fn uniform(score: f64) -> Held<'static> {
    Held::Uniform(Component::new(score + 0.0).unwrap_or_default())
}

pub struct NativeZSet<'a>(Handle<'a>);

impl<'a> NativeZSet<'a> {
    pub(super) fn new(handle: Handle<'a>) -> Self {
        Self(handle)
    }
}

impl Source for NativeZSet<'_> {
    fn size(&self) -> usize {
        length(&self.0)
    }

    fn dimensions(&self) -> Option<usize> {
        Some(1)
    }

    fn for_each<'a>(&'a self, visit: &mut dyn FnMut(&[u8], Held<'a>) -> ControlFlow<()>) {
        let key = self.0.key;
        // SAFETY: the key is open, and nothing writes it meanwhile. Each element is a new string
        // for the caller to free; the server returns null where there is none.
        unsafe {
            api!(RedisModule_ZsetFirstInScoreRange)(key, f64::NEG_INFINITY, f64::INFINITY, 0, 0);
            while api!(RedisModule_ZsetRangeEndReached)(key) == 0 {
                let mut score = 0.0;
                let member = api!(RedisModule_ZsetRangeCurrentElement)(key, &mut score);
                if member.is_null()
                    || visit(OwnedString::adopt(member).bytes(), uniform(score)).is_break()
                {
                    break;
                }
                api!(RedisModule_ZsetRangeNext)(key);
            }
            api!(RedisModule_ZsetRangeStop)(key);
        }
    }

    fn look_up<'a>(&'a self, members: &[&[u8]], visit: &mut dyn FnMut(Option<Held<'a>>)) {
        for member in members {
            let (member, mut score) = (OwnedString::new(member), 0.0);
            // SAFETY: the key is open, the member is a valid string, and the score is writable.
            let status =
                unsafe { api!(RedisModule_ZsetScore)(self.0.key, member.raw(), &mut score) };
            visit((status == OK).then(|| uniform(score)));
        }
    }
}

type Members = Vec<Box<[u8]>>;

pub struct NativeSet<'a> {
    handle: Handle<'a>,
    /// A copy, made only where the server cannot be asked directly.
    copy: OnceCell<HashSet<Box<[u8]>>>,
}

impl<'a> NativeSet<'a> {
    pub(super) fn new(handle: Handle<'a>) -> Self {
        Self { handle, copy: OnceCell::new() }
    }

    /// Visits each member once, provided that `visit` looks nothing up in the same key: that moves
    /// a rehash along, and a scan may then repeat members.
    fn scan(&self, mut visit: impl FnMut(Box<[u8]>) -> ControlFlow<()>) {
        unsafe extern "C" fn collect(
            _: *mut raw::RedisModuleKey,
            member: *mut raw::RedisModuleString,
            _: *mut raw::RedisModuleString,
            step: *mut c_void,
        ) {
            // SAFETY: `member` is valid during this call, and `step` is the vector passed below.
            unsafe { (*step.cast::<Members>()).push(Arg::slice(&member, 1)[0].bytes().into()) }
        }

        let (mut step, cursor) = (Members::new(), Cursor::start());
        // SAFETY: the key is open, the cursor is valid, and nothing else touches `step` while the
        // server has the pointer to it.
        unsafe {
            loop {
                let more = api!(RedisModule_ScanKey)(
                    self.handle.key,
                    cursor.0.as_ptr(),
                    Some(collect),
                    (&raw mut step).cast(),
                );
                if step.drain(..).try_for_each(&mut visit).is_break() || more == 0 {
                    break;
                }
            }
        }
    }

    fn read_whole(&self) -> HashSet<Box<[u8]>> {
        let mut members = HashSet::new();
        self.scan(|member| {
            members.insert(member);
            ControlFlow::Continue(())
        });
        members
    }

    /// The API has no lookup in a SET, so this calls `SMISMEMBER`, which may have been renamed.
    fn ask_server(&self, members: &[&[u8]]) -> Option<Vec<bool>> {
        let Handle { context, name, .. } = self.handle;
        let members: Vec<_> = members.iter().map(|member| OwnedString::new(member)).collect();
        let words: Vec<_> = [name].into_iter().chain(members.iter().map(|one| &**one)).collect();
        // SAFETY: the command only reads a key that is live, so it sends no event. Each element is
        // read while the reply lives, which ends here.
        unsafe {
            let reply = CallReply::of(context, c"SMISMEMBER", c"v", &words).0?;
            let is_member = |answer| api!(RedisModule_CallReplyInteger)(answer) == 1;
            Some(reply.elements(members.len())?.map(is_member).collect())
        }
    }
}

impl Source for NativeSet<'_> {
    fn size(&self) -> usize {
        length(&self.handle)
    }

    fn dimensions(&self) -> Option<usize> {
        None
    }

    fn for_each<'a>(&'a self, visit: &mut dyn FnMut(&[u8], Held<'a>) -> ControlFlow<()>) {
        self.scan(|member| visit(&member, uniform(1.0)));
    }

    fn look_up<'a>(&'a self, members: &[&[u8]], visit: &mut dyn FnMut(Option<Held<'a>>)) {
        let from_copy = || {
            let copy = self.copy.get_or_init(|| self.read_whole());
            members.iter().map(|&member| copy.contains(member)).collect()
        };
        for is_member in self.ask_server(members).unwrap_or_else(from_copy) {
            visit(is_member.then(|| uniform(1.0)));
        }
    }
}
