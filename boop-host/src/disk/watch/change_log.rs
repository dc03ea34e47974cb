//! A record of which names have changed, in constant memory.
//!
//! Each name in a watched directory hashes to a *slot* in a fixed table. Changes are recorded in
//! numbered batches, *epochs*, and a change writes its epoch in its slot. Two names that share a slot
//! only cause a needless second look.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

/// A watched directory: inotify's watch descriptor.
pub(super) type WatchId = i32;

/// A place in the table.
pub(super) type Slot = u16;

/// What is needed to tell that something read from disk is still current: the slots of the names that
/// it depends on, and the epoch at which it was read.
#[derive(Clone)]
pub(crate) struct WatchToken {
    epoch: u64,
    slots: Box<[Slot]>,
}

impl WatchToken {
    pub(super) fn new(epoch: u64, slots: impl Into<Box<[Slot]>>) -> Self {
        Self { epoch, slots: slots.into() }
    }

    /// A token that holds while both do.
    pub(crate) fn and(self, other: Self) -> Self {
        let mut slots = [&*self.slots, &other.slots].concat();
        slots.sort_unstable();
        slots.dedup();
        Self::new(self.epoch.min(other.epoch), slots)
    }
}

/// Something that inotify reports.
pub(super) enum Change<'a> {
    /// This name in a watched directory was made, removed, renamed or written to.
    Name(WatchId, &'a [u8]),
    /// This directory is no longer watched.
    Unwatched(WatchId),
    /// Anything may have changed: events were lost, or a filesystem was unmounted.
    Unknown,
}

/// The table. One thread records changes, and any thread may ask about them without a lock.
pub(super) struct ChangeLog {
    hasher: foldhash::fast::RandomState,
    /// The last epoch that is recorded in full.
    epoch: AtomicU64,
    /// No token from before this epoch holds.
    oldest_valid: AtomicU64,
    slots: Box<[AtomicU64]>,
}

impl ChangeLog {
    pub(super) fn new() -> Self {
        Self {
            hasher: Default::default(),
            epoch: AtomicU64::new(0),
            oldest_valid: AtomicU64::new(0),
            slots: (0..=Slot::MAX).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    pub(super) fn epoch(&self) -> u64 {
        self.epoch.load(Acquire)
    }

    /// The hash of one name in a directory. It is the same in any letter case, as the name is on some
    /// disks. Going through capitals makes `ß` and `ss` alike.
    pub(super) fn name_hash(&self, watch: WatchId, name: &[u8]) -> u64 {
        // Not `any`, since a loop with no early end takes many bytes at a time.
        if name.iter().fold(false, |found, byte| found | byte.is_ascii_uppercase() | !byte.is_ascii()) {
            let folded = String::from_utf8_lossy(name).to_uppercase().to_lowercase();
            return self.hasher.hash_one((watch, folded.as_bytes()));
        }
        self.hasher.hash_one((watch, name))
    }

    /// The slot for one name in a directory.
    pub(super) fn name_slot(&self, watch: WatchId, name: &[u8]) -> Slot {
        self.name_hash(watch, name) as Slot
    }

    /// The slot for the watch itself. No file has the empty name.
    pub(super) fn watch_slot(&self, watch: WatchId) -> Slot {
        self.name_slot(watch, b"")
    }

    /// The slot that a change of any name in a directory marks too. No file has this name.
    pub(super) fn directory_slot(&self, watch: WatchId) -> Slot {
        self.name_slot(watch, b"/")
    }

    /// Whether nothing that `token` depends on has changed since it was made.
    pub(super) fn is_unchanged(&self, token: &WatchToken) -> bool {
        let is_older = |epoch: &AtomicU64| epoch.load(Acquire) <= token.epoch;
        let slots_are_older = || token.slots.iter().all(|&slot| is_older(&self.slots[usize::from(slot)]));
        is_older(&self.oldest_valid) && (is_older(&self.epoch) || slots_are_older())
    }

    /// Whether no name in `slot` has changed since `epoch`.
    pub(super) fn is_slot_unchanged(&self, slot: Slot, epoch: u64) -> bool {
        self.slots[usize::from(slot)].load(Acquire) <= epoch
    }

    /// Adds a change to the epoch that [`commit`](Self::commit) will end.
    pub(super) fn record(&self, change: &Change<'_>) {
        let epoch = self.epoch() + 1;
        let mark = |slot: Slot| self.slots[usize::from(slot)].store(epoch, Release);
        match *change {
            Change::Name(watch, name) => {
                mark(self.name_slot(watch, name));
                mark(self.directory_slot(watch));
            }
            Change::Unwatched(watch) => mark(self.watch_slot(watch)),
            Change::Unknown => self.oldest_valid.store(epoch, Release),
        }
    }

    /// Ends an epoch. Whoever sees its number also sees its changes.
    pub(super) fn commit(&self) {
        self.epoch.fetch_add(1, Release);
    }

    /// Ends every token, those made later too, because no more changes will be recorded.
    pub(super) fn close(&self) {
        self.oldest_valid.store(u64::MAX, Release);
        self.commit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn token(log: &ChangeLog, name: &[u8]) -> WatchToken {
        WatchToken::new(log.epoch(), [log.watch_slot(1), log.name_slot(1, name)])
    }

    /// A log in which the names that these tests use do not share a slot.
    fn log() -> ChangeLog {
        let is_distinct = |log: &ChangeLog| {
            let names: [&[u8]; 4] = [b"", b"/", b"a", b"b"];
            let slots = [1, 2].into_iter().flat_map(|watch| names.map(|name| log.name_slot(watch, name)));
            slots.collect::<std::collections::BTreeSet<_>>().len() == 8
        };
        std::iter::repeat_with(ChangeLog::new).find(is_distinct).unwrap()
    }

    #[test]
    fn a_token_ends_with_a_change_of_what_it_depends_on() {
        for (row, (change, survives)) in [
            (Change::Name(1, b"a"), false),
            (Change::Name(1, b"b"), true),
            (Change::Name(2, b"a"), true),
            (Change::Unwatched(1), false),
            (Change::Unwatched(2), true),
            (Change::Unknown, false),
        ]
        .iter()
        .enumerate()
        {
            let log = log();
            let before = token(&log, b"a");
            log.record(change);
            let meanwhile = token(&log, b"a");
            log.commit();
            assert_eq!([before, meanwhile].map(|it| log.is_unchanged(&it)), [*survives; 2], "row {row}");
            assert!(log.is_unchanged(&token(&log, b"a")), "row {row}");
        }
    }

    #[test]
    fn two_tokens_together_end_with_either() {
        let log = log();
        let both = token(&log, b"a").and(token(&log, b"b"));
        assert!(log.is_unchanged(&both));
        log.record(&Change::Name(1, b"b"));
        log.commit();
        assert!(!log.is_unchanged(&both));
    }

    #[test]
    fn no_token_holds_once_the_log_is_closed() {
        let log = log();
        log.close();
        assert!(!log.is_unchanged(&token(&log, b"a")));
    }
}
