//! Which request bodies go to a handler in one piece with their head.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures_lite::FutureExt;
use http::HeaderMap;
use http::header::EXPECT;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;

use crate::body::{Body, Polled};
use crate::handler::failure::Failure;
use crate::runtime::Runtime;

const MAX_SMALL_BODY: u64 = 16 * 1024;

/// How long a head waits for a small body, which many clients send in a packet of its own.
const SMALL_BODY_WAIT: Duration = Duration::from_millis(20);

pub(super) fn expects_continue(headers: &HeaderMap) -> bool {
    headers.get(EXPECT).is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(b"100-continue"))
}

/// All of `body`, if it is small and comes promptly. Otherwise `body` still has all its bytes.
pub(super) async fn take_if_small(runtime: &dyn Runtime, body: &mut Body) -> Result<Option<Bytes>, Failure> {
    if body.size_hint().exact().is_none_or(|size| size > MAX_SMALL_BODY) {
        return Ok(None);
    }
    if let Some(bytes) = body.at_hand() {
        return Ok(Some(bytes.clone()));
    }
    let mut data = Vec::new();
    let mut trailers = None;
    let gather = async {
        while !body.is_end_stream()
            && let Some(frame) = body.frame().await
        {
            match frame.map_err(Failure::BodyBrokeOff)?.into_data() {
                Ok(more) => data.extend_from_slice(&more),
                Err(frame) => trailers = Some(frame),
            }
        }
        Ok::<_, Failure>(true)
    };
    let give_up = async {
        runtime.sleep(SMALL_BODY_WAIT).await;
        Ok(false)
    };
    let has_ended = gather.or(give_up).await?;
    let data = Bytes::from(data);
    if has_ended && trailers.is_none() {
        return Ok(Some(data));
    }
    let read = (!data.is_empty()).then(|| Frame::data(data)).into_iter().chain(trailers).collect();
    let rest = if has_ended { Body::default() } else { std::mem::take(body) };
    *body = Body::new(ResumedBody { read, rest });
    Ok(None)
}

/// A body of known length whose first frames have been read already.
struct ResumedBody {
    read: VecDeque<Frame<Bytes>>,
    rest: Body,
}

impl http_body::Body for ResumedBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        match self.read.pop_front() {
            Some(frame) => Poll::Ready(Some(Ok(frame))),
            None => Pin::new(&mut self.rest).poll_frame(context),
        }
    }

    fn size_hint(&self) -> SizeHint {
        let read: usize = self.read.iter().filter_map(Frame::data_ref).map(Bytes::len).sum();
        let rest = self.rest.size_hint().exact();
        rest.map(|rest| SizeHint::with_exact(read as u64 + rest)).unwrap_or_default()
    }
}
