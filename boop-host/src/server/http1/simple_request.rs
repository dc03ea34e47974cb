//! Reading a simple request: one that has come whole, with no body or one of a stated length, and that
//! asks for no upgrade and no `100 Continue`.
//!
//! It uses httparse and `http` as hyper does, so what it accepts, hyper would read in the same way.

use std::io::Write;
use std::mem::MaybeUninit;

use boop_core::Relevance;
use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Uri, Version};
use httparse::Header;

use crate::body::Body;
use crate::digits::decimal;

/// Fewer than hyper allows, so that the limit is hyper's alone.
pub(super) const MAX_HEADERS: usize = 64;

/// Names that browsers send with every request, and for which `http` would allocate.
static BROWSER_HEADERS: [HeaderName; 8] = [
    HeaderName::from_static("priority"),
    HeaderName::from_static("sec-ch-ua"),
    HeaderName::from_static("sec-ch-ua-mobile"),
    HeaderName::from_static("sec-ch-ua-platform"),
    HeaderName::from_static("sec-fetch-dest"),
    HeaderName::from_static("sec-fetch-mode"),
    HeaderName::from_static("sec-fetch-site"),
    HeaderName::from_static("sec-fetch-user"),
];

/// What a request says of how it and its response are framed.
#[derive(Clone, Copy)]
pub(super) struct Framing {
    /// The length of the whole request.
    pub(super) length: usize,
    pub(super) is_head: bool,
    pub(super) version: Version,
    /// Whether the client may send another request.
    pub(super) keeps_alive: bool,
}

/// A simple request, as slices of what was read.
pub(super) struct SimpleRequest<'a> {
    bytes: &'a Bytes,
    method: Method,
    target: &'a str,
    headers: &'a [Header<'a>],
    body: &'a [u8],
    pub(super) framing: Framing,
}

impl<'a> SimpleRequest<'a> {
    /// The request at the start of `bytes`, if it is all there and simple.
    pub(super) fn scan(bytes: &'a Bytes, slots: &'a mut [MaybeUninit<Header<'a>>]) -> Option<Self> {
        // httparse would skip empty lines, which hyper counts against a limit.
        bytes.first().filter(|byte| byte.is_ascii_uppercase())?;
        let mut head = httparse::Request::new(&mut []);
        let httparse::Status::Complete(head_length) = head.parse_with_uninit_headers(bytes, slots).ok()?
        else {
            return None;
        };
        let method = match head.method? {
            "GET" => Method::GET,
            "HEAD" => Method::HEAD,
            "POST" => Method::POST,
            "PUT" => Method::PUT,
            "PATCH" => Method::PATCH,
            "DELETE" => Method::DELETE,
            "OPTIONS" => Method::OPTIONS,
            _ => return None,
        };
        let version = if head.version? == 1 { Version::HTTP_11 } else { Version::HTTP_10 };

        let mut body_length = None;
        let mut says_close = false;
        let mut says_keep_alive = false;
        for Header { name, value } in &*head.headers {
            let is = |known: &str| name.eq_ignore_ascii_case(known);
            if is("connection") {
                match value {
                    _ if value.eq_ignore_ascii_case(b"keep-alive") => says_keep_alive = true,
                    _ if value.eq_ignore_ascii_case(b"close") => says_close = true,
                    _ => return None,
                }
            } else if is("content-length") && body_length.is_none() {
                body_length = Some(usize::try_from(decimal(value)?).ok()?);
            } else if is("content-length") || is("transfer-encoding") || is("expect") || is("upgrade") {
                return None;
            }
        }
        let body = bytes[head_length..].get(..body_length.unwrap_or(0))?;

        let framing = Framing {
            length: head_length + body.len(),
            is_head: method == Method::HEAD,
            version,
            keeps_alive: !says_close && (says_keep_alive || version == Version::HTTP_11),
        };
        Some(Self { bytes, method, target: head.path?, headers: head.headers, body, framing })
    }

    /// All that its response depends on, if it is a `GET` or `HEAD` with no body, and that fits in `space`.
    ///
    /// No target, name or value has a line break in it, and no name has a colon, so two requests that differ
    /// in these parts differ in their keys.
    pub(super) fn key<'k>(&self, space: &'k mut [u8]) -> Option<&'k [u8]> {
        let Framing { is_head, version, keeps_alive, .. } = self.framing;
        if !(is_head || self.method == Method::GET) || !self.body.is_empty() {
            return None;
        }
        let mut free = &mut *space;
        let mut add = |bytes: &[u8]| free.write_all(bytes).ok();
        add(&[is_head, keeps_alive, version == Version::HTTP_11].map(u8::from))?;
        add(self.target.as_bytes())?;
        for Header { name, value } in self.headers {
            let relevance = Relevance::of(name);
            if relevance != Relevance::None {
                add(b"\n")?;
                add(name.as_bytes())?;
            }
            if relevance == Relevance::Value {
                add(b":")?;
                add(value)?;
            }
        }
        let unused = free.len();
        Some(&space[..space.len() - unused])
    }

    /// The request as the host takes it, if it is well formed.
    pub(super) fn build(&self) -> Option<Request<Body>> {
        let mut headers = HeaderMap::with_capacity(self.headers.len());
        for Header { name, value } in self.headers {
            let value = HeaderValue::from_maybe_shared(self.bytes.slice_ref(value)).ok()?;
            headers.append(header_name(name)?, value);
        }
        let mut request = Request::new(self.bytes.slice_ref(self.body).into());
        *request.uri_mut() = Uri::from_maybe_shared(self.bytes.slice_ref(self.target.as_bytes())).ok()?;
        *request.method_mut() = self.method.clone();
        *request.version_mut() = self.framing.version;
        *request.headers_mut() = headers;
        Some(request)
    }
}

fn header_name(name: &str) -> Option<HeaderName> {
    let known = BROWSER_HEADERS.iter().find(|known| known.as_str().eq_ignore_ascii_case(name));
    known.cloned().or_else(|| HeaderName::from_bytes(name.as_bytes()).ok())
}
