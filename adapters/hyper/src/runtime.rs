//! The host's [`Runtime`], on whichever tokio runtime is current.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use boop_host::runtime::{BoxFuture, Direction, Runtime, Socket};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::coop;

/// The tokio runtime of the calling task.
pub(crate) struct Tokio;

impl Runtime for Tokio {
    fn spawn(&self, task: BoxFuture<()>) {
        tokio::spawn(task);
    }

    fn spawn_blocking(&self, work: Box<dyn FnOnce() + Send>) {
        tokio::task::spawn_blocking(work);
    }

    fn sleep(&self, time: Duration) -> BoxFuture<()> {
        Box::pin(tokio::time::sleep(time))
    }

    fn register(&self, socket: OwnedFd) -> io::Result<Box<dyn Socket>> {
        let mut registered =
            Registered { watched: None, socket, awaits_writing: false, reader: Waker::noop().clone() };
        registered.watch(Interest::READABLE)?;
        Ok(Box::new(registered))
    }
}

/// A socket that tokio's reactor watches.
///
/// It is watched for writing only once a write has had to wait. A Unix socket reports room each time that its
/// peer reads, which would wake a thread for nothing at every request to a handler.
struct Registered {
    /// `None` if the reactor has refused to watch it again. It comes first, to be dropped before `socket`.
    watched: Option<AsyncFd<RawFd>>,
    socket: OwnedFd,
    awaits_writing: bool,
    /// The task that last waited to read, until `awaits_writing`. A new registration does not know of it.
    reader: Waker,
}

impl Registered {
    #[allow(unsafe_code)]
    fn watch(&mut self, interest: Interest) -> io::Result<()> {
        self.watched = None;
        // SAFETY: `socket` is never swapped, and stays open until after `watched` is dropped.
        self.watched = Some(unsafe { AsyncFd::register_with_interest(self.socket.as_raw_fd(), interest) }?);
        Ok(())
    }

    fn await_writing(&mut self) -> io::Result<()> {
        self.awaits_writing = true;
        std::mem::replace(&mut self.reader, Waker::noop().clone()).wake();
        self.watch(Interest::READABLE | Interest::WRITABLE)
    }
}

impl Socket for Registered {
    fn poll_io(
        &mut self,
        context: &mut Context<'_>,
        direction: Direction,
        wanted: usize,
        attempt: &mut dyn FnMut(BorrowedFd<'_>) -> io::Result<usize>,
    ) -> Poll<io::Result<usize>> {
        match direction {
            _ if self.awaits_writing => {}
            Direction::Read => self.reader.clone_from(context.waker()),
            Direction::Write => {
                // A task whose writes never wait must still let others run.
                ready!(coop::poll_proceed(context)).made_progress();
                match attempt(self.socket.as_fd()) {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.await_writing()?,
                    result => return Poll::Ready(result),
                }
            }
        }
        let watched = self.watched.as_ref().ok_or(io::ErrorKind::NotConnected)?;
        loop {
            let mut readiness = ready!(match direction {
                Direction::Read => watched.poll_read_ready(context),
                Direction::Write => watched.poll_write_ready(context),
            })?;
            match attempt(self.socket.as_fd()) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => readiness.clear_ready(),
                Ok(count) if (1..wanted).contains(&count) => {
                    readiness.clear_ready();
                    return Poll::Ready(Ok(count));
                }
                result => return Poll::Ready(result),
            }
        }
    }
}

impl AsFd for Registered {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
