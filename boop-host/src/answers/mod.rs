//! Making handlers' answers cheap: `[handler] cache` and `[handler] compress`.
//!
//! ```text
//! request ─► cache/ ─┬─ miss ─► the handler ─► kept as it came ─┐
//!                    └─ hit ────────────────────────────────────┴─► Forward::response ─► compress/ ─► client
//! ```
//!
//! The core makes the decisions. A boop with neither key never comes here.

mod cache;
mod compress;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use boop_core::{Compression, Forward};
use http::{Method, Request, Response};

use crate::body::Body;
use crate::handler::{Failure, Handlers};
use crate::runtime::Runtime;
pub(crate) use cache::Purpose;
use cache::{Cache, Reply};
use compress::Compressors;

/// The cache and the compressors in front of a host's handlers.
pub(crate) struct Answers {
    handlers: Arc<Handlers>,
    pub(crate) cache: Cache,
    compressors: Compressors,
}

/// What asking a handler takes besides the request. See [`Handlers::relay`].
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) forward: &'a Forward,
    pub(crate) planned_at: Instant,
    pub(crate) stall: Duration,
}

impl Call<'_> {
    async fn relay(self, handlers: &Handlers, mut request: Request<Body>) -> Result<Response<Body>, Failure> {
        handlers.relay(self.forward, self.planned_at, &mut request, self.stall).await
    }
}

impl Answers {
    /// `root` is the snoot's folder, if it is on disk.
    pub(crate) fn new(
        runtime: Arc<dyn Runtime>,
        handlers: Arc<Handlers>,
        root: Option<&Path>,
        purpose: Purpose,
    ) -> Self {
        let cache = Cache::new(runtime.clone(), handlers.clone(), root, purpose);
        Self { handlers, cache, compressors: Compressors::new(runtime) }
    }

    /// Whether the site of `forward` has either key.
    pub(crate) fn applies_to(forward: &Forward) -> bool {
        forward.is_cached() || forward.is_compressed()
    }

    /// The client's response, if it is in the cache and needs no waiting. Otherwise `request` is still fit
    /// for [`respond`](Self::respond).
    pub(crate) fn respond_at_once(
        &self,
        forward: &Forward,
        request: &mut Request<Body>,
    ) -> Option<Response<Body>> {
        if !forward.is_cached() {
            return None;
        }
        *request = forward.request(std::mem::take(request));
        let Reply { response, kept } = self.cache.hit(forward, request)?;
        let mut response = forward.response(response);
        if let Some(kept) = kept.filter(|_| forward.is_compressed())
            && let Some(encoding) =
                compress::choose(&Compression::of(request), request.method(), &mut response)
        {
            compress::send_copy(&mut response, request.method(), encoding, kept.made_copy(encoding)?);
        }
        Some(response)
    }

    /// The client's response, from the cache or from the handler.
    pub(crate) async fn respond(
        &self,
        call: Call<'_>,
        mut request: Request<Body>,
    ) -> Result<Response<Body>, Failure> {
        let forward = call.forward;
        let method = request.method().clone();
        let compression = forward.is_compressed().then(|| Compression::of(&request));
        if compression.is_some() {
            Compression::restore_tags(request.headers_mut());
        }
        let Reply { response, kept } = if forward.is_cached() {
            self.cache.respond(call, forward.request(request)).await?
        } else {
            call.relay(&self.handlers, request).await?.into()
        };
        let mut response = forward.response(response);
        if let Some(compression) = &compression
            && let Some(encoding) = compress::choose(compression, &method, &mut response)
        {
            match kept {
                Some(kept) => {
                    let copy = kept.copy(encoding, |plain| self.compressors.compress_whole(plain, encoding));
                    compress::send_copy(&mut response, &method, encoding, copy.await);
                }
                None if method == Method::HEAD => {
                    Compression::apply(response.headers_mut(), encoding, None);
                    *response.body_mut() = Body::default();
                }
                None => self.compressors.compress_stream(compression, &mut response, encoding),
            }
        }
        Ok(response)
    }
}
