//! The pages that are kept, and the count of reads by which a page comes to be.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::api::calls::CallReply;
use crate::api::helper::Protocol;
use crate::score::Format;
use crate::server::reply::Columns;
use crate::value::imprint::{Coverage, Imprint};
use crate::zset::{Direction, Ties};

/// For `INFO`. Only the holder of the server's lock writes them.
pub static BYTES: AtomicU64 = AtomicU64::new(0);
pub static HITS: AtomicU64 = AtomicU64::new(0);

/// A page is kept at this read, if no other page has taken its counter meanwhile.
const READS_TO_KEEP: u32 = 4;
const COUNTERS: usize = 2048;

/// What each row of a page holds, and which comes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Form {
    pub direction: Direction,
    pub columns: Columns,
    pub ranks: Option<Ties>,
    pub coverage: Coverage,
}

/// All that decides a reply, beside the rows themselves and the first one's rank.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Heading {
    pub form: Form,
    pub format: Format,
    pub protocol: Protocol,
}

pub struct Page {
    pub heading: Heading,
    /// The first row's plain rank, and its rank among ties. Zeros where the rows have no ranks.
    pub first_rank: [usize; 2],
    pub imprint: Imprint,
    pub reply: CallReply,
}

impl Page {
    pub fn bytes(&self) -> usize {
        /// The server's own record of a reply.
        const HOLDER: usize = 128;
        /// It joins a reply longer than a client's buffer in a string that doubles.
        const BUFFER: usize = 16 << 10;
        let len = self.reply.protocol().len();
        HOLDER + self.imprint.heap_bytes() + if len < BUFFER { len + len / 4 } else { 2 * len }
    }
}

/// A page that repeats. It has none while it changes too often to be worth making.
#[derive(Default)]
pub struct Entry {
    pub page: Option<Page>,
    /// Since the page was made.
    pub hits: u32,
    /// How many reads to let pass before making it again: now, and the last time.
    pub rest: u16,
    pub last_rest: u16,
    /// When it was last read, by [`Kept::second`].
    pub read_at: u32,
}

/// With its share of the tree.
const ENTRY_BYTES: usize = size_of::<Entry>() + 64;

impl Entry {
    fn bytes(&self) -> usize {
        ENTRY_BYTES + self.page.as_ref().map_or(0, Page::bytes)
    }
}

/// Pages go by a hash of where they are. Two may share one, since a page is checked by its content.
pub struct Kept {
    pub entries: BTreeMap<u64, Box<Entry>>,
    /// Each has the upper half of a hash, but for a count of reads in its lowest byte.
    counters: [u32; COUNTERS],
    /// The Unix time at the last sweep.
    pub second: u32,
    swept: u64,
}

impl Kept {
    pub const fn new() -> Self {
        Self { entries: BTreeMap::new(), counters: [0; COUNTERS], second: 0, swept: 0 }
    }

    /// Counts a read of a page that has no entry. Returns whether it has now earned one.
    #[inline]
    pub fn count(&mut self, hash: u64) -> bool {
        let (counter, tag) =
            (&mut self.counters[hash as usize % COUNTERS], (hash >> 32) as u32 & !0xff);
        let reads = if *counter & !0xff == tag { (*counter & 0xff) + 1 } else { 1 };
        *counter = tag | (reads % READS_TO_KEEP);
        reads == READS_TO_KEEP
    }

    fn bytes(&self) -> usize {
        BYTES.load(Relaxed) as usize
    }

    pub fn take(&mut self, hash: u64) -> Option<Box<Entry>> {
        let entry = self.entries.remove(&hash)?;
        BYTES.store((self.bytes() - entry.bytes()) as u64, Relaxed);
        Some(entry)
    }

    /// Makes room by dropping entries at random: a page that is read often is soon back.
    pub fn put(&mut self, hash: u64, mut entry: Box<Entry>, bound: usize) {
        self.take(hash);
        entry.page.take_if(|page| ENTRY_BYTES + page.bytes() > bound);
        if let Some(room) = bound.checked_sub(entry.bytes()) {
            self.shrink_to(room, hash);
            BYTES.store((self.bytes() + entry.bytes()) as u64, Relaxed);
            self.entries.insert(hash, entry);
        }
    }

    /// Drops the entries that follow the hash `from`.
    pub fn shrink_to(&mut self, bound: usize, from: u64) {
        while self.bytes() > bound
            && let Some((&hash, _)) = self.entries.range(from..).chain(&self.entries).next()
        {
            self.take(hash);
        }
    }

    /// Looks at the next `count` entries, and drops those that have not been read for `idle` seconds.
    pub fn sweep(&mut self, second: u32, idle: u32, count: usize) {
        let (mut unread, mut next) = (Vec::new(), self.entries.range(self.swept..));
        for (&hash, entry) in next.by_ref().take(count) {
            if second.abs_diff(entry.read_at) > idle {
                unread.push(hash);
            }
        }
        (self.second, self.swept) = (second, next.next().map_or(0, |(&hash, _)| hash));
        unread.into_iter().for_each(|hash| drop(self.take(hash)));
    }
}
