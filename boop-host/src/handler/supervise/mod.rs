//! Which process or server answers for each boop, and when it is started, replaced and stopped.
//!
//! | module | job |
//! | --- | --- |
//! | [`state`] | Every decision, with no IO and no clock |
//! | [`supervised`] | One boop: feeds it events, and carries out what it decides |
//! | [`worker`] | One of that boop's processes, with those that it replaced |
//! | [`upstream`], [`usage`] | What a request holds of the process or server that answers it |
//! | [`child`] | One process, on a thread of its own |
//! | [`launch`], [`node`], [`endpoints`] | That process's command, and where it may listen |
//! | [`probe`], [`own_port`] | Whether it serves on `$PORT`, or else on a port of its own |

mod child;
mod endpoints;
mod launch;
mod node;
mod own_port;
mod probe;
mod state;
mod supervised;
mod upstream;
mod usage;
mod worker;

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Once};
use std::time::Instant;

use boop_core::Site;
use boop_process::memory_of_trees;
use parking_lot::RwLock;

use super::failure::{Failure, StopReason};
use crate::alarm::Alarm;
use crate::supervision::HandlerStatus;
pub(super) use launch::Launcher;
pub(crate) use launch::{FailureDetails, Origin};
pub use node::describe_command;
pub(super) use supervised::{Supervised, runs_child};
pub(super) use upstream::Upstream;
pub(super) use usage::Claim;

/// A boop as it is now.
pub(crate) enum BoopReading {
    Present(Arc<Site>),
    Removed,
    /// It cannot be read at the moment, so its handler is left as it is.
    Unknown,
}

/// The boops whose handler has been asked for.
pub(super) struct Supervisor {
    /// `None` for a snoot whose files no process could read.
    launcher: Option<Arc<Launcher>>,
    alarm: Arc<Alarm>,
    boops: RwLock<Boops>,
}

/// What the supervisor's lock guards.
#[derive(Default)]
struct Boops {
    by_name: HashMap<String, Arc<Supervised>>,
    is_stopped: bool,
}

impl Supervisor {
    pub(super) fn new(launcher: Option<Launcher>, alarm: Arc<Alarm>) -> Self {
        Self { launcher: launcher.map(Arc::new), alarm, boops: RwLock::default() }
    }

    /// The supervision of `boop`, brought up to date with it. It was read after `read_at`.
    pub(super) fn supervised(&self, boop: &Arc<Site>, read_at: Instant) -> Result<Arc<Supervised>, Failure> {
        let known = self.boops.read().by_name.get(boop.name()).cloned();
        let supervised = known.map_or_else(|| self.add(boop), Ok)?;
        supervised.update(boop, read_at);
        if let Some(max_awake) = boop.max_awake()
            && runs_child(boop)
            && supervised.is_asleep()
        {
            put_to_sleep(&self.all(), Some(max_awake.saturating_sub(1)));
        }
        Ok(supervised)
    }

    fn add(&self, boop: &Arc<Site>) -> Result<Arc<Supervised>, Failure> {
        let mut boops = self.boops.write();
        if boops.is_stopped {
            return Err(Failure::Stopping);
        }
        let new = || Arc::new(Supervised::new(boop.clone(), self.launcher.clone(), self.alarm.clone()));
        Ok(boops.by_name.entry(boop.name().to_owned()).or_insert_with(new).clone())
    }

    /// Looks after the handlers that are not asleep, and returns when that is next needed. It blocks,
    /// but never while it holds a lock.
    pub(super) fn reconcile(
        &self,
        mut read: impl FnMut(&str) -> BoopReading,
        max_awake: Option<u32>,
    ) -> Option<Instant> {
        let mut active = self.all();
        active.retain(|supervised| !supervised.is_asleep());
        for supervised in &active {
            follow(supervised, &mut read);
            supervised.close_expired(Instant::now());
        }
        put_to_sleep(&active, max_awake);
        limit_memory(&active);
        active.retain(|supervised| !self.forget_if_gone(supervised));
        let now = Instant::now();
        active.iter().filter_map(|supervised| supervised.next_deadline(now)).min()
    }

    /// Reads the sleeping boops, so that those that were removed are forgotten. It wakes none.
    pub(super) fn reconcile_sleeping(&self, mut read: impl FnMut(&str) -> BoopReading) {
        for supervised in self.all().iter().filter(|supervised| supervised.is_asleep()) {
            follow(supervised, &mut read);
        }
    }

    fn forget_if_gone(&self, supervised: &Arc<Supervised>) -> bool {
        if !supervised.can_be_forgotten(Instant::now()) {
            return false;
        }
        let mut boops = self.boops.write();
        // Only the map and the caller hold it, so no request is about to revive it.
        let is_gone = Arc::strong_count(supervised) == 2 && supervised.can_be_forgotten(Instant::now());
        is_gone && boops.by_name.remove(supervised.name()).is_some()
    }

    pub(super) fn restart(&self, boop: &str) {
        if let Some(supervised) = self.boops.read().by_name.get(boop) {
            supervised.mark_outdated();
        }
    }

    pub(super) fn restarts(&self) -> Vec<(String, u64)> {
        self.all().iter().filter_map(|it| Some((it.name().to_owned(), it.restarts()?))).collect()
    }

    /// It blocks, to measure memory.
    pub(super) fn statuses(&self) -> Vec<HandlerStatus> {
        let mut statuses: Vec<_> = self.all().iter().filter_map(|supervised| supervised.status()).collect();
        let pids: Vec<_> = statuses.iter().flat_map(|status| status.pids.iter().copied()).collect();
        let mut memories = memory_of_trees(&pids).into_iter();
        for status in &mut statuses {
            status.memory = memories.by_ref().take(status.pids.len()).flatten().reduce(u64::saturating_add);
        }
        statuses
    }

    /// Stops every child, all at once, and blocks until they are gone.
    pub(super) fn stop(&self) {
        self.boops.write().is_stopped = true;
        let children: Vec<_> = self.all().iter().flat_map(|supervised| supervised.close()).collect();
        children.iter().for_each(|child| child.stop(StopReason::ShuttingDown));
        children.iter().for_each(|child| _ = child.ended.wait_blocking());
    }

    fn all(&self) -> Vec<Arc<Supervised>> {
        self.boops.read().by_name.values().cloned().collect()
    }
}

/// Brings a handler into line with its boop.
fn follow(supervised: &Arc<Supervised>, read: &mut impl FnMut(&str) -> BoopReading) {
    let read_at = Instant::now();
    match read(supervised.name()) {
        BoopReading::Present(boop) if boop.handler().is_some() => {
            supervised.update(&boop, read_at);
            supervised.restart_if_moved();
        }
        BoopReading::Present(_) => supervised.retire(read_at),
        BoopReading::Removed => supervised.remove(read_at),
        BoopReading::Unknown => {}
    }
}

/// Stops the handlers whose `idle` has passed, and as many more as `max_awake` asks.
fn put_to_sleep(handlers: &[Arc<Supervised>], max_awake: Option<u32>) {
    let (awake, candidates): (Vec<_>, Vec<_>) =
        handlers.iter().filter_map(|supervised| Some((supervised, supervised.candidate()?))).unzip();
    for at in state::choose_sleepers(&candidates, max_awake, Instant::now()) {
        awake[at].sleep(candidates[at]);
    }
}

/// Measures the children that are due, all in one reading of the system's processes.
fn limit_memory(handlers: &[Arc<Supervised>]) {
    let now = Instant::now();
    let mut due = Vec::new();
    let mut pids = Vec::new();
    for supervised in handlers {
        for child in supervised.take_due_for_measuring(now) {
            if let Some(pid) = child.pid() {
                pids.push(pid);
                due.push((supervised, child));
            }
        }
    }
    for ((supervised, child), used) in due.iter().zip(memory_of_trees(&pids)) {
        match used {
            Some(used) => supervised.note_memory(child, used),
            None => warn_if_memory_is_never_known(),
        }
    }
}

/// Says once that `memory` does nothing on this system. On any system, a child that has just ended has none.
fn warn_if_memory_is_never_known() {
    static WARNED: Once = Once::new();
    if !cfg!(target_os = "linux") || !Path::new("/proc/self").exists() {
        WARNED.call_once(|| {
            tracing::warn!("`memory` under [handler] limits nothing here: it needs Linux, with /proc");
        });
    }
}
