//! Holds prepared responses to those that are planned each time, which is all that hyper's path has.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use boop_core::{Client, MemoryFs};
use bytes::Bytes;
use fastrand::Rng;
use http::{Request, Response};

use super::conversation::pick;
use super::wire::{Ending, Wire};
use super::{Fixture, Inline, Start};
use crate::body::Body;
use crate::host::{Host, Reply, Snoot, UnbuiltRequest};
use crate::server::activity::Command;

const PROXY: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);

const TARGETS: &[&str] =
    &["/a.txt", "/a.txt?b", "/app", "/app/", "/app/route", "/secure", "/locked/", "/large"];

/// A request has at most one line of each group. Every group but the last changes some response.
const HEADERS: &[&[&str]] = &[
    &["Accept: text/html", "accept: */*"],
    &["Accept-Encoding: gzip", "Accept-Encoding: br\r\nAccept-Encoding: gzip;q=0"],
    &["Origin: https://friend.example", "ORIGIN: https://stranger.example"],
    &["Range: bytes=1-2", "Range: bytes=0-0,2-3", "If-None-Match: *", "If-Match: \"x\""],
    &["X-Forwarded-Proto: https", "Via: proxy", "X-Forwarded-Prefix: /outer", "X-Forwarded-For: 10.1.1.1"],
    &["Authorization: Basic YWRhOnNlY3JldA==", "Authorization: Basic YWRhOndyb25n"],
    &["Connection: close", "Cookie: a=b", "User-Agent: a"],
];

fn host() -> Host {
    let settings = format!(
        "server.trust_proxy = ['{PROXY}']\ncors.origins = ['https://friend.example']\nsecurity.headers = true"
    );
    let files = MemoryFs::new()
        .with_file("boop.toml", settings)
        .with_file("website/a.txt", "plain")
        .with_file("website/a.txt.gz", "encoded")
        .with_file("website/large", "0123456789".repeat(4000))
        .with_file("website/_redirects", "http://a.example/secure https://a.example/a.txt 301!")
        .with_file("boops/app/boop.toml", "static.spa = true")
        .with_file("boops/app/website/index.html", "app")
        .with_file("boops/locked/boop.toml", "auth.htpasswd = 'users'")
        .with_file("boops/locked/users", format!("ada:{SECRET}"))
        .with_file("boops/locked/website/index.html", "locked");
    Host::new(Snoot::in_filesystem(files), Inline).unwrap()
}

/// bcrypt's hash of `secret`, at the lowest cost.
const SECRET: &str = "$2y$04$rREno/2uJ0WEUmpbjtbrWuePQba4H1bQjwECdZUJumva7mbDleHGS";

fn request(rng: &mut Rng) -> String {
    let method = pick(rng, &["GET", "GET", "GET", "HEAD"]);
    let version = pick(rng, &["1.1", "1.1", "1.1", "1.0"]);
    let host = pick(rng, &["a.example", "a.example", "b.example"]);
    let mut text = format!("{method} {} HTTP/{version}\r\nHost: {host}\r\n", pick(rng, TARGETS));
    for group in HEADERS {
        if rng.u8(..6) == 0 {
            text += &format!("{}\r\n", pick(rng, group));
        }
    }
    text + "\r\n"
}

#[test]
fn no_request_gets_a_response_that_was_prepared_for_another() {
    let stranger = Client::tcp(Ipv4Addr::LOCALHOST.into());
    let clients = [stranger, stranger.with_tls(true), Client::tcp(PROXY.into()), Client::unix()];
    let mut fixture = Fixture::of(host());
    let mut statuses = BTreeSet::new();
    for seed in 0..6000 {
        let mut rng = Rng::with_seed(seed);
        let reads = vec![Bytes::from(request(&mut rng))];
        fixture.client = pick(&mut rng, &clients);
        let play =
            |start| fixture.play(start, Wire::new(reads.clone(), Ending::Silence, seed), Command::Serve);
        let planned = play(Start::Hyper);
        assert_eq!(play(Start::Direct), planned, "seed {seed}: {reads:?} from {:?}", fixture.client);
        statuses.insert(planned.output[9..12].to_owned());
    }
    assert_eq!(Vec::from_iter(statuses), ["200", "206", "301", "302", "304", "401", "404", "412"]);
}

/// A request that counts how often it is built, which a prepared response spares.
struct Counted(&'static str, Cell<u32>);

impl UnbuiltRequest for Counted {
    fn key(&self) -> &[u8] {
        self.0.as_bytes()
    }

    fn build(&self) -> Option<Request<Body>> {
        self.1.update(|count| count + 1);
        Request::get(self.0).header("authorization", "Basic YWRhOnNlY3JldA==").body(Body::default()).ok()
    }

    fn spell_head(&self, _: &Response<boop_core::Body>) -> Option<Vec<u8>> {
        Some(Vec::new())
    }
}

#[test]
fn a_response_is_prepared_unless_it_took_a_password() {
    const TIMES: u32 = 1000;
    let host = host();
    for (target, is_prepared) in [("/a.txt", true), ("/large", true), ("/missing", true), ("/locked/", false)]
    {
        let request = Counted(target, Cell::new(0));
        for _ in 0..TIMES {
            if let Some(Reply::Answer(answer)) =
                host.answer_prepared(&request, Client::default(), Duration::MAX)
            {
                assert!(super::settle(answer).is_some());
            }
        }
        assert_eq!(request.1.get() < TIMES, is_prepared, "{target}");
    }
}
