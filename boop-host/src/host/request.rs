//! The loop that gets a plan for a request and carries it out.
//!
//! ```text
//!            ┌───── read the store, fetch, check a password, compress or list ◄─┐
//!            ▼                                                                   │
//! request ─► plan ─┬─ interrupted ───────────────────────────────────────────────┘
//!            ▲     ├─ Respond ──────────────────────────────► response
//!            │     └─ Forward ─► relay to the handler ─┬────► response
//!            └───────── plan its error page ◄─ failed ─┘
//! ```

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use boop_core::{Client, Context, Forward, Kind, Plan, error_page, plan_with};
use http::{Method, Request, Response, StatusCode};

use super::answer::Answer;
use super::driver::{HostDriver, Interruption, PlanProgress, ReadFailure, Thread};
use super::parts::Parts;
use super::snapshot::Snapshot;
use crate::answers::{Answers, Call};
use crate::body::Body;
use crate::cache::sites::SiteError;
use crate::error::is_exhaustion;
use crate::observe::ExchangeRecorder;
use crate::published::contents::{Fetch, Piece};
use crate::runtime::{BoxFuture, unblock};

/// How a request reached the host.
pub(super) struct Sender {
    pub(super) client: Client,
    /// The start of the path that an outer router has used up.
    pub(super) prefix: String,
    /// How long the client may stall an upload or a tunnel.
    pub(super) stall: Duration,
}

/// Answers a request. One that the cache can answer is planned at once, and gets no future of its own.
pub(super) fn answer(parts: &Arc<Parts>, request: Request<Body>, sender: Sender) -> Answer {
    let mut pending = PendingRequest::new(parts, request, sender, Instant::now());
    // After the time of arrival, which tells handlers how old a reading of their boop is.
    let snapshot = parts.snapshot.load();
    let start = pending.start(parts, &snapshot);
    pending.finish(parts, &snapshot, start)
}

/// What the first look at a request has given.
pub(super) enum Start {
    Planned(Result<Plan, Interruption>),
    /// It is for an ACME challenge, of which this may find the proof.
    Challenge(BoxFuture<Option<Response<Body>>>),
}

/// A request that has no response yet.
pub(super) struct PendingRequest {
    request: Request<Body>,
    sender: Sender,
    arrived: Instant,
    pub(super) progress: PlanProgress,
    /// Set once its handler has failed. All that is then left to plan is the page for that status.
    failed_forward: Option<(Box<Forward>, StatusCode)>,
    recorder: Option<Box<ExchangeRecorder>>,
}

/// Sends the proof for an ACME challenge, or plans the request as usual if there is none.
async fn answer_challenge(
    parts: Arc<Parts>,
    mut pending: Box<PendingRequest>,
    proof: impl Future<Output = Option<Response<Body>>>,
) -> Response<Body> {
    match proof.await {
        Some(response) => pending.send(&parts, response),
        None => {
            let snapshot = parts.snapshot.load_full();
            carry_out(parts, snapshot, pending, Err(Interruption::NeedsStore)).await
        }
    }
}

async fn carry_out(
    parts: Arc<Parts>,
    mut snapshot: Arc<Snapshot>,
    mut pending: Box<PendingRequest>,
    mut outcome: Result<Plan, Interruption>,
) -> Response<Body> {
    loop {
        // Planning may have left an open file or a listing in the cache, to be freed later.
        parts.alarm.ring();
        match outcome {
            Ok(Plan::Respond(response)) => {
                let Some(fetch) = snapshot.reader.fetch_start(response.body()) else {
                    return pending.send_planned(&parts, &snapshot, response, None);
                };
                // Boxed, to keep this large future out of every other request's.
                return Box::pin(pending.send_fetched(&parts, &snapshot, response, fetch)).await;
            }
            // The handler may be a new release's by now, which the old one's gate must not open.
            Ok(Plan::Forward(_)) if !Arc::ptr_eq(&snapshot, &parts.snapshot.load()) => {
                pending.arrived = Instant::now();
                pending.progress.listed = None;
                snapshot = parts.snapshot.load_full();
            }
            Ok(Plan::Forward(forward)) => {
                let PendingRequest { request, sender, arrived, .. } = &mut *pending;
                let call = Call { forward: &forward, planned_at: *arrived, stall: sender.stall };
                let method = request.method().clone();
                let answer = if Answers::applies_to(&forward) {
                    // Boxed, to keep this large future out of every other request's.
                    Box::pin(parts.answers.respond(call, std::mem::take(request))).await
                } else {
                    let relayed = parts.handlers.relay(&forward, call.planned_at, request, call.stall).await;
                    relayed.map(|response| forward.response(response))
                };
                if answer.is_err() {
                    // An error page depends on the method alone, and a body must not wait for it.
                    *request = Request::default();
                    *request.method_mut() = method;
                }
                match answer {
                    Ok(response) => return pending.send(&parts, response),
                    Err(failure) if parts.shows_failures => {
                        return pending.send_error(&parts, failure.status(), Some(&failure.to_string()));
                    }
                    Err(failure) => pending.failed_forward = Some((forward, failure.status())),
                }
            }
            Err(Interruption::NeedsStore) => {
                let on_pool = parts.clone();
                let its_snapshot = snapshot.clone();
                let plan = move || {
                    (pending.plan(&on_pool, &its_snapshot, Thread::Blocking, Instant::now()), pending)
                };
                let Ok((planned, returned)) = unblock(&*parts.runtime, plan).await else {
                    tracing::error!("planning a request panicked, or the runtime is stopping");
                    return error_page(StatusCode::INTERNAL_SERVER_ERROR, None).map(Body::from_memory);
                };
                outcome = planned;
                pending = returned;
                continue;
            }
            Err(Interruption::NeedsFetch(fetch)) => {
                if let Err(error) = fetch.wait().await {
                    return pending.send_read_failure(&parts, &snapshot, &error.into());
                }
            }
            Err(Interruption::NeedsPasswordCheck(check)) => {
                let key = check.key();
                let is_right = parts.passwords.check(*check).await;
                pending.progress.checked.push((key, is_right));
            }
            Err(Interruption::NeedsCompression(key, file)) => {
                let read = match snapshot.read_whole(key.path().clone(), file).await {
                    Ok(read) => read,
                    Err(error) => return pending.send_read_failure(&parts, &snapshot, &error.into()),
                };
                let compressed = parts.compressor.compress((*key).clone(), read).await;
                pending.progress.compressed = Some((key, compressed));
            }
            Err(Interruption::NeedsListing(listing)) => {
                match snapshot.listings.render((*listing).clone(), Instant::now()).await {
                    Ok(page) => pending.progress.listed = Some((listing, page)),
                    Err(error) => {
                        return pending.send_read_failure(&parts, &snapshot, &ReadFailure::Content(error));
                    }
                }
            }
            Err(Interruption::Failed(failure)) => {
                return pending.send_read_failure(&parts, &snapshot, &failure);
            }
        }
        outcome = pending.plan(&parts, &snapshot, Thread::Runtime, Instant::now());
    }
}

impl PendingRequest {
    pub(super) fn new(parts: &Parts, request: Request<Body>, sender: Sender, arrived: Instant) -> Self {
        let recorder = parts.observer.as_ref().map(|it| ExchangeRecorder::begin(it, &request, sender.client));
        Self { request, sender, arrived, progress: PlanProgress::default(), failed_forward: None, recorder }
    }

    pub(super) fn start(&mut self, parts: &Parts, snapshot: &Snapshot) -> Start {
        match parts.challenges.as_ref().and_then(|it| it.look_up(&self.request, &*parts.runtime)) {
            Some(proof) => Start::Challenge(proof),
            None => Start::Planned(self.plan(parts, snapshot, Thread::Runtime, self.arrived)),
        }
    }

    pub(super) fn finish(mut self, parts: &Arc<Parts>, snapshot: &Arc<Snapshot>, start: Start) -> Answer {
        // It holds only for the first plan.
        self.progress.basis = None;
        let outcome = match start {
            Start::Planned(outcome) => outcome,
            Start::Challenge(proof) => {
                return Answer::later(answer_challenge(parts.clone(), Box::new(self), proof));
            }
        };
        match outcome {
            Ok(Plan::Respond(response)) => match snapshot.reader.fetch_start(response.body()) {
                None => Answer::ready(self.send_planned(parts, snapshot, response, None)),
                Some(fetch) => {
                    let parts = parts.clone();
                    let snapshot = snapshot.clone();
                    Answer::later(async move { self.send_fetched(&parts, &snapshot, response, fetch).await })
                }
            },
            Ok(Plan::Forward(forward))
                if let Some(response) = parts.answers.respond_at_once(&forward, &mut self.request) =>
            {
                Answer::ready(self.send(parts, response))
            }
            outcome => Answer::later(carry_out(parts.clone(), snapshot.clone(), Box::new(self), outcome)),
        }
    }

    fn plan(
        &mut self,
        parts: &Parts,
        snapshot: &Snapshot,
        thread: Thread,
        now: Instant,
    ) -> Result<Plan, Interruption> {
        let driver = HostDriver::new(parts, snapshot, &mut self.progress, thread, now);
        let outcome = match &self.failed_forward {
            Some((forward, status)) => forward.failure(&driver, *status).map(Plan::Respond),
            None => {
                let Sender { client, prefix, .. } = &self.sender;
                let context = Context::new(SystemTime::now()).with_client(*client).with_prefix(prefix);
                plan_with(&driver, &self.request, context)
            }
        };
        drop(driver);
        if let Some(recorder) = &mut self.recorder {
            let exchange = &mut recorder.exchange;
            exchange.boop = self.progress.boop.as_ref().map(|boop| boop.name().to_owned());
            exchange.client = self.progress.client.or(exchange.client);
            exchange.cached &= thread == Thread::Runtime && !self.progress.has_read_disk;
        }
        outcome
    }

    /// Sends a planned response once the start of its body has been fetched.
    async fn send_fetched(
        &mut self,
        parts: &Parts,
        snapshot: &Snapshot,
        response: Response<boop_core::Body>,
        fetch: Fetch,
    ) -> Response<Body> {
        if let Some(recorder) = &mut self.recorder {
            recorder.exchange.cached = false;
        }
        match fetch.wait().await {
            Ok(first) => self.send_planned(parts, snapshot, response, Some(first)),
            Err(error) => self.send_read_failure(parts, snapshot, &error.into()),
        }
    }

    fn send_planned(
        &mut self,
        parts: &Parts,
        snapshot: &Snapshot,
        response: Response<boop_core::Body>,
        first: Option<Piece>,
    ) -> Response<Body> {
        if parts.shows_failures && response.status() == StatusCode::INTERNAL_SERVER_ERROR {
            let site = self.progress.boop.clone().unwrap_or_else(|| snapshot.sites.last_root());
            if site.kind() == Kind::Broken {
                return self.send_error(parts, response.status(), Some(&site.reason()));
            }
        }
        self.send(parts, response.map(|body| Body::planned(&snapshot.reader, body, first)))
    }

    /// Logs a failure to read the snoot, and sends its status, which is never 404.
    fn send_read_failure(
        &mut self,
        parts: &Parts,
        snapshot: &Snapshot,
        failure: &ReadFailure,
    ) -> Response<Body> {
        if parts.read_errors.allows() {
            tracing::error!("{failure}");
        }
        let status = match failure {
            ReadFailure::Content(error) | ReadFailure::Site(SiteError::Unreadable(error))
                if is_exhaustion(error) =>
            {
                snapshot.close_open_files();
                StatusCode::SERVICE_UNAVAILABLE
            }
            ReadFailure::Site(SiteError::Changing(_)) | ReadFailure::Fetch(_) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            // A control file that may not be read is the server's fault, not a refusal of the client.
            ReadFailure::Content(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                StatusCode::FORBIDDEN
            }
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        self.send_error(parts, status, parts.shows_failures.then(|| failure.to_string()).as_deref())
    }

    /// Sends the built-in page for `status`.
    fn send_error(&mut self, parts: &Parts, status: StatusCode, detail: Option<&str>) -> Response<Body> {
        let is_head = self.request.method() == Method::HEAD;
        self.send(
            parts,
            error_page(status, detail)
                .map(|body| if is_head { Body::default() } else { Body::from_memory(body) }),
        )
    }

    fn send(&mut self, parts: &Parts, mut response: Response<Body>) -> Response<Body> {
        parts.count(self.progress.boop.as_deref(), response.status(), self.arrived);
        if let Some(mut recorder) = self.recorder.take() {
            recorder.exchange.status = Some(response.status());
            response.body_mut().recorder = Some(recorder);
        }
        response
    }
}
