//! HTTP/1.0 and 1.1. Requests take turns, so the connection's deadline is theirs too.
//!
//! ```text
//!              a request or a response that is not simple
//! direct.rs ───────────────────────────────────────────────► general.rs (hyper)
//!     └────────────────► exchange.rs ─► dispatch ◄────────────────┘
//! ```
//!
//! Most requests come whole in one read, and their response has a known length. `direct.rs` serves those
//! with less work than hyper, and with no buffer while the connection is idle. At the first message that
//! is anything else it gives hyper the connection, for good, with every byte that it has not answered.
//! So only hyper ever streams a request's body, reads chunks, or refuses a malformed request. `tests/`
//! holds the two to the same bytes.

mod direct;
mod exchange;
mod general;
mod output;
mod response_head;
mod simple_request;
#[cfg(test)]
mod tests;

use std::pin::pin;
use std::sync::Arc;

use hyper::rt::{Read, Write};

use super::activity::Activity;
use super::connection::run;
use super::dispatch::Dispatcher;
use crate::error::WithCauses;
use exchange::Exchanges;
pub(super) use exchange::FileTransfer;

pub(super) async fn serve(
    mut io: impl Read + Write + Unpin + Send + 'static,
    dispatcher: Arc<Dispatcher>,
    activity: &Arc<Activity>,
    transfer: FileTransfer,
) {
    let exchanges = Exchanges { dispatcher, activity: activity.clone(), transfer };
    let outcome = {
        let mut direct = pin!(direct::serve(&mut io, &exchanges));
        run(activity, |context, _| direct.as_mut().poll(context)).await
    };
    match outcome {
        // Boxed, so that only the connections that need hyper's state have it.
        Some(Ok(Some(handover))) => Box::pin(general::serve(io, exchanges, handover)).await,
        Some(Err(error)) => tracing::debug!("{activity} ended: {}", WithCauses(&error)),
        Some(Ok(None)) | None => {}
    }
}
