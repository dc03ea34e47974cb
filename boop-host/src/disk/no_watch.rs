//! Stands in for `watch/` where nothing reports changes. There is never a token, so the cache looks
//! again every 200 ms.

use std::path::Path;
use std::sync::Arc;

use boop_core::SnootPath;

use crate::alarm::Alarm;

pub(crate) enum Watcher {}

pub(crate) enum Names {}

#[derive(Clone)]
pub(crate) enum WatchToken {}

pub(crate) struct Watched {
    pub(crate) token: WatchToken,
    pub(crate) is_missing: bool,
}

impl Watcher {
    pub(crate) fn start(_: &Path, _: Arc<Alarm>) -> Option<Self> {
        None
    }

    pub(crate) fn watch(&self, _: &SnootPath) -> Option<Watched> {
        match *self {}
    }

    pub(crate) fn epoch(&self) -> u64 {
        match *self {}
    }

    pub(crate) fn is_caught_up(&self) -> bool {
        match *self {}
    }

    pub(crate) fn is_no_directory(&self, _: &str) -> bool {
        match *self {}
    }

    pub(crate) fn list_if_due(&self, _: &str) -> Option<(Names, WatchToken)> {
        match *self {}
    }

    pub(crate) fn lacks(&self, _: &Names, _: &str) -> bool {
        match *self {}
    }

    pub(crate) fn lacks_encodings(&self, _: &Names) -> bool {
        match *self {}
    }

    pub(crate) fn is_unchanged(&self, _: &WatchToken) -> bool {
        match *self {}
    }
}

impl Names {
    pub(crate) fn bytes(&self) -> usize {
        match *self {}
    }
}

impl WatchToken {
    pub(crate) fn and(self, _: Self) -> Self {
        self
    }
}
