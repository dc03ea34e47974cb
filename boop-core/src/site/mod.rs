//! The snoot's root and its boops, as their control files describe them.

mod config;
mod control;
mod env_file;
mod hosting;
mod hosts;
mod htpasswd;
mod load;
mod manifest;
mod settings_file;

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use crate::environment::Environment;
use crate::fs::{self, File, SnootPath};
use crate::handler::Handler;
use crate::problem::Problem;
use crate::request::{Client, ClientKind};
use crate::rules::{HeaderRules, Redirects};
use crate::settings::Settings;
use crate::url_path;

pub use config::{Config, Overrides};
pub use hosting::{Build, Sandbox};
pub(crate) use htpasswd::Users;

/// The snoot's root or one of its boops, with its control files read.
///
/// ```
/// use boop_core::{Config, Kind, MemoryFs, Site};
///
/// let fs = MemoryFs::new().with_file("boops/honk/website/index.html", "i am honk");
/// let config = Config::new();
/// let snoot = Site::snoot(&fs, &config, None)?;
/// let honk = Site::boop(&fs, &config, &snoot, "honk")?.unwrap();
/// assert_eq!(honk.kind(), Kind::Static);
/// assert_eq!(honk.url(), "/honk/");
/// # Ok::<(), std::convert::Infallible>(())
/// ```
#[derive(Debug, Default)]
pub struct Site {
    name: String,
    folder: SnootPath,
    handler: Option<Handler>,
    htpasswd: Option<SnootPath>,
    env_file: Option<SnootPath>,
    snoot_secrets: Vec<SnootPath>,
    environment: Environment,
    own_host: Option<String>,
    broken: bool,
    /// Whether settings that may have confined it have an error.
    has_unknown_sandbox: bool,
    has_settings_file: bool,
    problems: Vec<Problem>,
    version: u64,
    /// A `File` may hold anything, and would otherwise take the unwind-safety traits from this type.
    stamp: AssertUnwindSafe<Option<File>>,
    pub(crate) website: SnootPath,
    pub(crate) has_website: bool,
    /// For a boop, its own settings over the snoot's.
    pub(crate) settings: Settings,
    pub(crate) has_own_rate_limit: bool,
    pub(crate) users: Option<Arc<Users>>,
    pub(crate) redirects: Option<Arc<Redirects>>,
    pub(crate) headers: Option<Arc<HeaderRules>>,
}

/// How a site answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// With its handler.
    Module,
    /// With the files in its `website/`.
    Static,
    /// It has neither, and is routed as if it were absent. Its settings still hold.
    Unbuilt,
    /// With 500, because a control file cannot be read.
    Broken,
}

impl Site {
    /// The boop's name. The root's is empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The folder that holds its `website/` and control files.
    pub fn folder(&self) -> &SnootPath {
        &self.folder
    }

    /// The escaped path at which it is reached, with the snoot's base path and a trailing slash.
    pub fn url(&self) -> String {
        let mut url = String::new();
        url_path::push_spelled(&mut url, self.settings.base_path.as_deref().unwrap_or_default());
        url + &self.mount_point() + "/"
    }

    /// How it answers.
    pub fn kind(&self) -> Kind {
        match (self.broken, &self.handler, self.has_website) {
            (true, ..) => Kind::Broken,
            (false, Some(_), _) => Kind::Module,
            (false, None, true) => Kind::Static,
            (false, None, false) => Kind::Unbuilt,
        }
    }

    /// Why it is of that kind, in words.
    pub fn reason(&self) -> String {
        match (self.kind(), &self.handler) {
            (Kind::Broken, _) => self
                .problems
                .iter()
                .find(|problem| problem.is_error())
                .map(Problem::to_string)
                .unwrap_or_default(),
            (_, Some(Handler::Mounted)) => "it is mounted from Rust".into(),
            (_, Some(Handler::Run(words))) => match &words[..] {
                [shell, flag, line] if shell == "sh" && flag == "-c" => {
                    format!("its boop.toml runs `{line}`")
                }
                _ => format!("its boop.toml runs `{}`", words.join(" ")),
            },
            (_, Some(Handler::Proxy(address))) => format!("its boop.toml proxies to http://{address}"),
            (_, Some(Handler::UnixProxy(socket))) => format!("its boop.toml proxies to unix:{socket}"),
            (_, Some(Handler::Node(module))) if self.has_module_setting() => {
                format!("its boop.toml names the module {module}")
            }
            (_, Some(Handler::Node(main))) => format!("its package.json names {main} as main"),
            (Kind::Static, None) => "it has a website/ and no handler".into(),
            (_, None) => "it has no handler and no website/; run `boop add` if it is a new project, or else `boop build`"
.into(),
        }
    }

    /// A module boop's handler.
    pub fn handler(&self) -> Option<&Handler> {
        self.handler.as_ref().filter(|_| !self.broken)
    }

    /// Whether a request's whole body is taken before its handler is asked: `[handler] buffer`.
    pub fn buffers_bodies(&self) -> bool {
        self.settings.buffer()
    }

    /// Whether its handler is declared to read every body and to keep idle connections open, so
    /// that any request may share one: `[handler] keep_alive`.
    pub fn keeps_alive(&self) -> bool {
        self.settings.keep_alive()
    }

    /// How long its handler has between SIGTERM and SIGKILL: `[handler] grace`.
    pub fn grace(&self) -> Duration {
        self.settings.grace()
    }

    /// Whether `[server] trust_proxy` names this peer. For boop's other crates only.
    #[doc(hidden)]
    pub fn trusts_proxy(&self, client: &Client) -> bool {
        self.settings.trust_proxy.as_deref().is_some_and(|proxies| client.is_one_of(proxies))
    }

    /// What of `client` can change a response of this snoot's. For boop's other crates only.
    #[doc(hidden)]
    pub fn kind_of_client(&self, client: &Client) -> ClientKind {
        ClientKind::of(client, self.trusts_proxy(client))
    }

    /// Whether a request needs a password to get in.
    pub fn is_protected(&self) -> bool {
        self.users.is_some()
    }

    /// The password file that its own settings name. A boop without one has the snoot's users.
    pub fn htpasswd(&self) -> Option<&SnootPath> {
        self.htpasswd.as_ref()
    }

    /// Whether it has a `boop.toml`. It is for `boop-host`, and is not public API.
    #[doc(hidden)]
    pub fn has_settings_file(&self) -> bool {
        self.has_settings_file
    }

    /// What is wrong with its control files.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// A number that changes when its `package.json`, its `boop.toml`, its main file or its URL does,
    /// or anything else that its handler is started with.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The `.boop/stamp` of a boop that has a handler. It is for `boop-host`, and is not public API.
    #[doc(hidden)]
    pub fn stamp(&self) -> Option<&File> {
        self.stamp.as_ref()
    }

    /// `/<name>`, escaped, or nothing for the root.
    pub(crate) fn mount_point(&self) -> String {
        let mut path = String::new();
        if !self.name.is_empty() {
            url_path::push_name(&mut path, &self.name);
        }
        path
    }

    /// Whether a boop may have this name. For boop's other crates only.
    #[doc(hidden)]
    pub fn is_valid_name(name: &str) -> bool {
        !name.starts_with('.') && fs::is_name(name)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Module => "module",
            Self::Static => "static",
            Self::Unbuilt => "unbuilt",
            Self::Broken => "broken",
        })
    }
}
