//! What a handler receives, and what becomes of its answer.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{self, HeaderName, HeaderValue};
use http::{HeaderMap, Method, Request, Response, StatusCode, Uri, Version};
use smallvec::SmallVec;

use super::answer::Planning;
use super::header_policy::{HeaderPolicy, Source};
use super::pages;
use super::relay::{self, Sender};
use super::rewrite_paths::PathRewriter;
use crate::body::Body;
use crate::driver::Driver;
use crate::handler::Handler;
use crate::request::{
    Head, Origin, X_FORWARDED_FOR, X_FORWARDED_HOST, X_FORWARDED_PREFIX, X_FORWARDED_PROTO,
};
use crate::route::{RoutedPath, stripped_uri};
use crate::site::Site;

static X_FORWARDED_URI: HeaderName = HeaderName::from_static("x-forwarded-uri");

/// A request that a handler is to answer. A driver must, in order:
///
/// 1. Pass the client's request through [`request`](Self::request).
/// 2. Send it to the [handler](Site::handler), and cut its body off past [`max_body`](Self::max_body).
/// 3. Pass the handler's answer through [`response`](Self::response). If there is none within
///    [`timeout`](Self::timeout), or the handler fails, send the page from [`failure`](Self::failure).
#[derive(Clone, Debug)]
pub struct Forward {
    /// The snoot, if its error pages may be shown.
    snoot: Option<Arc<Site>>,
    /// The site whose settings hold.
    pub(super) site: Arc<Site>,
    is_fallback: bool,
    uri: Uri,
    /// Set on the request, in place of whatever the client sent.
    pub(super) headers: OwnHeaders,
    sender: Sender,
    /// The HTTP version that the client spoke.
    version: Version,
    is_head: bool,
    pub(super) policy: HeaderPolicy,
    /// Present with `[handler] rewrite_paths`.
    rewriter: Option<Box<PathRewriter>>,
}

impl Forward {
    pub(super) fn new<D>(
        planning: &Planning<'_, D>,
        routed: &RoutedPath<'_>,
        boop: Option<&Arc<Site>>,
        query: Option<&str>,
        policy: &HeaderPolicy,
    ) -> Option<Self> {
        let head = &planning.head;
        let origin = &planning.origin;
        let mut prefix = planning.urls.url(&boop.map(|boop| boop.mount_point()).unwrap_or_default());
        // From a subdomain, any other place in the snoot has a whole URL, which is no prefix.
        if !prefix.starts_with('/') {
            prefix.clear();
        }
        let uri = match boop {
            None => stripped_uri(routed.path, query)?,
            // It keeps the part of the prefix that `BOOP_PUBLIC_URL` has told it of.
            Some(boop) if boop.keeps_prefix() && !planning.urls.host_names_boop() => {
                let own = boop.public_url();
                if !own.is_empty() {
                    prefix = planning.urls.outer_prefixes();
                }
                stripped_uri(&(own + routed.rest), query)?
            }
            Some(_) => stripped_uri(routed.rest, query)?,
        };
        let rewriting = boop.filter(|boop| boop.settings.rewrite_paths());
        Some(Self {
            snoot: routed.may_use_snoot.then(|| routed.snoot.clone()),
            site: routed.site().clone(),
            is_fallback: boop.is_none(),
            uri,
            headers: forwarding_headers(head, origin, &prefix),
            sender: if origin.is_proxied() { Sender::TrustedProxy } else { Sender::Client },
            version: head.version,
            is_head: head.method == Method::HEAD,
            policy: policy.clone(),
            rewriter: rewriting.map(|boop| Box::new(rewriter(planning, boop, prefix))),
        })
    }

    /// The boop whose handler answers. `None` means the [fallback](crate::Config::with_fallback).
    pub fn boop(&self) -> Option<&Arc<Site>> {
        Some(&self.site).filter(|_| !self.is_fallback)
    }

    /// The path and query that the handler sees.
    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    /// How long the handler may take to begin its answer.
    pub fn timeout(&self) -> Duration {
        self.site.settings.timeout()
    }

    /// The most bytes that the request's body may have.
    pub fn max_body(&self) -> u64 {
        self.site.settings.max_body()
    }

    /// Turns the client's request into the HTTP/1.1 request that the handler receives. Doing so a second
    /// time changes nothing.
    pub fn request<B>(&self, mut request: Request<B>) -> Request<B> {
        let version = std::mem::replace(request.version_mut(), Version::HTTP_11);
        *request.uri_mut() = self.uri.clone();
        let headers = request.headers_mut();
        relay::filter_request(headers, version, self.sender);
        headers.reserve(self.headers.len());
        for (name, value) in &self.headers {
            headers.insert(*name, value.clone());
        }
        request
    }

    /// Removes from a request's trailers whatever may not reach a handler. For boop's other crates only.
    #[doc(hidden)]
    pub fn filter_trailers(trailers: &mut HeaderMap) {
        relay::filter_trailers(trailers);
    }

    /// Turns the handler's response into the one that the client receives.
    pub fn response<B>(&self, mut response: Response<B>) -> Response<B> {
        let status = response.status();
        *response.version_mut() = Version::HTTP_11;
        relay::filter_response(response.headers_mut(), status, self.version);
        if let Some(rewriter) = &self.rewriter {
            let port = response.extensions().get().copied();
            rewriter.apply(response.headers_mut(), port);
        }
        self.policy.apply(status, response.headers_mut(), Source::Handler);
        response
    }

    /// The error page for a handler that gave no answer: 502, 504 or 413, say.
    pub fn failure<D: Driver>(&self, driver: &D, status: StatusCode) -> Result<Response<Body>, D::Error> {
        let sites = [&*self.site].into_iter().chain(self.snoot.as_deref()).filter(|site| site.has_website);
        let mut page = pages::for_status(driver, sites, status)?;
        self.policy.apply(status, page.headers_mut(), Source::Boop);
        Ok(if self.is_head { page.map(|_| Body::default()) } else { page })
    }
}

fn rewriter<D>(planning: &Planning<'_, D>, boop: &Site, prefix: String) -> PathRewriter {
    let server = match boop.handler() {
        Some(Handler::Proxy(address)) => Some(address.as_str()),
        _ => None,
    };
    let hosts = [planning.origin.host(), planning.head.host(), server];
    PathRewriter {
        prefix,
        hosts: hosts.into_iter().flatten().map(str::to_owned).collect(),
        port: server.and_then(|address| address.rsplit(':').next()?.parse().ok()),
    }
}

/// The headers that boop sets on a request.
type OwnHeaders = SmallVec<[(&'static HeaderName, HeaderValue); 6]>;

/// `Host` and the `X-Forwarded-*` headers. Their values share one buffer, because allocating is most
/// of what they would cost.
fn forwarding_headers(head: &Head<'_>, origin: &Origin<'_>, prefix: &str) -> OwnHeaders {
    static HOST: HeaderName = header::HOST;
    let mut text = String::with_capacity(128);
    let mut ends = SmallVec::<[_; 6]>::new();
    let mut set = |name: &'static HeaderName, write: &dyn Fn(&mut String)| {
        let start = text.len();
        write(&mut text);
        if text.len() > start || name == X_FORWARDED_PREFIX {
            ends.push((name, start..text.len()));
        }
    };
    set(&X_FORWARDED_PREFIX, &|text| text.push_str(prefix));
    set(&X_FORWARDED_URI, &|text| {
        text.push_str(&origin.whole_path());
        text.extend(head.uri.query().into_iter().flat_map(|query| ["?", query]));
    });
    set(&X_FORWARDED_FOR, &|text| {
        let mut separator = "";
        if origin.is_proxied() {
            for address in head.forwarded_for() {
                text.extend([separator, address]);
                separator = ", ";
            }
        }
        if let Some(address) = origin.peer.address {
            let _ = write!(text, "{separator}{address}");
        }
    });
    set(&X_FORWARDED_PROTO, &|text| text.push_str(origin.scheme()));
    set(&X_FORWARDED_HOST, &|text| text.extend(origin.host()));
    if head.uri.authority().is_some() || head.get(&HOST).is_none() {
        set(&HOST, &|text| text.push_str(head.host().unwrap_or("localhost")));
    }
    let text = Bytes::from(text);
    let value = |(name, range)| Some((name, HeaderValue::from_maybe_shared(text.slice(range)).ok()?));
    ends.into_iter().filter_map(value).collect()
}
