//! Takes all memory from the server, so that `used_memory` and `maxmemory` count it.
//!
//! Outside a server, as in tests and benchmarks, the API's pointers stay null and the system's
//! allocator serves. Inside one they are set before the module's first allocation, so memory is
//! never freed by the wrong allocator.

use std::alloc::{GlobalAlloc, Layout, System};

use redis_module::raw;

use super::api;
use crate::zset::Defragmenter;

/// All that the server promises when it is built on libc's allocator.
const SERVER_ALIGN: usize = 8;

#[global_allocator]
static ALLOCATOR: ServerAllocator = ServerAllocator;

struct ServerAllocator;

// SAFETY: the server's allocator is thread-safe, aborts rather than return null, and aligns to
// SERVER_ALIGN. Stricter alignments are made by padding, with the padding's length stored just
// below the pointer that is returned.
unsafe impl GlobalAlloc for ServerAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the padding is between SERVER_ALIGN and `align` bytes, so it has room for an
        // aligned word, and `size` bytes remain after it. A layout's size plus alignment fits.
        unsafe {
            let Some(allocate) = raw::RedisModule_Alloc else {
                return System.alloc(layout);
            };
            if layout.align() <= SERVER_ALIGN {
                return allocate(layout.size()).cast();
            }
            let base = allocate(layout.size() + layout.align()).cast::<u8>();
            let padding = layout.align() - base.addr() % layout.align();
            base.add(padding).cast::<usize>().sub(1).write(padding);
            base.add(padding)
        }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller got `pointer` from `alloc` with this layout, so it is padded exactly
        // when the alignment is strict.
        unsafe {
            let Some(free) = raw::RedisModule_Free else {
                return System.dealloc(pointer, layout);
            };
            let is_padded = layout.align() > SERVER_ALIGN;
            let padding = if is_padded { pointer.cast::<usize>().sub(1).read() } else { 0 };
            free(pointer.sub(padding).cast());
        }
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: an unpadded pointer is the server's own. Otherwise both blocks hold the bytes
        // copied, and the caller promises that `size` makes a valid layout.
        unsafe {
            let Some(reallocate) = raw::RedisModule_Realloc else {
                return System.realloc(pointer, layout, size);
            };
            if layout.align() <= SERVER_ALIGN {
                return reallocate(pointer.cast(), size).cast();
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            moved.copy_from_nonoverlapping(pointer, size.min(layout.size()));
            self.dealloc(pointer, layout);
            moved
        }
    }
}

/// The server's active defragmentation, for the length of one callback.
pub struct ServerDefragmenter(*mut raw::RedisModuleDefragCtx);

impl ServerDefragmenter {
    /// # Safety
    /// `context` must stay valid for as long as the result is used.
    pub unsafe fn new(context: *mut raw::RedisModuleDefragCtx) -> Self {
        Self(context)
    }

    /// Returns where the allocation now is, with the same size and contents.
    ///
    /// # Safety
    /// `pointer` must be an allocation of `T`s from the global allocator, and not be used again.
    unsafe fn relocate<T>(&mut self, pointer: *mut T) -> *mut T {
        const { assert!(align_of::<T>() <= SERVER_ALIGN && size_of::<T>() > 0) };
        // SAFETY: at this alignment the allocation is unpadded, so it is the server's own pointer.
        let moved = unsafe { api!(RedisModule_DefragAlloc)(self.0, pointer.cast()) };
        if moved.is_null() { pointer } else { moved.cast() }
    }
}

impl Defragmenter for ServerDefragmenter {
    fn vec<T>(&mut self, items: &mut Vec<T>) {
        if items.capacity() == 0 {
            return;
        }
        let mut old = std::mem::ManuallyDrop::new(std::mem::take(items));
        let (pointer, len, capacity) = (old.as_mut_ptr(), old.len(), old.capacity());
        // SAFETY: a vector with capacity owns an allocation, which `old` has given up. Rust values
        // may be moved by copying their bytes.
        *items = unsafe { Vec::from_raw_parts(self.relocate(pointer), len, capacity) };
    }

    fn boxed<T>(&mut self, item: Box<T>) -> Box<T> {
        // SAFETY: `T` is not zero-sized, so the box owns an allocation, which it has given up.
        unsafe { Box::from_raw(self.relocate(Box::into_raw(item))) }
    }

    fn should_pause(&mut self) -> bool {
        // SAFETY: the context is valid, as `new` requires.
        unsafe { api!(RedisModule_DefragShouldStop)(self.0) != 0 }
    }
}
