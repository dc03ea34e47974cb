//! Where a request came from, once trusted proxies are believed.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use http::HeaderName;

use super::head::is_host;
use super::scheme::{Scheme, may_have_used_tls};
use super::{Client, Head};
use crate::settings::TrustedProxies;
use crate::url_path;

pub(crate) static X_FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
pub(crate) static X_FORWARDED_PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");
pub(crate) static X_FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// A request's client, scheme, host and prefix, as a trusted proxy reports them or else as seen.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    pub(crate) head: Head<'a>,
    pub(crate) peer: Client,
    /// The trusted proxies, if the peer is one of them.
    proxies: Option<&'a TrustedProxies>,
}

impl<'a> Origin<'a> {
    pub(crate) fn of(head: Head<'a>, peer: Client, trust: Option<&'a TrustedProxies>) -> Self {
        Self { head, peer, proxies: trust.filter(|proxies| peer.is_one_of(proxies)) }
    }

    pub(crate) fn is_proxied(&self) -> bool {
        self.proxies.is_some()
    }

    /// The client's address: the rightmost in `X-Forwarded-For` that is not a trusted proxy. The
    /// client could have written any to the left of that.
    pub(crate) fn address(&self) -> Option<IpAddr> {
        let mut nearest = self.peer.address;
        let Some(proxies) = self.proxies else { return nearest };
        for address in self.head.forwarded_for().rev().map_while(forwarded_address) {
            nearest = Some(address);
            if !proxies.covers(address) {
                break;
            }
        }
        nearest
    }

    pub(crate) fn is_https(&self) -> bool {
        self.forwarded(&X_FORWARDED_PROTO)
            .map_or(self.peer.tls, |proto| Scheme::parse_forwarded(proto) == Some(Scheme::Https))
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.is_https() { "https" } else { "http" }
    }

    /// The scheme that the visitor most likely used, or `None` behind a proxy that does not say.
    ///
    /// This believes untrusted proxies too, so that a rule that sends HTTP to HTTPS does not loop
    /// behind one. Only site rules may use it, because they guard nothing.
    pub(crate) fn likely_scheme(&self) -> Option<Scheme> {
        if self.is_https() {
            return Some(Scheme::Https);
        }
        let is_direct = !self.is_proxied() && self.peer != Client::unix() && !may_have_used_tls(&self.head);
        Scheme::claimed_by(&self.head).or(is_direct.then_some(Scheme::Http))
    }

    /// The path that the visitor asked for, with any prefix that a proxy removed.
    pub(crate) fn whole_path(&self) -> Cow<'a, str> {
        let path = url_path::resolve(self.head.uri.path());
        match self.prefix().trim_end_matches('/') {
            "" => path,
            prefix => Cow::Owned([prefix, &path].concat()),
        }
    }

    pub(crate) fn host(&self) -> Option<&'a str> {
        self.forwarded(&X_FORWARDED_HOST).filter(|host| is_host(host)).or_else(|| self.head.host())
    }

    /// The host's name, and its port with the colon, which may be empty.
    pub(crate) fn host_and_port(&self) -> Option<(&'a str, &'a str)> {
        let host = self.host()?;
        Some(host.split_at(host.rfind(':').filter(|_| !host.ends_with(']')).unwrap_or(host.len())))
    }

    /// The prefix that a proxy removed from the path.
    pub(crate) fn prefix(&self) -> &'a str {
        self.forwarded(&X_FORWARDED_PREFIX).filter(|prefix| prefix.starts_with('/')).unwrap_or_default()
    }

    fn forwarded(&self, name: &HeaderName) -> Option<&'a str> {
        self.proxies.and_then(|_| self.head.tokens(name).next_back())
    }
}

/// A member of `X-Forwarded-For`, with or without the port that some proxies add. For boop's other crates
/// only.
pub fn forwarded_address(text: &str) -> Option<IpAddr> {
    let with_port = || text.parse().map(|address: SocketAddr| address.ip());
    text.parse().or_else(|_| with_port()).ok().map(|address| address.to_canonical())
}
