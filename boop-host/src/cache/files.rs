//! The cache of what is at each path.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use boop_core::{Entry, File, SnootPath};
use rustix::process::{Resource, getrlimit};

use super::lease::Lease;
use super::shortcuts::{ShortcutTables, Shortcuts};
use super::store::Store;
use crate::alarm::Alarm;
use crate::bounded_map::{BoundedMap, Cost};
use crate::disk::{Digests, Lookup, OpenFile, Watcher};
use crate::published::Release;

const MAX_ENTRIES: usize = 100_000;
const MAX_BYTES: usize = 56 << 20;
const MAX_OPEN_FILES: u64 = 1024;

/// What an entry and a [`File`] take besides the path and the content, with the allocator's share.
const ENTRY_OVERHEAD: usize = 220;
const FILE_OVERHEAD: usize = 560;

/// Files, directories and missing paths, each kept while its lease holds.
pub(crate) struct Files {
    store: Arc<Store>,
    watcher: Option<Watcher>,
    entries: BoundedMap<SnootPath, Leased>,
    digests: Digests,
    shortcuts: ShortcutTables,
}

/// What was found at a path, and for how long that holds.
#[derive(Clone)]
pub(super) struct Leased {
    pub(super) lookup: Lookup,
    pub(super) lease: Lease,
}

/// A lease that has been taken for a path that is about to be read.
struct Claim {
    lease: Lease,
    /// Whether taking it showed that nothing is there.
    is_missing: bool,
}

impl Files {
    /// `alarm` rings when something that is watched changes.
    pub(crate) fn new(store: Arc<Store>, alarm: Arc<Alarm>) -> Self {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let files = (descriptors / 8).min(MAX_OPEN_FILES) as usize;
        let entries = BoundedMap::new(Cost { entries: MAX_ENTRIES, bytes: MAX_BYTES, files });
        let watcher = store.root().and_then(|root| Watcher::start(root, alarm));
        Self { watcher, store, entries, digests: Digests::new(), shortcuts: ShortcutTables::new(files / 4) }
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    /// What is at `path`, if that is known, and when its lease ends at the latest. This never blocks.
    pub(crate) fn cached(&self, path: &SnootPath, now: Instant) -> Option<(Entry, Option<Instant>)> {
        let current = |Leased { lookup, lease }: &Leased| {
            self.holds(lease, now).then(|| (lookup.entry.clone(), lease.until()))
        };
        let (entry, until) = self.entries.get(path, current).flatten()?;
        match &entry {
            // A file that is sent from its descriptor may have been rewritten a moment ago. Its old
            // headers would not fit its new bytes.
            Entry::File(file) if OpenFile::local(file).is_some_and(|open| open.check().is_err()) => None,
            _ => Some((entry, until)),
        }
    }

    /// A number that changes whenever the watcher ends a lease early.
    pub(crate) fn epoch(&self) -> u64 {
        self.watcher.as_ref().map_or(0, Watcher::epoch)
    }

    /// What one request may use for paths that are not [`cached`](Self::cached). This never blocks.
    pub(crate) fn shortcuts(&self, now: Instant) -> Option<Shortcuts<'_>> {
        self.shortcuts.for_request(self.watcher.as_ref()?, now)
    }

    /// What is at `path`, if the store is a release, whose manifest tells that without blocking. A missing
    /// path is not kept, and a small file only once it has its bytes.
    pub(crate) fn in_release(&self, path: &SnootPath, now: Instant) -> Option<Entry> {
        self.store.release()?;
        let leased = self.read(path, now).ok()?;
        let entry = leased.lookup.entry.clone();
        match &entry {
            Entry::Missing => {}
            Entry::File(file) if Release::will_be_in_memory(file) => {}
            _ => self.keep(path, leased),
        }
        Some(entry)
    }

    /// Asks the store what is at `path`, and keeps the answer. A failure is never kept.
    pub(crate) fn load(&self, path: &SnootPath, now: Instant) -> io::Result<Entry> {
        let leased = self.read(path, now)?;
        let entry = leased.lookup.entry.clone();
        self.keep(path, leased);
        self.prepare_shortcuts(path, now);
        Ok(entry)
    }

    /// Prepares to answer for the neighbours of a `path` that has had to be looked up.
    pub(super) fn prepare_shortcuts(&self, path: &SnootPath, now: Instant) {
        let (Some(watcher), Store::Disk(disk)) = (&self.watcher, &*self.store) else { return };
        self.shortcuts.count_lookup(watcher, path, now);
        if self.entries.is_full() {
            self.shortcuts.open_website(watcher, disk, path, now);
        }
    }

    /// Asks the store what is at `path`.
    pub(super) fn read(&self, path: &SnootPath, now: Instant) -> io::Result<Leased> {
        let Claim { mut lease, is_missing } = self.claim(path, now);
        if is_missing {
            return Ok(Leased { lookup: Entry::Missing.into(), lease });
        }
        let last = self.entries.get(path, |last| last.lookup.clone());
        let mut lookup = self.store.load(path, last, &self.digests)?;
        if let (Entry::File(file), Some(_)) = (&lookup.entry, path.split_website()) {
            // Where a file has no encodings beside it, one entry answers for four paths.
            let with_encodings = path.encoded().try_fold(lease.clone(), |all, encoded| {
                let claim = self.claim(&encoded, now);
                claim.is_missing.then(|| all.and(claim.lease))
            });
            lookup.entry = Entry::File(file.clone().alone(with_encodings.is_some()));
            lease = with_encodings.unwrap_or(lease);
        }
        Ok(Leased { lookup, lease })
    }

    pub(super) fn keep(&self, path: &SnootPath, leased: Leased) {
        let cost = self.cost(path, &leased.lookup.entry);
        self.entries.insert(path.clone(), leased, cost);
    }

    /// Takes the lease for `path`. This comes before the read, so that a change in between ends it.
    fn claim(&self, path: &SnootPath, now: Instant) -> Claim {
        if let Some(release) = self.store.release() {
            return Claim { lease: Lease::Lasting, is_missing: release.is_missing(path) };
        }
        let watched = self.watcher.as_ref().and_then(|watcher| watcher.watch(path));
        let is_missing = watched.as_ref().is_some_and(|watched| watched.is_missing);
        Claim { lease: Lease::new(now, watched.map(|watched| watched.token)), is_missing }
    }

    pub(super) fn holds(&self, lease: &Lease, now: Instant) -> bool {
        lease.holds(now, |token| self.watcher.as_ref().is_some_and(|watcher| watcher.is_unchanged(token)))
    }

    /// Closes the files that were not asked for since the last call, so that a deleted file's space is
    /// freed soon after its last request.
    pub(crate) fn close_unused_files(&self) {
        self.entries.close_unread_files();
        self.shortcuts.close_unused_websites();
    }

    /// Closes every file, for when descriptors have run out.
    pub(crate) fn close_open_files(&self) {
        self.entries.close_files();
        self.shortcuts.close_websites();
    }

    pub(crate) fn forget(&self) {
        self.entries.clear();
        self.digests.forget();
        self.shortcuts.forget();
    }

    pub(crate) fn used(&self) -> Cost {
        self.entries.used() + self.digests.used() + self.shortcuts.used()
    }

    fn cost(&self, path: &SnootPath, entry: &Entry) -> Cost {
        let bytes = ENTRY_OVERHEAD + path.as_str().len();
        let Entry::File(file) = entry else { return Cost::of(bytes) };
        match File::content(file) {
            Some(content) => Cost::of(bytes + FILE_OVERHEAD + content.len()),
            None => Cost { files: self.store.release().is_none().into(), ..Cost::of(bytes + FILE_OVERHEAD) },
        }
    }
}
