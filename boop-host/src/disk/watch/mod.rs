//! Knowing that a path has not changed without looking at it, from inotify.
//!
//! What a path leads to depends on one name in each directory on the way, links' targets included.
//! The [`Watcher`] follows the path as the kernel would, watches each of those directories, and gives
//! a [`WatchToken`] that ends when one of the names changes.
//!
//! There is no token, and so the cache looks again instead, when watches run out, on a filesystem that
//! may be changed from elsewhere, and for a file with a second hard link.

mod change_log;
mod inotify;
mod names;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{fs, io, thread};

use boop_core::SnootPath;

use super::filesystem::is_local;
use crate::alarm::Alarm;
use crate::bounded_map::{BoundedMap, Cost};
pub(crate) use change_log::WatchToken;
use change_log::{Slot, WatchId};
use inotify::Inotify;
pub(crate) use names::Names;

/// The most links that Linux follows in one path.
const MAX_LINKS: u32 = 40;

const MAX_KEPT_WALKS: Cost = Cost { entries: 4096, bytes: 2 << 20, files: 0 };
const WALK_OVERHEAD: usize = 300;

/// Listing a directory costs about as much as this many lookups, and one more for each so many bytes
/// of its size.
const LOOKUPS_PER_LISTING: u64 = 8;
const LISTED_BYTES_PER_LOOKUP: u64 = 2048;

/// Watches the paths that are read below one root.
pub(crate) struct Watcher {
    root: PathBuf,
    inotify: Arc<Inotify>,
    /// The walks to directories, so that a new file in a known directory takes one step.
    directories: BoundedMap<Box<str>, KnownDirectory>,
    /// Dropping this ends the thread that reads the events.
    _stop: io::PipeWriter,
}

/// A path that is being watched.
pub(crate) struct Watched {
    pub(crate) token: WatchToken,
    /// Whether following the path showed that nothing is there, which saves opening it.
    pub(crate) is_missing: bool,
}

struct KnownDirectory {
    walk: Walk,
    token: WatchToken,
    /// How many lookups in it a listing might have saved.
    lookups: AtomicU64,
}

/// A path that has been followed some of the way.
#[derive(Clone, Default)]
struct Walk {
    /// The epoch before the first of the steps that are not yet known to hold.
    epoch: u64,
    /// The directory that has been reached, with no links in it.
    directory: PathBuf,
    /// The watch on that directory, once it has one.
    watch: Option<DirectoryWatch>,
    /// What was met that is not a directory, below which nothing can be.
    end: Option<End>,
    links: u32,
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct DirectoryWatch {
    id: WatchId,
    device: u64,
    size: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    File,
    Nothing,
}

impl Walk {
    fn token(&self) -> WatchToken {
        WatchToken::new(self.epoch, self.slots.as_slice())
    }

    fn move_to(&mut self, directory: PathBuf) {
        self.directory = directory;
        self.watch = None;
    }
}

impl Watcher {
    /// `None` if the system will not report changes. `alarm` rings after each that it does.
    pub(crate) fn start(root: &Path, alarm: Arc<Alarm>) -> Option<Self> {
        let start = || {
            let (stopped, stop) = io::pipe()?;
            let watcher = Self::new(root, stop)?;
            let inotify = watcher.inotify.clone();
            thread::Builder::new()
                .name("boop-watcher".into())
                .spawn(move || inotify.run(&stopped, &alarm))?;
            io::Result::Ok(watcher)
        };
        start().inspect_err(|error| tracing::debug!("no inotify, so serving is slower: {error}")).ok()
    }

    fn new(root: &Path, stop: io::PipeWriter) -> io::Result<Self> {
        Ok(Self {
            root: root.to_owned(),
            inotify: Arc::new(Inotify::new()?),
            directories: BoundedMap::new(MAX_KEPT_WALKS),
            _stop: stop,
        })
    }

    /// Starts to watch all that `path` depends on. Read the path only after this.
    pub(crate) fn watch(&self, path: &SnootPath) -> Option<Watched> {
        let (parent, name) = path.as_str().rsplit_once('/').unwrap_or(("", path.as_str()));
        let mut walk = Walk { links: 0, ..self.walk_to(parent)? };
        self.follow(&mut walk, name.as_ref())?;
        // A link that leads nowhere is still something.
        let is_missing = walk.end == Some(End::Nothing) && walk.links == 0;
        Some(Watched { token: walk.token(), is_missing })
    }

    /// Whether nothing has changed that `token` was made for. This makes no system call.
    pub(crate) fn is_unchanged(&self, token: &WatchToken) -> bool {
        self.inotify.changes.is_unchanged(token)
    }

    /// A number that changes whenever a token ends.
    pub(crate) fn epoch(&self) -> u64 {
        self.inotify.changes.epoch()
    }

    /// Whether every change that has been made so far has been heard of. This never blocks.
    pub(crate) fn is_caught_up(&self) -> bool {
        self.inotify.is_caught_up()
    }

    /// Whether `path` is known to lead to a file, or to nothing.
    pub(crate) fn is_no_directory(&self, path: &str) -> bool {
        self.walk_to(path).is_some_and(|walk| walk.end.is_some())
    }

    /// Counts a lookup in `directory`, and lists it once those have cost as much as listing does. So a
    /// quiet site never waits for a large directory, and no client can have one listed over and over.
    pub(crate) fn list_if_due(&self, directory: &str) -> Option<(Names, WatchToken)> {
        let is_due = |known: &KnownDirectory| {
            let due = LOOKUPS_PER_LISTING + known.walk.watch?.size / LISTED_BYTES_PER_LOOKUP;
            (known.lookups.fetch_add(1, Relaxed) + 1).is_multiple_of(due).then_some(())
        };
        self.directories.get(directory, is_due)??;
        let walk = self.walk_to(directory).filter(|walk| walk.end.is_none())?;
        let names = Names::read(&self.inotify.changes, &walk.directory, walk.watch?.id, walk.epoch)?;
        Some((names, walk.token()))
    }

    /// Whether `name` is surely not among `names`, whose token must hold. This makes no system call.
    pub(crate) fn lacks(&self, names: &Names, name: &str) -> bool {
        names.lacks(&self.inotify.changes, name)
    }

    /// As [`lacks`](Self::lacks), for the encodings of all the files.
    pub(crate) fn lacks_encodings(&self, names: &Names) -> bool {
        names.lacks_encodings(&self.inotify.changes)
    }

    /// The walk to a `directory` of the snoot.
    fn walk_to(&self, directory: &str) -> Option<Walk> {
        let epoch = self.inotify.changes.epoch();
        let current = |known: &KnownDirectory| self.is_unchanged(&known.token).then(|| known.walk.clone());
        if let Some(walk) = self.directories.get(directory, current).flatten() {
            return Some(Walk { epoch, ..walk });
        }
        let (mut walk, rest) = match directory {
            "" => (Walk { epoch, ..Walk::default() }, &*self.root),
            _ => (self.walk_to("")?, directory.as_ref()),
        };
        self.follow(&mut walk, rest)?;
        if walk.end.is_none() {
            self.watch_directory(&mut walk)?;
            let cost = Cost::of(WALK_OVERHEAD + directory.len() + walk.directory.capacity());
            let known =
                KnownDirectory { walk: walk.clone(), token: walk.token(), lookups: AtomicU64::new(0) };
            self.directories.insert(directory.into(), known, cost);
        }
        Some(walk)
    }

    fn follow(&self, walk: &mut Walk, path: &Path) -> Option<()> {
        for component in path.components() {
            match component {
                _ if walk.end.is_some() => break,
                Component::Normal(name) => self.enter(walk, name)?,
                Component::RootDir => walk.move_to("/".into()),
                Component::ParentDir => walk.move_to(walk.directory.parent().unwrap_or("/".as_ref()).into()),
                Component::CurDir | Component::Prefix(_) => {}
            }
        }
        Some(())
    }

    /// Takes one step, to `name` in the directory that has been reached.
    fn enter(&self, walk: &mut Walk, name: &OsStr) -> Option<()> {
        let watch = self.watch_directory(walk)?;
        walk.slots.push(self.inotify.changes.name_slot(watch.id, name.as_bytes()));
        let next = walk.directory.join(name);
        match fs::symlink_metadata(&next) {
            Ok(there) if there.is_symlink() && walk.links < MAX_LINKS => {
                walk.links += 1;
                return self.follow(walk, &fs::read_link(next).ok()?);
            }
            Ok(there) if there.is_dir() => walk.move_to(next),
            // A file that has another name, or is mounted here, can change with no event here.
            Ok(there) if there.nlink() == 1 && there.dev() == watch.device => walk.end = Some(End::File),
            Err(error)
                if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename) =>
            {
                walk.end = Some(End::Nothing);
            }
            _ => return None,
        }
        Some(())
    }

    fn watch_directory(&self, walk: &mut Walk) -> Option<DirectoryWatch> {
        if walk.watch.is_none() && is_local(rustix::fs::statfs(&walk.directory)) {
            let id = self.inotify.add_watch(&walk.directory, walk.token())?;
            walk.slots.push(self.inotify.changes.watch_slot(id));
            let metadata = fs::metadata(&walk.directory).ok()?;
            walk.watch = Some(DirectoryWatch { id, device: metadata.dev(), size: metadata.len() });
        }
        walk.watch
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    /// A watcher with no thread, on a folder with `website/a` and `website/b`. The test reads its events.
    fn watcher() -> (tempfile::TempDir, Watcher) {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir(root.path().join("website")).unwrap();
        for name in ["website/a", "website/b"] {
            fs::write(root.path().join(name), "").unwrap();
        }
        let watcher = Watcher::new(root.path(), io::pipe().unwrap().1).unwrap();
        (root, watcher)
    }

    fn token(watcher: &Watcher, path: &str) -> WatchToken {
        watcher.watch(&SnootPath::new(path).unwrap()).expect("the temporary folder can be watched").token
    }

    #[test]
    fn a_change_that_is_lost_to_an_overflow_still_ends_its_token() {
        let (root, watcher) = watcher();
        let token = token(&watcher, "website/a");
        assert!(watcher.is_unchanged(&token));

        let limit = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
        let [b, c] = ["website/b", "website/c"].map(|name| root.path().join(name));
        // Each round makes four events.
        for _ in 0..=limit.trim().parse::<u32>().unwrap() / 4 {
            fs::rename(&b, &c).and_then(|()| fs::rename(&c, &b)).unwrap();
        }
        fs::write(root.path().join("website/a"), "changed").unwrap();
        watcher.inotify.read_events().unwrap();
        assert!(!watcher.is_unchanged(&token));
    }

    #[test]
    fn a_listing_never_lacks_a_name_that_some_disk_would_find() {
        let (root, watcher) = watcher();
        fs::write(root.path().join("website/Stra\u{df}e"), "").unwrap();
        token(&watcher, "website/a");
        let (names, token) = (0..100).find_map(|_| watcher.list_if_due("website")).unwrap();
        assert!((0..10).any(|at| watcher.lacks(&names, &format!("new{at}"))));

        fs::write(root.path().join("website/NEW"), "").unwrap();
        assert!(!watcher.is_caught_up());
        watcher.inotify.read_events().unwrap();
        for name in ["a", "A", "strasse", "new", "NEW", "caf\u{e9}"] {
            assert!(!watcher.lacks(&names, name), "{name}");
        }

        fs::write(root.path().join("website/a.GZ"), "").unwrap();
        watcher.inotify.read_events().unwrap();
        let (with_encoding, _) = (0..100).find_map(|_| watcher.list_if_due("website")).unwrap();
        assert!(!watcher.lacks_encodings(&names) && !watcher.lacks_encodings(&with_encoding));

        fs::rename(root.path().join("website"), root.path().join("old")).unwrap();
        watcher.inotify.read_events().unwrap();
        assert!(!watcher.is_unchanged(&token));
    }

    #[test]
    fn removing_a_watch_ends_the_tokens_of_other_paths_to_its_directory() {
        let (root, watcher) = watcher();
        symlink("website", root.path().join("alias")).unwrap();
        let direct = token(&watcher, "website/a");
        token(&watcher, "alias/a");

        fs::remove_file(root.path().join("alias")).unwrap();
        watcher.inotify.read_events().unwrap();
        watcher.inotify.remove_useless_watches();
        fs::write(root.path().join("website/a"), "changed").unwrap();
        watcher.inotify.read_events().unwrap();
        assert!(!watcher.is_unchanged(&direct));

        let renewed = token(&watcher, "website/a");
        assert!(watcher.is_unchanged(&renewed));
        fs::write(root.path().join("website/a"), "changed again").unwrap();
        watcher.inotify.read_events().unwrap();
        assert!(!watcher.is_unchanged(&renewed));
    }
}
