//! Reading the head of an answer, and deciding where its body ends.

use std::mem::MaybeUninit;

use bytes::{Bytes, BytesMut};
use http::header::{CONNECTION, CONTENT_LENGTH, HeaderName, HeaderValue, TRANSFER_ENCODING};
use http::{HeaderMap, Method, Response, StatusCode, Version};
use httparse::{ParserConfig, Status};
use hyper::ext::ReasonPhrase;
use smallvec::SmallVec;

use super::response_body::BodyDecoder;
use super::{MAX_HEAD, MAX_HEADERS, items};
use crate::digits::decimal;
use crate::handler::proxy::error::AnswerError;

/// The head of an answer, final or interim.
pub(in crate::handler::proxy) struct ResponseHead(pub(in crate::handler::proxy) Response<()>);

impl ResponseHead {
    /// Takes one from the front of `received`, if all of it is there. Its values share that buffer.
    pub(in crate::handler::proxy) fn take(received: &mut BytesMut) -> Result<Option<Self>, AnswerError> {
        if received.is_empty() {
            return Ok(None);
        }
        let mut room = [const { MaybeUninit::uninit() }; MAX_HEADERS];
        let mut parsed = httparse::Response::new(&mut []);
        let outcome = ParserConfig::default()
            // A proxy must mend these (RFC 9112, sections 5.1 and 5.2).
            .allow_spaces_after_header_name_in_responses(true)
            .allow_obsolete_multiline_headers_in_responses(true)
            .parse_response_with_uninit_headers(&mut parsed, received, &mut room)?;
        let length = match outcome {
            Status::Complete(length) if length <= MAX_HEAD => length,
            Status::Partial if received.len() < MAX_HEAD => return Ok(None),
            _ => return Err(AnswerError::TooLong),
        };

        let mut response = Response::new(());
        let status = parsed.code.and_then(|code| StatusCode::from_u16(code).ok());
        *response.status_mut() = status.ok_or(httparse::Error::Status)?;
        *response.version_mut() = if parsed.version == Some(1) { Version::HTTP_11 } else { Version::HTTP_10 };
        if parsed.reason != response.status().canonical_reason()
            && let Some(Ok(reason)) = parsed.reason.map(|reason| ReasonPhrase::try_from(reason.as_bytes()))
        {
            response.extensions_mut().insert(reason);
        }
        let mut fields = SmallVec::<[_; 16]>::new();
        for field in &*parsed.headers {
            let name = HeaderName::from_bytes(field.name.as_bytes()).or(Err(httparse::Error::HeaderName))?;
            let start = field.value.as_ptr().addr() - received.as_ptr().addr();
            fields.push((name, start..start + field.value.len()));
        }
        let bytes = received.split_to(length).freeze();
        let headers = response.headers_mut();
        headers.reserve(fields.len());
        for (name, range) in fields {
            headers.append(name, header_value(bytes.slice(range))?);
        }
        Ok(Some(Self(response)))
    }

    /// Whether another head follows.
    pub(in crate::handler::proxy) fn is_interim(&self) -> bool {
        self.0.status().is_informational() && self.0.status() != StatusCode::SWITCHING_PROTOCOLS
    }

    /// Whether the handler means to keep the connection open (RFC 9112, section 9.3).
    pub(in crate::handler::proxy) fn keeps_alive(&self) -> bool {
        let mut keeps_alive = self.0.version() == Version::HTTP_11;
        for option in items(self.0.headers(), &CONNECTION) {
            if option.eq_ignore_ascii_case(b"close") {
                return false;
            }
            keeps_alive |= option.eq_ignore_ascii_case(b"keep-alive");
        }
        keeps_alive
    }

    /// How its body is framed, when it answers `method` (RFC 9112, section 6.3).
    pub(in crate::handler::proxy) fn decoder(&self, method: &Method) -> Result<BodyDecoder, AnswerError> {
        let status = self.0.status();
        let headers = self.0.headers();
        if matches!(status.as_u16(), 100..200 | 204 | 304)
            || method == Method::HEAD
            || (method == Method::CONNECT && status.is_success())
        {
            return Ok(BodyDecoder::Length(0));
        }
        match items(headers, &TRANSFER_ENCODING).last() {
            Some(_) if self.0.version() == Version::HTTP_10 => Err(AnswerError::EncodedHttp10),
            Some(coding) if coding.eq_ignore_ascii_case(b"chunked") => Ok(BodyDecoder::ChunkSize),
            Some(_) => Ok(BodyDecoder::UntilClose),
            None => Ok(content_length(headers)?.map_or(BodyDecoder::UntilClose, BodyDecoder::Length)),
        }
    }
}

/// The length, which may be given many times if it is always the same.
fn content_length(headers: &HeaderMap) -> Result<Option<u64>, AnswerError> {
    let mut lengths = items(headers, &CONTENT_LENGTH).map(decimal);
    match lengths.next() {
        None => Ok(None),
        Some(Some(first)) if first <= i64::MAX as u64 && lengths.all(|other| other == Some(first)) => {
            Ok(Some(first))
        }
        Some(_) => Err(AnswerError::Length),
    }
}

/// A value, on one line even if it was folded over several.
fn header_value(bytes: Bytes) -> Result<HeaderValue, httparse::Error> {
    let value = if bytes.contains(&b'\n') {
        let lines: Vec<_> = bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
        HeaderValue::from_bytes(lines.join(&b' ').trim_ascii())
    } else {
        HeaderValue::from_maybe_shared(bytes)
    };
    value.or(Err(httparse::Error::HeaderValue))
}
