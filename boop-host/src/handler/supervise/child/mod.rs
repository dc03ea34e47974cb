//! One child process, as the rest of the host sees it. A thread of its own does the work.

mod runner;

use std::io::{self, PipeWriter};
use std::os::fd::OwnedFd;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use async_lock::OnceCell;
use boop_core::{Handler, Site};
use parking_lot::Mutex;

use super::launch::Launcher;
use super::state::Exit;
use crate::disk::filesystem::DirectoryId;
use crate::handler::failure::{ChildEnd, StopReason};
use crate::net::Dialer;
use runner::Runner;

/// How old the connection that found a child listening may be, and still count as new.
const MAX_PROBE_AGE: Duration = Duration::from_millis(100);

/// A child process, as other threads see it.
pub(super) struct Child {
    boop: Arc<Site>,
    /// Set once it listens, or once it never will.
    pub(super) start: OnceCell<Start>,
    /// Set when it and all that it started are gone, and its parent knows.
    pub(super) ended: OnceCell<()>,
    /// The folder that it was started from.
    folder: OnceLock<DirectoryId>,
    pid: OnceLock<u32>,
    /// The memory that it may have, if its start alone takes about all that its boop allows.
    pub(super) raised_memory_limit: OnceLock<u64>,
    grace: Mutex<Duration>,
    stop_reason: OnceLock<StopReason>,
    /// Closing this wakes the thread to stop the child.
    stop_pipe: Mutex<Option<PipeWriter>>,
    /// Each request that waits for its answer to begin holds a clone.
    unanswered: Arc<()>,
    /// The connection that found it listening, and when.
    probe: Mutex<Option<(OwnedFd, Instant)>>,
}

/// How a start turned out.
pub(super) enum Start {
    Listening(Dialer),
    Failed(Arc<ChildEnd>),
    /// It failed, but another child has its place, for which requests should wait.
    Superseded,
}

/// How and when to start a child.
pub(super) struct StartOptions {
    pub(super) launcher: Arc<Launcher>,
    pub(super) at: Instant,
    /// The boop's earlier children that have not ended.
    pub(super) older: Vec<Arc<Child>>,
    pub(super) overlap: Overlap,
    /// Whether its memory is measured before it gets a request. That would slow every wake, so it is
    /// done only once a child has passed the limit.
    pub(super) measures_start: bool,
    /// How long the boop's last child took to listen, or zero.
    pub(super) last_start: Duration,
}

/// Whether a child may start while older ones are alive.
#[derive(PartialEq)]
pub(super) enum Overlap {
    /// It does not wait for them, because they serve until it listens.
    Intended,
    /// It gives them a moment to go.
    Allowed,
    Forbidden,
}

/// Whoever supervises a child. It hears of each event before any request does.
pub(super) trait Parent: Send + 'static {
    fn listening(&self, child: &Arc<Child>, took: Duration);
    fn ended(&self, child: &Arc<Child>, exit: Exit, end: &Arc<ChildEnd>) -> Succession;
}

/// What a child's end means for the requests that wait for it to start.
pub(super) enum Succession {
    Final,
    Superseded,
}

impl Child {
    /// Starts the thread, which starts the process when its `options` say.
    pub(super) fn spawn(
        boop: Arc<Site>,
        options: StartOptions,
        parent: impl Parent,
    ) -> io::Result<Arc<Self>> {
        let (stop, stop_pipe) = io::pipe()?;
        let child = Arc::new(Self {
            grace: Mutex::new(boop.grace()),
            boop,
            start: OnceCell::new(),
            ended: OnceCell::new(),
            folder: OnceLock::new(),
            pid: OnceLock::new(),
            raised_memory_limit: OnceLock::new(),
            stop_reason: OnceLock::new(),
            stop_pipe: Mutex::new(Some(stop_pipe)),
            unanswered: Arc::default(),
            probe: Mutex::default(),
        });
        let StartOptions { measures_start, last_start, .. } = options;
        let runner = Runner { child: child.clone(), parent, stop, measures_start, last_start };
        thread::Builder::new().name("boop-handler".into()).spawn(move || runner.run(options))?;
        Ok(child)
    }

    pub(super) fn name(&self) -> &str {
        self.boop.name()
    }

    /// Its process, once that has been started.
    pub(super) fn pid(&self) -> Option<u32> {
        self.pid.get().copied()
    }

    pub(super) fn is_node_loader(&self) -> bool {
        matches!(self.boop.handler(), Some(Handler::Node(_)))
    }

    /// Asks the thread to stop the child, and does not wait. The first reason is the one logged.
    pub(super) fn stop(&self, reason: StopReason) {
        self.stop_reason.get_or_init(|| reason);
        self.stop_pipe.lock().take();
    }

    pub(super) fn set_grace(&self, grace: Duration) {
        *self.grace.lock() = grace;
    }

    pub(super) fn count_unanswered(&self) -> Arc<()> {
        self.unanswered.clone()
    }

    pub(super) fn unanswered(&self) -> usize {
        Arc::strong_count(&self.unanswered) - 1
    }

    /// Keeps the connection that found it listening, if a request waits for one. Closing it unused would
    /// have the child handle a disconnect first, which delays the request by about 2 ms in a cold Node.
    fn offer_probe(&self, probe: Option<OwnedFd>) {
        *self.probe.lock() = probe.filter(|_| self.unanswered() > 0).map(|probe| (probe, Instant::now()));
    }

    /// That connection, if it is still new. An old one is closed, since a child may serve one at a time.
    pub(super) fn take_probe(&self) -> Option<OwnedFd> {
        self.probe.lock().take().filter(|(_, since)| since.elapsed() < MAX_PROBE_AGE).map(|(probe, _)| probe)
    }

    pub(super) fn has_folder(&self) -> bool {
        self.folder.get().is_some()
    }

    /// Whether the boop's folder is no longer the one that it was started from. It blocks.
    pub(super) fn has_moved(&self, launcher: &Launcher) -> bool {
        self.folder.get().zip(launcher.folder_id(&self.boop)).is_some_and(|(then, now)| *then != now)
    }
}
