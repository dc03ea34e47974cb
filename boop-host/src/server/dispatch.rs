//! Handing a request, in any version of HTTP, to whatever answers it.

use std::sync::Arc;
use std::time::Duration;

use boop_core::{Client, error_page};
use http::{Request, StatusCode};

#[cfg(feature = "http3")]
use super::alt_svc::AltSvc;
use crate::body::Body;
use crate::host::{Answer, Host, Reply, UnbuiltRequest};
use crate::runtime::Runtime;
use crate::service::AnyService;
use crate::timeouts::StallTimeout;

/// What answers a server's requests: its host, or a program's own service in front of that.
#[derive(Clone)]
pub(super) struct Dispatcher {
    host: Host,
    service: Option<AnyService>,
    pub(super) stall_timeout: Duration,
    #[cfg(feature = "http3")]
    alt_svc: Option<AltSvc>,
}

impl Dispatcher {
    pub(super) fn new(host: Host, service: Option<AnyService>, stall_timeout: Duration) -> Self {
        Self {
            host,
            service,
            stall_timeout,
            #[cfg(feature = "http3")]
            alt_svc: None,
        }
    }

    pub(super) fn runtime(&self) -> &Arc<dyn Runtime> {
        self.host.runtime()
    }

    /// The same, but its answers tell of HTTP/3 on the UDP `port`.
    #[cfg(feature = "http3")]
    pub(super) fn announcing(&self, port: u16) -> Self {
        Self { alt_svc: Some(AltSvc::new(port)), ..self.clone() }
    }

    #[cfg(feature = "http3")]
    pub(super) fn is_trusted_proxy(&self, client: &Client) -> bool {
        self.host.is_trusted_proxy(client)
    }

    pub(super) fn answer(&self, request: Request<Body>, client: Client) -> Answer {
        #[cfg(feature = "http3")]
        if let Some(alt_svc) = &self.alt_svc {
            let alt_svc = alt_svc.for_request(&request);
            let answer = self.call(request, client);
            return Answer::later(async move {
                let Ok(mut response) = answer.await;
                response.headers_mut().entry(http::header::ALT_SVC).or_insert(alt_svc);
                response
            });
        }
        self.call(request, client)
    }

    /// Whether [`answer_prepared`](Self::answer_prepared) may be used, since nothing stands before the host.
    pub(super) fn prepares_responses(&self) -> bool {
        #[cfg(feature = "http3")]
        if self.alt_svc.is_some() {
            return false;
        }
        self.service.is_none() && self.host.prepares_responses()
    }

    /// See [`Host::answer_prepared`].
    pub(super) fn answer_prepared(&self, request: &impl UnbuiltRequest, client: Client) -> Option<Reply> {
        self.host.answer_prepared(request, client, self.stall_timeout)
    }

    fn call(&self, mut request: Request<Body>, client: Client) -> Answer {
        let Some(service) = &self.service else {
            return self.host.answer(request, client, self.stall_timeout);
        };
        request.extensions_mut().insert(client);
        request.extensions_mut().insert(StallTimeout(self.stall_timeout));
        let reply = service.call(request);
        Answer::later(async move {
            reply.await.unwrap_or_else(|why| {
                tracing::error!("the server's service failed: {why}");
                error_page(StatusCode::INTERNAL_SERVER_ERROR, None).map(Body::from_memory)
            })
        })
    }
}
