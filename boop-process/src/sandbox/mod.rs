//! Confining a boop's handler, install or build. For boop's own crates.
//!
//! A [`Policy`] says who is to run. Applied to a command, it works out what that may use, and has the
//! child shut itself in between `fork` and `exec`, so nothing of the boop's ever runs unconfined.
//! `docs/sandbox.md` states what holds.
//!
//! | module | job |
//! | --- | --- |
//! | `access` | A set of readable and writable paths, which leaves out hidden ones |
//! | `resolver` | Where a path really leads |
//! | `system`, `grants`, `workspace` | Which paths those are |
//! | `environment` | Which variables are inherited |
//! | `kernel` | Enforcing it all |
//! | `hints` | Explaining a refusal |

// Only Linux reads most of what is worked out here.
#![cfg_attr(not(all(feature = "sandbox", target_os = "linux")), allow(dead_code))]

mod access;
mod environment;
mod error;
mod grants;
mod hints;
#[cfg_attr(all(feature = "sandbox", target_os = "linux"), path = "linux/mod.rs")]
#[cfg_attr(not(all(feature = "sandbox", target_os = "linux")), path = "unsupported.rs")]
mod kernel;
mod policy;
mod resolver;
mod system;
mod workspace;

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Once;
use std::{fs, io};

use boop_core::SandboxMode;

use crate::private_directory::PrivateDirectory;
pub use access::hide;
use error::{Context, SandboxError};
use grants::Grants;
use hints::Hints;
pub use policy::{Policy, Role};
use system::System;
use workspace::StagedWorkspace;

/// What a confined command needs while it runs. Keep it until its tree has ended.
#[derive(Debug, Default)]
pub struct Confinement(Option<Active>);

#[derive(Debug)]
struct Active {
    hints: Hints,
    /// It is dropped first, since it copies out of `private`.
    _workspace: Option<StagedWorkspace>,
    /// The child sees only some folders inside this.
    private: PrivateDirectory,
}

impl Policy<'_> {
    /// Confines `command`, unless the boop's sandbox is off. This blocks.
    ///
    /// Call it after the command's variables and folder are set, and spawn the command once.
    pub fn apply(&self, command: &mut Command) -> io::Result<Confinement> {
        if !self.is_enforced()? {
            return Ok(Confinement::default());
        }
        let private = PrivateDirectory::new().context("make", Path::new("a temporary folder"))?;
        let system = System::current();
        let Grants { access, temporary, cache, workspace } =
            Grants::new(self, &system, private.path(), kernel::Support::get().file_isolation())?;
        environment::restrict(command, self.role, &system, &temporary, &cache)?;
        kernel::confine(command, access, self.network(), private.path())?;
        let hints = Hints::new(self.role, self.network());
        Ok(Confinement(Some(Active { hints, _workspace: workspace, private })))
    }

    /// Whether there is anything to enforce. It is an error if the mode asks for more than there is.
    fn is_enforced(&self) -> Result<bool, SandboxError> {
        static WARNED: Once = Once::new();
        if self.boop.has_unknown_sandbox() {
            return Err(SandboxError::UnknownSettings);
        }
        let mode = self.boop.sandbox().mode;
        if mode == SandboxMode::Off {
            return Ok(false);
        }
        let support = kernel::Support::get();
        match support.shortfall() {
            Some(shortfall) if mode == SandboxMode::On => return Err(SandboxError::Unsupported(shortfall)),
            Some(shortfall) => WARNED.call_once(|| tracing::warn!("the sandbox is incomplete: {shortfall}")),
            None => {}
        }
        Ok(true)
    }
}

impl Confinement {
    /// Advice to print after this line of the command's output, if it tells of something that the
    /// sandbox may have refused. Each piece of advice is given once.
    pub fn hint(&self, line: &str) -> Option<&'static str> {
        self.0.as_ref()?.hints.after(line)
    }

    /// A path that will always lead to the socket that is at `socket` now.
    ///
    /// The child can write that folder, so it could put a link to another boop's socket there. This
    /// is a hard link, which follows no symbolic one, in a folder that the child cannot write.
    pub fn pin_socket(&self, socket: &Path) -> io::Result<PathBuf> {
        use rustix::fs::{AtFlags, CWD};
        let Some(active) = &self.0 else { return Ok(socket.to_owned()) };
        let pinned = active.private.path().join("socket");
        _ = fs::remove_file(&pinned);
        rustix::fs::linkat(CWD, socket, CWD, &pinned, AtFlags::empty())?;
        if !fs::symlink_metadata(&pinned)?.file_type().is_socket() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "$BOOP_SOCKET is not a socket"));
        }
        Ok(pinned)
    }
}
