//! One request and its response, counted in their connection's [`Activity`] whoever frames them.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{CONNECTION, HeaderValue};
use http::{Request, Response, StatusCode};
use http_body::{Frame, SizeHint};

use crate::body::Body;
use crate::host::Answer;
use crate::server::activity::{Activity, Command, InFlightGuard};
use crate::server::dispatch::Dispatcher;

/// How the bytes of a large file reach the socket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::server) enum FileTransfer {
    /// Only where writes go straight to the [`ClientIo`](crate::server::client_io::ClientIo).
    Sendfile,
    #[cfg(feature = "tls")]
    Copy,
}

/// What answers the requests of one connection.
pub(super) struct Exchanges {
    pub(super) dispatcher: Arc<Dispatcher>,
    pub(super) activity: Arc<Activity>,
    pub(super) transfer: FileTransfer,
}

impl Exchanges {
    pub(super) fn answer(&self, request: Request<Body>) -> ResponseFuture {
        self.track(|| self.dispatcher.answer(request, self.activity.client))
    }

    /// Counts a request as in flight, from before `answer` is called.
    pub(super) fn track(&self, answer: impl FnOnce() -> Answer) -> ResponseFuture {
        let in_flight = Some(InFlightGuard::new(self.activity.clone()));
        ResponseFuture { answer: answer(), in_flight, transfer: self.transfer }
    }

    /// Whether a response may be a prepared one, which cannot tell the client that the server is stopping.
    pub(super) fn prepares_responses(&self) -> bool {
        self.activity.command() == Command::Serve && self.dispatcher.prepares_responses()
    }

    /// The body of a prepared response. Its request counts as in flight from now.
    pub(super) fn track_body(&self, body: Body) -> ResponseBody {
        ResponseBody::new(body, InFlightGuard::new(self.activity.clone()), self.transfer)
    }
}

/// The future of one response. Its request counts as in flight meanwhile.
pub(super) struct ResponseFuture {
    answer: Answer,
    /// It passes to the response's body.
    in_flight: Option<InFlightGuard>,
    transfer: FileTransfer,
}

impl Future for ResponseFuture {
    type Output = Result<Response<ResponseBody>, Infallible>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Ok(mut response) = ready!(Pin::new(&mut self.answer).poll(context));
        // hyper closes a connection whose body it cannot skip. It says so in the head only if it has had a turn
        // to find that out, and otherwise the client would send its next request in vain.
        if self.in_flight.as_ref().is_some_and(|it| it.activity().has_dropped_body.swap(false, Relaxed)) {
            self.answer = Answer::ready(response);
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        let in_flight = self.in_flight.take().expect("a response is awaited only once");
        if in_flight.activity().command() != Command::Serve
            && response.status() != StatusCode::SWITCHING_PROTOCOLS
        {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Poll::Ready(Ok(response.map(|body| ResponseBody::new(body, in_flight, self.transfer))))
    }
}

/// A response's body. Its request is in flight until this is dropped.
pub(super) struct ResponseBody {
    pub(super) body: Body,
    in_flight: InFlightGuard,
    transfer: FileTransfer,
}

impl ResponseBody {
    fn new(body: Body, in_flight: InFlightGuard, transfer: FileTransfer) -> Self {
        in_flight.activity().is_sending_files.store(body.is_planned(), Relaxed);
        Self { body, in_flight, transfer }
    }
}

impl http_body::Body for ResponseBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { body, in_flight, transfer } = self.get_mut();
        let activity = in_flight.activity();
        let sendfile = (*transfer == FileTransfer::Sendfile).then_some(&activity.sendfile);
        let frame = ready!(body.poll_next(context, sendfile));
        activity.progress.advance();
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
