//! For how long something that was read may be used without reading it again.
//!
//! ```text
//!              read, with no watch ──► Timed ──── 200 ms pass ─────────────────► ended
//!  read, with its whole path watched ──► Watched ── a name on the path changes, ──► ended
//!                                                   or 60 s pass
//!             read, from a release ──► Lasting
//! ```
//!
//! Nothing here reads a clock or a disk: the time and the changes are arguments.

use std::time::{Duration, Instant};

use crate::disk::WatchToken;

/// The length of a lease with no watch. It is inside the 250 ms in which a change must show.
pub(crate) const UNWATCHED: Duration = Duration::from_millis(200);

/// The length of a lease with a watch. It bounds the harm of the few changes that inotify cannot
/// report, such as a new mount.
const WATCHED: Duration = Duration::from_secs(60);

/// The right to use what was read. `T` tells whether a watched path has changed.
#[derive(Clone)]
pub(super) enum Lease<T = WatchToken> {
    /// It ends at a time.
    Timed { until: Instant },
    /// It ends at a time, or earlier if `token` does.
    Watched { until: Instant, token: T },
    /// It never ends, since what was read cannot change.
    Lasting,
    /// It has been ended.
    Ended,
}

/// Tokens that can be joined into one that holds while both do.
pub(super) trait Token {
    fn and(self, other: Self) -> Self;
}

impl Token for WatchToken {
    fn and(self, other: Self) -> Self {
        Self::and(self, other)
    }
}

impl<T: Token> Lease<T> {
    /// The lease for a read that begins at `now` or later.
    pub(super) fn new(now: Instant, token: Option<T>) -> Self {
        match token {
            Some(token) => Self::Watched { until: now + WATCHED, token },
            None => Self::Timed { until: now + UNWATCHED },
        }
    }

    /// A lease that holds while both do.
    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Ended, _) | (_, Self::Ended) => Self::Ended,
            (Self::Lasting, other) | (other, Self::Lasting) => other,
            (Self::Timed { until: a }, Self::Timed { until: b }) => Self::Timed { until: a.min(b) },
            (Self::Timed { until: a }, Self::Watched { until: b, token })
            | (Self::Watched { until: a, token }, Self::Timed { until: b }) => {
                Self::Watched { until: a.min(b), token }
            }
            (Self::Watched { until: a, token }, Self::Watched { until: b, token: other }) => {
                Self::Watched { until: a.min(b), token: token.and(other) }
            }
        }
    }

    /// When it ends at the latest, unless it never does or has already.
    pub(super) fn until(&self) -> Option<Instant> {
        match self {
            Self::Timed { until } | Self::Watched { until, .. } => Some(*until),
            Self::Lasting | Self::Ended => None,
        }
    }

    pub(super) fn holds(&self, now: Instant, is_unchanged: impl FnOnce(&T) -> bool) -> bool {
        match self {
            Self::Timed { until } => now < *until,
            Self::Watched { until, token } => now < *until && is_unchanged(token),
            Self::Lasting => true,
            Self::Ended => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names that a read depends on.
    impl Token for String {
        fn and(self, other: Self) -> Self {
            self + &other
        }
    }

    #[test]
    fn when_a_lease_ends() {
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let timed = |read_at| Lease::<String>::new(at(read_at), None);
        let watched = |read_at, name: &str| Lease::new(at(read_at), Some(name.to_owned()));
        // The lease, the time, the name that has changed, and whether the lease holds.
        let table = [
            (timed(0), 199, 'z', true),
            (timed(0), 200, 'z', false),
            (watched(0, "a"), 59_999, 'z', true),
            (watched(0, "a"), 60_000, 'z', false),
            (watched(0, "a"), 1, 'a', false),
            (timed(100).and(timed(0)), 200, 'z', false),
            (watched(0, "a").and(timed(100)), 299, 'z', true),
            (watched(0, "a").and(timed(100)), 300, 'z', false),
            (timed(100).and(watched(0, "a")), 101, 'a', false),
            (watched(0, "a").and(watched(500, "b")), 59_999, 'z', true),
            (watched(0, "a").and(watched(500, "b")), 60_000, 'z', false),
            (watched(0, "a").and(watched(500, "b")), 501, 'b', false),
            (watched(0, "a").and(Lease::Ended), 0, 'z', false),
            (Lease::Lasting.and(Lease::Lasting), 1 << 40, 'z', true),
            (Lease::Lasting.and(timed(0)), 200, 'z', false),
        ];
        for (row, (lease, time, changed, holds)) in table.into_iter().enumerate() {
            assert_eq!(lease.holds(at(time), |names| !names.contains(changed)), holds, "row {row}");
        }
    }
}
