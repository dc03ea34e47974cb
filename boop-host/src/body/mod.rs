//! The one body type that goes in and out of a host.

mod download;
pub(crate) mod file_stream;
mod foreign;
pub(crate) mod sendfile;

use std::any::Any;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use boop_core::Part;
use bytes::Bytes;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;

use crate::body::sendfile::SendfileQueue;
use crate::error::BoxError;
use crate::observe::ExchangeRecorder;
use crate::published::contents::Piece;
use file_stream::{FileReader, FileStream};
use foreign::ForeignBody;

/// The largest frame of bytes, and so about half of what a stalled download holds.
const MAX_FRAME: usize = 64 * 1024;

/// What polling a body for a frame gives.
pub(crate) type Polled = Poll<Option<io::Result<Frame<Bytes>>>>;

/// The body of a request or a response. It streams in constant memory, and fails rather than
/// disagree with its `Content-Length`.
#[derive(Default)]
pub struct Body {
    kind: Kind,
    pub(crate) recorder: Option<Box<ExchangeRecorder>>,
}

/// Where a body's bytes come from.
#[derive(Default)]
enum Kind {
    #[default]
    Empty,
    Bytes(Bytes),
    /// A planned body with a file that is not in memory.
    Files(Box<FileStream>),
    /// Anybody else's body.
    Stream(ForeignBody),
}

impl Body {
    /// Wraps any other body.
    pub fn new<B>(body: B) -> Self
    where
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        // A `Body` is not wrapped again, which would hide its files from `sendfile`.
        let mut body = Some(body);
        if let Some(own) = (&mut body as &mut dyn Any).downcast_mut::<Option<Self>>() {
            return own.take().unwrap_or_default();
        }
        let into_io = |error: B::Error| error.into().downcast().map_or_else(io::Error::other, |error| *error);
        let stream =
            body.filter(|body| !body.is_end_stream()).map(|body| body.map_err(into_io).boxed_unsync());
        Self { kind: stream.map(ForeignBody::new).map_or(Kind::Empty, Kind::Stream), recorder: None }
    }

    /// The body that the core has planned. `reader` reads those of its files that are not in memory.
    /// `first` is what [`FileReader::fetch_start`] has fetched.
    pub(crate) fn planned(reader: &Arc<FileReader>, body: boop_core::Body, first: Option<Piece>) -> Self {
        let whole = match body.parts() {
            [] => Some(Bytes::new()),
            [only] => in_memory(only),
            _ => None,
        };
        match whole {
            Some(bytes) => bytes.into(),
            None => Self {
                kind: Kind::Files(Box::new(FileStream::new(reader.clone(), body, first))),
                recorder: None,
            },
        }
    }

    /// A planned body that is all in memory, as a built-in page is.
    pub(crate) fn from_memory(body: boop_core::Body) -> Self {
        Bytes::from(body.parts().iter().filter_map(in_memory).collect::<Vec<_>>().concat()).into()
    }

    /// Its bytes, if they are all in memory and it is not empty.
    pub(crate) fn at_hand(&self) -> Option<&Bytes> {
        if let Kind::Bytes(bytes) = &self.kind { Some(bytes) } else { None }
    }

    /// Whether it is in memory or in files, and so will end without waiting for a handler or a client.
    pub(crate) fn is_planned(&self) -> bool {
        !matches!(self.kind, Kind::Stream(_))
    }

    /// The next frame. With a `sendfile` queue, a file's bytes may be left for that to send.
    pub(crate) fn poll_next(
        &mut self,
        context: &mut Context<'_>,
        sendfile: Option<&SendfileQueue>,
    ) -> Polled {
        let next = match &mut self.kind {
            Kind::Empty => None,
            Kind::Bytes(bytes) => {
                let frame = Frame::data(if bytes.len() > MAX_FRAME {
                    bytes.split_to(MAX_FRAME)
                } else {
                    std::mem::take(bytes)
                });
                if bytes.is_empty() {
                    self.kind = Kind::Empty;
                }
                Some(Ok(frame))
            }
            Kind::Files(files) => {
                ready!(files.poll_next(context, sendfile)).map(|bytes| bytes.map(Frame::data))
            }
            Kind::Stream(stream) => ready!(stream.poll_next(context)),
        };
        if let (Some(recorder), Some(Ok(frame))) = (&mut self.recorder, &next) {
            recorder.exchange.bytes += frame.data_ref().map_or(0, |bytes| bytes.len() as u64);
        }
        Poll::Ready(next)
    }
}

/// A part's bytes, if they are in memory.
fn in_memory(part: &Part) -> Option<Bytes> {
    match part {
        Part::Bytes(bytes) => Some(bytes.clone()),
        Part::File { range, .. } if range.is_empty() => Some(Bytes::new()),
        Part::File { file, range, .. } => {
            Some(file.content()?.slice(range.start as usize..range.end as usize))
        }
    }
}

impl From<Bytes> for Body {
    fn from(bytes: Bytes) -> Self {
        Self { kind: if bytes.is_empty() { Kind::Empty } else { Kind::Bytes(bytes) }, recorder: None }
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Bytes::from(text).into()
    }
}

impl From<&'static str> for Body {
    fn from(text: &'static str) -> Self {
        Bytes::from(text).into()
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        self.poll_next(context, None)
    }

    fn is_end_stream(&self) -> bool {
        match &self.kind {
            Kind::Empty => true,
            Kind::Bytes(_) => false,
            Kind::Files(files) => files.remaining() == 0,
            Kind::Stream(stream) => stream.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.kind {
            Kind::Empty => SizeHint::with_exact(0),
            Kind::Bytes(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Kind::Files(files) => SizeHint::with_exact(files.remaining()),
            Kind::Stream(stream) => stream.size_hint(),
        }
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Body").field("size", &self.size_hint().exact()).finish_non_exhaustive()
    }
}
