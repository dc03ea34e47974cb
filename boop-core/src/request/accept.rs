//! Weighted lists, as in `Accept` and `Accept-Encoding` (RFC 9110, section 12.5).

use http::HeaderName;
use http::header::ACCEPT;

use super::Head;

/// The members of a header with their weights in thousandths. An unreadable weight is zero.
pub(crate) fn weighted<'a>(
    head: &Head<'a>,
    name: &HeaderName,
) -> impl Iterator<Item = (&'a str, u16)> + use<'a> {
    head.tokens(name).map(|member| {
        let mut parts = member.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default();
        let quality = parts.find_map(|part| part.strip_prefix("q=").or_else(|| part.strip_prefix("Q=")));
        let thousandths = |weight: f32| (weight.clamp(0.0, 1.0) * 1000.0).round() as u16;
        (name, quality.map_or(1000, |number| number.parse().map_or(0, thousandths)))
    })
}

/// The weight that `Accept` gives `media_type` by name. Wildcards do not count.
pub(crate) fn weight_of(head: &Head<'_>, media_type: &str) -> u16 {
    let named = weighted(head, &ACCEPT).find(|(name, _)| name.eq_ignore_ascii_case(media_type));
    named.map_or(0, |(_, weight)| weight)
}

/// Whether this is a browser going to a page.
pub(crate) fn is_navigation(head: &Head<'_>) -> bool {
    head.is_read() && weight_of(head, "text/html") > 0
}
