//! Asks the processor for memory ahead of its use, so that cache misses overlap.

#![allow(unsafe_code)]

const CACHE_LINE: usize = 64;

/// Starts loading every cache line of `items`.
#[inline]
pub fn prefetch<T>(items: &[T]) {
    let range = items.as_ptr_range();
    let mut address = range.start.cast::<u8>().map_addr(|address| address & !(CACHE_LINE - 1));
    while address < range.end.cast() {
        line(address);
        address = address.wrapping_add(CACHE_LINE);
    }
}

/// [`prefetch`] for one value, with no loop.
#[inline(always)]
pub fn prefetch_one<T>(item: &T) {
    let start = std::ptr::from_ref(item).cast::<u8>();
    (0..size_of::<T>()).step_by(CACHE_LINE).for_each(|offset| line(start.wrapping_add(offset)));
    line(start.wrapping_add(size_of::<T>() - 1));
}

/// Starts loading the cache line at any address.
#[inline(always)]
pub fn prefetch_item<T>(item: *const T) {
    line(item.cast());
}

/// Starts loading what a short walk from `offset` reads: its cache line, and the next if that is near.
#[inline(always)]
pub fn prefetch_from(bytes: &[u8], offset: usize) {
    let start = bytes.as_ptr().wrapping_add(offset);
    line(start);
    line(start.wrapping_add(CACHE_LINE * 3 / 4));
}

/// Starts loading the last three cache lines of `bytes` and the first eight, however many it has.
/// That is all of a usual block, with no branch on its size.
#[inline(always)]
pub fn prefetch_ends(bytes: &[u8]) {
    let range = bytes.as_ptr_range();
    for lines in 0..3 {
        line(range.end.wrapping_sub(1 + lines * CACHE_LINE));
    }
    for lines in 0..8 {
        line(range.start.wrapping_add(lines * CACHE_LINE));
    }
}

/// Where some bytes lie, in one word: the address of the last, above how many cache lines they
/// touch. It serves only for prefetching, so one that is out of date does no harm.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Extent(u64);

impl Extent {
    #[inline(always)]
    pub fn of(bytes: &[u8]) -> Self {
        let first = bytes.as_ptr().addr();
        let last = (first + bytes.len()).wrapping_sub(1);
        let lines = (last / CACHE_LINE + 1).wrapping_sub(first / CACHE_LINE);
        Self((last as u64) << 8 | lines.min(0xFF) as u64)
    }

    /// Starts loading the bytes from the last back, up to so many cache lines.
    #[inline(always)]
    pub fn prefetch(self, most: usize) {
        let mut address = std::ptr::without_provenance::<u8>((self.0 >> 8) as usize);
        for _ in 0..usize::from(self.0 as u8).min(most) {
            line(address);
            address = address.wrapping_sub(CACHE_LINE);
        }
    }
}

#[inline(always)]
fn line(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch neither faults nor accesses any address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: PRFM is part of AArch64; it never faults and changes no register, flag or memory.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
