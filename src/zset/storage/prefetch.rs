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
