//! What a request holds of the process or server that answers it.

use std::sync::Arc;
use std::time::Duration;

use futures_lite::FutureExt;

use super::child::{Child, Start};
use crate::handler::failure::{Failure, StopReason};
use crate::handler::proxy::Pool;
use crate::net::{Dialer, Stream};
use crate::runtime::Runtime;

/// One child, or one server that something else runs, with the idle connections to it.
///
/// Every request holds it, so a retired child is stopped when its last request is done.
pub(in crate::handler) struct Upstream {
    target: Target,
    pub(in crate::handler) pool: Pool,
}

/// Who is behind an [`Upstream`].
pub(super) enum Target {
    Server(Dialer),
    Child(Arc<Child>),
}

impl Upstream {
    pub(super) fn new(target: Target) -> Self {
        Self { target, pool: Pool::default() }
    }

    pub(super) fn child(&self) -> Option<&Arc<Child>> {
        match &self.target {
            Target::Child(child) => Some(child),
            Target::Server(_) => None,
        }
    }

    pub(in crate::handler) fn is_child(&self) -> bool {
        self.child().is_some()
    }

    pub(in crate::handler) fn is_node_loader(&self) -> bool {
        self.child().is_some_and(|child| child.is_node_loader())
    }

    /// Where it listens, once it does. `None` means that it never will, but another has its place.
    pub(in crate::handler) async fn dialer(&self) -> Result<Option<&Dialer>, Failure> {
        match &self.target {
            Target::Server(dialer) => Ok(Some(dialer)),
            Target::Child(child) => match child.start.wait().await {
                // It has ended, and another program may have taken its port since.
                Start::Listening(_) if child.ended.is_initialized() => Ok(None),
                Start::Listening(dialer) => Ok(Some(dialer)),
                Start::Failed(end) => Err(Failure::Child(end.clone())),
                Start::Superseded => Ok(None),
            },
        }
    }

    /// The unused connection that found the child listening, for the first request to ask.
    pub(in crate::handler) fn take_probe(&self, runtime: &dyn Runtime) -> Option<Stream> {
        Stream::adopt(runtime, self.child()?.take_probe()?).ok()
    }

    /// Whether this is a child that has ended, or does within `time`.
    pub(in crate::handler) async fn ends_within(&self, runtime: &dyn Runtime, time: Duration) -> bool {
        let Some(child) = self.child() else { return false };
        async { _ = child.ended.wait().await }.or(runtime.sleep(time)).await;
        child.ended.is_initialized()
    }

    /// Counts a request as waiting for its answer to begin, until the guard is dropped.
    pub(in crate::handler) fn count_unanswered(&self) -> Option<impl Sized + use<>> {
        self.child().map(|child| child.count_unanswered())
    }
}

impl Drop for Upstream {
    fn drop(&mut self) {
        if let Some(child) = self.child() {
            child.stop(StopReason::Drained);
        }
    }
}
