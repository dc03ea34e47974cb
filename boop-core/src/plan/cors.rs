//! `[cors]`, as the Fetch standard has it.

use http::header::{self, HeaderName, HeaderValue};
use http::{HeaderMap, Method, Response, StatusCode};

use crate::body::Body;
use crate::request::Head;
use crate::response::respond;
use crate::settings::Settings;

/// The headers for any answer to this request.
pub(super) fn headers(head: &Head<'_>, settings: &Settings) -> Vec<(HeaderName, HeaderValue)> {
    let mut headers = Vec::new();
    if settings.origins.is_some() && !settings.any_origin() {
        headers.push((header::VARY, HeaderValue::from_static("Origin")));
    }
    if let Some(origin) = allowed_origin(head, settings) {
        headers.push((header::ACCESS_CONTROL_ALLOW_ORIGIN, origin));
        if settings.credentials() {
            headers.push((header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true")));
        }
        headers.extend(settings.expose.clone().map(|names| (header::ACCESS_CONTROL_EXPOSE_HEADERS, names)));
    }
    headers
}

/// The answer, if this is a preflight and the site has `[cors]`. Unless the settings list methods
/// or headers, an allowed origin may use those that it asks for.
pub(super) fn preflight(head: &Head<'_>, settings: &Settings) -> Option<Response<Body>> {
    if settings.origins.is_none() || head.method != Method::OPTIONS || head.get(&header::ORIGIN).is_none() {
        return None;
    }
    let method = head.get(&header::ACCESS_CONTROL_REQUEST_METHOD)?;
    let mut headers: HeaderMap = self::headers(head, settings).into_iter().collect();
    let asked = HeaderValue::from_static("Access-Control-Request-Method, Access-Control-Request-Headers");
    headers.append(header::VARY, asked);
    if allowed_origin(head, settings).is_some() {
        let allowed = |listed: &Option<HeaderValue>, asked: Option<&HeaderValue>| {
            listed.as_ref().filter(|listed| *listed != "*").or(asked).cloned()
        };
        let names = head.get(&header::ACCESS_CONTROL_REQUEST_HEADERS);
        let grants = [
            (header::ACCESS_CONTROL_ALLOW_METHODS, allowed(&settings.methods, Some(method))),
            (header::ACCESS_CONTROL_ALLOW_HEADERS, allowed(&settings.headers, names)),
            (header::ACCESS_CONTROL_MAX_AGE, settings.max_age.map(|age| age.as_secs().into())),
        ];
        headers.extend(grants.into_iter().filter_map(|(name, value)| Some((name, value?))));
    }
    Some(respond(StatusCode::NO_CONTENT, headers, Body::default()))
}

fn allowed_origin(head: &Head<'_>, settings: &Settings) -> Option<HeaderValue> {
    let origins = settings.origins.as_ref()?;
    if settings.any_origin() {
        return Some(HeaderValue::from_static("*"));
    }
    head.get(&header::ORIGIN).filter(|origin| origins.iter().any(|listed| listed == *origin)).cloned()
}
