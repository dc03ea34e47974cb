//! Serving simple requests without hyper, until the connection ends or needs it.
//!
//! `simple_request.rs` and `response_head.rs` say what is simple. Bytes are read onto the stack, and only
//! those that came are kept, so a connection that waits has no buffer.

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use boop_core::limits::MAX_REQUEST_HEAD;
use bytes::Bytes;
use http::{Request, Response};
use hyper::rt::{Read, ReadBuf, Write};

use super::exchange::{Exchanges, ResponseFuture};
use super::general::Handover;
use super::output::Output;
use super::response_head;
use super::simple_request::{Framing, MAX_HEADERS, SimpleRequest};
use crate::body::Body;
use crate::host::{Reply, UnbuiltRequest};
use crate::server::activity::Command;

/// The most that is read at once. A request that is not whole in one read goes to hyper.
const MAX_READ: usize = 8 * 1024;
const _: () = assert!(MAX_READ <= MAX_REQUEST_HEAD, "only hyper enforces the limit");

/// Enough for a browser's request for a page, with a long URL. One with a longer key is planned each time.
const MAX_KEY: usize = 512;

/// Serves requests, and says where hyper is to go on, unless the connection is over.
pub(super) async fn serve(
    io: &mut (impl Read + Write + Unpin),
    exchanges: &Exchanges,
) -> io::Result<Option<Handover>> {
    let activity = &*exchanges.activity;
    // What has been read beyond the request that is being answered.
    let mut unread = Bytes::new();
    loop {
        if unread.is_empty() {
            unread = poll_fn(|context| match activity.command() {
                Command::Close => Poll::Ready(Ok(Bytes::new())),
                Command::Serve | Command::Drain => poll_read(io, context),
            })
            .await?;
            if unread.is_empty() {
                break;
            }
        }
        let Some((framing, begun)) = begin(&unread, exchanges) else {
            return Ok(Some(Handover { unanswered: unread, response: None }));
        };
        let mut output = match begun {
            Begun::Prepared(output) => {
                unread = unread.slice(framing.length..);
                output
            }
            Begun::Asked(mut answer) => {
                let request_bytes = unread.split_to(framing.length);
                let Ok(response) = poll_fn(|context| match Pin::new(&mut answer).poll(context) {
                    Poll::Ready(response) => Poll::Ready(Ok(response)),
                    Poll::Pending => poll_departure(io, &mut unread, context).map(Err),
                })
                .await?;
                let length = response_head::body_length(response.body());
                let head = length.and_then(|length| response_head::encode(&response, length, framing));
                let Some((head, length)) = head.zip(length) else {
                    return Ok(Some(Handover {
                        unanswered: [request_bytes, unread].concat().into(),
                        response: Some(Box::new(response.map(|tracked| tracked.body))),
                    }));
                };
                Output::new(head, response.into_body(), length)
            }
        };
        if !framing.keeps_alive && unread.is_empty() && output.is_short_and_planned() {
            activity.closes_at_once.store(true, Relaxed);
        }
        poll_fn(|context| match output.poll_send(io, context) {
            Poll::Pending => poll_departure(io, &mut unread, context).map(Err),
            sent => sent,
        })
        .await?;
        if !framing.keeps_alive {
            break;
        }
    }
    poll_fn(|context| Pin::new(&mut *io).poll_shutdown(context)).await?;
    Ok(None)
}

/// The response to a request that has just been read.
enum Begun {
    Prepared(Output),
    Asked(ResponseFuture),
}

/// Dispatches the request at the start of `unread`, if it is simple.
fn begin(unread: &Bytes, exchanges: &Exchanges) -> Option<(Framing, Begun)> {
    let mut slots = [const { MaybeUninit::uninit() }; MAX_HEADERS];
    let request = SimpleRequest::scan(unread, &mut slots)?;
    let mut space = [0; MAX_KEY];
    let Some(key) = exchanges.prepares_responses().then(|| request.key(&mut space)).flatten() else {
        return Some((request.framing, Begun::Asked(exchanges.answer(request.build()?))));
    };
    let keyed = Keyed { request: &request, key };
    let activity = &exchanges.activity;
    // First, so that a deadline or a drain does not take the connection for idle meanwhile.
    activity.progress.advance();
    let begun = match exchanges.dispatcher.answer_prepared(&keyed, activity.client)? {
        Reply::Whole(bytes) => Begun::Prepared(Output::whole(bytes)),
        Reply::Parts(head, body) => {
            let length = response_head::body_length(&body)?;
            Begun::Prepared(Output::new(head, exchanges.track_body(body), length))
        }
        Reply::Answer(answer) => Begun::Asked(exchanges.track(|| answer)),
    };
    Some((request.framing, begun))
}

/// A simple request that may have a prepared response.
struct Keyed<'a> {
    request: &'a SimpleRequest<'a>,
    key: &'a [u8],
}

impl UnbuiltRequest for Keyed<'_> {
    fn key(&self) -> &[u8] {
        self.key
    }

    fn build(&self) -> Option<Request<Body>> {
        self.request.build()
    }

    fn spell_head(&self, response: &Response<boop_core::Body>) -> Option<Vec<u8>> {
        response_head::encode(response, response.body().size(), self.request.framing)
    }
}

/// The next bytes from the client. They are empty at the end of its input.
fn poll_read(io: &mut (impl Read + Unpin), context: &mut Context<'_>) -> Poll<io::Result<Bytes>> {
    let mut space = [const { MaybeUninit::uninit() }; MAX_READ];
    let mut buffer = ReadBuf::uninit(&mut space);
    ready!(Pin::new(io).poll_read(context, buffer.unfilled()))?;
    Poll::Ready(Ok(Bytes::copy_from_slice(buffer.filled())))
}

/// Ready if the client leaves, so that its request is dropped. As in hyper, a client that has sent the
/// start of another request is read no further until that one's turn.
fn poll_departure(
    io: &mut (impl Read + Unpin),
    unread: &mut Bytes,
    context: &mut Context<'_>,
) -> Poll<io::Error> {
    if unread.is_empty() {
        match ready!(poll_read(io, context)) {
            Ok(bytes) if !bytes.is_empty() => *unread = bytes,
            Ok(_) => {
                let why = "the client left before its response was sent";
                return Poll::Ready(io::Error::new(io::ErrorKind::UnexpectedEof, why));
            }
            Err(error) => return Poll::Ready(error),
        }
    }
    Poll::Pending
}
