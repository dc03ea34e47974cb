//! A child process with all its descendants, and its output as lines.
//!
//! boop runs handlers this way, and so do the scripts of the `boop` command. In scope: starting a
//! [`ProcessTree`], confining it, reading what it prints, and ending all of it.
//! Out of scope: deciding what to run
//! or when to run it again, and anything asynchronous. Every call here blocks.
//!
//! ```
//! use std::process::Command;
//! use std::time::Duration;
//!
//! use boop_process::ProcessTree;
//!
//! let mut lines = Vec::new();
//! let mut keep = |_, line: &str| lines.push(line.to_owned());
//!
//! let mut tree = ProcessTree::spawn(Command::new("sh").args(["-c", "sleep 600 & echo hello"]))?;
//! while !tree.poll(Duration::from_secs(1), &mut keep) {}
//! // The shell has exited. This ends the `sleep` that it left behind.
//! let status = tree.stop(Duration::from_secs(2), &mut keep)?;
//!
//! assert!(status.success());
//! assert_eq!(lines, ["hello"]);
//! # Ok::<(), std::io::Error>(())
//! ```

#[cfg(not(unix))]
compile_error!("boop-process needs a Unix system. On Windows use WSL.");

mod descendants;
mod exit;
mod last_lines;
mod lines;
mod listeners;
mod memory;
mod node_options;
mod orphans;
mod private_directory;
mod registry;
#[doc(hidden)]
pub mod sandbox;
#[cfg(target_os = "linux")]
mod tcp_table;
mod tree;

pub use lines::Output;
pub use tree::ProcessTree;

// These are for boop's own crates, and may change in any release.
#[doc(hidden)]
pub use {
    last_lines::LastLines, memory::memory_of_trees, node_options::without_pnp_hooks,
    orphans::reap_orphans_if_init, private_directory::PrivateDirectory, registry::kill_all_trees,
    tree::Stopped,
};

// For boop's own crates too.
#[doc(hidden)]
pub use listeners::{is_open_to_every_interface, listeners, queue_length};
