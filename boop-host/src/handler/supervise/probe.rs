//! The first connection to a starting child's `$PORT`, followed until the child accepts it.
//!
//! Some programs listen for a moment only to see whether their port is free, and serve on it later. A request
//! that was sent to such a listener would be lost, with no proof that it went unread.

use std::io;
use std::net::{SocketAddr, TcpStream};
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::net::RecvFlags;

/// A listener that lasts this long is the real one, though its program is slow to accept.
const MAX_QUEUED: Duration = Duration::from_secs(1);

/// A connection on which nothing has been sent.
pub(super) struct Probe {
    stream: TcpStream,
    address: SocketAddr,
    made: Instant,
}

/// What has become of a [`Probe`].
pub(super) enum Outcome {
    /// Ask again later.
    Queued(Probe),
    /// The listener closed without accepting it.
    Reset,
    /// The child serves at this address, as far as the system tells. With the connection, if that is still open.
    Accepted(SocketAddr, Option<OwnedFd>),
}

impl Probe {
    /// `None` if it has been reset already.
    pub(super) fn new(stream: TcpStream) -> Option<Self> {
        Some(Self { address: stream.peer_addr().ok()?, stream, made: Instant::now() })
    }

    pub(super) fn outcome(self) -> Outcome {
        let is_queued = matches!(boop_process::queue_length(self.address.port()), Ok(Some(1..)));
        // After the queue, which is also empty once its listener has closed.
        let peeked = rustix::net::recv(&self.stream, &mut [0_u8], RecvFlags::PEEK | RecvFlags::DONTWAIT);
        match peeked.map_err(|error| error.kind()) {
            Err(io::ErrorKind::WouldBlock) if is_queued && self.made.elapsed() < MAX_QUEUED => {
                Outcome::Queued(self)
            }
            Err(io::ErrorKind::WouldBlock) => Outcome::Accepted(self.address, Some(self.stream.into())),
            Err(_) => Outcome::Reset,
            Ok(_) => Outcome::Accepted(self.address, None),
        }
    }
}
