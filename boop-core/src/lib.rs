//! Every decision that boop makes, as pure functions of a request and a [`Filesystem`].
//!
//! A *snoot* is a site's folder. A *boop* is a sub-app in its `boops/` folder, reached at
//! `/<name>/`. This crate says who answers a request ([`route`]) and what the whole answer is
//! ([`plan`]).
//!
//! # Scope
//!
//! In scope: reading the path, choosing the boop, settings and site rules, finding the file,
//! conditions, ranges, encodings, and the request that a handler is to receive.
//!
//! Out of scope: sockets, the disk, the clock, threads and child processes. `boop-host` has those,
//! and `boop-hyper`, `boop-async-std` and `boop-lambda` bind it to a runtime. To run a server, start
//! with one of them; use this crate alone to test a snoot, or to serve one from another runtime.
//!
//! # How the parts fit
//!
//! | item | is |
//! | --- | --- |
//! | [`Filesystem`] | The snoot's files, which you supply. [`MemoryFs`] is one in memory |
//! | [`Site`] | The snoot's root or one boop, with its [`Settings`] and rules read |
//! | [`plan`] | A request in, a [`Plan`] out: a response whose [`Body`] names bytes of files, or a [`Forward`] to a handler |
//! | [`plan_with`] | The same with a [`Driver`], which adds caching, rate limits, passwords and compression |
//! | [`route`] | Only the choice of a boop, for a program that takes over from there |
//!
//! # Example
//!
//! All that a server has to do, for a static boop and for one with a handler:
//!
//! ```
//! use std::time::SystemTime;
//!
//! use boop_core::{MemoryFs, Plan, plan};
//! use http::{Request, Response};
//!
//! fn serve(fs: &MemoryFs, request: Request<()>, now: SystemTime) -> Response<Vec<u8>> {
//!     let Ok(plan) = plan(fs, &request, now);
//!     match plan {
//!         Plan::Respond(response) => response.map(|body| body.read(fs).unwrap()),
//!         Plan::Forward(forward) => {
//!             let request = forward.request(request);
//!             // A real server sends this request to the boop's handler.
//!             let answer = Response::new(format!("smile at {}", request.uri()).into_bytes());
//!             forward.response(answer)
//!         }
//!     }
//! }
//!
//! let fs = MemoryFs::new()
//!     .with_file("boops/honk/website/index.html", "<h1>i am honk</h1>")
//!     .with_file("boops/smile/boop.toml", "handler.proxy = 'http://127.0.0.1:3000'");
//! let get = |path| serve(&fs, Request::get(path).body(()).unwrap(), SystemTime::UNIX_EPOCH);
//!
//! assert_eq!(get("/honk/").body(), b"<h1>i am honk</h1>");
//! assert_eq!(get("/honk").headers()["location"], "/honk/");
//! assert_eq!(get("/smile/wide").body(), b"smile at /wide");
//! assert_eq!(get("/nobody").status(), 404);
//! ```

#![forbid(unsafe_code)]

// In layers: a module never imports from a group below its own.
mod encoding;
mod environment;
mod host_name;
mod html;
// For boop's own crates only.
#[doc(hidden)]
pub mod limits;
mod problem;
mod text;
mod url_path;

mod fs;

mod body;
mod handler;
mod layout_control;
mod listing;

mod response;
mod settings;

mod request;

mod rules;

mod site;

mod driver;

mod route;
mod send;

mod plan;

pub use body::{Body, Part};
#[doc(hidden)]
pub use driver::Login;
pub use driver::{Driver, Quota, Step};
pub use encoding::Encoding;
#[doc(hidden)]
pub use environment::Environment;
#[doc(hidden)]
pub use fs::Digest;
pub use fs::{DirEntry, Entry, File, Filesystem, MemoryFs, SnootPath};
pub use handler::Handler;
#[doc(hidden)]
pub use host_name::{ascii_authority, host_name};
#[doc(hidden)]
pub use layout_control::is_layout_control;
#[doc(hidden)]
pub use listing::Listing;
#[doc(hidden)]
pub use plan::{Compression, HandlerPort, caching};
pub use plan::{Forward, Plan, error_page, plan, plan_with};
pub use problem::Problem;
pub use request::{Client, Context};
#[doc(hidden)]
pub use request::{ClientKind, Relevance, forwarded_address};
#[doc(hidden)]
pub use response::OmittedContentType;
pub use route::{Route, Stripped, route};
pub use settings::Settings;
#[doc(hidden)]
pub use settings::{Domain, SandboxMode};
#[doc(hidden)]
pub use site::{Build, Overrides, Sandbox};
pub use site::{Config, Kind, Site};
pub use text::decode_text;
