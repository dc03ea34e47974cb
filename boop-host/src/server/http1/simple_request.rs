//! Reading the head of a simple request: a `GET` or `HEAD` that has no body and asks for no upgrade.
//!
//! It uses httparse and `http` as hyper does, so what it accepts, hyper would read in the same way.

use std::mem::MaybeUninit;

use bytes::Bytes;
use http::header::{CONNECTION, CONTENT_LENGTH, EXPECT, TRANSFER_ENCODING, UPGRADE};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Uri, Version};

use crate::body::Body;

/// Fewer than hyper allows, so that the limit is hyper's alone.
const MAX_HEADERS: usize = 64;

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
    /// The length of its head, and so of the whole request.
    pub(super) length: usize,
    pub(super) is_head: bool,
    pub(super) version: Version,
    /// Whether the client may send another request.
    pub(super) keeps_alive: bool,
}

/// The request at the start of `bytes`, if it is all there, well formed and simple.
pub(super) fn parse(bytes: &Bytes) -> Option<(Request<Body>, Framing)> {
    let method = match bytes[..] {
        [b'G', b'E', b'T', b' ', ..] => Method::GET,
        [b'H', b'E', b'A', b'D', b' ', ..] => Method::HEAD,
        _ => return None,
    };
    let mut slots = [const { MaybeUninit::uninit() }; MAX_HEADERS];
    let mut head = httparse::Request::new(&mut []);
    let httparse::Status::Complete(length) = head.parse_with_uninit_headers(bytes, &mut slots).ok()? else {
        return None;
    };
    let version = if head.version? == 1 { Version::HTTP_11 } else { Version::HTTP_10 };

    let mut headers = HeaderMap::with_capacity(head.headers.len());
    let mut says_close = false;
    let mut says_keep_alive = false;
    for header in &*head.headers {
        let name = header_name(header.name)?;
        match name {
            CONTENT_LENGTH | TRANSFER_ENCODING | EXPECT | UPGRADE => return None,
            CONNECTION if header.value.eq_ignore_ascii_case(b"close") => says_close = true,
            CONNECTION if header.value.eq_ignore_ascii_case(b"keep-alive") => says_keep_alive = true,
            CONNECTION => return None,
            _ => {}
        }
        headers.append(name, HeaderValue::from_maybe_shared(bytes.slice_ref(header.value)).ok()?);
    }

    let keeps_alive = !says_close && (says_keep_alive || version == Version::HTTP_11);
    let framing = Framing { length, is_head: method == Method::HEAD, version, keeps_alive };
    let mut request = Request::new(Body::default());
    *request.uri_mut() = Uri::from_maybe_shared(bytes.slice_ref(head.path?.as_bytes())).ok()?;
    *request.method_mut() = method;
    *request.version_mut() = version;
    *request.headers_mut() = headers;
    Some((request, framing))
}

fn header_name(name: &str) -> Option<HeaderName> {
    let known = BROWSER_HEADERS.iter().find(|known| known.as_str().eq_ignore_ascii_case(name));
    known.cloned().or_else(|| HeaderName::from_bytes(name.as_bytes()).ok())
}
