//! The parts of the machine that every confined process may read: programs, libraries, public
//! configuration, and interpreters that were installed elsewhere.
//!
//! Everything here comes from boop's own environment, never from a boop's.

use std::collections::{BTreeSet, HashSet};
use std::env;
use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::access::{Access, Right};
use super::resolver::{Resolved, Resolver};

const SYSTEM: &str = "/bin /sbin /lib /lib32 /lib64 /libx32 /nix/store /gnu/store /snap /proc \
    /usr/bin /usr/sbin /usr/lib /usr/lib32 /usr/lib64 /usr/libexec /usr/include /usr/share /usr/etc/npmrc \
    /usr/local/bin /usr/local/sbin /usr/local/lib /usr/local/lib64 /usr/local/libexec /usr/local/include \
    /usr/local/share /usr/local/etc/php /sys/devices/system/cpu /sys/fs/cgroup \
    /sys/kernel/mm/transparent_hugepage /etc/ssl/certs /etc/ssl/cert.pem /etc/ssl/openssl.cnf \
    /etc/pki/ca-trust /etc/pki/java /etc/pki/tls/certs /etc/pki/tls/cert.pem /etc/pki/tls/openssl.cnf";

/// What is read in `/etc`, where `*` stands for any ending. The rest of it is full of secrets, and
/// file modes would not keep them from a child of root.
const CONFIGURATION: &str = "alternatives ca-certificates chromium* crypto-policies debian_version fonts \
    gai.conf gitconfig group host.conf hosts ImageMagick* java* ld-musl* ld.so.cache locale.alias localtime \
    magic maven mime.types mono npmrc nsswitch.conf os-release passwd perl php* pip.conf protocols python* \
    resolv.conf services terminfo timezone alpine-release";

const DEVICES: [&str; 5] = ["/dev/null", "/dev/zero", "/dev/full", "/dev/random", "/dev/urandom"];

/// Version managers: the variable that says where one is, and its usual place in the home folder.
const VERSION_MANAGERS: [(&str, &str); 12] = [
    ("ASDF_DATA_DIR", ".asdf"),
    ("FNM_DIR", ".local/share/fnm"),
    ("GOROOT", "sdk/go"),
    ("JAVA_HOME", ".sdkman/candidates/java/current"),
    ("MISE_DATA_DIR", ".local/share/mise"),
    ("NODENV_ROOT", ".nodenv"),
    ("NVM_DIR", ".nvm"),
    ("PYENV_ROOT", ".pyenv"),
    ("RBENV_ROOT", ".rbenv"),
    ("RUSTUP_HOME", ".rustup"),
    ("UV_PYTHON_INSTALL_DIR", ".local/share/uv/python"),
    ("VOLTA_HOME", ".volta"),
];

/// Programs that are often a link, from a folder on the `PATH`, to where they were installed.
const LINKED_PROGRAMS: &str = "node npm pnpm yarn bun deno python3 python uv poetry ruby php go java hugo";

/// What an installation keeps beside its `bin`.
const BESIDE_BIN: [&str; 6] = ["lib", "lib64", "libexec", "include", "pyvenv.cfg", "package.json"];

/// Files that show a folder to be one product's installation, all of which may be read.
const INSTALLATION_MARKS: [&str; 4] = ["go.env", "lib/jvm.cfg", "conda-meta", "Cellar"];

/// Inherited variables that name something to read.
const PATH_VARIABLES: &str = "SSL_CERT_FILE SSL_CERT_DIR NODE_EXTRA_CA_CERTS REQUESTS_CA_BUNDLE CURL_CA_BUNDLE \
    GIT_SSL_CAINFO PIP_CERT PIP_FIND_LINKS CARGO_HTTP_CAINFO";

/// Those parts, as they were found on this machine.
pub(super) struct System {
    readable: Vec<Resolved>,
    devices: Vec<Resolved>,
    /// Each that is installed, with the variable by which it is found under another `HOME`, and that one's value.
    version_managers: Vec<(&'static str, PathBuf, Resolved)>,
    /// All that was looked at to find them.
    resolver: Resolver,
    environment: Vec<(OsString, OsString)>,
}

impl System {
    /// The system as it is now. Finding it takes some 500 system calls, which would delay every wake, so the
    /// last finding is used for as long as it is certain to be the same.
    pub(super) fn current() -> Arc<Self> {
        static LAST: Mutex<Option<Arc<System>>> = Mutex::new(None);
        let environment: Vec<_> = env::vars_os().collect();
        let last = LAST.lock().clone();
        last.filter(|last| last.environment == environment && last.resolver.is_current()).unwrap_or_else(
            || {
                let found = Arc::new(Self::find(environment));
                *LAST.lock() = Some(found.clone());
                found
            },
        )
    }

    /// It asks the disk only through its resolver, or it would miss a change.
    fn find(environment: Vec<(OsString, OsString)>) -> Self {
        let mut resolver = Resolver::default();
        let mut paths: Vec<_> = SYSTEM.split_whitespace().map(PathBuf::from).collect();
        paths.extend(configuration(&mut resolver));
        paths.extend(PATH_VARIABLES.split_whitespace().filter_map(env::var_os).map(PathBuf::from));
        paths.extend(programs(&mut resolver));
        let home = env::home_dir();
        let installed = |(variable, usual)| {
            let folder =
                env::var_os(variable).map(PathBuf::from).or_else(|| Some(home.as_ref()?.join(usual)))?;
            resolver.metadata(&folder).filter(|it| it.is_dir())?;
            resolver.resolve(&folder).map(|found| (variable, folder, found))
        };
        Self {
            version_managers: VERSION_MANAGERS.into_iter().filter_map(installed).collect(),
            readable: paths.iter().filter_map(|path| resolver.resolve(path)).collect(),
            devices: DEVICES.iter().filter_map(|device| resolver.resolve(Path::new(device))).collect(),
            resolver,
            environment,
        }
    }

    pub(super) fn allow(&self, access: &mut Access) {
        self.readable.iter().for_each(|found| access.allow_unless_hidden(found.clone()));
        self.version_managers.iter().for_each(|(.., found)| access.allow_found(found.clone(), Right::Read));
        self.devices.iter().for_each(|found| access.allow_found(found.clone(), Right::Device));
        for (name, target) in [("fd", "fd"), ("stdin", "fd/0"), ("stdout", "fd/1"), ("stderr", "fd/2")] {
            access.links.insert(Path::new("/dev").join(name), Path::new("/proc/self").join(target));
        }
    }

    /// The variables that lead to the version managers.
    pub(super) fn version_managers(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.version_managers.iter().map(|(variable, folder, _)| (*variable, &**folder))
    }
}

fn configuration(resolver: &mut Resolver) -> Vec<PathBuf> {
    let etc = Path::new("/etc");
    let patterns: Vec<_> = CONFIGURATION.split_whitespace().collect();
    let is_listed = |name: &str| {
        patterns.iter().any(|it| it.strip_suffix('*').map_or(*it == name, |start| name.starts_with(start)))
    };
    let names = resolver.list(etc).into_iter().flatten();
    let listed = names.filter(|name| name.to_str().is_some_and(is_listed)).map(|name| etc.join(name));
    listed.filter(|path| resolver.metadata(path).is_some_and(|it| it.mode() & 0o004 != 0)).collect()
}

/// The folders on the `PATH`, and the installations that they are part of or link to.
fn programs(resolver: &mut Resolver) -> Vec<PathBuf> {
    let home = env::home_dir().unwrap_or_default();
    let mut folders: BTreeSet<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    folders.retain(|folder| resolver.metadata(folder).is_some_and(|it| it.is_dir()));
    let mut linked = Vec::new();
    for folder in &folders {
        let real = resolver.resolve(folder).map(|found| found.real);
        let programs =
            LINKED_PROGRAMS.split(' ').filter_map(|name| resolver.resolve(&real.as_ref()?.join(name)));
        let targets = programs.filter(|program| !program.links.is_empty());
        linked.extend(targets.filter_map(|program| Some(program.real.parent()?.to_owned())));
    }
    folders.extend(linked);

    let system: HashSet<_> = SYSTEM.split_whitespace().map(Path::new).collect();
    let mut paths = Vec::new();
    for folder in folders {
        let is_system = folder.ancestors().any(|it| system.contains(it));
        if let Some(prefix) = folder.parent().filter(|_| folder.ends_with("bin") && !is_system) {
            let is_one_product =
                INSTALLATION_MARKS.iter().any(|mark| resolver.resolve(&prefix.join(mark)).is_some());
            paths.extend(is_one_product.then(|| prefix.to_owned()));
            paths.extend(BESIDE_BIN.map(|name| prefix.join(name)));
        }
        paths.push(folder);
    }
    paths.retain(|path| !home.starts_with(path));
    paths
}
