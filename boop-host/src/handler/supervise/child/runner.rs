//! The thread that starts one child, logs its output and reaps it.
//!
//! Once the child listens, the thread sleeps until there is output, an exit, or an order to stop.

use std::io::PipeReader;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use boop_process::sandbox::Confinement;
use boop_process::{LastLines, Output, ProcessTree, memory_of_trees};
use rustix::event::{PollFd, PollFlags, Timespec};

use super::{Child, Overlap, Parent, Start, StartOptions, Succession};
use crate::handler::failure::{ChildEnd, EndCause, StopReason};
use crate::handler::supervise::endpoints::Endpoints;
use crate::handler::supervise::launch::Launcher;
use crate::handler::supervise::state::{self, Exit};

/// When a child that does not listen yet is worth a warning.
const SLOW_START: Duration = Duration::from_secs(5);

/// The grace of what a dead child leaves behind. It is short, because a restart is waiting.
const GRACE_AFTER_EXIT: Duration = Duration::from_millis(50);

/// How long a start waits for older children to go, so that it seldom finds their port in use.
const HANDOVER_WAIT: Duration = Duration::from_millis(250);
const HANDOVER_POLL_INTERVAL: Duration = Duration::from_millis(2);

const MAX_LAST_LINES: usize = 20;

/// The target of the log events that carry a child's output.
const OUTPUT: &str = "boop_host::output";

/// The thread's side of a [`Child`].
pub(super) struct Runner<P> {
    pub(super) child: Arc<Child>,
    pub(super) parent: P,
    /// Readable once the child is to stop.
    pub(super) stop: PipeReader,
    pub(super) measures_start: bool,
    pub(super) last_start: Duration,
}

impl<P: Parent> Runner<P> {
    pub(super) fn run(self, options: StartOptions) {
        let launcher = options.launcher.clone();
        let is_alone = self.wait_for_turn(options);
        let mut last_lines = LastLines::new(MAX_LAST_LINES);
        let cause = self.run_process(&launcher, &mut last_lines).unwrap_or_else(|cause| cause);
        let exit = match &cause {
            EndCause::Exited(status) if status.success() => Exit::Success,
            EndCause::Exited(_) | EndCause::ExitedEarly(_) | EndCause::PortInUse(_) if !is_alone => {
                let is_conflict = last_lines.iter().any(state::tells_of_conflict);
                if is_conflict { Exit::ConflictWithOld } else { Exit::FailureBesideOld }
            }
            _ => Exit::Failure,
        };
        let end = Arc::new(ChildEnd { cause, last_lines });
        self.log_end(&end);
        let start = match self.parent.ended(&self.child, exit, &end) {
            Succession::Final => Start::Failed(end),
            Succession::Superseded => Start::Superseded,
        };
        _ = self.child.start.set_blocking(start);
        _ = self.child.ended.set_blocking(());
    }

    /// Waits until it is time to start. Returns whether every older child has gone.
    fn wait_for_turn(&self, StartOptions { at, older, overlap, .. }: StartOptions) -> bool {
        loop {
            let now = Instant::now();
            let is_alone = older.iter().all(|child| child.ended.is_initialized());
            let may_start = match overlap {
                Overlap::Intended => true,
                Overlap::Allowed => is_alone || now >= at + HANDOVER_WAIT,
                Overlap::Forbidden => is_alone,
            };
            if (now >= at && may_start) || self.child.stop_reason.get().is_some() {
                return is_alone;
            }
            let time = Timespec::try_from(at.saturating_duration_since(now).max(HANDOVER_POLL_INTERVAL));
            _ = rustix::event::poll(&mut [PollFd::new(&self.stop, PollFlags::IN)], time.ok().as_ref());
        }
    }

    /// Runs the process to its end. The error is why it could not be run or followed.
    fn run_process(&self, launcher: &Launcher, last_lines: &mut LastLines) -> Result<EndCause, EndCause> {
        let Child { boop, stop_reason, .. } = &*self.child;
        let check_wanted = || stop_reason.get().map_or(Ok(()), |reason| Err(EndCause::Stopped(*reason)));
        check_wanted()?;
        let root = launcher.root(boop, &|| stop_reason.get().is_some());
        check_wanted()?;
        let root = root.map_err(EndCause::CannotUnpack)?;
        if let Some(folder) = launcher.folder_id(boop) {
            self.child.folder.get_or_init(|| folder);
        }
        let endpoints = Endpoints::reserve(boop).map_err(EndCause::CannotPrepare)?;
        let (mut tree, confinement) = launcher.spawn(root.path(), boop, &endpoints)?;
        endpoints.set_process(tree.id(), self.last_start);
        self.child.pid.get_or_init(|| tree.id());
        tracing::debug!(boop = boop.name(), "started the handler, as process {}", tree.id());
        let on_line = &mut |output, line: &str| {
            tracing::info!(target: OUTPUT, boop = boop.name(), "{line}");
            if output == Output::Stderr {
                last_lines.push(line);
            }
            if let Some(hint) = confinement.hint(line) {
                tracing::warn!(boop = boop.name(), "{hint}");
            }
        };

        let interruption = self.follow(&mut tree, &endpoints, &confinement, on_line);
        let grace = if interruption.is_some() { *self.child.grace.lock() } else { GRACE_AFTER_EXIT };
        let stopped = tree.stop_and_report(grace, on_line).map_err(EndCause::Lost)?;
        if stopped.was_killed && interruption.is_some() {
            let advice = "if it needs longer, raise `grace` under [handler] in its boop.toml";
            tracing::warn!(boop = boop.name(), "the handler was killed {grace:?} after SIGTERM; {advice}");
        }
        Ok(match interruption {
            Some(cause) => cause,
            None if self.child.start.is_initialized() => EndCause::Exited(stopped.status),
            None if last_lines.iter().any(tells_of_port_in_use) => EndCause::PortInUse(stopped.status),
            None => EndCause::ExitedEarly(stopped.status),
        })
    }

    /// Passes on output until the child exits, or else returns why it is to be stopped.
    fn follow(
        &self,
        tree: &mut ProcessTree,
        endpoints: &Endpoints,
        confinement: &Confinement,
        on_line: &mut dyn FnMut(Output, &str),
    ) -> Option<EndCause> {
        let boop = self.child.name();
        let spawned = Instant::now();
        let mut has_warned = false;
        loop {
            let mut wait = endpoints.watch_interval();
            if !self.child.start.is_initialized() {
                if let Some((dialer, probe)) = endpoints.listening(confinement) {
                    if self.measures_start {
                        self.check_memory_at_start(tree.id());
                    }
                    self.child.offer_probe(probe);
                    self.parent.listening(&self.child, spawned.elapsed());
                    _ = self.child.start.set_blocking(Start::Listening(dialer));
                    endpoints.warn_if_exposed(boop);
                    continue;
                }
                wait = state::probe_interval(spawned, self.last_start, Instant::now());
                if wait.is_none() {
                    return Some(EndCause::NeverListened(state::MAX_START));
                }
                if spawned.elapsed() > SLOW_START && !has_warned {
                    has_warned = true;
                    tracing::warn!(boop, "the handler is not listening on $BOOP_SOCKET or $PORT yet");
                }
            }
            if tree.poll_until(self.stop.as_fd(), wait, on_line) {
                return None;
            }
            if let Some(reason) = self.child.stop_reason.get() {
                return Some(EndCause::Stopped(*reason));
            }
            if endpoints.has_moved() {
                return Some(EndCause::ListenedLate);
            }
        }
    }

    fn check_memory_at_start(&self, pid: u32) {
        let Some(limit) = self.child.boop.memory() else { return };
        let Some(used) = memory_of_trees(&[pid]).pop().flatten() else { return };
        let Some(raised) = state::raised_memory_limit(limit, used) else { return };
        self.child.raised_memory_limit.get_or_init(|| raised);
        tracing::error!(
            boop = self.child.name(),
            "the handler takes {} MB of memory just to start, so no restart can keep it under its limit of \
             {} MB; it is left running up to {2} MB. Raise `memory` under [handler] in its boop.toml, to {2} MB \
             or more",
            used.div_ceil(1_000_000),
            limit / 1_000_000,
            raised.div_ceil(1_000_000),
        );
    }

    fn log_end(&self, end: &ChildEnd) {
        let boop = self.child.name();
        let cause = &end.cause;
        let is_output_logged = tracing::event_enabled!(target: OUTPUT, tracing::Level::INFO);
        match cause {
            EndCause::Stopped(StopReason::Overdue | StopReason::GivingWay) => tracing::warn!(boop, "{cause}"),
            _ if self.child.stop_reason.get().is_some() => tracing::debug!(boop, "{cause}"),
            // All that it printed is just above.
            EndCause::ExitedEarly(_) | EndCause::PortInUse(_) if is_output_logged => {
                tracing::error!(boop, "{cause}");
            }
            _ => tracing::error!(boop, "{end}"),
        }
    }
}

fn tells_of_port_in_use(line: &str) -> bool {
    line.contains("EADDRINUSE") || line.to_ascii_lowercase().contains("address already in use")
}
