//! The snoot's root as it was last read, which every request needs.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Instant;

use boop_core::Site;
use parking_lot::Mutex;
use thread_local::ThreadLocal;

use super::lease::Lease;
use crate::disk::filesystem::DirectoryId;

/// One reading of the root.
#[derive(Clone)]
pub(crate) struct CachedRoot {
    pub(crate) site: Arc<Site>,
    pub(super) lease: Lease,
    /// The folder that it was read from, for a snoot on disk.
    pub(super) folder: Option<DirectoryId>,
}

impl CachedRoot {
    /// When its lease ends at the latest.
    pub(crate) fn until(&self) -> Option<Instant> {
        self.lease.until()
    }
}

/// The latest reading. Each thread has a copy, so getting it writes to nothing that another thread uses.
pub(super) struct SharedRoot {
    latest: Mutex<CachedRoot>,
    /// How often `latest` has been changed.
    version: AtomicU64,
    copies: ThreadLocal<CopySlot>,
}

/// Where a thread keeps its copy, on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct CopySlot(RefCell<Option<RootCopy>>);

struct RootCopy {
    version: u64,
    root: Arc<CachedRoot>,
}

impl SharedRoot {
    pub(super) fn new(root: CachedRoot) -> Self {
        Self { latest: Mutex::new(root), version: AtomicU64::new(0), copies: ThreadLocal::new() }
    }

    pub(super) fn get(&self) -> Arc<CachedRoot> {
        let version = self.version.load(Acquire);
        let mut copy = self.copies.get_or_default().0.borrow_mut();
        copy.take_if(|copy| copy.version != version);
        let fresh = || RootCopy { version, root: Arc::new(self.latest.lock().clone()) };
        copy.get_or_insert_with(fresh).root.clone()
    }

    pub(super) fn update(&self, change: impl FnOnce(&mut CachedRoot)) {
        let mut latest = self.latest.lock();
        change(&mut latest);
        self.version.fetch_add(1, Release);
    }
}
