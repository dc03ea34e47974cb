//! One request to a handler on a socket: finding who answers, and a connection to it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use boop_core::Site;
use http::{Request, Response};

use super::failure::Failure;
use super::proxy::{Answered, Outgoing, Peer};
use super::supervise::{Claim, Supervised, Upstream};
use crate::body::Body;
use crate::net::Stream;
use crate::runtime::Runtime;

/// How long after a refused connection a child may take to exit, or to listen again.
const REFUSAL_WAIT: Duration = Duration::from_millis(250);

/// How many children in a row one request waits for.
const MAX_CHILDREN: usize = 3;

pub(super) async fn ask(
    runtime: &Arc<dyn Runtime>,
    supervised: &Arc<Supervised>,
    boop: &Site,
    request: &mut Request<Body>,
    stall: Duration,
) -> Result<Response<Body>, Failure> {
    let upstream = supervised.claim()?;
    let _waiting = upstream.count_unanswered();
    let mut outgoing = Outgoing::prepare(&**runtime, request, peer(&upstream, boop)).await?;
    match outgoing.send_on_idle(runtime, &upstream.pool).await? {
        Some(answered) => answered.into_response(runtime, upstream, stall),
        None => {
            // Boxed, to keep this large future out of the usual request's.
            let on_new = ask_on_new_connection(runtime, supervised, boop, upstream, outgoing);
            let (answered, upstream) = Box::pin(on_new).await?;
            answered.into_response(runtime, upstream, stall)
        }
    }
}

/// If the child turns out to be gone, its successor is asked, unless the request was sent before
/// and so may be what killed it.
async fn ask_on_new_connection(
    runtime: &Arc<dyn Runtime>,
    supervised: &Arc<Supervised>,
    boop: &Site,
    mut upstream: Claim,
    mut outgoing: Outgoing,
) -> Result<(Answered, Claim), Failure> {
    for _ in 0..MAX_CHILDREN {
        let _waiting = upstream.count_unanswered();
        if let Some(stream) = connect(&**runtime, supervised, &upstream).await? {
            if let Some(answered) = outgoing.send_on_new(runtime, stream, peer(&upstream, boop)).await? {
                return Ok((answered, upstream));
            }
            upstream.ends_within(&**runtime, REFUSAL_WAIT).await;
        }
        if outgoing.may_have_been_received() {
            return Err(Failure::CannotConnect(io::ErrorKind::ConnectionRefused.into()));
        }
        upstream = supervised.claim()?;
    }
    Err(Failure::KeptChanging)
}

/// Waits for the handler to have started, then connects. `None` means that another has its place.
async fn connect(
    runtime: &dyn Runtime,
    supervised: &Arc<Supervised>,
    upstream: &Upstream,
) -> Result<Option<Stream>, Failure> {
    let Some(dialer) = upstream.dialer().await? else { return Ok(None) };
    if let Some(probe) = upstream.take_probe(runtime) {
        return Ok(Some(probe));
    }
    let is_refusal = |error: &io::Error| {
        upstream.is_child()
            && matches!(error.kind(), io::ErrorKind::ConnectionRefused | io::ErrorKind::NotFound)
    };
    match dialer.connect(runtime).await {
        Err(error) if is_refusal(&error) => {}
        connected => return connected.map(Some).map_err(Failure::CannotConnect),
    }
    if upstream.ends_within(runtime, REFUSAL_WAIT).await {
        return Ok(None);
    }
    match dialer.connect(runtime).await {
        Err(error) if is_refusal(&error) => {
            supervised.report_refusal(upstream, error);
            Ok(None)
        }
        connected => connected.map(Some).map_err(Failure::CannotConnect),
    }
}

fn peer(upstream: &Upstream, boop: &Site) -> Peer {
    if upstream.is_node_loader() {
        Peer::NodeLoader
    } else if boop.keeps_alive() {
        Peer::KeepAlive
    } else {
        Peer::Unknown
    }
}
