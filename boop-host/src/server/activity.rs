//! What one connection is doing, as counters that its task writes and the server's sweep reads.
//!
//! A request only counts up and down here. It reads no clock and sets no timer for its connection.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
use std::task::{Context, Poll};

use atomic_waker::AtomicWaker;
use boop_core::Client;

use super::deadline::ConnectionState;
use crate::body::sendfile::SendfileQueue;

/// One connection's counters, shared by its socket, its requests, and the server's list of connections.
pub(super) struct Activity {
    pub(super) client: Client,
    /// What restarts its deadline. Part of a request's head is not progress, or a client could send
    /// one for ever.
    pub(super) progress: Progress,
    /// Requests whose response has not been handed over in full.
    in_flight: AtomicU32,
    /// Reads and writes that are waiting for the client.
    client_waits: AtomicU32,
    phase: AtomicU8,
    command: AtomicU8,
    waker: AtomicWaker,
    /// Whether the HTTP/1 response under way comes from files, and so will end by itself.
    pub(super) is_sending_files: AtomicBool,
    /// Whether the client's end of input is being kept from HTTP until the response is sent.
    pub(super) is_holding_eof: AtomicBool,
    /// Whether the client has said that it sends no more, and its last response is short. That response
    /// then shares a packet with the close, and the client's own close is not awaited.
    pub(super) closes_at_once: AtomicBool,
    /// Whether an HTTP/1 request's body has been dropped before its end, since its response was last looked for.
    pub(super) has_dropped_body: AtomicBool,
    pub(super) sendfile: SendfileQueue,
}

/// How far a connection has come. It only goes forward, and may skip a phase.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// In its TLS handshake, or speaking HTTP.
    Http,
    /// The last response is sent, and the client's close is awaited.
    Lingering,
    /// HTTP is over, and whoever took the upgrade has the socket.
    Tunnel,
    Closed,
}

/// What the server wants of a connection. Each outranks the one before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Command {
    Serve,
    /// Answer what has been asked, and tell the client to ask no more.
    Drain,
    Close,
}

impl Activity {
    pub(super) fn new(client: Client) -> Self {
        Self {
            client,
            progress: Progress::default(),
            in_flight: AtomicU32::new(0),
            client_waits: AtomicU32::new(0),
            phase: AtomicU8::new(Phase::Http as u8),
            command: AtomicU8::new(Command::Serve as u8),
            waker: AtomicWaker::new(),
            is_sending_files: AtomicBool::new(false),
            is_holding_eof: AtomicBool::new(false),
            closes_at_once: AtomicBool::new(false),
            has_dropped_body: AtomicBool::new(false),
            sendfile: SendfileQueue::default(),
        }
    }

    /// The state that the counters add up to, unless the connection is closed.
    pub(super) fn state(&self) -> Option<ConnectionState> {
        Some(match self.phase() {
            Phase::Closed => return None,
            Phase::Tunnel => ConnectionState::Tunnel,
            _ if self.awaits_client() => ConnectionState::AwaitingClient,
            _ if self.in_flight() > 0 => ConnectionState::Working,
            Phase::Lingering => ConnectionState::Lingering,
            Phase::Http => ConnectionState::Idle,
        })
    }

    pub(super) fn in_flight(&self) -> u32 {
        self.in_flight.load(Relaxed)
    }

    pub(super) fn awaits_client(&self) -> bool {
        self.client_waits.load(Relaxed) > 0
    }

    pub(super) fn phase(&self) -> Phase {
        [Phase::Http, Phase::Lingering, Phase::Tunnel, Phase::Closed][usize::from(self.phase.load(Relaxed))]
    }

    pub(super) fn enter(&self, phase: Phase) {
        self.progress.advance();
        self.phase.fetch_max(phase as u8, Relaxed);
        if phase == Phase::Closed {
            // A waker keeps its task's memory.
            self.waker.take();
        }
    }

    pub(super) fn command(&self) -> Command {
        [Command::Serve, Command::Drain, Command::Close][usize::from(self.command.load(Acquire))]
    }

    pub(super) fn send(&self, command: Command) {
        self.command.fetch_max(command as u8, Release);
        self.wake();
    }

    /// Names the task that [`wake`](Self::wake) and a command are to wake.
    pub(super) fn register(&self, context: &Context<'_>) {
        self.waker.register(context.waker());
    }

    pub(super) fn wake(&self) {
        self.waker.wake();
    }
}

/// Names the connection in the log.
impl fmt::Display for Activity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.client.address() {
            Some(address) => write!(out, "a connection from {address}"),
            None => out.write_str("a connection on a Unix socket"),
        }
    }
}

/// A number that changes whenever something happens that restarts a deadline.
#[derive(Default)]
pub(super) struct Progress(AtomicU32);

impl Progress {
    pub(super) fn advance(&self) {
        // A count that is lost to a race still leaves the number changed, which is all that matters.
        self.0.store(self.get().wrapping_add(1), Relaxed);
    }

    pub(super) fn get(&self) -> u32 {
        self.0.load(Relaxed)
    }
}

/// One reader's or writer's part in its connection's count of waits for the client.
#[derive(Default)]
pub(super) struct ClientWait {
    is_waiting: bool,
}

impl ClientWait {
    pub(super) fn is_waiting(&self) -> bool {
        self.is_waiting
    }

    /// Counts a wait from when `outcome` is pending until it is ready.
    pub(super) fn record<T>(&mut self, activity: &Activity, outcome: &Poll<T>) {
        if outcome.is_ready() {
            self.end(activity);
        } else if !self.is_waiting {
            self.is_waiting = true;
            activity.progress.advance();
            activity.client_waits.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn end(&mut self, activity: &Activity) {
        if std::mem::take(&mut self.is_waiting) {
            activity.progress.advance();
            activity.client_waits.fetch_sub(1, Relaxed);
        }
    }
}

/// Counts one request as in flight, from its head until its response has been handed over.
pub(super) struct InFlightGuard(Arc<Activity>);

impl InFlightGuard {
    pub(super) fn new(activity: Arc<Activity>) -> Self {
        activity.in_flight.fetch_add(1, Relaxed);
        Self(activity)
    }

    pub(super) fn activity(&self) -> &Activity {
        &self.0
    }
}

impl Drop for InFlightGuard {
    fn drop(&mut self) {
        self.0.progress.advance();
        self.0.is_sending_files.store(false, Relaxed);
        self.0.in_flight.fetch_sub(1, Relaxed);
        if self.0.is_holding_eof.load(Relaxed) {
            self.0.wake();
        }
    }
}
