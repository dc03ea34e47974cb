//! A running snoot: the parts of this crate put together, and the loop that carries out a plan.
//!
//! Follow a request from [`Host::respond`] to `request.rs`, which asks the core for a plan through
//! `driver.rs` and then carries it out.

pub(crate) mod acme;
mod answer;
mod driver;
mod maintenance;
mod parts;
mod prepared;
mod releases;
mod request;
mod snapshot;
mod snoot;

use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use boop_core::Client;
use bytes::Bytes;
use http::{Request, Response};

use crate::body::Body;
use crate::error::{BoxError, Error};
use crate::observe::Stats;
use crate::runtime::{Runtime, unblock};
use crate::supervision::{HandlerStatus, RestartError};
use crate::timeouts::{StallTimeout, Timeouts};
pub use answer::Answer;
use parts::Parts;
pub(crate) use prepared::{Reply, UnbuiltRequest};
use request::Sender;
pub use snoot::Snoot;

/// A running snoot: a tower service that answers any request. Clones share everything.
///
/// It learns who sent a request from a [`Client`] in the request's extensions, and where it is
/// mounted from a [`Prefix`]. Its handlers are stopped when the last clone is dropped; to wait for
/// that, call [`shut_down`](Self::shut_down).
#[derive(Clone)]
pub struct Host(Arc<Parts>);

/// A request extension: the path begins with this prefix, spelled just so, which is not part of the
/// route but stays in every `Location`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefix(pub String);

impl Host {
    /// Starts to serve `snoot` on `runtime`. It reads the snoot's root, and so blocks for a moment.
    pub fn new(snoot: Snoot, runtime: impl Runtime) -> Result<Self, Error> {
        let parts = Arc::new(Parts::new(snoot, Arc::new(runtime))?);
        maintenance::start(&parts).map_err(Error::Thread)?;
        Ok(Self(parts))
    }

    /// Answers one request.
    pub fn respond<B>(&self, mut request: Request<B>) -> Answer
    where
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let client = request.extensions().get().copied().unwrap_or_default();
        let prefix = request.extensions_mut().remove().map(|Prefix(prefix)| prefix).unwrap_or_default();
        let stall =
            request.extensions().get().map_or(Timeouts::default().stall, |StallTimeout(stall)| *stall);
        request::answer(&self.0, request.map(Body::new), Sender { client, prefix, stall })
    }

    /// Forgets what is cached, so that the next request sees the files as they are now, and starts
    /// the handlers of the boops in `restart` afresh.
    pub fn refresh<'a>(&self, restart: impl IntoIterator<Item = &'a str>) {
        self.0.snapshot.load().forget();
        restart.into_iter().for_each(|boop| self.0.handlers.restart(boop));
        self.0.answers.cache.forget();
        self.0.alarm.ring();
    }

    /// The handlers that boop runs and that have been asked for. It blocks. It is for `boop status`,
    /// and is not public API.
    #[doc(hidden)]
    pub fn handlers(&self) -> Vec<HandlerStatus> {
        self.0.handlers.statuses()
    }

    /// Starts a boop's handler afresh, and waits until it listens. The old one serves until then. It is
    /// for `boop restart`, and is not public API.
    #[doc(hidden)]
    pub async fn restart_handler(&self, name: &str) -> Result<(), RestartError> {
        let _clearing = self.0.answers.cache.clear_after(name);
        let name = name.to_owned();
        let read_at = Instant::now();
        let snapshot = self.0.snapshot.load_full();
        let read = move || snapshot.wait_for(|sites| sites.load_boop(&sites.root(read_at)?, &name));
        let boop = unblock(&*self.0.runtime, read).await.map_err(|lost| RestartError::Failed(lost.into()))?;
        let boop = boop.map_err(|error| RestartError::Failed(error.into()))?;
        self.0.handlers.replace(&boop.ok_or(RestartError::NoSuchBoop)?, read_at).await
    }

    /// How large the cache is, and how often handlers have been restarted.
    pub fn stats(&self) -> Stats {
        let snapshot = self.0.snapshot.load();
        let used = [
            snapshot.files.used(),
            snapshot.sites.used(),
            snapshot.listings.used(),
            snapshot.store.release().map(|release| release.contents.used()).unwrap_or_default(),
            self.0.compressor.used(),
            self.0.answers.cache.used(),
        ];
        Stats {
            cache_bytes: used.iter().map(|used| used.bytes).sum(),
            cache_entries: used.iter().map(|used| used.entries).sum(),
            restarts: self.0.handlers.restarts(),
        }
    }

    /// Stops every child process, and all that they started, and waits until they are gone.
    pub async fn shut_down(&self) {
        let parts = self.0.clone();
        let stop = move || {
            parts.handlers.stop();
            if let Some(release) = parts.snapshot.load_full().store.release() {
                release.unpacker.forget(|_| true);
            }
        };
        if let Err(error) = unblock(&*self.0.runtime, stop).await {
            tracing::error!("cannot wait for the handlers to stop: {error}");
        }
    }

    /// [`respond`](Self::respond), without the cost of request extensions. `stall` is how long the
    /// client may stall an upload or a tunnel.
    pub(crate) fn answer(&self, request: Request<Body>, client: Client, stall: Duration) -> Answer {
        request::answer(&self.0, request, Sender { client, prefix: String::new(), stall })
    }

    /// Whether [`answer_prepared`](Self::answer_prepared) may be used. An observer needs the whole request.
    pub(crate) fn prepares_responses(&self) -> bool {
        self.0.observer.is_none()
    }

    /// As [`answer`](Self::answer), with a prepared response where there can be one. `None` if the request
    /// is malformed.
    pub(crate) fn answer_prepared(
        &self,
        request: &impl UnbuiltRequest,
        client: Client,
        stall: Duration,
    ) -> Option<Reply> {
        prepared::answer(&self.0, request, Sender { client, prefix: String::new(), stall })
    }

    /// Whether `client` is in `trust_proxy`, as the settings last said. This never blocks.
    pub(crate) fn is_trusted_proxy(&self, client: &Client) -> bool {
        self.0.snapshot.load().sites.last_root().trusts_proxy(client)
    }

    pub(crate) fn runtime(&self) -> &Arc<dyn Runtime> {
        &self.0.runtime
    }

    /// Counts a server as running on this host, until the guard is finished or dropped.
    pub(crate) fn attach_server(&self) -> ServerGuard {
        self.0.servers.fetch_add(1, Ordering::AcqRel);
        ServerGuard(Some(self.clone()))
    }
}

/// One running server's claim on a host, so that only the last server to stop ends the handlers.
pub(crate) struct ServerGuard(Option<Host>);

impl ServerGuard {
    /// Gives up the claim, and shuts the host down if it was the last.
    pub(crate) async fn finish(mut self) {
        if let Some(host) = self.release() {
            host.shut_down().await;
        }
    }

    /// Gives up the claim. Returns the host if no other server runs on it.
    fn release(&mut self) -> Option<Host> {
        self.0.take().filter(|host| host.0.servers.fetch_sub(1, Ordering::AcqRel) == 1)
    }
}

impl Drop for ServerGuard {
    fn drop(&mut self) {
        self.release();
    }
}

impl<B> tower_service::Service<Request<B>> for Host
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Answer;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Answer {
        self.respond(request)
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Host").field("root", &self.0.snapshot.load().store.root()).finish_non_exhaustive()
    }
}
