//! Holds the direct path to hyper's behaviour. Seeded conversations are played to a connection as it is
//! served, and to one that hyper has from the start. Both must dispatch the same requests, and write the
//! same bytes, however those are split into reads and writes.

mod conversation;
mod prepared;
mod wire;

use std::convert::Infallible;
use std::io;
use std::os::fd::OwnedFd;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use boop_core::{Client, MemoryFs};
use bytes::Bytes;
use fastrand::Rng;
use http::Request;
use http_body_util::BodyExt;
use parking_lot::Mutex;

use super::exchange::{Exchanges, FileTransfer};
use super::general::Handover;
use super::{direct, general};
use crate::body::Body;
use crate::host::{Host, Snoot};
use crate::runtime::{BoxFuture, Runtime, Socket};
use crate::server::activity::{Activity, Command};
use crate::server::dispatch::Dispatcher;
use crate::service::AnyService;
use wire::{Ending, Wire};

/// More than any conversation needs. A connection that is still pending then is waiting for its client.
const MAX_POLLS: usize = 300;

/// A runtime that does blocking work at once, on the caller's thread, and has no tasks, timers or sockets.
struct Inline;

impl Runtime for Inline {
    fn spawn(&self, _: BoxFuture<()>) {}

    fn spawn_blocking(&self, work: Box<dyn FnOnce() + Send>) {
        work();
    }

    fn sleep(&self, _: Duration) -> BoxFuture<()> {
        Box::pin(std::future::pending())
    }

    fn register(&self, _: OwnedFd) -> io::Result<Box<dyn Socket>> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Who has a connection at first.
#[derive(Clone, Copy)]
enum Start {
    Direct,
    Hyper,
}

/// All that a client and a service can see of a connection.
#[derive(Debug, PartialEq)]
struct Transcript {
    requests: Vec<String>,
    output: String,
    has_ended: bool,
}

/// A server, and the client of its next connections.
struct Fixture {
    dispatcher: Arc<Dispatcher>,
    client: Client,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Fixture {
    /// A server that is only `host`.
    fn of(host: Host) -> Self {
        let dispatcher = Arc::new(Dispatcher::new(host, None, Duration::MAX));
        Self { dispatcher, client: Client::unix(), requests: Arc::default() }
    }

    /// A server whose service notes each request, and answers as [`conversation::response`] does.
    fn new() -> Self {
        let requests = Arc::new(Mutex::new(Vec::new()));
        let noted = requests.clone();
        let service = tower::service_fn(move |request: Request<Body>| {
            let noted = noted.clone();
            async move {
                let (head, body) = request.into_parts();
                let body = body.collect().await.map(|body| body.to_bytes()).ok();
                let method = &head.method;
                let uri = &head.uri;
                noted.lock().push(format!("{method} {uri} {:?} {:?} {body:?}", head.version, head.headers));
                Ok::<_, Infallible>(conversation::response(uri.path()).await)
            }
        });
        let host = Host::new(Snoot::in_filesystem(MemoryFs::new()), Inline).unwrap();
        let dispatcher = Dispatcher::new(host, Some(AnyService::new(service)), Duration::MAX);
        Self { dispatcher: Arc::new(dispatcher), client: Client::unix(), requests }
    }

    fn exchanges(&self) -> Exchanges {
        let activity = Arc::new(Activity::new(self.client));
        Exchanges { dispatcher: self.dispatcher.clone(), activity, transfer: FileTransfer::Sendfile }
    }

    fn play(&self, start: Start, wire: Wire, command: Command) -> Transcript {
        let exchanges = self.exchanges();
        let output = wire.output();
        let activity = exchanges.activity.clone();
        activity.send(command);
        let outcome = settle(async {
            match start {
                Start::Direct => {
                    super::serve(wire, exchanges.dispatcher, &activity, exchanges.transfer).await;
                }
                Start::Hyper => general::serve(wire, exchanges, Handover::default()).await,
            }
        });
        assert_eq!(activity.in_flight(), 0);
        Transcript {
            requests: std::mem::take(&mut self.requests.lock()),
            output: with_one_refusal(without_dates(&output.lock())),
            has_ended: outcome.is_some(),
        }
    }

    /// Whether the direct path gives any of `input` to hyper.
    fn hands_over(&self, input: &[u8]) -> bool {
        let mut wire = Wire::new(vec![Bytes::copy_from_slice(input)], Ending::Silence, 0);
        let outcome = settle(direct::serve(&mut wire, &self.exchanges()));
        self.requests.lock().clear();
        matches!(outcome, Some(Ok(Some(_))))
    }
}

fn settle<T>(future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    (0..MAX_POLLS).find_map(|_| match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        std::task::Poll::Ready(outcome) => Some(outcome),
        std::task::Poll::Pending => None,
    })
}

/// `output`, with a star for each valid date, since the clock moves between two plays.
fn without_dates(output: &[u8]) -> String {
    let text = String::from_utf8_lossy(output);
    let lines = text.split("\r\n").map(|line| match line.strip_prefix("date: ") {
        Some(date) if httpdate::parse_http_date(date).is_ok() => "date: *",
        _ => line,
    });
    lines.collect::<Vec<_>>().join("\r\n")
}

/// hyper refuses a malformed head in the version of the last request that it has seen, and it has not
/// seen those that were served directly. Either form ends the connection.
fn with_one_refusal(mut output: String) -> String {
    for status in ["400 Bad Request", "414 URI Too Long", "431 Request Header Fields Too Large"] {
        let old = format!("HTTP/1.0 {status}\r\n");
        output = output.replace(&old, &format!("HTTP/1.1 {status}\r\nconnection: close\r\n"));
    }
    output
}

#[test]
fn conversations_go_as_they_would_with_hyper_alone() {
    const SEEDS: u64 = 3000;
    let fixture = Fixture::new();
    let mut without_hyper = 0;
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let requests: Vec<_> = (0..rng.usize(1..6)).map(|_| conversation::request(&mut rng)).collect();
        let reads = conversation::split(&requests, &mut rng);
        let command = if rng.u8(..20) == 0 { Command::Drain } else { Command::Serve };
        let play = |start| fixture.play(start, Wire::new(reads.clone(), Ending::Silence, seed), command);
        assert_eq!(play(Start::Direct), play(Start::Hyper), "seed {seed}: {reads:?}");
        without_hyper += u64::from(!fixture.hands_over(&requests.concat()));
    }
    assert!((SEEDS / 5..SEEDS * 4 / 5).contains(&without_hyper), "{without_hyper} needed no hyper");
}

#[test]
fn only_simple_messages_are_served_directly() {
    let fixture = Fixture::new();
    let table = [
        ("GET /plain HTTP/1.1\r\nHost: a\r\nConnection: Keep-Alive\r\nSec-Fetch-Dest: x\r\n\r\n", false),
        ("GET /plain HTTP/1.0\r\n\r\n", false),
        ("GET /plain HTTP/1.1\r\n\r\nGET /plain HTTP/1.1\r\nConnection: close\r\n\r\n", false),
        ("HEAD /length-only HTTP/1.1\r\n\r\n", false),
        ("POST /plain HTTP/1.1\r\n\r\n", false),
        ("PUT /plain HTTP/1.1\r\nContent-Length: 2\r\n\r\nabGET /plain HTTP/1.1\r\n\r\n", false),
        ("PUT /plain HTTP/1.1\r\nContent-Length: 2\r\n\r\na", true),
        ("PUT /plain HTTP/1.1\r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\nab", true),
        ("PUT /plain HTTP/1.1\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\nab", true),
        ("GET /plain HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", true),
        ("GET /plain HTTP/1.1\r\nUpgrade: websocket\r\n\r\n", true),
        ("GET /plain HTTP/1.1\r\nHost: a\r\n", true),
        ("CONNECT a:1 HTTP/1.1\r\n\r\n", true),
        ("GET /unknown-length HTTP/1.1\r\n\r\n", true),
    ];
    for (input, wanted) in table {
        assert_eq!(fixture.hands_over(input.as_bytes()), wanted, "{input:?}");
    }
}

#[test]
fn a_client_that_leaves_or_a_body_that_breaks_its_length_is_treated_as_by_hyper() {
    let fixture = Fixture::new();
    let table = [
        ("/never", Ending::Close, "", true),
        ("/stalls", Ending::Close, "ab", true),
        ("/stalls", Ending::Silence, "ab", false),
        ("/too-short", Ending::Silence, "ab", true),
        ("/fails", Ending::Silence, "ab", true),
        ("/too-long", Ending::Silence, "abc", false),
    ];
    for (path, ending, body, has_ended) in table {
        for start in [Start::Direct, Start::Hyper] {
            let reads = vec![format!("GET {path} HTTP/1.1\r\n\r\n").into()];
            let got = fixture.play(start, Wire::new(reads, ending, 0), Command::Serve);
            let sent = got.output.split_once("\r\n\r\n").unwrap_or_default().1;
            // A connection that fails need not send what it has.
            assert!(if has_ended { body.starts_with(sent) } else { body == sent }, "{path}: {got:?}");
            assert_eq!(got.has_ended, has_ended, "{path}");
        }
    }
}
