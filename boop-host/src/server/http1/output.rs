//! Writing one response whose head has been spelled, and whose body has a known length.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use http_body::Body as _;
use hyper::rt::Write;

use super::exchange::ResponseBody;

/// A response up to this size leaves in a new connection's first packets, with no wait for the client.
const MAX_SHORT: u64 = 13 * 1024;

/// What is still to be sent of one response.
pub(super) struct Output {
    head: io::Cursor<Vec<u8>>,
    /// The body's current frame. It may be a placeholder for `sendfile`, so it is never copied here.
    chunk: Bytes,
    /// `None` once it has given all its bytes.
    body: Option<ResponseBody>,
    /// How many bytes the body has yet to give.
    owed: u64,
}

impl Output {
    pub(super) fn new(head: Vec<u8>, body: ResponseBody, length: u64) -> Self {
        let body = (length > 0).then_some(body);
        Self { head: io::Cursor::new(head), chunk: Bytes::new(), body, owed: length }
    }

    /// A response whose head and body are in one piece.
    pub(super) fn whole(chunk: Bytes) -> Self {
        Self { head: io::Cursor::default(), chunk, body: None, owed: 0 }
    }

    /// Whether it can all be sent at once, waiting for neither a handler nor the client.
    pub(super) fn is_short_and_planned(&self) -> bool {
        (self.head.remaining() + self.chunk.len()) as u64 + self.owed <= MAX_SHORT
            && self.body.as_ref().is_none_or(|tracked| tracked.body.is_planned())
    }

    pub(super) fn poll_send(
        &mut self,
        io: &mut (impl Write + Unpin),
        context: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            let awaits_body = self.poll_chunk(context)?.is_pending();
            let slices = [IoSlice::new(self.head.chunk()), IoSlice::new(&self.chunk)];
            let slices = match slices.map(|slice| slice.is_empty()) {
                [false, false] => &slices[..],
                [false, true] => &slices[..1],
                [true, false] => &slices[1..],
                [true, true] => {
                    ready!(Pin::new(&mut *io).poll_flush(context))?;
                    return if awaits_body { Poll::Pending } else { Poll::Ready(Ok(())) };
                }
            };
            let written = ready!(Pin::new(&mut *io).poll_write_vectored(context, slices))?;
            if written == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            let of_head = written.min(self.head.remaining());
            self.head.advance(of_head);
            self.chunk.advance(written - of_head);
        }
    }

    /// Ready when there is a chunk to send, or no more will come. Whatever the body does, the client
    /// gets no more than the length that it was told, and a connection that gets less fails.
    fn poll_chunk(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.chunk.is_empty()
            && let Some(body) = &mut self.body
        {
            let frame = ready!(Pin::new(body).poll_frame(context)).transpose()?;
            self.chunk = frame.and_then(|frame| frame.into_data().ok()).ok_or_else(|| {
                io::Error::new(io::ErrorKind::UnexpectedEof, "the response's body ended before its length")
            })?;
            self.chunk.truncate(self.owed.try_into().unwrap_or(usize::MAX));
            self.owed -= self.chunk.len() as u64;
            if self.owed == 0 {
                self.body = None;
            }
        }
        Poll::Ready(Ok(()))
    }
}
