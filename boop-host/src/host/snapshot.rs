//! The parts of a host that know what is in the snoot.
//!
//! A snoot in a folder has one [`Snapshot`], whose leases follow the changes. One that is published has
//! a new snapshot for each release. A request is planned with only one, so no answer mixes two.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use boop_core::{Config, DirEntry, Entry, File, Filesystem, SnootPath};
use bytes::Bytes;

use crate::alarm::Alarm;
use crate::body::file_stream::FileReader;
use crate::cache::files::Files;
use crate::cache::prepared::PreparedResponses;
use crate::cache::sites::{SiteError, Sites};
use crate::cache::store::Store;
use crate::error::Error;
use crate::published::Release;
use crate::published::contents::{Fetch, FetchError};
use crate::runtime::Runtime;
use crate::work::listing::Listings;

/// One store, and all that is kept by its paths.
pub(super) struct Snapshot {
    pub(super) store: Arc<Store>,
    pub(super) files: Arc<Files>,
    pub(super) sites: Sites,
    pub(super) reader: Arc<FileReader>,
    pub(super) listings: Listings,
    pub(super) prepared: PreparedResponses,
}

impl Snapshot {
    /// Reads the snoot's root, and so blocks.
    pub(super) fn new(
        store: Store,
        config: &Config,
        runtime: &Arc<dyn Runtime>,
        alarm: &Arc<Alarm>,
    ) -> Result<Self, Error> {
        let store = Arc::new(store);
        let files = Arc::new(Files::new(store.clone(), alarm.clone()));
        let sites = loop {
            match Sites::new(files.clone(), config.clone()) {
                Err(Error::Unreadable(error)) => wait_for_fetch(error).map_err(Error::Unreadable)?,
                read => break read?,
            }
        };
        Ok(Self {
            files,
            sites,
            reader: Arc::new(FileReader::new(runtime.clone(), store.clone())),
            listings: Listings::new(runtime.clone(), store.clone()),
            prepared: PreparedResponses::default(),
            store,
        })
    }

    /// Has everything read again.
    pub(super) fn forget(&self) {
        self.sites.forget();
        self.files.forget();
        self.listings.forget();
        // Last, since it is made from the others.
        self.prepared.forget();
    }

    pub(super) fn has_open_files(&self) -> bool {
        self.files.used().files > 0 || self.prepared.hold_files()
    }

    /// See [`Files::close_unused_files`].
    pub(super) fn close_unused_files(&self) {
        self.files.close_unused_files();
        self.prepared.forget();
    }

    /// See [`Files::close_open_files`].
    pub(super) fn close_open_files(&self) {
        self.files.close_open_files();
        self.prepared.forget();
    }

    /// What `read` gives once the control files that it needs have been fetched. This blocks for as long
    /// as the store takes, so it is not for a client's request.
    pub(super) fn wait_for<T>(&self, read: impl Fn(&Sites) -> Result<T, SiteError>) -> Result<T, SiteError> {
        loop {
            match read(&self.sites) {
                Err(SiteError::Unreadable(error)) => wait_for_fetch(error)?,
                read => return read,
            }
        }
    }

    /// A job for the blocking pool that gives all of `file`. Any wait for a fetch comes first, so that no
    /// thread waits with it.
    pub(super) async fn read_whole(
        &self,
        path: SnootPath,
        file: File,
    ) -> Result<impl FnOnce() -> io::Result<Bytes> + Send + use<>, FetchError> {
        let stored = self.store.release().zip(file.handle());
        let bytes = match stored.and_then(|(release, stored)| release.contents.fetch_whole(&path, stored)) {
            Some(fetch) => Some(fetch.wait().await?.bytes),
            None => file.content().cloned(),
        };
        let store = self.store.clone();
        Ok(move || bytes.map_or_else(|| store.read(&path, &file, 0..file.size()), Ok))
    }
}

/// Blocks until the fetch that `error` stands for is done. Any other error is given back.
fn wait_for_fetch(error: io::Error) -> io::Result<()> {
    let Some(fetch) = Fetch::in_error(&error).cloned() else { return Err(error) };
    futures_lite::future::block_on(fetch.wait()).map(drop).map_err(io::Error::other)
}

/// A release as a filesystem that waits for what has to be fetched. After one failure it waits no more,
/// so that reading many boops from a stalled store takes no longer than reading one.
pub(super) struct WaitingFs {
    release: Arc<Release>,
    has_failed: AtomicBool,
}

impl WaitingFs {
    pub(super) fn new(release: Arc<Release>) -> Self {
        Self { release, has_failed: AtomicBool::new(false) }
    }
}

impl Filesystem for WaitingFs {
    type Error = io::Error;

    fn lookup(&self, path: &SnootPath) -> io::Result<Entry> {
        self.release.lookup(path)
    }

    fn read(&self, path: &SnootPath, file: &File, range: Range<u64>) -> io::Result<Bytes> {
        loop {
            match self.release.read(path, file, range.clone()) {
                Err(error) if !self.has_failed.load(Relaxed) => {
                    wait_for_fetch(error).inspect_err(|_| self.has_failed.store(true, Relaxed))?;
                }
                read => return read,
            }
        }
    }

    fn list(&self, path: &SnootPath) -> io::Result<Vec<DirEntry>> {
        self.release.list(path)
    }
}
