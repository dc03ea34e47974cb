//! Conditional requests (RFC 9110, section 13).

use std::time::SystemTime;

use http::header::{IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE};
use http::{HeaderName, HeaderValue, StatusCode};

use crate::request::Head;

/// How two entity tags are compared (section 8.8.3.2).
#[derive(Clone, Copy, PartialEq, Eq)]
enum Comparison {
    Strong,
    /// A `W/` before a tag is ignored.
    Weak,
}

/// What identifies the version of a file that is to be sent.
pub(super) struct Validators<'a> {
    pub(super) etag: &'a HeaderValue,
    pub(super) modified: SystemTime,
}

impl Validators<'_> {
    /// 412 or 304 if a condition is not met, in the order of section 13.2.2.
    pub(super) fn unmet(&self, head: &Head<'_>) -> Option<StatusCode> {
        let unmodified = || date(head, &IF_UNMODIFIED_SINCE).map(|since| self.modified <= since);
        if self.is_listed(head, &IF_MATCH, Comparison::Strong).or_else(unmodified) == Some(false) {
            return Some(StatusCode::PRECONDITION_FAILED);
        }
        let unmodified = || date(head, &IF_MODIFIED_SINCE).map(|since| self.modified <= since);
        let current = self.is_listed(head, &IF_NONE_MATCH, Comparison::Weak).or_else(unmodified);
        (current == Some(true)).then_some(StatusCode::NOT_MODIFIED)
    }

    /// Section 13.1.5: a range is sent only of the very version that the client has part of.
    pub(super) fn allow_range(&self, head: &Head<'_>) -> bool {
        head.get(&IF_RANGE).is_none_or(|tag| tag == self.etag || date(head, &IF_RANGE) == Some(self.modified))
    }

    /// Whether the header lists this version, or `None` if there is no such header.
    fn is_listed(&self, head: &Head<'_>, name: &HeaderName, comparison: Comparison) -> Option<bool> {
        let mut lines = head.lines(name).peekable();
        lines.peek()?;
        Some(lines.any(|line| {
            // Splitting at commas can cut another server's tag, but no such piece can equal ours.
            line == "*"
                || line.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii).any(|tag| {
                    tag.strip_prefix(b"W/").filter(|_| comparison == Comparison::Weak).unwrap_or(tag)
                        == self.etag.as_bytes()
                })
        }))
    }
}

/// A date in any of HTTP's three spellings. One that is unreadable or repeated is ignored.
fn date(head: &Head<'_>, name: &HeaderName) -> Option<SystemTime> {
    let once = head.lines(name).nth(1).is_none();
    httpdate::parse_http_date(head.text(name).filter(|_| once)?).ok()
}
