//! The work that no request asks for: looking after handlers, and freeing what is unused.
//!
//! One thread does it in rounds. Between them it sleeps until a job is due or the [`Alarm`] rings,
//! as it does for a changed file, a child's start or end, and a request that the cache could not
//! answer. With none of those, there is one round a minute.
//!
//! [`Alarm`]: crate::alarm::Alarm

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use super::parts::Parts;
use crate::handler::BoopReading;

/// The time from a ring to its round, so that a burst makes one round and a file that is being saved
/// is read whole. It is how soon a running handler follows a change of its boop.
const ROUND_DELAY: Duration = Duration::from_millis(200);

/// Something that is done at most once in a `period`.
struct Job {
    run: fn(&Parts),
    period: Duration,
    /// Whether the thread must wake for it. If not, it is done in a round that happens anyway.
    is_needed: fn(&Parts) -> bool,
}

const JOBS: [Job; 6] = [
    Job {
        run: |parts| parts.snapshot.load().close_unused_files(),
        period: Duration::from_secs(1),
        is_needed: |parts| parts.snapshot.load().has_open_files(),
    },
    Job {
        run: |parts| parts.snapshot.load().listings.forget_unused(),
        period: Duration::from_secs(5),
        is_needed: |parts| parts.snapshot.load().listings.used().entries > 0,
    },
    Job { run: |parts| parts.answers.cache.sweep(), period: Duration::from_secs(60), is_needed: |_| false },
    Job { run: |parts| parts.compressor.make_room(), period: Duration::from_secs(30), is_needed: |_| false },
    Job {
        run: |parts| parts.snapshot.load_full().sites.find_protected_boops(Instant::now()),
        period: Duration::from_secs(60),
        is_needed: |_| true,
    },
    Job {
        run: |parts| parts.handlers.reconcile_sleeping(|name| read_boop(parts, name)),
        period: Duration::from_secs(600),
        is_needed: |_| false,
    },
];

/// Starts a thread that ends when the host does.
pub(super) fn start(parts: &Arc<Parts>) -> io::Result<()> {
    let alarm = parts.alarm.clone();
    let parts = Arc::downgrade(parts);
    let rounds = move || {
        let mut due = JOBS.map(|_| Instant::now());
        loop {
            alarm.reset();
            let Some(next) = parts.upgrade().and_then(|parts| round(&parts, &mut due)) else { return };
            if alarm.wait_until(next) {
                thread::sleep(ROUND_DELAY.min(next.saturating_duration_since(Instant::now())));
            }
        }
    };
    thread::Builder::new().name("boop-maintenance".into()).spawn(rounds).map(drop)
}

/// Does what is due, and returns when something next is.
fn round(parts: &Parts, due: &mut [Instant]) -> Option<Instant> {
    let for_handlers = tend_handlers(parts);
    let now = Instant::now();
    for (job, due) in JOBS.iter().zip(&mut *due).filter(|(_, due)| **due <= now) {
        (job.run)(parts);
        *due = now + job.period;
    }
    let needed = JOBS.iter().zip(&*due).filter(|(job, _)| (job.is_needed)(parts));
    needed.map(|(_, due)| *due).chain(for_handlers).min()
}

fn tend_handlers(parts: &Parts) -> Option<Instant> {
    let mut must_poll = false;
    let read = |name: &str| {
        let reading = read_boop(parts, name);
        must_poll |= !parts.snapshot.load().sites.is_watched(name, Instant::now());
        reading
    };
    let max_awake = parts.snapshot.load().sites.last_root().max_awake();
    let next = parts.handlers.reconcile(read, max_awake);
    next.into_iter().chain(must_poll.then(|| Instant::now() + ROUND_DELAY)).min()
}

fn read_boop(parts: &Parts, name: &str) -> BoopReading {
    match parts.snapshot.load_full().sites.boop(name, Instant::now()) {
        Ok(Some(boop)) => BoopReading::Present(boop),
        Ok(None) => BoopReading::Removed,
        Err(_) => BoopReading::Unknown,
    }
}
