//! The variables of a confined process. Of boop's own it gets only those named here.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use super::error::{Context, SandboxError};
use super::policy::Role;
use super::system::System;

/// What every confined process inherits, in any letter case. `*` stands for any ending.
const INHERITED: &str = "PATH LANG LANGUAGE LC_* TZ TERM NO_COLOR FORCE_COLOR USER LOGNAME NODE_ENV \
    HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY SSL_CERT_FILE SSL_CERT_DIR NODE_EXTRA_CA_CERTS \
    REQUESTS_CA_BUNDLE CURL_CA_BUNDLE GIT_SSL_CAINFO PYTHONUNBUFFERED PYENV_VERSION RBENV_VERSION \
    NODENV_VERSION RUSTUP_TOOLCHAIN BOOP_TREE_*";

/// What installs and builds also inherit: mostly where packages come from.
const INHERITED_BY_SCRIPTS: &str = "CI NPM_CONFIG_REGISTRY NPM_CONFIG_CAFILE YARN_NPM_REGISTRY_SERVER \
    COREPACK_NPM_REGISTRY COREPACK_INTEGRITY_KEYS COREPACK_ENABLE_* PIP_INDEX_URL PIP_EXTRA_INDEX_URL \
    PIP_FIND_LINKS PIP_CERT UV_DEFAULT_INDEX UV_INDEX_URL GOPROXY CARGO_HTTP_CAINFO BOOP_RUNNING_*";

/// The settings in the user's `.npmrc` that are passed on. Credentials are not among them.
const NPM_SETTINGS: &str = "registry cafile strict-ssl proxy https-proxy noproxy nodedir audit fund \
    update-notifier ignore-scripts legacy-peer-deps omit-lockfile-registry-resolved";

/// Programs that an install downloads into its `HOME`, where its handler must find them.
const DOWNLOADS: [(&str, &str); 3] = [
    ("COREPACK_HOME", ".cache/node/corepack"),
    ("PLAYWRIGHT_BROWSERS_PATH", ".cache/ms-playwright"),
    ("PUPPETEER_CACHE_DIR", ".cache/puppeteer"),
];

/// Cuts down what `command` inherits. What was set on it stays, and wins.
pub(super) fn restrict(
    command: &mut Command,
    role: Role<'_>,
    system: &System,
    temporary: &Path,
    cache: &Path,
) -> Result<(), SandboxError> {
    let given: Vec<(OsString, Option<OsString>)> =
        command.get_envs().map(|(name, value)| (name.to_owned(), value.map(OsStr::to_owned))).collect();
    let is_script = role != Role::Handler;
    let is_inherited =
        |name: &OsStr| is_in(INHERITED, name) || (is_script && is_in(INHERITED_BY_SCRIPTS, name));
    command.env_clear().envs(env::vars_os().filter(|(name, _)| is_inherited(name)));
    command.envs(system.version_managers()).envs(DOWNLOADS.map(|(name, path)| (name, cache.join(path))));
    command.env("TMPDIR", temporary).env("HOME", if is_script { cache } else { temporary });
    if is_script {
        let npmrc = temporary.join("npmrc");
        let users = env::home_dir().and_then(|home| fs::read(home.join(".npmrc")).ok()).unwrap_or_default();
        fs::write(&npmrc, without_credentials(&boop_core::decode_text(&users))).context("write", &npmrc)?;
        // Husky would fail the install when it cannot set up its git hooks.
        command.env("NPM_CONFIG_USERCONFIG", npmrc).env("HUSKY", "0");
        // uv would install interpreters there, and the shared one is read-only.
        command.env_remove("UV_PYTHON_INSTALL_DIR");
    }
    for (name, value) in given {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    Ok(())
}

fn is_in(list: &str, name: &OsStr) -> bool {
    let name = name.to_string_lossy().to_ascii_uppercase();
    list.split_whitespace().any(|it| it.strip_suffix('*').map_or(it == name, |start| name.starts_with(start)))
}

fn without_credentials(npmrc: &str) -> String {
    let is_kept = |line: &&str| {
        let Some((key, value)) = line.split_once('=') else { return false };
        let key = key.trim();
        let is_scope = key.starts_with('@') && key.ends_with(":registry");
        (is_scope || NPM_SETTINGS.split_whitespace().any(|it| it == key)) && !value.contains('@')
    };
    npmrc.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_npmrc_keeps_its_registries_and_loses_its_credentials() {
        let npmrc = "registry = https://r.example/\r\n//r.example/:_authToken=x\n_auth=x\n\
                     @a:registry=https://a.example/\n@b:registry=https://me:x@b.example/\n";
        assert_eq!(
            super::without_credentials(npmrc),
            "registry = https://r.example/\n@a:registry=https://a.example/\n"
        );
    }
}
