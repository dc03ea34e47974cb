//! A filesystem of the child's own, in which only the allowed paths exist, each at its usual place.
//!
//! It is an empty, read-only tmpfs with each grant mounted into it. What is not there cannot be read,
//! changed, linked to or connected to, and a mount point cannot be removed or renamed.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{CStr, CString};
use std::fs;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, FileType, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;
use rustix::mount::{MountFlags, MountPropagationFlags, MoveMountFlags, OpenTreeFlags, UnmountFlags};
use rustix::process::{DumpableBehavior, getegid, geteuid};
use rustix::thread::{CapabilitySet, UnshareFlags};

use super::child::{Failure, checked, doing};
use crate::sandbox::access::{Access, Right};
use crate::sandbox::error::{Context, SandboxError};

/// The steps that make a view, ready to be taken without allocating.
pub(super) struct View {
    /// What to write to `/proc/self`, in a new user namespace. Root can mount without one, and in one
    /// it would lose its way into other users' folders.
    identity: Option<[(&'static CStr, String); 3]>,
    /// The folder on which the view is put together.
    base: CString,
    steps: Vec<Step>,
    working_directory: CString,
}

struct Step {
    /// A path in the view, without its first slash.
    place: CString,
    action: Action,
    /// Words for a failure.
    description: String,
}

enum Action {
    Directory,
    File,
    Link(CString),
    /// An empty filesystem, to be made read-only once it has its mount points.
    Tmpfs,
    Seal,
    Bind(CString, Right),
}

impl View {
    pub(super) fn new(
        access: &Access,
        working_directory: &Path,
        private: &Path,
    ) -> Result<Self, SandboxError> {
        let base = private.join("view");
        fs::create_dir(&base).context("make", &base)?;
        let grants: BTreeMap<_, _> = access.grants().collect();

        // First every mount point is made, while the view has nothing that a boop could have written.
        let mut skeleton = BTreeMap::<&Path, Action>::new();
        for (link, target) in &access.links {
            skeleton.insert(link, Action::Link(c_path(target)?));
        }
        for path in grants.keys().copied().chain(access.stand_ins.keys().map(PathBuf::as_path)) {
            let is_folder = access.stand_ins.contains_key(path) || path.is_dir();
            skeleton.insert(path, if is_folder { Action::Directory } else { Action::File });
        }
        skeleton.insert(working_directory, Action::Directory);
        let above: HashSet<_> = skeleton.keys().flat_map(|path| path.ancestors().skip(1)).collect();
        skeleton.extend(above.into_iter().map(|path| (path, Action::Directory)));
        // The map has each folder just before what is in it.
        let mut last_granted = None;
        skeleton.retain(|path, _| {
            let is_covered = last_granted.is_some_and(|granted| path.starts_with(granted));
            if !is_covered && grants.contains_key(path) {
                last_granted = Some(*path);
            }
            path.parent().is_some() && !is_covered
        });

        let mut steps = Vec::new();
        let mut to_seal = vec![Path::new("/")];
        for (path, action) in skeleton {
            let is_on_the_way = matches!(action, Action::Directory) && !grants.contains_key(path);
            steps.push(Step::new(path, action)?);
            if let Some(stand_in) = access.stand_ins.get(path) {
                steps.push(Step::new(path, Action::Bind(c_path(stand_in)?, Right::Write))?);
            } else if is_on_the_way && path.parent() == Some(Path::new("/tmp")) {
                // A snoot may be in `/tmp`. Writes beside a boop must fail there too, not vanish.
                steps.push(Step::new(path, Action::Tmpfs)?);
                to_seal.push(path);
            }
        }
        for path in to_seal {
            steps.push(Step::new(path, Action::Seal)?);
        }
        for (path, right) in grants.into_iter().chain(access.pins()).collect::<BTreeMap<_, _>>() {
            steps.push(Step::new(path, Action::Bind(c_path(path)?, right))?);
        }

        let may_mount = rustix::thread::capabilities(None)
            .is_ok_and(|it| it.effective.contains(CapabilitySet::SYS_ADMIN));
        let identity = (!may_mount).then(|| {
            let unchanged = |id: u32| format!("{id} {id} 1");
            [
                (c"/proc/self/setgroups", "deny".to_owned()),
                (c"/proc/self/uid_map", unchanged(geteuid().as_raw())),
                (c"/proc/self/gid_map", unchanged(getegid().as_raw())),
            ]
        });
        Ok(Self { identity, base: c_path(&base)?, steps, working_directory: c_path(working_directory)? })
    }

    /// Moves this process into the view. It runs between `fork` and `exec`.
    pub(super) fn enter(&self) -> Result<(), Failure<'_>> {
        self.unshare().map_err(doing("make namespaces"))?;
        let begin = || {
            rustix::mount::mount_change(c"/", MountPropagationFlags::PRIVATE | MountPropagationFlags::REC)?;
            mount_tmpfs(&self.base)?;
            rustix::process::chdir(&*self.base)
        };
        begin().map_err(doing("mount a filesystem"))?;
        for step in &self.steps {
            step.take().map_err(doing(&step.description))?;
        }
        let finish = || {
            // This puts the old root on top of the new one, from where it is taken off.
            rustix::process::pivot_root(c".", c".")?;
            rustix::mount::unmount(c".", UnmountFlags::DETACH)?;
            rustix::process::chdir(&*self.working_directory)?;
            // Through the `/dev/null` that was opened outside, root could change that file's mode.
            let input = rustix::fs::fstat(rustix::stdio::stdin())?;
            if FileType::from_raw_mode(input.st_mode) == FileType::CharacterDevice {
                let null = rustix::fs::open(c"/dev/null", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())?;
                rustix::stdio::dup2_stdin(null)?;
            }
            Ok(())
        };
        finish().map_err(doing("change its root"))
    }

    fn unshare(&self) -> Result<(), Errno> {
        let user = if self.identity.is_some() { UnshareFlags::NEWUSER } else { UnshareFlags::empty() };
        // SAFETY: the table of descriptors is not among what is unshared.
        unsafe { rustix::thread::unshare_unsafe(user | UnshareFlags::NEWNS | UnshareFlags::NEWIPC)? };
        for (file, text) in self.identity.iter().flatten() {
            // A boop that was given a capability by `setcap` does not own its files in `/proc` until this.
            rustix::process::set_dumpable_behavior(DumpableBehavior::Dumpable)?;
            let file = rustix::fs::open(*file, OFlags::WRONLY | OFlags::CLOEXEC, Mode::empty())?;
            rustix::io::write(file, text.as_bytes())?;
        }
        Ok(())
    }
}

impl Step {
    fn new(path: &Path, action: Action) -> Result<Self, SandboxError> {
        let place = c_path(&Path::new(".").join(path.strip_prefix("/").unwrap_or(path)))?;
        Ok(Self { place, action, description: format!("mount {}", path.display()) })
    }

    fn take(&self) -> Result<(), Errno> {
        let place = &*self.place;
        match &self.action {
            Action::Directory => rustix::fs::mkdir(place, Mode::from_raw_mode(0o755)),
            Action::File => rustix::fs::mknodat(CWD, place, FileType::RegularFile, Mode::RUSR, 0),
            Action::Link(target) => rustix::fs::symlink(&**target, place),
            Action::Tmpfs => mount_tmpfs(place),
            Action::Seal => restrict_mount(&open_path(place)?, 0, libc::MOUNT_ATTR_RDONLY),
            Action::Bind(source, right) => {
                let whole = OpenTreeFlags::OPEN_TREE_CLONE | OpenTreeFlags::AT_RECURSIVE;
                let flags = whole | OpenTreeFlags::AT_EMPTY_PATH | OpenTreeFlags::OPEN_TREE_CLOEXEC;
                let tree = rustix::mount::open_tree(open_path(source)?, c"", flags)?;
                let limits = match right {
                    Right::Read => libc::MOUNT_ATTR_RDONLY | libc::MOUNT_ATTR_NODEV,
                    Right::Device => libc::MOUNT_ATTR_RDONLY,
                    Right::Write => libc::MOUNT_ATTR_NODEV,
                };
                restrict_mount(&tree, libc::AT_RECURSIVE, limits)?;
                let by_descriptor =
                    MoveMountFlags::MOVE_MOUNT_F_EMPTY_PATH | MoveMountFlags::MOVE_MOUNT_T_EMPTY_PATH;
                rustix::mount::move_mount(tree, c"", open_path(place)?, c"", by_descriptor)
            }
        }
    }
}

/// Opens a path that must have no link on the way, even if one was put there since it was checked.
fn open_path(path: &CStr) -> Result<OwnedFd, Errno> {
    rustix::fs::openat2(CWD, path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty(), ResolveFlags::NO_SYMLINKS)
}

fn mount_tmpfs(place: &CStr) -> Result<(), Errno> {
    rustix::mount::mount(c"tmpfs", place, c"tmpfs", MountFlags::NOSUID | MountFlags::NODEV, c"mode=755")
}

fn restrict_mount(mount: &OwnedFd, flags: libc::c_int, attr_set: u64) -> Result<(), Errno> {
    let change = libc::mount_attr { attr_set, attr_clr: 0, propagation: 0, userns_fd: 0 };
    let flags = flags | libc::AT_EMPTY_PATH;
    let size = size_of_val(&change);
    // SAFETY: both pointers are valid for the call, which only reads them.
    let result = unsafe {
        libc::syscall(
            libc::SYS_mount_setattr,
            mount.as_raw_fd(),
            c"".as_ptr(),
            flags,
            &raw const change,
            size,
        )
    };
    checked(result).map(drop)
}

fn c_path(path: &Path) -> Result<CString, SandboxError> {
    CString::new(path.as_os_str().as_bytes()).context("use", path)
}
