//! Getting an answer from a boop's handler, whatever its kind.
//!
//! | module | job |
//! | --- | --- |
//! | [`upload`], [`buffer`] | The request's body: its limits, and taking all of it first |
//! | [`supervise`] | Which process or server answers for a boop, and when it is started or replaced |
//! | [`proxy`] | HTTP to a handler on a socket: connections, their reuse, and tunnels |
//! | [`relay`] | Joins those two for one request |

mod buffer;
mod failure;
mod proxy;
mod relay;
mod supervise;
mod upload;

use std::collections::HashMap;
use std::mem::take;
use std::sync::Arc;
use std::time::{Duration, Instant};

use boop_core::{Forward, Handler, Site};
use futures_lite::FutureExt;
use http::{Request, Response};

use crate::alarm::Alarm;
use crate::body::Body;
use crate::error::Error;
use crate::log_limiter::LogLimiter;
use crate::runtime::Runtime;
use crate::service::AnyService;
use crate::state_directory::StateDirectory;
use crate::supervision::{HandlerStatus, RestartError};
pub(crate) use failure::Failure;
pub use supervise::describe_command;
pub(crate) use supervise::{BoopReading, FailureDetails, Origin};
use supervise::{Launcher, Supervisor};
use upload::Upload;

/// Every handler of a host: mounted services, child processes, and servers that something else runs.
pub(crate) struct Handlers {
    runtime: Arc<dyn Runtime>,
    mounts: HashMap<String, AnyService>,
    fallback: Option<AnyService>,
    supervisor: Supervisor,
    log_limiter: LogLimiter,
}

impl Handlers {
    pub(crate) fn new(
        runtime: Arc<dyn Runtime>,
        origin: Option<Origin>,
        mounts: HashMap<String, AnyService>,
        fallback: Option<AnyService>,
        details: FailureDetails,
        state: Option<StateDirectory>,
        alarm: Arc<Alarm>,
    ) -> Result<Self, Error> {
        if let Some(name) = mounts.keys().find(|name| !Site::is_valid_name(name)) {
            return Err(Error::MountName(name.clone()));
        }
        let supervisor = Supervisor::new(origin.map(|origin| Launcher { origin, details, state }), alarm);
        Ok(Self { runtime, mounts, fallback, supervisor, log_limiter: LogLimiter::default() })
    }

    /// The handler's own response to the client's `request`, within the boop's limits.
    ///
    /// `planned_at` is a moment before `forward`'s boop was read. It tells a new version of the boop
    /// from one that was replaced while the request was being planned.
    ///
    /// The request is used up. It is passed by reference because each `async fn` on the way would otherwise
    /// keep room for a copy.
    pub(crate) async fn relay(
        &self,
        forward: &Forward,
        planned_at: Instant,
        request: &mut Request<Body>,
        stall: Duration,
    ) -> Result<Response<Body>, Failure> {
        *request = forward.request(take(request));
        let upload = Upload::watch(request.body_mut(), forward.max_body());
        let too_late = async { Err(upload.time_out(&*self.runtime, forward.timeout(), stall).await) };
        let answer = self.ask(forward, planned_at, request, stall).or(too_late).await;
        let failure = match (upload.failure(), answer) {
            (None, Ok(response)) => return Ok(response),
            (Some(failure), _) | (None, Err(failure)) => failure,
        };
        let boop = forward.boop().map(|boop| boop.name());
        let status = failure.status();
        match &failure {
            Failure::Child(_) => {}
            _ if status.is_server_error() && self.log_limiter.allows() => {
                tracing::error!(boop, "answered {}: {failure}", status.as_u16());
            }
            _ => tracing::debug!(boop, "answered {}: {failure}", status.as_u16()),
        }
        Err(failure)
    }

    async fn ask(
        &self,
        forward: &Forward,
        planned_at: Instant,
        request: &mut Request<Body>,
        stall: Duration,
    ) -> Result<Response<Body>, Failure> {
        let Some(boop) = forward.boop() else { return call(self.fallback.as_ref(), request).await };
        if boop.handler() == Some(&Handler::Mounted) {
            self.buffer(boop, request).await?;
            return call(self.mounts.get(boop.name()), request).await;
        }
        let supervised = self.supervisor.supervised(boop, planned_at)?;
        self.buffer(boop, request).await?;
        relay::ask(&self.runtime, &supervised, boop, request, stall).await
    }

    async fn buffer(&self, boop: &Site, request: &mut Request<Body>) -> Result<(), Failure> {
        if boop.buffers_bodies() {
            // Boxed, to keep this large future out of every other request's.
            *request = Box::pin(buffer::take_whole_body(&self.runtime, take(request))).await?;
        }
        Ok(())
    }

    /// Brings running handlers into line with their boops, which `read` gives by name, and with the
    /// time. Returns when that is next needed, unless the alarm rings before. It blocks.
    pub(crate) fn reconcile(
        &self,
        read: impl FnMut(&str) -> BoopReading,
        max_awake: Option<u32>,
    ) -> Option<Instant> {
        self.supervisor.reconcile(read, max_awake)
    }

    /// Finds the sleeping handlers whose boop has gone. It blocks.
    pub(crate) fn reconcile_sleeping(&self, read: impl FnMut(&str) -> BoopReading) {
        self.supervisor.reconcile_sleeping(read);
    }

    /// Replaces the processes of `boop`, which was read after `read_at`, and waits until they listen.
    pub(crate) async fn replace(&self, boop: &Arc<Site>, read_at: Instant) -> Result<(), RestartError> {
        if !supervise::runs_child(boop) {
            return Err(RestartError::NoProcess);
        }
        let restarted = async { self.supervisor.supervised(boop, read_at)?.restart().await };
        restarted.await.map_err(|failure| RestartError::Failed(failure.into()))
    }

    /// Retires the processes of `boop`, which was read after `read_at`, if they are of an earlier version
    /// or folder. It blocks.
    pub(crate) fn follow(&self, boop: &Arc<Site>, read_at: Instant) {
        if supervise::runs_child(boop)
            && let Ok(supervised) = self.supervisor.supervised(boop, read_at)
        {
            supervised.restart_if_moved();
        }
    }

    /// The handlers that boop runs and that have been asked for. It blocks.
    pub(crate) fn statuses(&self) -> Vec<HandlerStatus> {
        self.supervisor.statuses()
    }

    /// Has a boop's handler replaced, as soon as the boop has been read again.
    pub(crate) fn restart(&self, boop: &str) {
        self.supervisor.restart(boop);
    }

    /// How often each boop's handler has been started again.
    pub(crate) fn restarts(&self) -> Vec<(String, u64)> {
        self.supervisor.restarts()
    }

    /// Stops every child, and blocks until they are gone.
    pub(crate) fn stop(&self) {
        self.supervisor.stop();
    }
}

async fn call(service: Option<&AnyService>, request: &mut Request<Body>) -> Result<Response<Body>, Failure> {
    service.ok_or(Failure::NoHandler)?.call(take(request)).await.map_err(Failure::Service)
}
