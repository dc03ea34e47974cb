//! Made-up requests and responses: mostly simple ones, and some of every kind that is nearly so.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use fastrand::Rng;
use http::{Response, Version};
use http_body::{Frame, SizeHint};
use hyper::ext::ReasonPhrase;

use crate::body::Body;

const SIMPLE_PATHS: &[&str] = &[
    "/plain",
    "/plain?a=%zz",
    "http://a.example/plain",
    "/no-length-header",
    "/empty",
    "/length-only",
    "/204",
    "/304",
    "/dated",
    "/pieces",
    "/late",
];
const ODD_PATHS: &[&str] = &[
    "/large",
    "/unknown-length",
    "/closes",
    "/chunked",
    "/trailer",
    "/two-lengths",
    "/reason",
    "/599",
    "/old",
    "/204-with-body",
    "*",
    "/é",
    "/a b",
    "/<>",
    "",
];
const SIMPLE_HEADERS: &[&str] = &[
    "Host: a.example",
    "Accept: */*",
    "accept:\ttext/html  ",
    "SEC-fetch-Dest: image",
    "Sec-Fetch-Desk: image",
    "Cookie: a=é",
    "X-Empty:",
    "TE: trailers",
    "Connection: keep-alive",
];
/// Each with the body that follows it. Several of those look like a request.
const ODD_HEADERS: &[(&str, &str)] = &[
    ("Connection: CLOSE", ""),
    ("Connection: close\r\nConnection: keep-alive", ""),
    ("Connection: te, close", ""),
    ("Connection: closed", ""),
    ("Connection: upgrade\r\nUpgrade: websocket", ""),
    ("Content-Length: 0", ""),
    ("content-LENGTH: 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length : 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("X: a\nContent-Length: 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("X: a\rContent-Length: 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("X: a\r\n Content-Length: 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length: 023", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length:\t23 ", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length: +23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length: 23, 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length: 23\r\nContent-Length: 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length: 0\r\nContent-Length: 23", "GET /empty HTTP/1.1\r\n\r\n"),
    ("Content-Length: 5\r\nTransfer-Encoding: chunked", "0\r\n\r\n"),
    ("Content-Length: 5\r\nExpect: 100-continue", "hello"),
    ("Content-Length: 5", "hello\r\n"),
    ("Content-Length: 9", "short"),
    ("Content-Length: 18446744073709551615", ""),
    ("Content-Length:", ""),
    ("Content-Length: -1", ""),
    ("Transfer-Encoding: chunked", "17\r\nGET /empty HTTP/1.1\r\n\r\n\r\n0\r\n\r\n"),
    ("Transfer-Encoding: gzip", ""),
    ("Expect: 100-continue", ""),
    ("X: \0", ""),
    ("X: \x7f", ""),
    (": a", ""),
    ("X\": a", ""),
];

pub(super) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn usually<T: Copy>(rng: &mut Rng, usual: &[T], odd: &[T]) -> T {
    let choices = if rng.u8(..16) == 0 { odd } else { usual };
    pick(rng, choices)
}

/// The bytes of one request, which need not be valid.
pub(super) fn request(rng: &mut Rng) -> Vec<u8> {
    let odd_methods =
        ["HEAD", "HEAD", "HEAD", "HEAD", "OPTIONS", "DELETE", "TRACE", "get", "\r\nGET", "GET "];
    let method = usually(rng, &["GET", "GET", "GET", "POST"], &odd_methods);
    let path = usually(rng, SIMPLE_PATHS, ODD_PATHS);
    let version = usually(rng, &["HTTP/1.1"], &["HTTP/1.0", "HTTP/1.0", "HTTP/1.0", "HTTP/1.2"]);
    let end = usually(rng, &["\r\n"], &["\n"]);
    let count = if rng.u8(..50) == 0 { pick(rng, &[64, 65, 100, 101]) } else { rng.usize(..5) };
    let mut lines = vec![format!("{method} {path} {version}")];
    lines.extend((0..count).map(|_| pick(rng, SIMPLE_HEADERS).to_owned()));
    if rng.u8(..100) == 0 {
        lines.push(format!("X-Long: {}", "a".repeat(pick(rng, &[8100, 9000, 70_000]))));
    }
    let usual = if method == "POST" { ("Content-Length: 5", "hello") } else { ("X-Last: 1", "") };
    let (header, body) = if rng.u8(..6) == 0 { pick(rng, ODD_HEADERS) } else { usual };
    lines.insert(rng.usize(1..=lines.len()), header.to_owned());
    let mut bytes = format!("{}{end}{end}{body}", lines.join(end)).into_bytes();
    if rng.u8(..30) == 0 {
        let at = rng.usize(..bytes.len());
        bytes[at] = rng.u8(..);
    }
    bytes
}

/// The reads in which `requests` arrive: one each, all in one, or cut anywhere.
pub(super) fn split(requests: &[Vec<u8>], rng: &mut Rng) -> Vec<Bytes> {
    let mut all = Bytes::from(requests.concat());
    match rng.u8(..3) {
        0 => requests.iter().cloned().map(Bytes::from).collect(),
        1 => vec![all],
        _ => {
            std::iter::from_fn(|| (!all.is_empty()).then(|| all.split_to(rng.usize(1..=all.len())))).collect()
        }
    }
}

/// The response that `path` names.
pub(super) async fn response(path: &str) -> Response<Body> {
    use Step::{Data, Fail, Pause, Stall};
    let head = Response::builder().header("set-cookie", "a").header("etag", "b").header("set-cookie", "c");
    let of_length = |length: u64| Response::builder().header("content-length", length).header("etag", "b");
    let scripted = |length, steps: &[Step]| Body::new(Scripted { length, steps: steps.to_vec().into() });
    let response = match path {
        "/no-length-header" => head.status(404).body("missing".into()),
        "/empty" => head.body(Body::default()),
        "/length-only" => of_length(5).body(Body::default()),
        "/204" => of_length(0).status(204).body(Body::default()),
        "/304" => of_length(5).status(304).body(Body::default()),
        "/dated" => head.header("date", "today").body("hello".into()),
        "/pieces" => head.body(scripted(Some(3), &[Pause, Data("a"), Data(""), Pause, Data("bc")])),
        "/large" => head.body("0123456789".repeat(7000).into()),
        "/unknown-length" => head.body(scripted(None, &[Data("a"), Pause, Data("bc")])),
        "/closes" => head.header("connection", "close").body("hello".into()),
        "/chunked" => head.header("transfer-encoding", "chunked").body(scripted(None, &[Data("a")])),
        "/trailer" => head.header("trailer", "a").header("trailer", "b").body("hello".into()),
        "/two-lengths" => of_length(5).header("content-length", 5).body("hello".into()),
        "/reason" => head.extension(ReasonPhrase::from_static(b"Fine")).body("hello".into()),
        "/599" => head.status(599).body("hello".into()),
        "/old" => head.version(Version::HTTP_10).body("hello".into()),
        "/204-with-body" => head.status(204).body("hello".into()),
        "/stalls" => head.body(scripted(Some(3), &[Data("ab"), Stall])),
        "/too-short" => head.body(scripted(Some(3), &[Data("ab")])),
        "/too-long" => head.body(scripted(Some(3), &[Data("ab"), Data("cd")])),
        "/fails" => head.body(scripted(Some(3), &[Data("ab"), Fail])),
        "/never" => std::future::pending().await,
        "/late" => {
            futures_lite::future::yield_now().await;
            head.body("late".into())
        }
        _ => of_length(5).body("hello".into()),
    };
    response.unwrap()
}

/// What a [`Scripted`] body does when it is polled.
#[derive(Clone, Copy)]
enum Step {
    Data(&'static str),
    Pause,
    Stall,
    Fail,
}

/// A body that claims a length, or none, and then follows its steps.
struct Scripted {
    length: Option<u64>,
    steps: VecDeque<Step>,
}

impl http_body::Body for Scripted {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> crate::body::Polled {
        match self.steps.pop_front() {
            Some(Step::Data(text)) => Poll::Ready(Some(Ok(Frame::data(text.into())))),
            Some(Step::Pause) => Poll::Pending,
            Some(Step::Stall) => {
                self.steps.push_front(Step::Stall);
                Poll::Pending
            }
            Some(Step::Fail) => Poll::Ready(Some(Err(io::ErrorKind::BrokenPipe.into()))),
            None => Poll::Ready(None),
        }
    }

    fn size_hint(&self) -> SizeHint {
        self.length.map_or_else(SizeHint::default, SizeHint::with_exact)
    }
}
