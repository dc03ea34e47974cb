//! Writing a request.
//!
//! Its framing is always written here and never copied, so a body cannot disagree with its head.

use std::io::{self, Write};

use bytes::Bytes;
use http::HeaderMap;
use http::header::{CONTENT_LENGTH, HeaderName, HeaderValue, TRAILER, TRANSFER_ENCODING};
use http::request::Parts;
use http_body::Frame;
use smallvec::SmallVec;

use super::items;
use crate::digits::decimal;

/// Enough for a browser's usual head, with what boop adds to it.
const USUAL_HEAD: usize = 1000;

/// The pieces that are to be written for one frame of a body.
pub(in crate::handler::proxy) type Pieces = SmallVec<[Bytes; 3]>;

pub(in crate::handler::proxy) fn declared_length(headers: &HeaderMap) -> Option<u64> {
    decimal(headers.get(CONTENT_LENGTH)?.as_bytes())
}

/// The head of a request whose body has this `length`, or else is chunked, without the empty line.
pub(in crate::handler::proxy) fn header_lines(head: &Parts, length: Option<u64>) -> Vec<u8> {
    let mut lines = Vec::with_capacity(USUAL_HEAD);
    let target = head.uri.path_and_query().map_or("/", |target| target.as_str());
    for text in [head.method.as_str(), " ", target, " HTTP/1.1\r\n"] {
        lines.extend_from_slice(text.as_bytes());
    }
    let mut had_length = false;
    for (name, value) in &head.headers {
        if name == CONTENT_LENGTH {
            had_length = true;
        } else if name != TRANSFER_ENCODING {
            write_field(&mut lines, name, value);
        }
    }
    match length {
        Some(0) if !had_length => {}
        Some(length) => _ = write!(lines, "content-length: {length}\r\n"),
        None => lines.extend_from_slice(b"transfer-encoding: chunked\r\n"),
    }
    lines
}

fn write_field(lines: &mut Vec<u8>, name: &HeaderName, value: &HeaderValue) {
    lines.extend_from_slice(name.as_str().as_bytes());
    lines.extend_from_slice(b": ");
    lines.extend_from_slice(value.as_bytes());
    lines.extend_from_slice(b"\r\n");
}

/// Frames a request's body as it streams.
pub(in crate::handler::proxy) enum BodyEncoder {
    /// So many bytes are still to come.
    Length(u64),
    /// With the names of the trailers that the head announced. No others are sent.
    Chunked(Vec<HeaderName>),
}

impl BodyEncoder {
    pub(in crate::handler::proxy) fn new(headers: &HeaderMap, length: Option<u64>) -> Self {
        let announced = items(headers, &TRAILER).filter_map(|name| HeaderName::from_bytes(name).ok());
        length.map_or_else(|| Self::Chunked(announced.collect()), Self::Length)
    }

    pub(in crate::handler::proxy) fn is_finished(&self) -> bool {
        matches!(self, Self::Length(0))
    }

    /// What to write for the body's next frame, or for its end.
    pub(in crate::handler::proxy) fn encode(&mut self, frame: Option<Frame<Bytes>>) -> io::Result<Pieces> {
        let wrong_length = || io::Error::new(io::ErrorKind::InvalidData, "it is not as long as it said");
        let mut pieces = Pieces::new();
        match (&mut *self, frame.map(Frame::into_data)) {
            (_, Some(Ok(data))) if data.is_empty() => {}
            (Self::Length(left), Some(Ok(data))) => {
                *left = left.checked_sub(data.len() as u64).ok_or_else(wrong_length)?;
                pieces.push(data);
            }
            (Self::Length(_), _) => return Err(wrong_length()),
            (Self::Chunked(_), Some(Ok(data))) => {
                pieces.extend([format!("{:X}\r\n", data.len()).into(), data, Bytes::from_static(b"\r\n")]);
            }
            (Self::Chunked(announced), last) => {
                let trailers = last.and_then(|frame| frame.err()?.into_trailers().ok()).unwrap_or_default();
                let mut lines = b"0\r\n".to_vec();
                for (name, value) in trailers.iter().filter(|(name, _)| announced.contains(name)) {
                    write_field(&mut lines, name, value);
                }
                lines.extend_from_slice(b"\r\n");
                pieces.push(lines.into());
                *self = Self::Length(0);
            }
        }
        Ok(pieces)
    }
}
