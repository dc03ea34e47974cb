//! Any HTTP/1 message, by hyper, on a connection that `direct.rs` has given up.

use std::cell::Cell;
use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use boop_core::limits::MAX_REQUEST_HEAD;
use bytes::{Buf, Bytes};
use http::{Request, Response};
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use hyper::rt::{Read, ReadBufCursor, Write};

use super::exchange::{Exchanges, ResponseBody, ResponseFuture};
use crate::body::Body;
use crate::error::WithCauses;
use crate::host::Answer;
use crate::server::activity::{Activity, ClientWait, Command};
use crate::server::connection::run;

/// Where hyper is to take a connection up.
#[derive(Default)]
pub(super) struct Handover {
    /// All that has been read and not answered. It begins where a request does.
    pub(super) unanswered: Bytes,
    /// The response to the first of those requests, if that has been dispatched already.
    pub(super) response: Option<Box<Response<Body>>>,
}

pub(super) async fn serve(
    io: impl Read + Write + Unpin + Send + 'static,
    exchanges: Exchanges,
    handover: Handover,
) {
    let activity = exchanges.activity.clone();
    let io = Replay { unread: handover.unanswered, io };
    let mut connection = pin!(
        hyper::server::conn::http1::Builder::new()
            // The server's sweep enforces this timeout.
            .header_read_timeout(None)
            .max_header_size(MAX_REQUEST_HEAD)
            .max_buf_size(2 * MAX_REQUEST_HEAD)
            .writev(true)
            .serve_connection(io, Service { exchanges, first_response: Cell::new(handover.response) })
            .with_upgrades()
    );
    let outcome = run(&activity, |context, command| {
        // Not for `Drain`: hyper would close an idle connection at once, under a request that is on its
        // way. The next response says `Connection: close` instead.
        if command == Some(Command::Close) {
            connection.as_mut().graceful_shutdown();
        }
        connection.as_mut().poll(context)
    });
    if let Some(Err(error)) = outcome.await {
        tracing::debug!("{activity} ended: {}", WithCauses(&error));
    }
}

/// What hyper calls for each request of one connection.
struct Service {
    exchanges: Exchanges,
    first_response: Cell<Option<Box<Response<Body>>>>,
}

impl hyper::service::Service<Request<Incoming>> for Service {
    type Response = Response<ResponseBody>;
    type Error = Infallible;
    type Future = ResponseFuture;

    fn call(&self, request: Request<Incoming>) -> ResponseFuture {
        if let Some(response) = self.first_response.take() {
            return self.exchanges.track(|| Answer::ready(*response));
        }
        self.exchanges.answer(request.map(|body| {
            if body.is_end_stream() {
                return Body::default();
            }
            let activity = self.exchanges.activity.clone();
            Body::new(RequestBody { body, activity, wait: ClientWait::default() })
        }))
    }
}

/// A request's body. A read of it that is pending counts as a wait for the client.
struct RequestBody {
    body: Incoming,
    activity: Arc<Activity>,
    wait: ClientWait,
}

impl http_body::Body for RequestBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { body, activity, wait } = self.get_mut();
        let frame = Pin::new(body).poll_frame(context);
        wait.record(activity, &frame);
        frame.map_err(io::Error::other)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for RequestBody {
    fn drop(&mut self) {
        self.wait.end(&self.activity);
        if !self.body.is_end_stream() {
            self.activity.has_dropped_body.store(true, Relaxed);
        }
    }
}

/// A connection that first gives again what has been read from it.
struct Replay<Io> {
    unread: Bytes,
    io: Io,
}

impl<Io: Read + Unpin> Read for Replay<Io> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        mut buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        if self.unread.is_empty() {
            return Pin::new(&mut self.io).poll_read(context, buffer);
        }
        let count = self.unread.len().min(buffer.remaining());
        buffer.put_slice(&self.unread[..count]);
        self.unread.advance(count);
        if self.unread.is_empty() {
            // An empty slice would still keep its memory.
            self.unread = Bytes::new();
        }
        Poll::Ready(Ok(()))
    }
}

impl<Io: Write + Unpin> Write for Replay<Io> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(context)
    }
}
