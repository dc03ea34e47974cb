//! A request's body on its way to a handler: its size limit, its trailers, and whether it is the
//! client or the handler that keeps the other waiting.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use boop_core::Forward;
use bytes::Bytes;
use http_body::{Body as _, Frame, SizeHint};
use parking_lot::Mutex;

use super::failure::Failure;
use crate::body::{Body, Polled};
use crate::runtime::Runtime;

/// What has become of a request's body, if it has one that is still to come.
pub(super) struct Upload(Option<Arc<Mutex<Progress>>>);

struct Progress {
    /// When bytes last passed, or the wait for them began.
    since: Instant,
    awaits_client: bool,
    failure: Option<Failure>,
}

impl Upload {
    /// Wraps a request's `body`, which then fails once it passes `max_body`.
    pub(super) fn watch(body: &mut Body, max_body: u64) -> Self {
        if body.is_end_stream() || body.at_hand().is_some_and(|bytes| bytes.len() as u64 <= max_body) {
            return Self(None);
        }
        let progress =
            Arc::new(Mutex::new(Progress { since: Instant::now(), awaits_client: false, failure: None }));
        *body =
            Body::new(WatchedBody { body: std::mem::take(body), room: max_body, progress: progress.clone() });
        Self(Some(progress))
    }

    /// What the client did wrong, which outranks whatever the handler made of it.
    pub(super) fn failure(&self) -> Option<Failure> {
        self.0.as_ref()?.lock().failure.take()
    }

    /// Finishes when the handler has had `timeout` to itself, or the client has sent nothing for
    /// `stall`. Time spent uploading does not count.
    pub(super) async fn time_out(
        &self,
        runtime: &dyn Runtime,
        timeout: Duration,
        stall: Duration,
    ) -> Failure {
        let mut wait = timeout;
        loop {
            runtime.sleep(wait).await;
            let Some(progress) = &self.0 else { return Failure::TimedOut(timeout) };
            let progress = progress.lock();
            let limit = if progress.awaits_client { stall } else { timeout };
            wait = limit.saturating_sub(progress.since.elapsed()).min(timeout);
            if wait.is_zero() {
                return if progress.awaits_client {
                    Failure::BodyStalled
                } else {
                    Failure::TimedOut(timeout)
                };
            }
        }
    }
}

/// A body that reports to an [`Upload`].
struct WatchedBody {
    body: Body,
    /// How many more bytes it may have.
    room: u64,
    progress: Arc<Mutex<Progress>>,
}

impl WatchedBody {
    fn admit(&mut self, frame: io::Result<Frame<Bytes>>) -> Result<Frame<Bytes>, Failure> {
        let mut frame = frame.map_err(Failure::BodyBrokeOff)?;
        if let Some(trailers) = frame.trailers_mut() {
            Forward::filter_trailers(trailers);
        }
        let size = frame.data_ref().map_or(0, |data| data.len() as u64);
        self.room = self.room.checked_sub(size).ok_or(Failure::BodyTooLarge)?;
        Ok(frame)
    }
}

impl http_body::Body for WatchedBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        let polled = Pin::new(&mut self.body).poll_frame(context);
        let mut progress = self.progress.lock();
        if polled.is_ready() || !progress.awaits_client {
            progress.since = Instant::now();
        }
        progress.awaits_client = polled.is_pending();
        drop(progress);
        let Some(frame) = ready!(polled) else { return Poll::Ready(None) };
        Poll::Ready(Some(self.admit(frame).map_err(|failure| {
            // The reader learns why in words, and the failure itself decides the status.
            io::Error::other(self.progress.lock().failure.insert(failure).to_string())
        })))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
