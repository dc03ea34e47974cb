//! HTTP or HTTPS, and what a request's head shows about which the visitor used.

use http::{HeaderName, Version};

use super::head::Head;
use super::relevance::is_sign_of_proxy;

/// The scheme of a URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Http,
    Https,
}

/// Headers in which proxies and CDNs name the visitor's scheme.
static NAMING_THE_SCHEME: [HeaderName; 5] = [
    HeaderName::from_static("x-forwarded-proto"),
    HeaderName::from_static("x-forwarded-scheme"),
    HeaderName::from_static("cloudfront-forwarded-proto"),
    HeaderName::from_static("cf-visitor"),
    HeaderName::from_static("forwarded"),
];

impl Scheme {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        [Self::Http, Self::Https].into_iter().find(|scheme| scheme.as_str().eq_ignore_ascii_case(text))
    }

    /// A scheme as a proxy names it. Traefik says `ws` or `wss` of a WebSocket's handshake.
    pub(super) fn parse_forwarded(text: &str) -> Option<Self> {
        let mut websockets = [("ws", Self::Http), ("wss", Self::Https)].into_iter();
        let websocket = websockets.find(|(name, _)| name.eq_ignore_ascii_case(text));
        websocket.map(|(_, scheme)| scheme).or_else(|| Self::parse(text))
    }

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Https => "https",
        }
    }

    pub(crate) fn default_port(self) -> u16 {
        match self {
            Self::Http => 80,
            Self::Https => 443,
        }
    }

    /// The scheme that the head claims, which anybody can forge. Of several proxies, one that says
    /// HTTPS is believed, since those behind it see plain HTTP.
    pub(super) fn claimed_by(head: &Head<'_>) -> Option<Self> {
        let values = NAMING_THE_SCHEME.iter().flat_map(|name| head.lines(name));
        let words =
            values.flat_map(|value| value.to_str().unwrap_or_default().split(['"', ',', ';', '=', ' ']));
        words.filter_map(Self::parse_forwarded).max_by_key(|&scheme| scheme == Self::Https)
    }
}

/// Whether a request that arrived without TLS may have begun with it.
pub(super) fn may_have_used_tls(head: &Head<'_>) -> bool {
    // nginx speaks HTTP/1.0 to its upstream unless told otherwise, and no browser does.
    head.version == Version::HTTP_10 || head.has_any(is_sign_of_proxy)
}
