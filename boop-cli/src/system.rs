//! Fitting a serving process to its machine.

use anyhow::Context;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::runtime::{Builder, Runtime};

/// Enough to overlap slow disks.
const BLOCKING_THREADS: usize = 16;

/// Children inherit this, and some programs walk every descriptor that they might have.
const MAX_DESCRIPTORS: u64 = 1 << 20;

/// musl's allocator is slow with many threads, and glibc's with many requests in flight.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Call it before any thread is started.
pub(crate) fn prepare() {
    raise_descriptor_limit();
    boop_process::reap_orphans_if_init();
}

/// On one core, a scheduler that cannot steal work is quicker.
pub(crate) fn runtime() -> anyhow::Result<Runtime> {
    let mut builder = if cores() == 1 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    builder.enable_all().max_blocking_threads(BLOCKING_THREADS).build().context("cannot start the runtime")
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn raise_descriptor_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(MAX_DESCRIPTORS);
    if current.is_some_and(|current| current < wanted) {
        // The limit that boop was given will do, if the system refuses.
        _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}
