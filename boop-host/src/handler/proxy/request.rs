//! Sending a request to a handler, and sending it again where that is harmless.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::UPGRADE;
use http::{Method, Request, StatusCode};
use http_body::Body as _;
use hyper::upgrade::OnUpgrade;

use super::connection::Connection;
use super::error::AnswerError;
use super::pool::Pool;
use super::request_body;
use super::response::{Afterwards, Answered};
use super::reuse::{Payload, Peer, RequestKind};
use super::transmission::Transmission;
use super::wire::ResponseHead;
use crate::body::Body;
use crate::handler::failure::Failure;
use crate::net::Stream;
use crate::runtime::Runtime;

/// Has the Node loader say `100 Continue` once it has the head. `loader/main.cjs` hides it from the module.
const ACKNOWLEDGE: &str = "boop-acknowledge: 1\r\n";

const CLOSE: &str = "connection: close\r\n";

/// A request that is ready for a handler.
pub(in crate::handler) struct Outgoing {
    transmission: Transmission,
    method: Method,
    kind: RequestKind,
    expects_continue: bool,
    peer: Peer,
    /// The client's side of the upgrade that it asks for.
    upgrade: Option<OnUpgrade>,
    may_have_been_received: bool,
}

impl Outgoing {
    pub(in crate::handler) async fn prepare(
        runtime: &dyn Runtime,
        request: &mut Request<Body>,
        peer: Peer,
    ) -> Result<Self, Failure> {
        let is_empty = request.body().is_end_stream();
        let expects_continue = !is_empty && request_body::expects_continue(request.headers());
        let whole = if is_empty {
            Some(Bytes::new())
        } else if peer != Peer::Unknown && !expects_continue {
            request_body::take_if_small(runtime, request.body_mut()).await?
        } else {
            None
        };
        let (mut head, body) = std::mem::take(request).into_parts();
        let upgrades = head.headers.contains_key(UPGRADE);
        let kind = RequestKind {
            is_safe: head.method.is_safe(),
            is_head: head.method == Method::HEAD,
            negotiates: upgrades || expects_continue || head.method == Method::CONNECT,
            payload: match whole {
                _ if is_empty => Payload::None,
                Some(_) => Payload::Whole,
                None => Payload::Streamed,
            },
        };
        Ok(Self {
            transmission: match whole {
                Some(whole) => Transmission::whole(&head, whole),
                None => Transmission::streamed(&head, body),
            },
            upgrade: if upgrades { head.extensions.remove() } else { None },
            method: head.method,
            kind,
            expects_continue,
            peer,
            may_have_been_received: false,
        })
    }

    /// Whether it was sent on an idle connection, with no answer and no proof that it went unread.
    pub(in crate::handler) fn may_have_been_received(&self) -> bool {
        self.may_have_been_received
    }

    /// Tries an idle connection. `None` means that the request is to be sent on a new one.
    pub(in crate::handler) async fn send_on_idle(
        &mut self,
        runtime: &Arc<dyn Runtime>,
        pool: &Pool,
    ) -> Result<Option<Answered>, Failure> {
        // A request that may not share the connection closes it. Otherwise a server that takes one
        // connection at a time would never get to the new one.
        let Some(mut connection) = pool.take().filter(|_| self.kind.may_share(self.peer)) else {
            return Ok(None);
        };
        let needs_acknowledgement = self.kind.needs_acknowledgement(self.peer);
        self.transmission.begin(if needs_acknowledgement { ACKNOWLEDGE } else { "" });
        if needs_acknowledgement || self.expects_continue {
            self.transmission.hold_body(&**runtime);
        }
        let failure = match poll_fn(|context| self.poll_exchange(context, &mut connection)).await {
            Ok(head) => return self.answered(runtime, head, connection).map(Some),
            Err(failure) => failure,
        };
        if !self.was_never_read(&connection, &failure) {
            if !self.kind.is_repeatable() {
                return Err(failure);
            }
            self.may_have_been_received = true;
        }
        tracing::debug!("an idle connection to a handler failed, so a new one is tried: {failure}");
        Ok(None)
    }

    /// `None` means that a dying Node loader took the connection and read nothing from it.
    pub(in crate::handler) async fn send_on_new(
        &mut self,
        runtime: &Arc<dyn Runtime>,
        stream: Stream,
        peer: Peer,
    ) -> Result<Option<Answered>, Failure> {
        self.peer = peer;
        // A server that leaves the body unread would otherwise take it for a second request, whose
        // every header the client had chosen.
        let must_close = peer == Peer::Unknown && self.kind.payload != Payload::None;
        self.transmission.begin(if must_close { CLOSE } else { "" });
        if self.expects_continue {
            self.transmission.hold_body(&**runtime);
        }
        let mut connection = Connection::new(stream, peer);
        match poll_fn(|context| self.poll_exchange(context, &mut connection)).await {
            Ok(head) => self.answered(runtime, head, connection).map(Some),
            Err(failure) if peer == Peer::NodeLoader && self.was_never_read(&connection, &failure) => {
                Ok(None)
            }
            Err(failure) => Err(failure),
        }
    }

    /// Sends and receives at once, until the head of the final answer has come.
    fn poll_exchange(
        &mut self,
        context: &mut Context<'_>,
        connection: &mut Connection,
    ) -> Poll<Result<ResponseHead, Failure>> {
        loop {
            _ = self.transmission.poll_send(context, &connection.socket)?;
            match ResponseHead::take(&mut connection.received)? {
                Some(head) if !head.is_interim() => return Poll::Ready(Ok(head)),
                Some(head) if head.0.status() == StatusCode::CONTINUE => self.transmission.release_body(),
                Some(_) => {}
                None => {
                    if ready!(connection.poll_receive(context)).map_err(AnswerError::Io)? == 0 {
                        return Poll::Ready(Err(AnswerError::Closed.into()));
                    }
                }
            }
        }
    }

    fn was_never_read(&self, connection: &Connection, failure: &Failure) -> bool {
        let Failure::Unreadable(error) = failure else { return false };
        self.transmission.is_untouched(connection.shows_reading && error.is_reset())
    }

    fn answered(
        &mut self,
        runtime: &Arc<dyn Runtime>,
        head: ResponseHead,
        connection: Connection,
    ) -> Result<Answered, Failure> {
        let decoder = head.decoder(&self.method)?;
        let afterwards = if !self.transmission.is_complete() {
            let rest = std::mem::take(&mut self.transmission);
            Afterwards::FinishUpload(rest.finish_in_background(runtime, connection.socket.clone()))
        } else if head.keeps_alive()
            && self.kind.leaves_clean(self.peer, head.0.status(), || connection.is_all_read())
        {
            Afterwards::Reuse
        } else {
            Afterwards::Close
        };
        Ok(Answered { head: head.0, decoder, connection, afterwards, upgrade: self.upgrade.take() })
    }
}
