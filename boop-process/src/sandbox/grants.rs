//! Working out, from a boop's settings, which paths one of its commands may use.

use std::env;
use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::access::{Access, FileIsolation, Right};
use super::error::{Context, SandboxError};
use super::policy::{Policy, Role};
use super::system::System;
use super::workspace::{self, StagedWorkspace};

const SETTINGS: &str = "boop.toml";

/// What git obeys or runs when the boop's owner uses it. `boop add` puts some projects in `source/`.
const GIT_FILES: [&str; 6] =
    [".git", ".githooks", ".husky", "source/.git", "source/.githooks", "source/.husky"];

const EMPTY_SETTINGS: &str =
    "# This boop's settings. The file must exist, so that a build cannot write its own.\n";

/// What one command may use.
pub(super) struct Grants {
    pub(super) access: Access,
    pub(super) temporary: PathBuf,
    /// The boop's own package cache, which is the `HOME` of its installs and builds.
    pub(super) cache: PathBuf,
    pub(super) workspace: Option<StagedWorkspace>,
}

impl Grants {
    /// Makes the folders that the command needs, some of them in `private`.
    pub(super) fn new(
        policy: &Policy<'_>,
        system: &System,
        private: &Path,
        isolation: FileIsolation,
    ) -> Result<Self, SandboxError> {
        let Policy { boop, role, .. } = *policy;
        let root = std::path::absolute(policy.root).context("find", policy.root)?;
        let given_folder = root.join(boop.folder().as_str());
        let folder = given_folder.canonicalize().context("find", &given_folder)?;
        let private = private.canonicalize().context("find", private)?;

        let secrets = boop.snoot_secrets().iter().map(|path| root.join(path.as_str()));
        let places = [root.clone(), root.join("boops"), root.join(SETTINGS), private.clone()];
        let mut access = Access::hiding(secrets.chain(places).chain(caches()));
        system.allow(&mut access);
        workspace::allow_shared(&mut access, &root);
        boop.sandbox().read.iter().for_each(|path| allow_named(&mut access, &root, path));
        for path in policy.writable {
            access.allow(&std::path::absolute(path).context("find", path)?, Right::Write);
        }

        let temporary = private.join("tmp");
        for (place, stand_in) in [("/tmp", temporary.clone()), ("/dev/shm", private.join("shm"))] {
            fs::create_dir(&stand_in).context("make", &stand_in)?;
            access.stand_ins.insert(place.into(), stand_in);
        }
        access.allow(&temporary, Right::Write);
        if isolation == FileIsolation::InPlace {
            // Locks between processes, such as Python's, can be made nowhere else.
            access.allow(Path::new("/dev/shm"), Right::Write);
        }

        // A handler that could write either would choose what the next build runs.
        let own_right = if role == Role::Handler { Right::Read } else { Right::Write };
        let cache = cache_of(&folder, role).unwrap_or_else(|| temporary.clone());
        access.allow(&cache, own_right);
        access.allow(&given_folder, own_right);
        let mut workspace = None;
        match role {
            Role::Handler => {
                for inner in boop.sandbox().write {
                    make_folder_inside(&folder, inner.as_str())?;
                    let path = folder.join(inner.as_str());
                    access.allow_if(&path, Right::Write, |real| real == path);
                }
            }
            Role::Build | Role::Install => ensure_settings_file(&folder)?,
            Role::WorkspaceInstall(top) => {
                ensure_settings_file(&folder)?;
                workspace = StagedWorkspace::new(&mut access, top, &root, &private, isolation)?;
            }
        }

        let htpasswd = boop.htpasswd().map(|path| root.join(path.as_str()));
        let guarded = GIT_FILES.into_iter().chain([SETTINGS]).map(|name| folder.join(name));
        guarded.chain(htpasswd).try_for_each(|path| access.pin(&path))?;
        Ok(Self { access, temporary, cache, workspace })
    }
}

/// Allows a path in `read`. One inside a boop may not lead out of it, since that boop's build could
/// have made it a link.
fn allow_named(access: &mut Access, root: &Path, named: &str) {
    let path = root.join(named);
    let boops = root.join("boops").canonicalize().ok();
    let is_boop = |it: &&Path| boops.is_some() && it.parent().and_then(|it| it.canonicalize().ok()) == boops;
    let owner = path.ancestors().filter(is_boop).last().and_then(|boop| boop.canonicalize().ok());
    access.allow_if(&path, Right::Read, |real| owner.is_none_or(|owner| real.starts_with(owner)));
}

/// Makes the folder `inner`, and those on the way to it, following no link.
fn make_folder_inside(top: &Path, inner: &str) -> Result<(), SandboxError> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let mut path = top.to_owned();
    let mut directory = rustix::fs::open(top, flags, Mode::empty()).context("open", top)?;
    for name in inner.split('/') {
        path.push(name);
        let made = rustix::fs::mkdirat(&directory, name, Mode::from_raw_mode(0o777));
        directory = match rustix::fs::openat(&directory, name, flags, Mode::empty()) {
            Err(_) if path.is_symlink() => return Err(SandboxError::Link(path)),
            Err(Errno::NOENT) => return made.and(Err(Errno::NOENT)).context("make", &path),
            opened => opened.context("open the folder", &path)?,
        };
    }
    Ok(())
}

/// Only a file that exists can be pinned.
fn ensure_settings_file(folder: &Path) -> Result<(), SandboxError> {
    let path = folder.join(SETTINGS);
    match fs::File::create_new(&path) {
        Err(_) if path.is_symlink() => Err(SandboxError::Link(path)),
        // What boop may not make, its child may not either.
        Err(error)
            if matches!(error.kind(), io::ErrorKind::AlreadyExists | io::ErrorKind::ReadOnlyFilesystem) =>
        {
            Ok(())
        }
        made => made.and_then(|mut file| file.write_all(EMPTY_SETTINGS.as_bytes())).context("make", &path),
    }
}

/// The folder that holds every boop's package cache.
fn caches() -> Option<PathBuf> {
    let chosen = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    Some(chosen.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("boop/packages"))
}

/// The package cache of the boop in `folder`, if it can have one. It is named for the folder itself,
/// not its path, so that a boop never inherits what an earlier one of that name left.
fn cache_of(folder: &Path, role: Role<'_>) -> Option<PathBuf> {
    let metadata = folder.metadata().ok()?;
    let born = birth_time(folder).map_or(metadata.dev().into(), |it| it.as_nanos());
    let cache = caches()?.join(format!("{:x}-{born:x}", metadata.ino()));
    if role != Role::Handler {
        DirBuilder::new().recursive(true).mode(0o700).create(&cache).ok()?;
    }
    cache.is_dir().then_some(cache)
}

/// When `path` was made, since 1970. Rust's own `created` always fails with musl, as in a static binary.
#[cfg(target_os = "linux")]
fn birth_time(path: &Path) -> Option<Duration> {
    use rustix::fs::{AtFlags, CWD, StatxFlags, statx};
    let found = statx(CWD, path, AtFlags::empty(), StatxFlags::BTIME).ok()?;
    let time = (found.stx_mask & StatxFlags::BTIME.bits() != 0).then_some(found.stx_btime)?;
    Some(Duration::new(time.tv_sec.try_into().ok()?, time.tv_nsec))
}

#[cfg(not(target_os = "linux"))]
fn birth_time(path: &Path) -> Option<Duration> {
    path.metadata().ok()?.created().ok()?.duration_since(std::time::UNIX_EPOCH).ok()
}

#[cfg(all(test, target_env = "gnu"))]
mod tests {
    #[test]
    fn a_folder_has_the_birth_time_that_glibc_gives_it() {
        let folder = tempfile::tempdir().unwrap();
        let created = folder.path().metadata().unwrap().created().ok();
        assert_eq!(super::birth_time(folder.path()).map(|time| std::time::UNIX_EPOCH + time), created);
    }
}
