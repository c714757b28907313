//! Members' data: writes that give, keep or clear it, and how much of it there is.

use arrayvec::ArrayVec;

use super::block::{LONG_DATA, Parcel};
use super::skiplist::{Id, Spot};
use super::write::Located;
use super::{Body, Written, ZSet};
use crate::score::Score;
use crate::zset::entry::{Cut, Entry, Stored};

impl ZSet {
    /// The lengths of the members' data, summed.
    pub fn data_bytes(&self) -> usize {
        match &self.body {
            Body::Small(block) => block.data_bytes(),
            Body::Large(large) => large.data_bytes,
        }
    }

    pub fn has_data(&self) -> bool {
        self.data_bytes() > 0
    }

    /// Replaces the data of a member. Refuses one that is not there.
    pub fn set_data(&mut self, member: &[u8], data: &[u8]) -> Written {
        match self.locate(member) {
            (located, Some(present)) if present.data != data => {
                let (score, old) = (present.score.into(), present.data.len());
                self.replace_data(&located, (&score, member), old, data)
            }
            (_, Some(_)) => Written::Unchanged,
            (_, None) => Written::Refused,
        }
    }

    /// A write to a member that has data or gets some. With `None` it keeps what it has.
    #[inline(never)]
    pub(super) fn write_with_data(
        &mut self,
        located: &Located,
        entry: &Entry<'_>,
        data: Option<&[u8]>,
        cut: &Cut<'_>,
        destination: Option<Id>,
    ) -> Written {
        let present = located.spot.map(|spot| self.at(spot));
        let old = present.map_or(&[][..], |present| present.data);
        if let Some(present) = present.filter(|present| present.score == entry.score) {
            let Some(data) = data.filter(|&data| data != old) else { return Written::Unchanged };
            // The present score stays, with the signs of its zeros.
            let score = present.score.into();
            return self.replace_data(located, (&score, entry.member), old.len(), data);
        }
        let mut short = ArrayVec::<u8, { LONG_DATA - 1 }>::new();
        let mut parcel = match data {
            Some(data) => self.admit_data(old.len(), data),
            None if short.try_extend_from_slice(old).is_ok() => Some(short[..].into()),
            None => located.spot.and_then(|spot| self.take_long_data(spot)),
        };
        self.write(located, entry, cut, destination, parcel.as_mut())
    }

    fn replace_data(
        &mut self,
        located: &Located,
        (score, member): (&Score, &[u8]),
        old_bytes: usize,
        data: &[u8],
    ) -> Written {
        let (entry, mut parcel) =
            (Entry { score: score.view(), member }, self.admit_data(old_bytes, data));
        self.write(located, &entry, &Cut::before(entry), None, parcel.as_mut());
        Written::NewData
    }

    /// Counts `data`, which is about to replace so many bytes.
    #[inline]
    fn admit_data<'a>(&mut self, old_bytes: usize, data: &'a [u8]) -> Option<Parcel<'a>> {
        if let Body::Large(large) = &mut self.body {
            large.data_bytes = large.data_bytes - old_bytes + data.len();
        }
        (!data.is_empty()).then(|| data.into())
    }

    #[inline(always)]
    fn at(&self, spot: Spot) -> Stored<'_> {
        match &self.body {
            Body::Small(block) => block,
            Body::Large(large) => large.list.block(spot.block),
        }
        .entry(spot.at)
    }

    fn take_long_data(&mut self, spot: Spot) -> Option<Parcel<'static>> {
        match &mut self.body {
            Body::Small(block) => block.take_long_data(spot.at),
            Body::Large(large) => large.list.take_long_data(spot),
        }
    }
}
