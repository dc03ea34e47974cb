//! The parts of the machine that every confined process may read: programs, libraries, public
//! configuration, and interpreters that were installed elsewhere.
//!
//! Everything here comes from boop's own environment, never from a boop's.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::access::{Access, Right};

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

pub(super) fn allow(access: &mut Access) {
    let named = PATH_VARIABLES.split_whitespace().filter_map(env::var_os).map(PathBuf::from);
    let paths = SYSTEM.split_whitespace().map(PathBuf::from).chain(configuration()).chain(named);
    paths.chain(programs()).for_each(|path| access.allow_unless_hidden(&path));
    version_managers().for_each(|(_, folder)| access.allow(&folder, Right::Read));
    DEVICES.iter().for_each(|device| access.allow(Path::new(device), Right::Device));
    for (name, target) in [("fd", "fd"), ("stdin", "fd/0"), ("stdout", "fd/1"), ("stderr", "fd/2")] {
        access.links.insert(Path::new("/dev").join(name), Path::new("/proc/self").join(target));
    }
}

/// Each version manager that is installed, with the variable by which it is found under another `HOME`.
pub(super) fn version_managers() -> impl Iterator<Item = (&'static str, PathBuf)> {
    let home = env::home_dir();
    VERSION_MANAGERS.into_iter().filter_map(move |(variable, usual)| {
        let folder = env::var_os(variable).map(PathBuf::from).or_else(|| Some(home.as_ref()?.join(usual)))?;
        folder.is_dir().then_some((variable, folder))
    })
}

fn configuration() -> impl Iterator<Item = PathBuf> {
    let patterns: Vec<_> = CONFIGURATION.split_whitespace().collect();
    let is_listed = move |name: &str| {
        patterns.iter().any(|it| it.strip_suffix('*').map_or(*it == name, |start| name.starts_with(start)))
    };
    let entries = fs::read_dir("/etc").into_iter().flatten().flatten();
    let listed =
        entries.filter(move |it| it.file_name().to_str().is_some_and(&is_listed)).map(|it| it.path());
    listed.filter(|path| path.metadata().is_ok_and(|it| it.mode() & 0o004 != 0))
}

/// The folders on the `PATH`, and the installations that they are part of or link to.
fn programs() -> Vec<PathBuf> {
    let home = env::home_dir().unwrap_or_default();
    let mut folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    folders.retain(|folder| folder.is_absolute() && folder.is_dir());
    folders.sort();
    folders.dedup();
    let names =
        |folder: &PathBuf| LINKED_PROGRAMS.split(' ').map(|name| folder.join(name)).collect::<Vec<_>>();
    let targets = folders.iter().flat_map(names).filter(|it| it.is_symlink()).flat_map(fs::canonicalize);
    let linked: Vec<_> = targets.filter_map(|program| Some(program.parent()?.to_owned())).collect();
    folders.extend(linked);
    folders.sort();
    folders.dedup();

    let system: HashSet<_> = SYSTEM.split_whitespace().map(Path::new).collect();
    let mut paths = Vec::new();
    for folder in folders {
        let is_system = folder.ancestors().any(|it| system.contains(it));
        if let Some(prefix) = folder.parent().filter(|_| folder.ends_with("bin") && !is_system) {
            let is_one_product = INSTALLATION_MARKS.iter().any(|mark| prefix.join(mark).exists());
            paths.extend(is_one_product.then(|| prefix.to_owned()));
            paths.extend(BESIDE_BIN.map(|name| prefix.join(name)));
        }
        paths.push(folder);
    }
    paths.retain(|path| !home.starts_with(path));
    paths
}
