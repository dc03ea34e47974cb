//! The parts that a host is made of.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Instant;

use arc_swap::ArcSwap;
use boop_core::Site;
use http::StatusCode;

use super::acme::Challenges;
use super::snapshot::Snapshot;
use super::snoot::Snoot;
use crate::alarm::Alarm;
use crate::answers::{Answers, Purpose};
use crate::cache::store::Store;
use crate::error::Error;
use crate::handler::{FailureDetails, Handlers, Origin};
use crate::log_limiter::LogLimiter;
use crate::observe::{Counter, Observer};
use crate::runtime::Runtime;
use crate::state_directory::StateDirectory;
use crate::work::compression::Compressor;
use crate::work::password::Passwords;
use crate::work::rate_limit::RateLimits;

/// Everything that one host owns. Only `host/` sees this: each part is given what it needs when it
/// is made, and cannot reach the others.
pub(super) struct Parts {
    pub(super) runtime: Arc<dyn Runtime>,
    /// Wakes the maintenance thread.
    pub(super) alarm: Arc<Alarm>,
    /// It is replaced only when a new release goes live.
    pub(super) snapshot: ArcSwap<Snapshot>,
    pub(super) handlers: Arc<Handlers>,
    pub(super) answers: Answers,
    pub(super) rate_limits: RateLimits,
    pub(super) passwords: Passwords,
    pub(super) compressor: Compressor,
    pub(super) challenges: Option<Challenges>,
    pub(super) counter: Option<Counter>,
    pub(super) observer: Option<Observer>,
    /// Whether error pages say why a boop failed.
    pub(super) shows_failures: bool,
    pub(super) read_errors: LogLimiter,
    /// How many servers are running on this host.
    pub(super) servers: AtomicUsize,
}

impl Parts {
    /// Reads the snoot's root, and so blocks.
    pub(super) fn new(snoot: Snoot, runtime: Arc<dyn Runtime>) -> Result<Self, Error> {
        let Snoot {
            challenges,
            mut store,
            config,
            state_directory,
            mounts,
            fallback,
            counter,
            observer,
            shows_failures,
        } = snoot;
        let details = if shows_failures { FailureDetails::Shown } else { FailureDetails::Hidden };
        if let Store::Disk(disk) = &mut store {
            disk.set_config(config.clone());
        }
        let origin = match &store {
            Store::Disk(disk) => Some(Origin::Folder(disk.root().to_owned())),
            Store::Published(_) => Some(Origin::Releases),
            Store::Other(_) => None,
        };
        let alarm = Arc::new(Alarm::default());
        let state = state_directory.as_deref().map(StateDirectory::open).transpose()?;
        let handlers = Arc::new(Handlers::new(
            runtime.clone(),
            origin,
            mounts,
            fallback,
            details,
            state,
            alarm.clone(),
        )?);
        let purpose = if config.is_for_development() { Purpose::Development } else { Purpose::Serving };
        Ok(Self {
            answers: Answers::new(runtime.clone(), handlers.clone(), store.root(), purpose),
            handlers,
            snapshot: ArcSwap::from_pointee(Snapshot::new(store, &config, &runtime, &alarm)?),
            alarm,
            rate_limits: RateLimits::new(),
            passwords: Passwords::new(runtime.clone()),
            compressor: Compressor::new(runtime.clone()),
            runtime,
            challenges,
            counter,
            observer,
            shows_failures,
            read_errors: LogLimiter::default(),
            servers: AtomicUsize::new(0),
        })
    }

    /// Counts a response to a request for `boop`.
    pub(super) fn count(&self, boop: Option<&Site>, status: StatusCode, arrived: Instant) {
        if let Some(counter) = &self.counter {
            counter(boop.map(Site::name), status, arrived);
        }
    }
}

impl Drop for Parts {
    /// Lets the maintenance thread see that it can end.
    fn drop(&mut self) {
        self.alarm.ring();
    }
}
