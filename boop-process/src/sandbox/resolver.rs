//! Following paths to where they really lead, and telling later whether they would still lead there.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// How many links may be on the way to a file, as on Linux.
const MAX_LINKS: usize = 40;

/// Timestamps are coarse, so what has changed this lately could change again without showing it.
const MIN_AGE: Duration = Duration::from_secs(2);

/// Where a path leads, and by which links.
#[derive(Clone, Debug, Default)]
pub(super) struct Resolved {
    pub(super) real: PathBuf,
    pub(super) links: Vec<(PathBuf, PathBuf)>,
}

/// Follows paths, and looks at each name on the way only once.
#[derive(Debug)]
pub(super) struct Resolver {
    seen: HashMap<OsString, Seen>,
    began: SystemTime,
}

/// Something that exists, and that has no link on the way to it.
#[derive(Debug)]
struct Seen {
    metadata: Metadata,
    /// Whether it is a folder that was listed, or found to lack a name. Other folders may change freely.
    is_searched: bool,
}

impl Default for Resolver {
    fn default() -> Self {
        Self { seen: HashMap::new(), began: SystemTime::now() }
    }
}

impl Resolver {
    /// Follows an absolute path. `None` if it leads nowhere.
    pub(super) fn resolve(&mut self, path: &Path) -> Option<Resolved> {
        let mut resolved = Resolved::default();
        path.is_absolute().then(|| self.walk(path, &mut resolved))??;
        Some(resolved)
    }

    /// The metadata of what `path` leads to.
    pub(super) fn metadata(&mut self, path: &Path) -> Option<&Metadata> {
        let real = self.resolve(path)?.real;
        Some(&self.look_at(&real)?.metadata)
    }

    /// The names in the folder that `path` leads to.
    pub(super) fn list(&mut self, path: &Path) -> Option<Vec<OsString>> {
        let real = self.resolve(path)?.real;
        self.look_at(&real)?.is_searched = true;
        Some(fs::read_dir(real).ok()?.flatten().map(|entry| entry.file_name()).collect())
    }

    /// Whether it is certain that every answer so far would be the same now. That takes one system call for
    /// each thing that exists, and none for a name that was missing.
    pub(super) fn is_current(&self) -> bool {
        let identity = |it: &Metadata| (it.dev(), it.ino(), it.mode());
        self.seen.iter().all(|(path, Seen { metadata: then, is_searched })| {
            let Ok(now) = fs::symlink_metadata(path) else { return false };
            let may_change = then.is_dir() && !is_searched;
            let is_same =
                || change_time(&now) == change_time(then) && change_time(then) + MIN_AGE < self.began;
            identity(&now) == identity(then) && (may_change || is_same())
        })
    }

    fn walk(&mut self, path: &Path, resolved: &mut Resolved) -> Option<()> {
        for component in path.components() {
            match component {
                Component::CurDir | Component::Prefix(_) => {}
                Component::RootDir => resolved.real = "/".into(),
                Component::ParentDir => _ = resolved.real.pop(),
                Component::Normal(name) => {
                    let next = resolved.real.join(name);
                    let Some(seen) = self.look_at(&next) else {
                        self.look_at(&resolved.real)?.is_searched = true;
                        return None;
                    };
                    if !seen.metadata.is_symlink() {
                        resolved.real = next;
                        continue;
                    }
                    let target = fs::read_link(&next).ok().filter(|_| resolved.links.len() < MAX_LINKS)?;
                    resolved.links.push((next, target.clone()));
                    self.walk(&target, resolved)?;
                }
            }
        }
        Some(())
    }

    fn look_at(&mut self, path: &Path) -> Option<&mut Seen> {
        if !self.seen.contains_key(path.as_os_str()) {
            let metadata = fs::symlink_metadata(path).ok()?;
            self.seen.insert(path.into(), Seen { metadata, is_searched: false });
        }
        self.seen.get_mut(path.as_os_str())
    }
}

fn change_time(metadata: &Metadata) -> SystemTime {
    let seconds = Duration::from_secs(u32::try_from(metadata.ctime()).unwrap_or(u32::MAX).into());
    UNIX_EPOCH + seconds + Duration::from_nanos(metadata.ctime_nsec().unsigned_abs())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn it_is_current_until_an_answer_could_differ() {
        type Change = fn(&Path);
        let table: [(&str, Change, bool); 7] = [
            ("a name that was not asked for", |top| fs::write(top.join("other"), "").unwrap(), true),
            ("a missing name", |top| fs::write(top.join("searched/missing"), "").unwrap(), false),
            ("a name in a listed folder", |top| fs::write(top.join("listed/new"), "").unwrap(), false),
            ("a link", |top| fs::rename(top.join("spare"), top.join("link")).unwrap(), false),
            ("a folder", |top| fs::rename(top.join("listed"), top.join("moved")).unwrap(), false),
            ("a link's target", |top| fs::remove_file(top.join("file")).unwrap(), false),
            (
                "a mode",
                |top| fs::set_permissions(top.join("file"), PermissionsExt::from_mode(0o400)).unwrap(),
                false,
            ),
        ];
        let read = |top: &Path| {
            let mut resolver = Resolver::default();
            assert!(
                resolver.resolve(&top.join("link")).is_some() && resolver.list(&top.join("listed")).is_some()
            );
            assert!(resolver.resolve(&top.join("searched/missing")).is_none());
            resolver
        };
        let folders = table.map(|_| {
            let top = tempfile::tempdir().unwrap();
            ["searched", "listed"].iter().for_each(|name| fs::create_dir(top.path().join(name)).unwrap());
            fs::write(top.path().join("file"), "").unwrap();
            symlink("file", top.path().join("link")).unwrap();
            symlink("listed", top.path().join("spare")).unwrap();
            top
        });
        let made = std::time::Instant::now();
        for ((name, change, is_current), top) in table.into_iter().zip(&folders) {
            let mut resolver = read(top.path());
            while !resolver.is_current() {
                assert!(made.elapsed() < 20 * MIN_AGE, "it never became current");
                std::thread::sleep(MIN_AGE / 10);
                resolver = read(top.path());
            }
            change(top.path());
            assert_eq!(resolver.is_current(), is_current, "{name}");
        }
    }
}
