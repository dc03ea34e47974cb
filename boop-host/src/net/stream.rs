//! A connected socket on any runtime.

use std::io::{self, IoSlice};
use std::net::Shutdown;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use hyper::rt::ReadBufCursor;
use rustix::io::Errno;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags};
use smallvec::SmallVec;
use socket2::{SockAddr, SockRef, Type};

use super::readiness::Readiness;
use crate::runtime::{Direction, Runtime};

#[cfg(target_os = "linux")]
const NO_SIGPIPE: SendFlags = SendFlags::NOSIGNAL;
#[cfg(not(target_os = "linux"))]
const NO_SIGPIPE: SendFlags = SendFlags::empty();

/// Slices that add up to no more than this are joined and sent as one.
const MAX_JOINED: usize = 2048;

/// A connected socket. A client's is used through a `ClientIo`, and a handler's through a `Connection`.
pub(crate) struct Stream(Readiness);

impl Stream {
    /// The flag that holds bytes back, to share a packet with what follows: a file, or the close.
    #[cfg(target_os = "linux")]
    pub(crate) const MORE: SendFlags = SendFlags::MORE;
    #[cfg(not(target_os = "linux"))]
    pub(crate) const MORE: SendFlags = SendFlags::empty();

    /// A non-blocking socket that has just been accepted.
    pub(super) fn accepted(runtime: Arc<dyn Runtime>, socket: socket2::Socket) -> Self {
        Self(Readiness::deferred(runtime, socket.into()))
    }

    /// A socket that another thread has connected.
    pub(crate) fn adopt(runtime: &dyn Runtime, socket: OwnedFd) -> io::Result<Self> {
        let options = SockRef::from(&socket);
        set_outgoing_options(&options, &options.local_addr()?)?;
        Self::watched(runtime, socket)
    }

    fn watched(runtime: &dyn Runtime, socket: OwnedFd) -> io::Result<Self> {
        runtime.register(socket).map(Readiness::Watched).map(Self)
    }

    pub(super) async fn connect(runtime: &dyn Runtime, address: &SockAddr) -> io::Result<Self> {
        let socket = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
        set_outgoing_options(&socket, address)?;
        loop {
            match socket.connect(address).map_err(|error| (Errno::from_io_error(&error), error)) {
                Ok(()) => return Self::watched(runtime, socket.into()),
                Err((Some(Errno::INPROGRESS), _)) => break,
                // A Unix socket's queue is full, and nothing says when it no longer is.
                Err((Some(Errno::AGAIN), _)) => runtime.sleep(Duration::from_millis(5)).await,
                Err((_, error)) => return Err(error),
            }
        }
        let mut stream = Self::watched(runtime, socket.into())?;
        let mut connected = |socket: BorrowedFd<'_>| {
            let socket = SockRef::from(&socket);
            socket.take_error()?.map_or(Ok(()), Err)?;
            socket.peer_addr().map(|_| 0).map_err(|_| io::ErrorKind::WouldBlock.into())
        };
        std::future::poll_fn(|context| stream.0.poll_io(context, Direction::Write, 0, &mut connected))
            .await?;
        Ok(stream)
    }

    /// Reads into `buffer`, and gives the number of bytes read. Zero is the end of input.
    #[allow(unsafe_code)]
    pub(crate) fn poll_fill(
        &mut self,
        context: &mut Context<'_>,
        mut buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<usize>> {
        let room = buffer.remaining();
        self.0.poll_io(context, Direction::Read, room, &mut |socket| {
            // SAFETY: `recv` only ever writes initialised bytes to the slice, and returns the part
            // that it has written, from the start. Zeroing it first would cost every request.
            unsafe {
                let count = rustix::net::recv(socket, buffer.as_mut(), RecvFlags::empty())?.0.0.len();
                buffer.advance(count);
                Ok(count)
            }
        })
    }

    pub(crate) fn poll_send(
        &mut self,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
        flags: SendFlags,
    ) -> Poll<io::Result<usize>> {
        let length = slices.iter().map(|slice| slice.len()).sum();
        // Copying a small response costs less than what `sendmsg` does over `send`.
        let mut joined = SmallVec::<[u8; MAX_JOINED]>::new();
        if length <= MAX_JOINED && slices.len() > 1 {
            slices.iter().for_each(|slice| joined.extend_from_slice(slice));
        }
        self.0.poll_io(context, Direction::Write, length, &mut |socket| match slices {
            _ if !joined.is_empty() => Ok(rustix::net::send(socket, &joined, flags | NO_SIGPIPE)?),
            [only] => Ok(rustix::net::send(socket, only, flags | NO_SIGPIPE)?),
            _ => Ok(rustix::net::sendmsg(
                socket,
                slices,
                &mut SendAncillaryBuffer::default(),
                flags | NO_SIGPIPE,
            )?),
        })
    }

    /// See [`Socket::poll_io`](crate::runtime::Socket::poll_io).
    pub(crate) fn poll_io(
        &mut self,
        context: &mut Context<'_>,
        direction: Direction,
        wanted: usize,
        attempt: &mut dyn FnMut(BorrowedFd<'_>) -> io::Result<usize>,
    ) -> Poll<io::Result<usize>> {
        self.0.poll_io(context, direction, wanted, attempt)
    }

    pub(crate) fn fd(&self) -> io::Result<BorrowedFd<'_>> {
        self.0.fd()
    }

    /// How many bytes the peer has yet to take, where the system can say.
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    pub(crate) fn unsent(&self) -> Option<i32> {
        const SIOCOUTQ: rustix::ioctl::Opcode = libc::TIOCOUTQ as _;
        // SAFETY: on a socket, SIOCOUTQ writes one `int` and does nothing else.
        unsafe { rustix::ioctl::ioctl(self.fd().ok()?, rustix::ioctl::Getter::<SIOCOUTQ, i32>::new()).ok() }
    }

    #[cfg(not(target_os = "linux"))]
    pub(crate) fn unsent(&self) -> Option<i32> {
        None
    }

    pub(crate) fn shut_writing(&self) -> io::Result<()> {
        SockRef::from(&self.fd()?).shutdown(Shutdown::Write)
    }
}

/// Sets up a socket to a handler. `address` is that of either end.
fn set_outgoing_options(socket: &socket2::Socket, address: &SockAddr) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    if address.is_unix() { Ok(()) } else { socket.set_tcp_nodelay(true) }
}
