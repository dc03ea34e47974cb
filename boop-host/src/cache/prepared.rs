//! Responses that are kept ready to be written, each until the end of the second in which it was planned.
//!
//! Planning a response and spelling its head are most of what boop adds to the kernel's work on a small
//! file. Each thread has a table of its own, so a file that every client wants shares no lock and no
//! reference count between cores.
//!
//! A response is used while the [`Basis`] of its plan holds. A whole table is emptied when the second
//! ends, which keeps `Date` true, and at any change that the watcher hears of.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use boop_core::{Client, ClientKind, Entry, File, Part, Site};
use bytes::Bytes;
use foldhash::HashMap;
use http::StatusCode;
use parking_lot::{Mutex, MutexGuard};
use thread_local::ThreadLocal;

use super::root::CachedRoot;
use crate::disk::{MAX_IN_MEMORY, OpenFile};

/// What one thread takes in within a second. The requests that are in demand come early, and so get in.
const MAX_COST: usize = 1 << 20;

const ENTRY_OVERHEAD: usize = 250;

/// What a descriptor or a large body counts as, so that a table holds few.
const LARGE_FILE_COST: usize = 32 * 1024;

/// Every thread's table.
#[derive(Default)]
pub(crate) struct PreparedResponses(ThreadLocal<LockedTable>);

/// A table on cache lines of its own. Another thread locks it only to empty it.
#[derive(Default)]
#[repr(align(128))]
struct LockedTable(Mutex<Table>);

/// One thread's responses, by all of a request that is relevant to them.
#[derive(Default)]
pub(crate) struct Table {
    responses: HashMap<Box<[u8]>, Prepared>,
    cost: usize,
    holds_files: bool,
    /// The end of the second that the responses are of.
    until: Option<Instant>,
    /// The watcher's epoch before any of them was planned.
    epoch: u64,
}

/// What a plan was made from, if that was nothing but the cache.
pub(crate) struct Basis {
    pub(crate) root: Arc<CachedRoot>,
    /// When the first of its leases ends, if any does.
    until: Option<Instant>,
    /// The files that were found and are not in memory.
    large_files: Vec<File>,
}

/// One response, with what is needed to count it.
pub(crate) struct Prepared {
    pub(crate) message: Message,
    pub(crate) status: StatusCode,
    pub(crate) boop: Option<Arc<Site>>,
    basis: Basis,
    client: ClientKind,
}

/// The bytes of a response.
pub(crate) enum Message {
    /// The head and the body, in one piece.
    Whole(Bytes),
    /// A head, and a body that is too large to copy.
    Parts(Vec<u8>, boop_core::Body),
}

impl PreparedResponses {
    /// This thread's table, with nothing from before this second or the watcher's `epoch`. Hold it from
    /// before a plan is begun until that is kept, so that [`forget`](Self::forget) cannot come between.
    pub(crate) fn table(&self, now: Instant, epoch: u64) -> MutexGuard<'_, Table> {
        let mut table = self.0.get_or_default().0.lock();
        if table.epoch != epoch || table.until.is_none_or(|until| until <= now) {
            table.begin(now + rest_of_second(SystemTime::now()), epoch);
        }
        table
    }

    /// Whether a response in any table keeps a file open.
    pub(crate) fn hold_files(&self) -> bool {
        self.0.iter().any(|table| table.0.lock().holds_files)
    }

    /// Empties every table, and so lets go of their files.
    pub(crate) fn forget(&self) {
        // Each is dropped outside its lock, because closing a deleted file can take a while.
        self.0.iter().map(|table| std::mem::take(&mut *table.0.lock())).for_each(drop);
    }
}

impl Table {
    fn begin(&mut self, until: Instant, epoch: u64) {
        self.responses.clear();
        self.cost = 0;
        self.holds_files = false;
        self.until = Some(until);
        self.epoch = epoch;
    }

    /// The response for `key`, if it is still right, and was planned for a client like this one.
    pub(crate) fn get(&self, key: &[u8], client: &Client, now: Instant) -> Option<&Prepared> {
        self.responses.get(key).filter(|prepared| {
            prepared.basis.root.site.kind_of_client(client) == prepared.client && prepared.basis.holds(now)
        })
    }

    pub(crate) fn has_room(&self) -> bool {
        self.cost < MAX_COST
    }

    pub(crate) fn keep(&mut self, key: &[u8], prepared: Prepared) -> &Prepared {
        let message = match &prepared.message {
            Message::Whole(bytes) => bytes.len(),
            Message::Parts(head, _) => head.len() + LARGE_FILE_COST,
        };
        self.cost +=
            ENTRY_OVERHEAD + key.len() + message + prepared.basis.large_files.len() * LARGE_FILE_COST;
        self.holds_files |= !prepared.basis.large_files.is_empty();
        self.responses.entry(key.into()).insert_entry(prepared).into_mut()
    }
}

impl Basis {
    /// That of a plan that is about to be made under `root`.
    pub(crate) fn new(root: Arc<CachedRoot>) -> Self {
        Self { until: root.until(), root, large_files: Vec::new() }
    }

    /// Notes that the plan has found `entry`, with a lease that ends at `until`, if ever.
    pub(crate) fn add(&mut self, entry: &Entry, until: Option<Instant>) {
        self.limit(until);
        if let Entry::File(file) = entry
            && file.content().is_none()
        {
            self.large_files.push(file.clone());
        }
    }

    /// Notes that the plan has used something whose lease ends at `until`, if ever.
    pub(crate) fn limit(&mut self, until: Option<Instant>) {
        self.until = self.until.into_iter().chain(until).min();
    }

    /// A file that is sent from its descriptor may have been rewritten before the watcher has heard of it.
    fn holds(&self, now: Instant) -> bool {
        self.until.is_none_or(|until| now < until)
            && self.large_files.iter().all(|file| OpenFile::local(file).is_some_and(|it| it.check().is_ok()))
    }

    /// Whether [`holds`](Self::holds) can tell of all its files without blocking.
    pub(crate) fn can_be_checked(&self) -> bool {
        self.large_files.iter().all(|file| OpenFile::local(file).is_some())
    }
}

impl Prepared {
    /// `head` is that of `response`, which was planned for `client`.
    pub(crate) fn new(
        mut head: Vec<u8>,
        response: http::Response<boop_core::Body>,
        boop: Option<Arc<Site>>,
        client: &Client,
        basis: Basis,
    ) -> Self {
        let status = response.status();
        let body = response.into_body();
        let message = match body.parts() {
            [] => Message::Whole(head.into()),
            [only] if let Some(bytes) = small(only) => {
                head.reserve_exact(bytes.len());
                head.extend_from_slice(bytes);
                Message::Whole(head.into())
            }
            _ => Message::Parts(head, body),
        };
        Self { message, status, boop, client: basis.root.site.kind_of_client(client), basis }
    }
}

/// A part's bytes, if they are few and in memory.
fn small(part: &Part) -> Option<&[u8]> {
    let bytes = match part {
        Part::Bytes(bytes) => bytes,
        Part::File { file, range, .. } => &file.content()?[range.start as usize..range.end as usize],
    };
    (bytes.len() as u64 <= MAX_IN_MEMORY).then_some(bytes)
}

fn rest_of_second(time: SystemTime) -> Duration {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    Duration::from_secs(1) - Duration::from_nanos(since.subsec_nanos().into())
}
