//! Which parts of a request can change a response that the core plans.
//!
//! Two requests get the same response if they have the same method, target and version, agree in what has
//! [`Relevance`] of their headers, and come from one [`ClientKind`] in the same second, while no file changes.
//! So a server may keep a response ready. That does not hold for a plan that forwards, counts a rate limit
//! or checks a password.
//!
//! Planning reads headers only through `Head`, which in tests refuses a name that is not listed here.

use super::Client;

/// What of a request's header can change a planned response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relevance {
    /// Nothing.
    None,
    /// That the request has it.
    Presence,
    /// Its lines, in their order.
    Value,
}

impl Relevance {
    /// That of the header `name`, in any letter case.
    #[inline]
    pub fn of(name: &str) -> Self {
        let is_any = |names: &[&str]| names.iter().any(|it| it.eq_ignore_ascii_case(name));
        // By its initial, since this is asked of every header of every request.
        let is_read = match name.as_bytes().first().map(u8::to_ascii_lowercase) {
            Some(b'a') => {
                is_any(&["accept", "accept-encoding", "authorization"])
                    || has_prefix(name, "access-control-request-")
            }
            Some(b'c') => is_any(&["cf-visitor", "cloudfront-forwarded-proto", "content-length"]),
            Some(b'f') => is_any(&["forwarded"]),
            Some(b'h') => is_any(&["host"]),
            Some(b'i') => has_prefix(name, "if-"),
            Some(b'o') => is_any(&["origin"]),
            Some(b'r') => is_any(&["range"]),
            Some(b't') => is_any(&["transfer-encoding"]),
            Some(b'x') => {
                is_any(&["x-forwarded-host", "x-forwarded-prefix", "x-forwarded-proto", "x-forwarded-scheme"])
            }
            _ => false,
        };
        if is_read {
            Self::Value
        } else if is_sign_of_proxy(name) {
            Self::Presence
        } else {
            Self::None
        }
    }
}

/// What of a [`Client`] can change a planned response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClientKind {
    has_address: bool,
    on_socket: bool,
    tls: bool,
    is_trusted_proxy: bool,
}

impl ClientKind {
    pub(crate) fn of(client: &Client, is_trusted_proxy: bool) -> Self {
        let Client { address, on_socket, tls } = *client;
        Self { has_address: address.is_some(), on_socket, tls, is_trusted_proxy }
    }
}

/// Whether a header of this name, in any letter case, shows that the request has passed a proxy.
///
/// Browsers send `Sec-Fetch-Site` only to HTTPS and to localhost, so over plain HTTP it shows a proxy that
/// adds nothing.
#[inline]
pub(super) fn is_sign_of_proxy(name: &str) -> bool {
    let is = |sign: &str| sign.eq_ignore_ascii_case(name);
    is("forwarded")
        || is("via")
        || is("x-real-ip")
        || is("sec-fetch-site")
        || has_prefix(name, "x-forwarded-")
}

#[inline]
fn has_prefix(name: &str, prefix: &str) -> bool {
    name.as_bytes().get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
}
