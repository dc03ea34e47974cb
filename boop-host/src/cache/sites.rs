//! The cache of the snoot's root and its boops, with their control files parsed.

use std::cell::Cell;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use boop_core::{Config, DirEntry, Entry, File, Filesystem, Kind, Site, SnootPath};
use bytes::Bytes;

use super::files::Files;
use super::lease::{Lease, UNWATCHED};
use super::protection::Protection;
pub(crate) use super::protection::SiteError;
use super::root::{CachedRoot, SharedRoot};
use super::shortcuts::KnownMissing;
use super::store::Store;
use crate::bounded_map::{BoundedMap, Cost};
use crate::disk::filesystem::DirectoryId;
use crate::error::Error;

const MAX_KEPT: Cost = Cost { entries: 30_000, bytes: 20 << 20, files: 0 };

/// What an entry takes besides its name and its rules, for a boop and for a name that is none.
const BOOP_OVERHEAD: usize = 1200;
const ABSENT_OVERHEAD: usize = 300;

/// About how many bytes of memory one byte of `_redirects` or `_headers` takes once it is parsed.
const PARSED_RULES_FACTOR: usize = 4;

/// The root and the boops. Each is kept while the leases of all the files that it was read from hold.
pub(crate) struct Sites {
    files: Arc<Files>,
    config: Config,
    root: SharedRoot,
    boops: BoundedMap<Box<str>, CachedBoop>,
    protection: Protection,
}

/// What a name in `boops/` stands for.
struct CachedBoop {
    /// `None` if there is no such boop.
    site: Option<Arc<Site>>,
    /// The root whose settings it has merged.
    root: Arc<Site>,
    lease: Lease,
}

impl Sites {
    /// Reads the root. With no earlier settings to fall back on, any error in it is fatal.
    pub(crate) fn new(files: Arc<Files>, config: Config) -> Result<Self, Error> {
        let folder = root_folder(&files).map_err(Error::Unreadable)?;
        let protection = Protection::default();
        let read = || Reading::of(&files, |fs| Site::snoot(fs, &config, None));
        let reading = match protection.read(None, &SnootPath::default(), read, |it| Some(&it.value)) {
            Ok(reading) => reading,
            Err(SiteError::Unreadable(error)) => return Err(Error::Unreadable(error)),
            Err(other) => return Err(Error::Unreadable(io::Error::other(other))),
        };
        if let Some(problem) = reading.value.problems().iter().find(|problem| problem.is_error()) {
            return Err(Error::Broken(problem.clone()));
        }
        log_problems(&reading.value, None);
        let root =
            SharedRoot::new(CachedRoot { site: Arc::new(reading.value), lease: reading.lease, folder });
        Ok(Self { files, config, root, boops: BoundedMap::new(MAX_KEPT), protection })
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// The root, if it is known not to have changed. This never blocks.
    pub(crate) fn cached_root(&self, now: Instant) -> Option<Arc<CachedRoot>> {
        Some(self.root.get()).filter(|root| self.files.holds(&root.lease, now))
    }

    /// The root as it was last read, which may be out of date.
    pub(crate) fn last_root(&self) -> Arc<Site> {
        self.root.get().site.clone()
    }

    /// Reads the root again. If it cannot be read, its old settings do not stand in: the file that
    /// failed may be the one that locks somebody out.
    pub(crate) fn load_root(&self) -> Result<Arc<Site>, SiteError> {
        let CachedRoot { site: last, folder: last_folder, .. } = &*self.root.get();
        let read = || {
            let before = root_folder(&self.files)?;
            // One release's settings say nothing about another's files.
            let last_good = (before == *last_folder).then_some(&**last);
            let reading = Reading::of(&self.files, |fs| Site::snoot(fs, &self.config, last_good))?;
            Ok((reading, before))
        };
        let (reading, folder) = loop {
            let on_disk = self.files.store().root();
            let (reading, folder) =
                self.protection.read(on_disk, last.folder(), read, |(it, _)| Some(&it.value))?;
            // If the link was re-pointed during the reading, that may have mixed two releases.
            if root_folder(&self.files)? == folder {
                break (reading, folder);
            }
        };
        log_problems(&reading.value, Some(last));
        let site = Arc::new(reading.value);
        self.root.update(|root| *root = CachedRoot { site: site.clone(), lease: reading.lease, folder });
        Ok(site)
    }

    /// What `name` stands for under `root`, if that is known. This never blocks.
    pub(crate) fn cached_boop(&self, root: &Arc<Site>, name: &str, now: Instant) -> Option<BoopLookup> {
        let current = |boop: &CachedBoop| {
            let holds = Arc::ptr_eq(&boop.root, root) && self.files.holds(&boop.lease, now);
            holds.then(|| BoopLookup { site: boop.site.clone(), until: boop.lease.until() })
        };
        self.boops.get(name, current).flatten()
    }

    /// Whether `name` is no boop, by what `is_missing` is certain of. This never blocks.
    pub(crate) fn is_absent(&self, root: &Site, name: &str, is_missing: impl Fn(&SnootPath) -> bool) -> bool {
        matches!(Site::boop(&KnownMissing(is_missing), &self.config, root, name), Ok(None))
    }

    /// Reads the boop `name`, if there is one.
    pub(crate) fn load_boop(&self, root: &Arc<Site>, name: &str) -> Result<Option<Arc<Site>>, SiteError> {
        let Some(folder) = boop_folder(name) else { return Ok(None) };
        let read = || Reading::of(&self.files, |fs| Site::boop(fs, &self.config, root, name));
        let reading =
            self.protection.read(self.files.store().root(), &folder, read, |it| it.value.as_ref())?;
        let site = reading.value.map(Arc::new);
        match &site {
            Some(site) => {
                log_problems(site, self.boops.get(name, |last| last.site.clone()).flatten().as_deref());
            }
            None => self.files.prepare_shortcuts(&folder, Instant::now()),
        }
        let overhead = if site.is_some() { BOOP_OVERHEAD } else { ABSENT_OVERHEAD };
        let cost = Cost::of(overhead + name.len() + PARSED_RULES_FACTOR * reading.rule_bytes);
        let boop = CachedBoop { site: site.clone(), root: root.clone(), lease: reading.lease };
        self.boops.insert(name.into(), boop, cost);
        Ok(site)
    }

    /// The root, from the cache or else from the store.
    pub(crate) fn root(&self, now: Instant) -> Result<Arc<Site>, SiteError> {
        self.cached_root(now).map_or_else(|| self.load_root(), |root| Ok(root.site.clone()))
    }

    /// The boop `name`, from the cache or else from the store.
    pub(crate) fn boop(&self, name: &str, now: Instant) -> Result<Option<Arc<Site>>, SiteError> {
        let root = self.root(now)?;
        self.cached_boop(&root, name, now).map_or_else(|| self.load_boop(&root, name), |boop| Ok(boop.site))
    }

    /// Whether a change to the boop `name` will be heard of, so that nobody need look for one. Only a
    /// watched lease outlasts the time of an unwatched one.
    pub(crate) fn is_watched(&self, name: &str, now: Instant) -> bool {
        let later = now + UNWATCHED;
        self.cached_root(later).is_some_and(|root| self.cached_boop(&root.site, name, later).is_some())
    }

    /// Reads the boops that may have a password, so that one that nobody has visited is also known to
    /// be protected if it is deleted. Errors are left for the request that meets them.
    pub(crate) fn find_protected_boops(&self, now: Instant) {
        let Store::Disk(disk) = self.files.store() else { return };
        for name in Site::boop_names(disk, &self.config).unwrap_or_default() {
            let settings = boop_folder(&name).and_then(|folder| folder.join("boop.toml"));
            // Most boops have no such file, and one system call tells that.
            let settings = settings.filter(|path| disk.root().join(path.as_str()).exists());
            if let Some(Ok(Entry::File(file))) = settings.map(|path| disk.lookup(&path))
                && file.content().is_none_or(|text| boop_core::decode_text(text).contains("htpasswd"))
            {
                _ = self.boop(&name, now);
            }
        }
    }

    /// Has the root read again, and so every boop, because each was read under the old root.
    pub(crate) fn forget(&self) {
        self.root.update(|root| root.lease = Lease::Ended);
    }

    pub(crate) fn used(&self) -> Cost {
        self.boops.used()
    }
}

/// What the cache knows of a name in `boops/`.
pub(crate) struct BoopLookup {
    /// `None` if there is no such boop.
    pub(crate) site: Option<Arc<Site>>,
    /// When its lease ends at the latest.
    pub(crate) until: Option<Instant>,
}

fn boop_folder(name: &str) -> Option<SnootPath> {
    SnootPath::new("boops")?.join(name)
}

/// Which folder the snoot's path leads to now, for a snoot on disk.
fn root_folder(files: &Files) -> io::Result<Option<DirectoryId>> {
    let Some(root) = files.store().root() else { return Ok(None) };
    let named = |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", root.display()));
    DirectoryId::of(root).map(Some).map_err(named)
}

/// Logs what is wrong with a site, unless that was said of its `last` reading.
fn log_problems(site: &Site, last: Option<&Site>) {
    let boop = Some(site.name()).filter(|name| !name.is_empty());
    let last = last.filter(|last| last.kind() == site.kind());
    let is_new = |problem: &&_| last.is_none_or(|last| !last.problems().contains(problem));
    for problem in site.problems().iter().filter(is_new) {
        if !problem.is_error() {
            tracing::warn!(boop, "{problem}");
        } else if site.kind() == Kind::Broken {
            tracing::error!(boop, "{problem}; answering 500 until that is mended");
        } else {
            tracing::error!(boop, "{problem}; the last good version stays in force");
        }
    }
    if boop.is_some() && site.kind() == Kind::Unbuilt && last.is_none() {
        tracing::warn!(boop, "{}", site.reason());
    }
}

/// Something that was put together from several files, with the lease for them all.
struct Reading<T> {
    value: T,
    lease: Lease,
    /// The size of the `_redirects` and `_headers` among them.
    rule_bytes: usize,
}

impl<T> Reading<T> {
    fn of(files: &Files, read: impl FnOnce(&LeasingFs<'_>) -> io::Result<T>) -> io::Result<Self> {
        let fs = LeasingFs { files, now: Instant::now(), lease: Cell::new(None), rule_bytes: Cell::new(0) };
        let value = read(&fs)?;
        // What was read from no file, such as a name that cannot be a boop's, is not worth keeping.
        Ok(Self { value, lease: fs.lease.take().unwrap_or(Lease::Ended), rule_bytes: fs.rule_bytes.get() })
    }
}

/// The store, as a filesystem that gathers the leases of all that is read from it.
struct LeasingFs<'a> {
    files: &'a Files,
    now: Instant,
    lease: Cell<Option<Lease>>,
    rule_bytes: Cell<usize>,
}

impl Filesystem for LeasingFs<'_> {
    type Error = io::Error;

    fn lookup(&self, path: &SnootPath) -> io::Result<Entry> {
        let leased = self.files.read(path, self.now)?;
        self.lease.set(self.lease.take().into_iter().chain([leased.lease.clone()]).reduce(Lease::and));
        let entry = leased.lookup.entry.clone();
        // Only files are kept, because they carry their parsed form. The site stands for the rest.
        if let Entry::File(file) = &entry {
            if path.split_website().is_some() {
                self.rule_bytes.update(|bytes| bytes + file.size().min(File::DIGEST_LIMIT) as usize);
            }
            self.files.keep(path, leased);
        }
        Ok(entry)
    }

    fn read(&self, path: &SnootPath, file: &File, range: Range<u64>) -> io::Result<Bytes> {
        self.files.store().read(path, file, range)
    }

    fn list(&self, path: &SnootPath) -> io::Result<Vec<DirEntry>> {
        self.files.store().list(path)
    }
}
