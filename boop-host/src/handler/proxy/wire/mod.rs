//! The bytes of HTTP/1.1 as a client writes and reads them (RFC 9112), with no IO. `httparse` has the syntax.

mod request;
mod response_body;
mod response_head;
#[cfg(test)]
mod tests;

use http::HeaderMap;
use http::header::HeaderName;

pub(super) use request::{BodyEncoder, Pieces, declared_length, header_lines};
pub(super) use response_body::BodyDecoder;
pub(super) use response_head::ResponseHead;

/// The most lines in a head, or among trailers.
const MAX_HEADERS: usize = 100;

/// The most bytes in a head, among trailers, or in the line before a chunk.
const MAX_HEAD: usize = 128 * 1024;

/// The comma-separated items in every line of the header `name`.
fn items<'a>(headers: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let lines = headers.get_all(name).into_iter();
    lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b',')).map(<[u8]>::trim_ascii)
}
