//! Keeps the finished reply of a page that is read again and again.
//!
//! Writing a reply through the module API costs as much as a whole native command, and copying a
//! finished one almost nothing. A kept page has a copy of the stored bytes that it was made from,
//! and is sent only if the key holds those same bytes there now. So it cannot be stale, whatever
//! has happened to the key, and no write needs to know of it.

use std::ffi::CStr;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::reply::Reply;
pub use super::state::kept::Form;
use super::state::kept::{self, Heading, Page};
use super::state::{self, timetable};
use super::{clock, settings};
use crate::api::context::Context;
use crate::api::helper::{self, Protocol};
use crate::api::host;
use crate::value::Value;
use crate::value::imprint::Coverage;
use crate::zset::{Direction, Ties, range};

/// Fewer rows gain too little to pay for the look, and more are an export rather than a page.
const ROWS: Range<usize> = 4..1025;
const LARGEST_IMPRINT: usize = 128 << 10;
/// An imprint may take one of so many shares of the bound. Its reply is about four times as long.
const SHARES: usize = 16;
/// Making a page costs about what one or two hits save.
const HITS_TO_PAY: u32 = 2;
/// A page that never pays is tried again after so many reads, which costs under 1% of them.
const LONGEST_REST: u16 = 256;
const IDLE_SECONDS: u32 = 5;
/// At each turn of the server's cron.
const SWEPT: usize = 512;

/// For `INFO`. It takes no lock.
pub fn counts() -> [(&'static CStr, u64); 2] {
    [
        (c"page_cache_hits", kept::HITS.load(Relaxed)),
        (c"page_cache_used", kept::BYTES.load(Relaxed)),
    ]
}

/// The rows of a value that a command has asked for.
struct Rows<'a> {
    value: &'a Value,
    ranks: &'a Range<usize>,
    form: Form,
}

impl Rows<'_> {
    /// How far the first row is from the end where the direction starts.
    #[inline(always)]
    fn position(&self) -> usize {
        match self.form.direction {
            Direction::Ascending => self.ranks.start,
            Direction::Descending => self.value.set().len() - self.ranks.end,
        }
    }

    /// The ranks of the other rows follow from this and their scores.
    #[inline(always)]
    fn first_rank(&self) -> [usize; 2] {
        let (set, Form { direction, ranks, .. }) = (self.value.set(), self.form);
        let first = range::first(self.ranks, direction);
        match ranks {
            None => [0; 2],
            Some(Ties::ByMember) => [self.position(); 2],
            Some(ties) => [self.position(), set.rank(set.find_rank(first), direction, ties)],
        }
    }

    /// `None` where a nil may be among the rows, and the server does not say how to write one.
    #[inline(always)]
    fn heading(&self, context: Context<'_>) -> Option<Heading> {
        let protocol = match self.form.coverage {
            Coverage::Entries => Protocol::Resp2,
            Coverage::WithData if !host::tells_protocol() => return None,
            Coverage::WithData if context.flags().speaks_resp3() => Protocol::Resp3,
            Coverage::WithData => Protocol::Resp2,
        };
        Some(Heading { form: self.form, format: settings::score_format(), protocol })
    }

    #[inline(always)]
    fn hash(&self, Heading { form, protocol, .. }: Heading) -> u64 {
        let ties = match form.ranks {
            None => 0,
            Some(Ties::ByMember) => 1,
            Some(Ties::Competition) => 2,
            Some(Ties::Dense) => 3,
            Some(Ties::CompetitionOn(dimensions)) => 4 + dimensions,
        };
        let switches = [form.direction as usize, form.columns as usize, form.coverage as usize];
        let form =
            switches.into_iter().fold(2 * ties + protocol as usize, |all, one| 2 * all + one);
        let rows = (self.position() as u64) << 32 | (self.ranks.len() << 16 | form) as u64;
        foldhash::quality::FixedState::default().hash_one((timetable::address(self.value), rows))
    }

    #[inline(always)]
    fn are_those_of(&self, page: &Page, heading: Heading) -> bool {
        page.heading == heading
            && self.value.matches_imprint(self.ranks.clone(), &page.imprint)
            && page.first_rank == self.first_rank()
    }
}

impl Reply<'_> {
    /// Replies with these ranks of a value: from a kept page if there is one, and otherwise by
    /// `write`, whose reply must depend on nothing but the rows and `form`.
    #[inline(always)]
    pub fn page(
        &mut self,
        value: &Value,
        ranks: &Range<usize>,
        form: Form,
        write: &dyn Fn(&mut Reply<'_>),
    ) {
        let rows = Rows { value, ranks, form };
        if !(ROWS.contains(&ranks.len())
            && settings::page_cache_bytes() > 0
            && self.repeat_page(&rows, write))
        {
            write(self);
        }
    }

    /// Returns whether it has replied.
    #[inline(never)]
    fn repeat_page(&mut self, rows: &Rows<'_>, write: &dyn Fn(&mut Reply<'_>)) -> bool {
        let context = self.context();
        let Some(heading) = rows.heading(context) else { return false };
        let (hash, mut kept) = (rows.hash(heading), state::of(context).kept.borrow_mut());
        let second = kept.second;
        if let Some(entry) = kept.entries.get_mut(&hash) {
            entry.read_at = second;
            match &entry.page {
                Some(page) if rows.are_those_of(page, heading) => {
                    entry.hits = entry.hits.saturating_add(1);
                    kept::HITS.store(kept::HITS.load(Relaxed) + 1, Relaxed);
                    return self.repeat(&page.reply);
                }
                None if entry.rest > 0 => {
                    entry.rest -= 1;
                    return false;
                }
                _ => {}
            }
        } else if !kept.count(hash) {
            return false;
        }
        drop(kept);
        self.make_page(rows, heading, hash, write)
    }

    /// For a page that has just earned its place, has rested, or has changed. Returns whether it
    /// has replied.
    #[cold]
    fn make_page(
        &mut self,
        rows: &Rows<'_>,
        heading: Heading,
        hash: u64,
        write: &dyn Fn(&mut Reply<'_>),
    ) -> bool {
        let (context, bound) = (self.context(), settings::page_cache_bytes());
        let kept = &state::of(context).kept;
        let mut entry = kept.borrow_mut().take(hash).unwrap_or_default();
        let has_paid = entry.page.take().map(|_| entry.hits >= HITS_TO_PAY);
        if has_paid != Some(false) && !context.flags().is_memory_full() {
            entry.page = make(context, rows, heading, LARGEST_IMPRINT.min(bound / SHARES), write);
        }
        let has_replied = entry.page.as_ref().is_some_and(|page| self.repeat(&page.reply));

        // The rest is taken if there is no page, whatever the reason.
        let rest = if has_paid == Some(true) { 0 } else { 2 * entry.last_rest + 2 };
        (entry.rest, entry.last_rest) = (rest.min(LONGEST_REST), rest.min(LONGEST_REST));
        (entry.hits, entry.read_at) = (0, kept.borrow().second);
        kept.borrow_mut().put(hash, entry, bound);
        has_replied
    }
}

fn make(
    context: Context<'_>,
    rows: &Rows<'_>,
    heading: Heading,
    most_bytes: usize,
    write: &dyn Fn(&mut Reply<'_>),
) -> Option<Page> {
    let imprint = rows.value.imprint(rows.ranks.clone(), rows.form.coverage, most_bytes)?;
    let reply = helper::record(context, heading.protocol, |reply| write(&mut Reply(reply)))?;
    Some(Page { heading, first_rank: rows.first_rank(), imprint, reply })
}

/// The cron's work: drops pages that are no longer read.
pub(super) fn sweep(context: Context<'_>) {
    let second = (clock::microseconds() / 1_000_000) as u32;
    state::of(context).kept.borrow_mut().sweep(second, IDLE_SECONDS, SWEPT);
}

/// After the bound has changed.
pub fn resize(context: Context<'_>) {
    state::of(context).kept.borrow_mut().shrink_to(settings::page_cache_bytes(), 0);
}
