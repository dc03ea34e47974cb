//! The paths that a confined process may use.
//!
//! It is a list of what is allowed, never of what is not. A folder that holds something hidden is
//! allowed entry by entry, so a secret stays out of reach even when its file is replaced.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::error::SandboxError;
use super::resolver::{Resolved, Resolver};
use crate::private_directory;

static HIDDEN: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Keeps a file or folder from every process that is confined from now on, wherever it lies.
pub fn hide(path: &Path) {
    HIDDEN.lock().insert(std::path::absolute(path).unwrap_or_else(|_| path.to_owned()));
}

/// What may be done with a file, or with a folder and all below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Right {
    Read,
    /// Reading and writing a device, but not changing its file.
    Device,
    Write,
}

/// How a process is kept from other files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileIsolation {
    /// It has a filesystem of its own, with only what is allowed.
    View,
    /// It shares boop's, so pins and stand-ins have no effect.
    InPlace,
}

/// Allowed paths. None has a link on the way, so whoever opens one can refuse to follow any.
#[derive(Debug, Default)]
pub(super) struct Access {
    grants: BTreeMap<PathBuf, Right>,
    /// What must stay where it is inside a writable folder.
    pins: BTreeMap<PathBuf, Right>,
    /// The links that lead to grants, with their targets.
    pub(super) links: BTreeMap<PathBuf, PathBuf>,
    /// Places that show a private folder instead of what is really there.
    pub(super) stand_ins: BTreeMap<PathBuf, PathBuf>,
    hidden: Vec<PathBuf>,
    resolver: Resolver,
}

impl Access {
    /// Allows nothing yet, and will leave out the `hidden` paths and those given to [`hide`].
    pub(super) fn hiding(hidden: impl IntoIterator<Item = PathBuf>) -> Self {
        let all: Vec<_> = HIDDEN.lock().iter().cloned().chain(hidden).collect();
        let real = |path: PathBuf| {
            // What does not exist yet may come to.
            let mut existing = path.ancestors().filter_map(|it| Some((it, it.canonicalize().ok()?)));
            let (above, real) = existing.next()?;
            Some(real.join(path.strip_prefix(above).ok()?))
        };
        Self { hidden: all.into_iter().filter_map(real).collect(), ..Self::default() }
    }

    /// Allows `path`, if it exists, but for what is hidden inside it. It may lie in a hidden folder.
    pub(super) fn allow(&mut self, path: &Path, right: Right) {
        self.allow_if(path, right, |_| true);
    }

    /// Allows reading what was found, unless it lies in a hidden folder. It is for paths that nobody chose.
    pub(super) fn allow_unless_hidden(&mut self, found: Resolved) {
        if !self.hidden.iter().any(|hidden| found.real.starts_with(hidden)) {
            self.allow_found(found, Right::Read);
        }
    }

    pub(super) fn allow_found(&mut self, Resolved { real, links }: Resolved, right: Right) {
        self.links.extend(links);
        self.add(real, right);
    }

    /// As [`allow`](Self::allow), if `accepts` the place that `path` really leads to.
    pub(super) fn allow_if(&mut self, path: &Path, right: Right, accepts: impl FnOnce(&Path) -> bool) {
        if let Some(found) = self.resolver.resolve(path).filter(|it| accepts(&it.real)) {
            self.allow_found(found, right);
        }
    }

    /// Allows a path that is known to have no link on the way, whatever is hidden inside it.
    pub(super) fn allow_whole(&mut self, real: PathBuf, right: Right) {
        let known = self.grants.entry(real).or_insert(right);
        *known = right.max(*known);
    }

    /// Takes back a grant of exactly this path.
    pub(super) fn revoke(&mut self, real: &Path) {
        self.grants.remove(real);
    }

    fn add(&mut self, real: PathBuf, right: Right) {
        if self.hidden.contains(&real) {
            return;
        }
        if !self.hidden.iter().any(|hidden| hidden.starts_with(&real)) {
            return self.allow_whole(real, right);
        }
        for path in fs::read_dir(&real).into_iter().flatten().flatten().map(|entry| entry.path()) {
            match fs::read_link(&path) {
                Ok(target) => _ = self.links.insert(path, target),
                // It has another boop's socket or temporary files.
                Err(_) if private_directory::is_one(&path) => {}
                Err(_) => self.add(path, right),
            }
        }
    }

    /// Keeps what is at `path` from being changed, removed or moved. Call it after all is allowed.
    pub(super) fn pin(&mut self, path: &Path) -> Result<(), SandboxError> {
        let Some(Resolved { real, links }) = self.resolver.resolve(path) else { return Ok(()) };
        if let Some((link, _)) = links.into_iter().find(|(link, _)| self.is_writable(link)) {
            return Err(SandboxError::Link(link));
        }
        if self.is_writable(&real) {
            // Otherwise a folder on the way could be moved aside, and another made.
            let above: Vec<_> = real.ancestors().skip(1).filter(|it| self.is_writable(it)).collect();
            above
                .into_iter()
                .for_each(|folder| _ = self.pins.entry(folder.to_owned()).or_insert(Right::Write));
            self.pins.insert(real, Right::Read);
        }
        Ok(())
    }

    fn is_writable(&self, real: &Path) -> bool {
        real.ancestors().any(|it| self.grants.get(it) == Some(&Right::Write))
    }

    /// The grants that no other covers, each folder before what is in it.
    pub(super) fn grants(&self) -> impl Iterator<Item = (&Path, Right)> {
        // The map has each folder just before what is in it, so this is those above the one at hand.
        let mut above = Vec::<(&Path, Right)>::new();
        self.grants.iter().filter_map(move |(path, &right)| {
            while above.pop_if(|(folder, _)| !path.starts_with(folder)).is_some() {}
            let is_covered = above.last().is_some_and(|(_, greatest)| *greatest >= right);
            (!is_covered).then(|| *above.push_mut((path, right)))
        })
    }

    pub(super) fn pins(&self) -> impl Iterator<Item = (&Path, Right)> {
        self.pins.iter().map(|(path, right)| (path.as_path(), *right))
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_grant_is_left_out_only_below_one_that_gives_as_much() {
        use Right::{Read, Write};
        let kept = [("/a", Read), ("/a/b/c", Write), ("/a/e", Write), ("/a-b", Read), ("/ab", Read)];
        let covered = [("/a/b", Read), ("/a/b/c/d", Read), ("/a/b/c/e", Write), ("/a/d", Read)];
        let mut access = Access::default();
        kept.into_iter().chain(covered).for_each(|(path, right)| access.allow_whole(path.into(), right));
        assert_eq!(Vec::from_iter(access.grants()), kept.map(|(path, right)| (Path::new(path), right)));
    }

    #[test]
    fn a_folder_with_something_hidden_is_allowed_entry_by_entry() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        for folder in ["share/fonts", "share/www/snoot/bin", "share/www/other"] {
            fs::create_dir_all(top.join(folder)).unwrap();
        }
        symlink("www/snoot", top.join("share/current")).unwrap();
        symlink("loop", top.join("loop")).unwrap();
        let mut access = Access::hiding([top.join("share/current")]);
        for path in ["share", "share/current/bin", "loop", "missing"] {
            let found = Resolver::default().resolve(&top.join(path));
            found.into_iter().for_each(|found| access.allow_unless_hidden(found));
        }
        let granted: Vec<_> = access.grants().map(|(path, _)| path.strip_prefix(&top).unwrap()).collect();
        assert_eq!(granted, ["share/fonts", "share/www/other"].map(Path::new));
    }
}
