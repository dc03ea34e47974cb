//! The host's implementation of the core's [`Driver`].
//!
//! The core is synchronous, and a request's thread must not block. So when the core asks for
//! something that is not at hand, the driver fails with an [`Interruption`] that names it.
//! `request.rs` gets it, notes it in the request's [`PlanProgress`], and plans again.

use std::cell::{OnceCell, RefCell};
use std::io;
use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use boop_compute::{CheckKey, ENCODINGS};
use boop_core::{
    Config, DirEntry, Driver, Encoding, Entry, File, Filesystem, Listing, Login, Quota, Site, SnootPath, Step,
};
use bytes::Bytes;

use super::parts::Parts;
use super::snapshot::Snapshot;
use crate::cache::prepared::Basis;
use crate::cache::root::CachedRoot;
use crate::cache::shortcuts::Shortcuts;
use crate::cache::sites::SiteError;
use crate::published::contents::{Fetch, FetchError};
use crate::work::compression::{Compressed, CopyKey};
use crate::work::password::PasswordCheck;
use crate::work::rate_limit::QuotaKey;

/// What stopped a plan.
pub(super) enum Interruption {
    /// The cache lacks something. Plan again on the blocking pool.
    NeedsStore,
    /// A release's control file is on its way.
    NeedsFetch(Box<Fetch>),
    NeedsPasswordCheck(Box<PasswordCheck>),
    NeedsCompression(Box<CopyKey>, File),
    NeedsListing(Box<Listing>),
    /// The plan cannot be made.
    Failed(ReadFailure),
}

/// Something that a plan needs and that cannot be read.
#[derive(Debug, thiserror::Error)]
pub(super) enum ReadFailure {
    /// A file or a folder in a website.
    #[error(transparent)]
    Content(io::Error),
    /// The settings and rules of the root or of a boop.
    #[error(transparent)]
    Site(SiteError),
    /// The bytes of a release's file.
    #[error(transparent)]
    Fetch(Box<FetchError>),
}

impl From<ReadFailure> for Interruption {
    fn from(failure: ReadFailure) -> Self {
        match &failure {
            ReadFailure::Content(error) | ReadFailure::Site(SiteError::Unreadable(error))
                if let Some(fetch) = Fetch::in_error(error) =>
            {
                Self::NeedsFetch(Box::new(fetch.clone()))
            }
            _ => Self::Failed(failure),
        }
    }
}

impl From<FetchError> for ReadFailure {
    fn from(error: FetchError) -> Self {
        Self::Fetch(Box::new(error))
    }
}

/// The kind of thread that a plan is being made on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Thread {
    /// One of the runtime's, where only the cache and its shortcuts may be used.
    Runtime,
    /// One of the blocking pool's, where the store may be read.
    Blocking,
}

/// What one request's plans have been given so far, so that planning again neither repeats work nor
/// depends on a cache having kept it.
#[derive(Default)]
pub(super) struct PlanProgress {
    /// The rate limits that the request has been counted against, each with the wait that it gave.
    counted: Vec<(QuotaKey, Option<Duration>)>,
    pub(super) checked: Vec<(CheckKey, bool)>,
    pub(super) compressed: Option<(Box<CopyKey>, Compressed)>,
    pub(super) listed: Option<(Box<Listing>, Bytes)>,
    /// The boop that the path names.
    pub(super) boop: Option<Arc<Site>>,
    /// The client's address, if a trusted proxy has given one.
    pub(super) client: Option<IpAddr>,
    /// Whether a shortcut has read the disk.
    pub(super) has_read_disk: bool,
    /// What the plan is made from, if its response is to be prepared. It is dropped as soon as the plan
    /// uses anything that no lease covers.
    pub(super) basis: Option<Basis>,
}

/// The driver for one attempt to plan one request.
pub(super) struct HostDriver<'a> {
    parts: &'a Parts,
    snapshot: &'a Snapshot,
    progress: RefCell<&'a mut PlanProgress>,
    now: Instant,
    thread: Thread,
    root: Option<Arc<CachedRoot>>,
    /// Asked for at the first thing that the cache lacks.
    shortcuts: OnceCell<Option<Shortcuts<'a>>>,
}

impl<'a> HostDriver<'a> {
    pub(super) fn new(
        parts: &'a Parts,
        snapshot: &'a Snapshot,
        progress: &'a mut PlanProgress,
        thread: Thread,
        now: Instant,
    ) -> Self {
        let root =
            progress.basis.as_ref().map(|it| it.root.clone()).or_else(|| snapshot.sites.cached_root(now));
        Self {
            parts,
            snapshot,
            progress: RefCell::new(progress),
            now,
            thread,
            root,
            shortcuts: OnceCell::new(),
        }
    }

    fn shortcuts(&self) -> Option<&Shortcuts<'a>> {
        let ask = || self.snapshot.files.shortcuts(self.now);
        (self.thread == Thread::Runtime).then(|| self.shortcuts.get_or_init(ask))?.as_ref()
    }

    /// Notes that the response is right only for this request.
    fn drop_basis(&self) {
        self.progress.borrow_mut().basis = None;
    }

    fn cached(&self, path: &SnootPath) -> Option<Entry> {
        let (entry, until) = self.snapshot.files.cached(path, self.now)?;
        if let Some(basis) = &mut self.progress.borrow_mut().basis {
            basis.add(&entry, until);
        }
        Some(entry)
    }

    /// What is at `path`, if that can be told without blocking.
    fn at_hand(&self, path: &SnootPath) -> Option<Entry> {
        let cached = || self.cached(path);
        let unleased = |_: &Entry| self.drop_basis();
        if self.snapshot.store.release().is_some() {
            return cached().or_else(|| self.snapshot.files.in_release(path, self.now).inspect(unleased));
        }
        let missing = || self.shortcuts()?.is_missing(path).then_some(Entry::Missing).inspect(unleased);
        let read = || {
            let entry = self.shortcuts()?.read(path).inspect(unleased)?;
            self.progress.borrow_mut().has_read_disk = true;
            Some(entry)
        };
        // A request that has missed the cache once will probably miss it again.
        let has_missed = self.shortcuts.get().is_some();
        if has_missed { missing().or_else(cached) } else { cached().or_else(missing) }.or_else(read)
    }

    /// Whether `name` is no boop, if that can be told without blocking.
    fn is_absent(&self, snoot: &Site, name: &str) -> bool {
        self.drop_basis();
        let sites = &self.snapshot.sites;
        match self.snapshot.store.release() {
            Some(release) => sites.is_absent(snoot, name, |path| release.is_missing(path)),
            None => {
                self.shortcuts().is_some_and(|it| sites.is_absent(snoot, name, |path| it.is_missing(path)))
            }
        }
    }

    fn read_content<T>(&self, read: impl FnOnce() -> io::Result<T>) -> Result<T, Interruption> {
        self.block(|| read().map_err(ReadFailure::Content))
    }

    fn read_site<T>(&self, read: impl FnOnce() -> Result<T, SiteError>) -> Result<T, Interruption> {
        self.block(|| read().map_err(ReadFailure::Site))
    }

    fn block<T>(&self, work: impl FnOnce() -> Result<T, ReadFailure>) -> Result<T, Interruption> {
        self.drop_basis();
        match self.thread {
            Thread::Blocking => work().map_err(Interruption::from),
            Thread::Runtime => Err(Interruption::NeedsStore),
        }
    }
}

impl Filesystem for HostDriver<'_> {
    type Error = Interruption;

    fn lookup(&self, path: &SnootPath) -> Result<Entry, Interruption> {
        self.at_hand(path).map_or_else(|| self.read_content(|| self.snapshot.files.load(path, self.now)), Ok)
    }

    fn read(&self, path: &SnootPath, file: &File, range: Range<u64>) -> Result<Bytes, Interruption> {
        self.read_content(|| self.snapshot.files.store().read(path, file, range))
    }

    fn list(&self, path: &SnootPath) -> Result<Vec<DirEntry>, Interruption> {
        self.read_content(|| self.snapshot.files.store().list(path))
    }
}

impl Driver for HostDriver<'_> {
    fn config(&self) -> &Config {
        self.snapshot.sites.config()
    }

    fn snoot(&self) -> Result<Arc<Site>, Interruption> {
        self.borrow_snoot().cloned().map_or_else(|| self.read_site(|| self.snapshot.sites.root(self.now)), Ok)
    }

    fn borrow_snoot(&self) -> Option<&Arc<Site>> {
        self.root.as_ref().map(|root| &root.site)
    }

    fn boop(&self, snoot: &Arc<Site>, name: &str) -> Result<Option<Arc<Site>>, Interruption> {
        let sites = &self.snapshot.sites;
        match sites.cached_boop(snoot, name, self.now) {
            Some(boop) => {
                if let Some(basis) = &mut self.progress.borrow_mut().basis {
                    basis.limit(boop.until);
                }
                Ok(boop.site)
            }
            None if self.is_absent(snoot, name) => Ok(None),
            None => self.read_site(|| sites.load_boop(snoot, name)),
        }
    }

    fn count(&self, quota: &Quota<'_>) -> Option<Duration> {
        self.drop_basis();
        let key = QuotaKey::from(quota);
        let counted = &mut self.progress.borrow_mut().counted;
        if let Some((_, wait)) = counted.iter().find(|(earlier, _)| *earlier == key) {
            return *wait;
        }
        let wait = self.parts.rate_limits.count(&key);
        counted.push((key, wait));
        wait
    }

    fn verify_login(&self, login: &Login<'_>) -> Result<bool, Interruption> {
        self.drop_basis();
        let key = CheckKey::of(login);
        let checked = &self.progress.borrow().checked;
        let own = checked.iter().find(|(earlier, _)| *earlier == key).map(|(_, is_right)| *is_right);
        own.or_else(|| self.parts.passwords.cached(&key))
            .ok_or_else(|| Interruption::NeedsPasswordCheck(Box::new(PasswordCheck::of(login))))
    }

    fn encodings(&self) -> &[Encoding] {
        ENCODINGS
    }

    fn compress(
        &self,
        path: &SnootPath,
        file: &File,
        encoding: Encoding,
    ) -> Result<Option<File>, Interruption> {
        let key = CopyKey::new(path, file, encoding);
        let compressed = match &self.progress.borrow().compressed {
            Some((done, compressed)) if **done == key => compressed.clone(),
            // The file has changed since it was compressed, and might go on doing so.
            Some(_) => Compressed::Plain,
            None => match self.parts.compressor.cached(&key) {
                Some(compressed) => compressed,
                None => return Err(Interruption::NeedsCompression(Box::new(key), file.clone())),
            },
        };
        Ok(compressed.into_copy())
    }

    fn listing(&self, listing: Listing) -> Result<Bytes, Interruption> {
        self.drop_basis();
        let page = match &self.progress.borrow().listed {
            Some((done, page)) if **done == listing => Some(page.clone()),
            _ => self.snapshot.listings.cached(&listing, self.now),
        };
        page.ok_or_else(|| Interruption::NeedsListing(Box::new(listing)))
    }

    fn note(&self, step: Step<'_>) {
        match step {
            Step::Boop(boop) => self.progress.borrow_mut().boop = boop.cloned(),
            Step::Client(address) => self.progress.borrow_mut().client = Some(address),
            _ => {}
        }
    }
}
