//! Snoots served on sockets, mostly by the real binary.

mod acme;
mod buckets;
mod cache_races;
mod caching;
mod changes;
mod cold_paths;
mod faults;
mod fetch_handlers;
mod http2;
mod http3;
mod large_files;
mod launching;
mod limits;
mod modules;
mod mounting;
mod operating;
mod outside_tools;
mod passwords;
mod platforms;
mod prepared;
mod relaying;
mod replacing;
mod resources;
mod sandbox;
mod servers;
mod sharing;
mod sleeping;
mod slow_saves;
mod starting;
mod stopping;
mod supervision;
mod tables;
mod tls;
mod watching;
mod work;
mod workers;

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use boop_tests::{Folder, Served, serve};

/// The snoot on each adapter that has sockets, one after the other.
fn on_each_adapter(folder: &Folder) -> impl Iterator<Item = Served> {
    let starts: [fn(&Folder) -> Served; 2] =
        [|folder| serve(folder, &[]), |folder| Served::example("serve", folder.root())];
    starts.into_iter().map(|start| start(folder))
}

/// Calls `client` over and over, and at least once, on each of three threads while `work` runs.
fn under_load(client: impl Fn() + Sync, work: impl FnOnce()) {
    struct Done<'a>(&'a AtomicBool);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                client();
                while !is_done.load(Ordering::Relaxed) {
                    client();
                }
            });
        }
        let _done = Done(&is_done);
        work();
    });
}

/// Bytes that do not repeat soon, so that a slice from the wrong place shows.
fn noise(size: usize, seed: u8) -> Vec<u8> {
    let block: Vec<u8> =
        (0..65_521_u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8 ^ seed).collect();
    let mut bytes = block.repeat(size / block.len() + 1);
    bytes.truncate(size);
    bytes
}
