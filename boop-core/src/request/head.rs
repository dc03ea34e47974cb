//! A request's method, target and headers, and the checks that come before routing.

use http::header::{HOST, TRANSFER_ENCODING, ValueIter};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode, Uri, Version};

use super::Client;
use super::relevance::Relevance;

pub(crate) static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

const MAX_TARGET_LENGTH: usize = 8 * 1024;

/// A request without its body.
#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    pub(crate) method: &'a Method,
    pub(crate) uri: &'a Uri,
    pub(crate) version: Version,
    /// Private, so that whatever is read of them is known to have [`Relevance`].
    headers: &'a HeaderMap,
}

impl<'a> Head<'a> {
    pub(crate) fn of<B>(request: &'a Request<B>) -> Self {
        Self {
            method: request.method(),
            uri: request.uri(),
            version: request.version(),
            headers: request.headers(),
        }
    }

    /// The status for a head that is refused before any routing.
    pub(crate) fn refusal(&self, client: &Client) -> Option<StatusCode> {
        if self.uri.path_and_query().is_some_and(|target| target.as_str().len() > MAX_TARGET_LENGTH) {
            return Some(StatusCode::URI_TOO_LONG);
        }
        // There must be one `Host`, though HTTP/1.0 may leave it out (RFC 9112, section 3.2).
        let mut hosts = self.lines(&HOST);
        let host_is_fine = match (hosts.next(), hosts.next()) {
            (Some(host), None) => host.as_bytes().iter().all(is_host_byte),
            (None, _) => self.version != Version::HTTP_11,
            (Some(_), Some(_)) => false,
        };
        if client.on_socket && !host_is_fine {
            return Some(StatusCode::BAD_REQUEST);
        }
        // Any coding but `chunked` would be lost on the way to a handler (RFC 9112, section 6.1).
        let is_coded = self.tokens(&TRANSFER_ENCODING).any(|coding| !coding.eq_ignore_ascii_case("chunked"));
        if is_coded || self.method == Method::CONNECT {
            return Some(StatusCode::NOT_IMPLEMENTED);
        }
        let is_target =
            self.uri.path().starts_with('/') || (self.uri.path() == "*" && self.method == Method::OPTIONS);
        (!is_target).then_some(StatusCode::BAD_REQUEST)
    }

    /// Whether the method is `GET` or `HEAD`.
    pub(crate) fn is_read(&self) -> bool {
        matches!(*self.method, Method::GET | Method::HEAD)
    }

    /// The headers, for reading the one called `name`.
    fn reading(&self, name: &HeaderName) -> &'a HeaderMap {
        debug_assert_eq!(Relevance::of(name.as_str()), Relevance::Value, "{name}");
        self.headers
    }

    /// The first value of a header.
    pub(crate) fn get(&self, name: &HeaderName) -> Option<&'a HeaderValue> {
        self.reading(name).get(name)
    }

    /// The first value of a header, if it is text.
    pub(crate) fn text(&self, name: &HeaderName) -> Option<&'a str> {
        self.get(name)?.to_str().ok()
    }

    /// Every value of a header.
    pub(crate) fn lines(&self, name: &HeaderName) -> ValueIter<'a, HeaderValue> {
        self.reading(name).get_all(name).into_iter()
    }

    /// See [`tokens`].
    pub(crate) fn tokens(&self, name: &HeaderName) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
        tokens(self.reading(name), name)
    }

    /// The members of `X-Forwarded-For`. They differ with every visitor, so only their presence has
    /// [`Relevance`]: they may decide who is counted, logged or named to a handler, and never what a
    /// response holds.
    pub(crate) fn forwarded_for(&self) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
        tokens(self.headers, &X_FORWARDED_FOR)
    }

    /// Whether it has a header whose name `is_meant`.
    pub(crate) fn has_any(&self, is_meant: impl Fn(&str) -> bool) -> bool {
        let found = self.headers.keys().map(HeaderName::as_str).find(|name| is_meant(name));
        debug_assert!(found.is_none_or(|name| Relevance::of(name) != Relevance::None), "{found:?}");
        found.is_some()
    }

    /// The host and port that were asked for. An absolute target outranks `Host`.
    pub(crate) fn host(&self) -> Option<&'a str> {
        let from_target = self.uri.authority().and_then(|authority| authority.as_str().rsplit('@').next());
        from_target.or_else(|| self.text(&HOST)).filter(|host| is_host(host))
    }
}

/// The members of a comma-separated header, over all its lines.
pub(crate) fn tokens<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
    let members = headers.get_all(name).into_iter().flat_map(|line| line.as_bytes().split(|&b| b == b','));
    // A member that is not UTF-8 becomes "?". If it were dropped, a client could make a forged entry
    // the last of `X-Forwarded-For`.
    members.map(|member| str::from_utf8(member).map_or("?", str::trim)).filter(|token| !token.is_empty())
}

pub(super) fn is_host(host: &str) -> bool {
    !host.is_empty() && host.as_bytes().iter().all(is_host_byte)
}

fn is_host_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b':' | b'-') || b"_[]~%!$&'()*+,;=".contains(byte)
}
