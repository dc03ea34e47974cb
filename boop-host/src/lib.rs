//! The IO behind boop, written once for every async runtime.
//!
//! `boop-core` plans an answer, and a [`Host`] carries the plan out. A [`Server`] puts a host on
//! sockets. All that they ask of a runtime is [`runtime::Runtime`].
//!
//! In scope: reading the [`Disk`] or any other filesystem through a bounded cache, streaming files,
//! checking passwords, compressing, starting and supervising handlers, relaying to them, TLS, and the
//! limits of a server on the internet.
//!
//! Out of scope: deciding who answers a request and with what, which is `boop-core`'s job, and running
//! tasks. Most programs use an adapter, which supplies the runtime and re-exports this crate's types:
//! `boop-hyper`, `boop-async-std` or `boop-lambda`.
//!
//! Failures are logged as [`tracing`] events, with the boop's name in a `boop` field.
//!
//! This example gives a host the simplest runtime there is, with a thread for each task and no sockets:
//!
//! ```
//! use std::os::fd::OwnedFd;
//! use std::time::Duration;
//! use std::{io, thread};
//!
//! use boop_core::MemoryFs;
//! use boop_host::runtime::{BoxFuture, Runtime, Socket};
//! use boop_host::{Body, Host, Snoot};
//! use futures_lite::future::block_on;
//! use http_body_util::BodyExt;
//!
//! struct Threads;
//!
//! impl Runtime for Threads {
//!     fn spawn(&self, task: BoxFuture<()>) {
//!         thread::spawn(|| block_on(task));
//!     }
//!     fn spawn_blocking(&self, work: Box<dyn FnOnce() + Send>) {
//!         thread::spawn(work);
//!     }
//!     fn sleep(&self, time: Duration) -> BoxFuture<()> {
//!         let (wake, woken) = futures_channel::oneshot::channel();
//!         thread::spawn(move || wake.send(thread::sleep(time)));
//!         Box::pin(async { _ = woken.await })
//!     }
//!     fn register(&self, _: OwnedFd) -> io::Result<Box<dyn Socket>> {
//!         Err(io::ErrorKind::Unsupported.into())
//!     }
//! }
//!
//! let files = MemoryFs::new().with_file("boops/honk/website/index.html", "i am honk");
//! let host = Host::new(Snoot::in_filesystem(files), Threads)?;
//! let response = block_on(host.respond(http::Request::get("/honk/").body(Body::default())?))?;
//! assert_eq!(block_on(response.into_body().collect())?.to_bytes(), "i am honk");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(not(unix))]
compile_error!("boop-host needs a Unix system. On Windows use WSL, or boop-core alone.");

// In layers: a module imports only from the groups above its own. ARCHITECTURE.md describes them.
mod alarm;
mod bounded_map;
mod digits;
mod error;
mod keyed_lock;
mod log_limiter;
mod memory_budget;
mod observe;
pub mod process;
pub mod runtime;
mod timeouts;

mod disk;
mod single_flight;
mod state_directory;
#[doc(hidden)]
pub mod supervision;
#[cfg(feature = "tls")]
mod tls;

mod published;

mod cache;
mod net;

mod body;

mod service;
mod work;

mod handler;

mod answers;

mod host;

mod server;

/// The host's slow work as plain functions, for `boop explain` and `boop bundle`. This is not public API.
#[doc(hidden)]
pub mod blocking {
    pub use boop_compute::{ENCODINGS, compress, verify_password};

    pub use crate::handler::describe_command;
}

/// What `boop serve --acme` needs to supply certificates. This is not public API.
#[doc(hidden)]
pub mod certificates {
    pub use crate::host::acme::NameKind;
    pub use crate::state_directory::StateDirectory;
    #[cfg(feature = "tls")]
    pub use crate::tls::{
        certificate::{Certificate, read_pem},
        leaf::Leaf,
        resolver::Issuer,
    };
}

/// What `boop-object-store` gives a host that serves releases. This is not public API.
#[doc(hidden)]
pub mod releases {
    pub use crate::published::source::{OnRead, Source};
}

pub use body::Body;
pub use disk::Disk;
pub use error::Error;
pub use host::{Answer, Host, Prefix, Snoot};
pub use net::{Address, Listener};
pub use observe::{Exchange, Stats};
pub use server::Server;
pub use timeouts::Timeouts;
#[cfg(feature = "tls")]
pub use tls::Tls;
