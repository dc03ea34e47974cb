//! Writing the head of a simple response: one whose length is known, and that says nothing of its own
//! about framing or the connection. The bytes are those that hyper would write.

use http::header::{CONNECTION, CONTENT_LENGTH, DATE, TRAILER, TRANSFER_ENCODING};
use http::{HeaderValue, Response, StatusCode, Version};
use http_body::Body;
use hyper::ext::ReasonPhrase;

use super::simple_request::Framing;
use crate::server::date;

/// Enough for a file's headers.
const USUAL_SIZE: usize = 512;

/// The length of `body`, if it is known.
pub(super) fn body_length(body: &impl Body) -> Option<u64> {
    if body.is_end_stream() { Some(0) } else { body.size_hint().exact().filter(|&length| length > 0) }
}

/// The head of `response`, whose body has this `length`, if the response is simple.
pub(super) fn encode<B>(response: &Response<B>, length: u64, request: Framing) -> Option<Vec<u8>> {
    let status = response.status();
    let may_have_body =
        !request.is_head && !matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
    if status.is_informational()
        || (length > 0 && !may_have_body)
        || response.version() != Version::HTTP_11
        || response.extensions().get::<ReasonPhrase>().is_some()
    {
        return None;
    }

    let mut head = Vec::with_capacity(USUAL_SIZE);
    head.extend_from_slice(if request.version == Version::HTTP_10 { b"HTTP/1.0 " } else { b"HTTP/1.1 " });
    head.extend_from_slice(status.as_str().as_bytes());
    head.push(b' ');
    head.extend_from_slice(status.canonical_reason()?.as_bytes());
    head.extend_from_slice(b"\r\n");

    let mut has_length = false;
    let mut has_date = false;
    for (name, value) in response.headers() {
        match *name {
            CONNECTION | TRANSFER_ENCODING | TRAILER => return None,
            // With no body, only the answer to a `HEAD` may give a length of its own.
            CONTENT_LENGTH if length == 0 && !request.is_head => continue,
            CONTENT_LENGTH if has_length || (length > 0 && number(value) != Some(length)) => return None,
            CONTENT_LENGTH => has_length = true,
            DATE => has_date = true,
            _ => {}
        }
        push_header(&mut head, name.as_str(), value.as_bytes());
    }
    match (request.version, request.keeps_alive) {
        (Version::HTTP_11, false) => push_header(&mut head, "connection", b"close"),
        (Version::HTTP_10, true) => push_header(&mut head, "connection", b"keep-alive"),
        _ => {}
    }
    if may_have_body && !has_length {
        push_header(&mut head, "content-length", HeaderValue::from(length).as_bytes());
    }
    if !has_date {
        push_header(&mut head, "date", date::now().as_bytes());
    }
    head.extend_from_slice(b"\r\n");
    Some(head)
}

fn number(value: &HeaderValue) -> Option<u64> {
    value.to_str().ok()?.parse().ok()
}

#[inline]
fn push_header(head: &mut Vec<u8>, name: &str, value: &[u8]) {
    head.extend_from_slice(name.as_bytes());
    head.extend_from_slice(b": ");
    head.extend_from_slice(value);
    head.extend_from_slice(b"\r\n");
}
