//! Reading a website's small files from the kernel's caches, on a thread that must not wait.

use std::os::fd::OwnedFd;

use boop_core::Entry;

/// A website's directory, held open, on a filesystem whose reads can be told not to wait.
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "only Linux can read without waiting"))]
pub(crate) struct OpenWebsite(OwnedFd);

#[cfg(target_os = "linux")]
impl OpenWebsite {
    pub(super) fn new(directory: OwnedFd) -> Option<Self> {
        super::filesystem::can_read_at_once(rustix::fs::fstatfs(&directory)).then_some(Self(directory))
    }

    /// What is at `inside`, if the kernel has all of that in memory. Whatever is unusual gives `None` and
    /// is left to the blocking pool: a link, a mount, a large or changing file, and every refusal, such
    /// as an old kernel's or a seccomp filter's.
    pub(crate) fn look_up(&self, inside: &str) -> Option<Entry> {
        use rustix::fs::{Mode, ResolveFlags};

        let resolve =
            ResolveFlags::CACHED | ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS | ResolveFlags::NO_XDEV;
        let file = match rustix::fs::openat2(&self.0, inside, super::beneath::READ, Mode::empty(), resolve) {
            Ok(file) => std::fs::File::from(file),
            Err(error) => return (error == rustix::io::Errno::NOENT).then_some(Entry::Missing),
        };
        let metadata = file.metadata().ok()?;
        if !metadata.is_file() || metadata.len() > super::lookup::MAX_IN_MEMORY {
            return metadata.is_dir().then_some(Entry::Directory);
        }
        let mut content = vec![0; metadata.len() as usize];
        super::open_file::read_at_once(&file, &mut content, 0)
            .ok()
            .filter(|&count| count == content.len())?;
        Some(Entry::File(boop_core::File::for_one_request(content, metadata.modified().ok()?)))
    }
}

#[cfg(not(target_os = "linux"))]
impl OpenWebsite {
    pub(super) fn new(_: OwnedFd) -> Option<Self> {
        None
    }

    pub(crate) fn look_up(&self, _: &str) -> Option<Entry> {
        None
    }
}
