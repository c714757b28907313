//! Short runs of bytes, read as words.

/// The first eight bytes as a big-endian number, padded with zeros.
#[inline(always)]
pub fn leading_word(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    if let Some(word) = bytes.first_chunk() {
        u64::from_be_bytes(*word)
    } else if let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u64::from(u32::from_be_bytes(*head)) << 32
            | u64::from(u32::from_be_bytes(*tail)) << (64 - 8 * len)
    } else if len > 0 {
        let byte = |at: usize| u64::from(bytes[at]) << (56 - 8 * at);
        byte(0) | byte(len / 2) | byte(len - 1)
    } else {
        0
    }
}

/// [`leading_word`] with no branch on a length from four up, for one that is hard to predict.
#[inline(always)]
pub fn leading_word_evenly(bytes: &[u8]) -> u64 {
    let bytes = &bytes[..bytes.len().min(8)];
    let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) else {
        return leading_word(bytes);
    };
    u64::from(u32::from_be_bytes(*head)) << 32
        | u64::from(u32::from_be_bytes(*tail)) << (64 - 8 * bytes.len())
}

/// `a == b`, with no call unless they are long and start alike.
#[inline(always)]
pub fn is_same(a: &[u8], b: &[u8]) -> bool {
    match (a.first_chunk::<4>(), b.first_chunk::<4>()) {
        (Some(own), Some(other)) if own != other => false,
        _ if a.len() != b.len() => false,
        (Some(_), _) if a.len() <= 8 => a.last_chunk::<4>() == b.last_chunk::<4>(),
        (Some(_), _) => a.last_chunk::<8>() == b.last_chunk::<8>() && (a.len() <= 12 || a == b),
        (None, _) => leading_word(a) == leading_word(b),
    }
}
