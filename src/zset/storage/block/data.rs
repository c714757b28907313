//! A member's data, at the end of its entry.
//!
//! An entry never needs to state the usual shape, so that byte is free to say that it has data,
//! and entries without any pay nothing.

use std::borrow::Cow;

use super::{Block, SHAPED, put};

/// Data of this many bytes or more is kept outside, and this stands for its size. Shorter data
/// costs less to move with its neighbours than to allocate.
pub const LONG_DATA: usize = u8::MAX as usize;

/// Data on its way into a block. It is never empty, and is owned only if it lay outside another.
pub type Parcel<'a> = Cow<'a, [u8]>;

/// The bytes that data adds to an entry which states its shape.
#[inline(always)]
pub fn room_for(data: Option<&Parcel<'_>>) -> usize {
    data.map_or(0, |data| if data.len() < LONG_DATA { data.len() + 2 } else { 2 })
}

/// Writes the end of an entry, in the room that [`room_for`] gave.
#[inline(always)]
pub(super) fn put_data(room: &mut [u8], data: &[u8], usual_shape: u8) {
    let room = if data.len() < LONG_DATA { put(room, data) } else { room };
    room.copy_from_slice(&[data.len().min(LONG_DATA) as u8, usual_shape]);
}

impl Block {
    /// The lengths of the entries' data, summed.
    pub fn data_bytes(&self) -> usize {
        let is_shaped = |(_, end): &(usize, &[u8; 2])| u16::from_ne_bytes(**end) & SHAPED != 0;
        let shaped = self.ends().iter().enumerate().filter(is_shaped);
        shaped.map(|(at, _)| self.entry(at).data.len()).sum()
    }

    /// Splits the entry at `at`, less its last byte, into what precedes its data, and its data.
    #[cold]
    #[inline(never)]
    pub(super) fn split_data<'a>(&'a self, at: usize, mut body: &'a [u8]) -> [&'a [u8]; 2] {
        match body.split_off_last().map_or(0, |&size| size.into()) {
            LONG_DATA => [body, self.outside.data(at)],
            size => body.split_at(body.len() - size).into(),
        }
    }

    /// Takes the data of an entry that is about to be dropped, if it is long.
    #[inline]
    pub fn take_long_data(&mut self, at: usize) -> Option<Parcel<'static>> {
        self.outside.take_data(at).map(Cow::Owned)
    }
}
