//! Sending a file that has been found (RFC 9110).

mod conditions;
pub(crate) mod encoding;
pub(crate) mod media;
pub(crate) mod ranges;

use std::sync::LazyLock;

use http::header::{self, HeaderName, HeaderValue};
use http::{HeaderMap, Method, Response, StatusCode};

use crate::body::Body;
use crate::driver::{Driver, Step};
use crate::encoding::Encoding;
use crate::fs::{File, SnootPath};
use crate::request::{Context, Head};
use crate::response::{ACCEPT_ENCODING, NO_CACHE, NOSNIFF, OmittedContentType, respond};
use crate::settings::Settings;

use conditions::Validators;
use encoding::Chosen;
use media::Compressibility;
pub(crate) use media::content_type;
use ranges::Ranges;

/// Templates of a file's headers, without and with `Vary`. Copying one and filling in its first four
/// values costs a third of what building a map does.
static TEMPLATES: LazyLock<[HeaderMap; 2]> = LazyLock::new(|| {
    let blank = [header::CONTENT_TYPE, header::CONTENT_LENGTH, header::ETAG, header::LAST_MODIFIED];
    let mut plain: HeaderMap =
        blank.iter().map(|name| (name.clone(), HeaderValue::from_static(""))).collect();
    plain.insert(header::CACHE_CONTROL, NO_CACHE);
    plain.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    plain.insert(header::X_CONTENT_TYPE_OPTIONS, NOSNIFF);
    let mut varied = plain.clone();
    varied.insert(header::VARY, ACCEPT_ENCODING);
    assert!(varied.keys().take(blank.len()).eq(&blank), "a header map keeps the order of insertion");
    [plain, varied]
});

/// The outcome of a request for a file.
pub(crate) enum Sent {
    Response(Response<Body>),
    /// An error page is to be sent, with these headers.
    Error(StatusCode, HeaderMap),
}

/// Chooses the encoding, checks the conditions and cuts the ranges. Text may be compressed to one of
/// `on_the_fly`.
pub(crate) fn send<D: Driver>(
    driver: &D,
    head: &Head<'_>,
    context: &Context<'_>,
    settings: &Settings,
    mut path: SnootPath,
    file: File,
    on_the_fly: &[Encoding],
) -> Result<Sent, D::Error> {
    let media = content_type(settings, &path, &file);
    let (modified, last_modified) = file.last_modified(context.now);
    // Most requests have none of these, and one pass costs less than a lookup for each.
    let is_qualified = head.has_any(|name| name.starts_with("if-") || name == "range");
    let range = if is_qualified && head.method == Method::GET { head.get(&header::RANGE) } else { None };
    let chosen = match media.compressibility {
        Compressibility::Gzipped => Chosen { file, encoding: Some(Encoding::Gzip), varies: false },
        Compressibility::Compressible if settings.compress() => {
            encoding::choose(driver, head, &mut path, file, on_the_fly)?
        }
        _ => encoding::choose(driver, head, &mut path, file, &[])?,
    };
    let file = &chosen.file;
    let size = chosen.file.size();
    let etag = chosen.encoding.map_or(file.etag(), |encoding| file.encoded_etag(encoding));
    let validators = Validators { etag, modified };

    let vary = chosen.varies.then_some((header::VARY, ACCEPT_ENCODING));
    let with_vary =
        |headers: &[(HeaderName, HeaderValue)]| headers.iter().cloned().chain(vary.clone()).collect();
    // Section 13.2.2: conditions come before ranges.
    let unmet = if is_qualified { validators.unmet(head) } else { None };
    let ranges = match range.filter(|_| unmet.is_none() && validators.allow_range(head)) {
        Some(range) => Ranges::read(range.as_bytes(), size),
        None => Ranges::Whole,
    };
    if unmet == Some(StatusCode::PRECONDITION_FAILED) {
        driver.note(Step::Reason("a precondition does not hold"));
        return Ok(Sent::Error(StatusCode::PRECONDITION_FAILED, with_vary(&[])));
    }
    if ranges == Ranges::Unsatisfiable {
        let headers = with_vary(&[(header::CONTENT_RANGE, ranges::content_range(None, size))]);
        return Ok(Sent::Error(StatusCode::RANGE_NOT_SATISFIABLE, headers));
    }
    if let Some(status) = unmet {
        driver.note(Step::Reason("the client has this version already"));
        let headers = with_vary(&[(header::ETAG, etag.clone()), (header::CACHE_CONTROL, NO_CACHE)]);
        let mut response = respond(status, headers, Body::default());
        if !context.client.on_socket {
            response.extensions_mut().insert(OmittedContentType(media.value));
        }
        return Ok(Sent::Response(response));
    }

    let etag = etag.clone();
    let mut headers = TEMPLATES[usize::from(chosen.varies)].clone();
    if let Some(encoding) = chosen.encoding {
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static(encoding.name()));
    }
    let (status, content_type, length, body) = match ranges {
        Ranges::One(range) => {
            headers.insert(header::CONTENT_RANGE, ranges::content_range(Some(&range), size));
            let body = Body::file(path, chosen.file, range);
            (StatusCode::PARTIAL_CONTENT, media.value, body.size().into(), body)
        }
        // `Content-Encoding` would claim the whole multipart body, so an encoding goes whole.
        Ranges::Many(ranges) if chosen.encoding.is_none() => {
            let (content_type, body) = ranges::multipart(&path, file, &media.value, &ranges);
            (StatusCode::PARTIAL_CONTENT, content_type, body.size().into(), body)
        }
        _ => (StatusCode::OK, media.value, file.content_length(), Body::file(path, chosen.file, 0..size)),
    };
    for (slot, value) in headers.values_mut().zip([content_type, length, etag, last_modified]) {
        *slot = value;
    }
    Ok(Sent::Response(respond(status, headers, body)))
}
