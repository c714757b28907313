//! What the set knows of its allocator: the sizes it hands out, and that it can move allocations.

/// The size that jemalloc gives for a request of `bytes`: four sizes to each doubling.
///
/// The set asks for exactly these sizes. The rounding then serves as room to grow, and the set's
/// own count of its memory is right on any allocator.
#[inline]
pub fn size_class(bytes: usize) -> usize {
    let step = (bytes.next_power_of_two() / 8).max(16);
    (bytes + step - 1) & !(step - 1)
}

/// The memory behind a vector's own buffer.
pub fn buffer_bytes<T>(items: &Vec<T>) -> usize {
    size_class(items.capacity() * size_of::<T>())
}

/// Gives back most of a vector's spare room, once that is three quarters of it.
pub fn trim<T>(items: &mut Vec<T>) {
    if items.len() <= items.capacity() / 4 {
        items.shrink_to(items.len() * 2);
    }
}

/// Moves allocations out of sparsely used pages, leaving their contents as they are.
pub trait Defragmenter {
    fn vec<T>(&mut self, items: &mut Vec<T>);

    fn boxed<T>(&mut self, item: Box<T>) -> Box<T>;

    /// Whether this step's time is up.
    fn should_pause(&mut self) -> bool;

    fn slice<T>(&mut self, items: &mut Box<[T]>) {
        let mut vec = std::mem::take(items).into_vec();
        self.vec(&mut vec);
        *items = vec.into_boxed_slice();
    }
}
