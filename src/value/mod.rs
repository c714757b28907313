//! What a key holds, and its stored format. It knows nothing of Redis.

pub mod stored;
