//! Answers for paths that the cache lacks, given on the request's own thread and not kept.
//!
//! Going to the blocking pool costs several times a whole request, and keeping a path that is asked for
//! once pushes out one that is asked for often. So:
//!
//! | a path that | is answered from | once |
//! | --- | --- | --- |
//! | Is missing | The [`Names`] in its directory | Looking there has cost about as much as listing it |
//! | Is a small file | The kernel's caches, through its [`OpenWebsite`] | The cache is full |
//!
//! A few requests, at random, take no shortcut. That is how a path that is in demand gets into the cache.

use std::cell::OnceCell;
use std::ops::Range;
use std::time::Instant;

use boop_core::{DirEntry, Entry, File, Filesystem, SnootPath};
use bytes::Bytes;

use super::lease::Lease;
use crate::bounded_map::{BoundedMap, Cost};
use crate::disk::{Disk, Names, OpenWebsite, Watcher};

/// One in this many of the requests that could take a shortcut goes to the pool instead. That costs
/// about twenty requests, and a shortcut little more than one, so it must be rare.
const ADMISSION_ODDS: u32 = 2048;

/// How many of a path's directories are tried, so that a long path is no more work than a short one.
const MAX_ANCESTORS: usize = 8;

const MAX_LISTINGS: Cost = Cost { entries: 8192, bytes: 6 << 20, files: 0 };
const ENTRY_OVERHEAD: usize = 250;

/// What the shortcuts need, which the blocking pool prepares as it looks paths up.
pub(super) struct ShortcutTables {
    names: BoundedMap<Box<str>, (Names, Lease)>,
    /// `None` for a website that cannot be read without waiting.
    websites: BoundedMap<Box<str>, (Option<OpenWebsite>, Lease)>,
}

/// One request's leave to take shortcuts. No method blocks.
pub(crate) struct Shortcuts<'a> {
    tables: &'a ShortcutTables,
    watcher: &'a Watcher,
    now: Instant,
    /// Whether every change from before the request has been heard of. Finding out is a system call.
    is_caught_up: OnceCell<bool>,
}

impl ShortcutTables {
    pub(super) fn new(max_open_websites: usize) -> Self {
        let websites = BoundedMap::new(Cost { files: max_open_websites, ..MAX_LISTINGS });
        Self { names: BoundedMap::new(MAX_LISTINGS), websites }
    }

    /// The shortcuts for one request, unless it is one of the few that take none.
    pub(super) fn for_request<'a>(&'a self, watcher: &'a Watcher, now: Instant) -> Option<Shortcuts<'a>> {
        let shortcuts = Shortcuts { tables: self, watcher, now, is_caught_up: OnceCell::new() };
        (fastrand::u32(..ADMISSION_ODDS) != 0).then_some(shortcuts)
    }

    /// Counts a lookup of `path` against the nearest directory that exists, and lists that if it is due.
    pub(super) fn count_lookup(&self, watcher: &Watcher, path: &SnootPath, now: Instant) {
        let nearest = ancestors(path).find(|(directory, _)| !watcher.is_no_directory(directory));
        if let Some((directory, _)) = nearest
            && self.names.get(directory, |(_, lease)| holds(lease, watcher, now)) != Some(true)
            && let Some((names, token)) = watcher.list_if_due(directory)
        {
            let cost = Cost::of(ENTRY_OVERHEAD + directory.len() + names.bytes());
            self.names.insert(directory.into(), (names, Lease::new(now, Some(token))), cost);
        }
    }

    /// Opens the website that `path` is in, unless it is open.
    pub(super) fn open_website(&self, watcher: &Watcher, disk: &Disk, path: &SnootPath, now: Instant) {
        if let Some((name, _)) = path.split_website()
            && self.websites.get(name, |(_, lease)| holds(lease, watcher, now)) != Some(true)
            && let Some(watched) = SnootPath::new(name).and_then(|website| watcher.watch(&website))
            && let Ok(website) = disk.open_website(name)
        {
            let cost = Cost { files: website.is_some().into(), ..Cost::of(ENTRY_OVERHEAD + name.len()) };
            self.websites.insert(name.into(), (website, Lease::new(now, Some(watched.token))), cost);
        }
    }

    pub(super) fn close_unused_websites(&self) {
        self.websites.close_unread_files();
    }

    pub(super) fn close_websites(&self) {
        self.websites.close_files();
    }

    pub(super) fn forget(&self) {
        self.names.clear();
        self.websites.clear();
    }

    pub(super) fn used(&self) -> Cost {
        self.names.used() + self.websites.used()
    }
}

impl Shortcuts<'_> {
    /// Whether nothing is at `path`, for certain.
    pub(crate) fn is_missing(&self, path: &SnootPath) -> bool {
        let lacks = |(directory, name)| self.ask(directory, |names| self.watcher.lacks(names, name));
        self.confirms(|| ancestors(path).find_map(lacks) == Some(true))
    }

    /// Whether `is_missing` holds with every earlier change heard of, so that no shortcut hides a file that has
    /// just been made.
    fn confirms(&self, is_missing: impl Fn() -> bool) -> bool {
        match self.is_caught_up.get() {
            Some(&is_caught_up) => is_caught_up && is_missing(),
            None => {
                is_missing() && *self.is_caught_up.get_or_init(|| self.watcher.is_caught_up()) && is_missing()
            }
        }
    }

    /// What `question` makes of the names in `directory`, if they are known.
    fn ask(&self, directory: &str, question: impl FnOnce(&Names) -> bool) -> Option<bool> {
        let answer =
            |(names, lease): &(Names, Lease)| holds(lease, self.watcher, self.now).then(|| question(names));
        self.tables.names.get(directory, answer).flatten()
    }

    fn has_website(&self, name: &str) -> bool {
        self.tables.websites.get(name, |(_, lease)| holds(lease, self.watcher, self.now)) == Some(true)
    }

    /// What is at `path`, if the kernel has it at hand.
    pub(crate) fn read(&self, path: &SnootPath) -> Option<Entry> {
        let (name, inside) = path.split_website()?;
        let look_up = |(website, lease): &(Option<OpenWebsite>, Lease)| {
            website.as_ref().filter(|_| holds(lease, self.watcher, self.now))?.look_up(inside)
        };
        let entry = self.tables.websites.get(name, look_up).flatten()?;
        let file = match entry {
            Entry::File(file) => file,
            // The website may have been replaced by one that has the file.
            Entry::Missing => return self.confirms(|| self.has_website(name)).then_some(entry),
            _ => return Some(entry),
        };
        let (directory, _) = ancestors(path).next()?;
        let is_alone = self.ask(directory, |names| self.watcher.lacks_encodings(names)) == Some(true);
        Some(Entry::File(file.alone(is_alone)))
    }
}

/// A filesystem that tells of paths that are surely missing, and fails for all else.
pub(super) struct KnownMissing<F>(pub(super) F);

/// Only the store can tell.
pub(super) struct Unknown;

impl<F: Fn(&SnootPath) -> bool> Filesystem for KnownMissing<F> {
    type Error = Unknown;

    fn lookup(&self, path: &SnootPath) -> Result<Entry, Unknown> {
        self.0(path).then_some(Entry::Missing).ok_or(Unknown)
    }

    fn read(&self, _: &SnootPath, _: &File, _: Range<u64>) -> Result<Bytes, Unknown> {
        Err(Unknown)
    }

    fn list(&self, _: &SnootPath) -> Result<Vec<DirEntry>, Unknown> {
        Err(Unknown)
    }
}

fn holds(lease: &Lease, watcher: &Watcher, now: Instant) -> bool {
    lease.holds(now, |token| watcher.is_unchanged(token))
}

/// The directories above `path`, nearest first, each with the name in it that the path goes on to.
fn ancestors(path: &SnootPath) -> impl Iterator<Item = (&str, &str)> {
    fn split(path: &str) -> Option<(&str, &str)> {
        match path.bytes().rposition(|byte| byte == b'/') {
            Some(slash) => Some((&path[..slash], &path[slash + 1..])),
            None => (!path.is_empty()).then_some(("", path)),
        }
    }
    let mut rest = path.as_str();
    std::iter::from_fn(move || split(rest).inspect(|(directory, _)| rest = directory)).take(MAX_ANCESTORS)
}
