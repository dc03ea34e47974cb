//! Answering with a prepared response, or else planning one and keeping it if it may be used again.

use std::sync::Arc;
use std::time::Instant;

use boop_core::Plan;
use bytes::Bytes;
use http::{Request, Response};

use super::answer::Answer;
use super::parts::Parts;
use super::request::{PendingRequest, Sender, Start};
use super::snapshot::Snapshot;
use crate::body::Body;
use crate::cache::prepared::{Basis, Message, Prepared};

/// A request that has been read no further than finding its prepared response needs.
pub(crate) trait UnbuiltRequest {
    /// Bytes that are the same for two requests only if their responses' are. See [`boop_core::Relevance`].
    fn key(&self) -> &[u8];

    /// The whole request, unless it turns out to be malformed.
    fn build(&self) -> Option<Request<Body>>;

    /// The bytes of the head of a `response` to it, if they can be told now.
    fn spell_head(&self, response: &Response<boop_core::Body>) -> Option<Vec<u8>>;
}

/// What is to be sent for an [`UnbuiltRequest`].
pub(crate) enum Reply {
    /// A response's head and body, in one piece.
    Whole(Bytes),
    /// A response's head, and its body.
    Parts(Vec<u8>, Body),
    Answer(Answer),
}

/// `None` if the request is malformed.
pub(super) fn answer(parts: &Arc<Parts>, request: &impl UnbuiltRequest, sender: Sender) -> Option<Reply> {
    let arrived = Instant::now();
    let snapshot = parts.snapshot.load();
    let client = sender.client;
    let mut table = snapshot.prepared.table(arrived, snapshot.files.epoch());
    if let Some(prepared) = table.get(request.key(), &client, arrived) {
        return Some(send(parts, &snapshot, prepared, arrived));
    }

    let mut pending = PendingRequest::new(parts, request.build()?, sender, arrived);
    if table.has_room() {
        pending.progress.basis = snapshot.sites.cached_root(arrived).map(Basis::new);
    }
    Some(match pending.start(parts, &snapshot) {
        // A failure's page is left out, since `boop dev` replaces it.
        Start::Planned(Ok(Plan::Respond(response)))
            if !response.status().is_server_error()
                && let Some(basis) = pending.progress.basis.take().filter(|it| it.can_be_checked())
                && let Some(head) = request.spell_head(&response) =>
        {
            let prepared = Prepared::new(head, response, pending.progress.boop, &client, basis);
            send(parts, &snapshot, table.keep(request.key(), prepared), arrived)
        }
        start => {
            drop(table);
            Reply::Answer(pending.finish(parts, &snapshot, start))
        }
    })
}

fn send(parts: &Parts, snapshot: &Snapshot, prepared: &Prepared, arrived: Instant) -> Reply {
    parts.count(prepared.boop.as_deref(), prepared.status, arrived);
    match &prepared.message {
        Message::Whole(bytes) => Reply::Whole(bytes.clone()),
        Message::Parts(head, body) => {
            Reply::Parts(head.clone(), Body::planned(&snapshot.reader, body.clone(), None))
        }
    }
}
