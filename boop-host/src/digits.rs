//! Numbers as HTTP/1 writes a length, for clients' requests and handlers' answers alike.

/// A number with no sign, space or other decoration.
pub(crate) fn decimal(digits: &[u8]) -> Option<u64> {
    str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?.parse().ok()
}
