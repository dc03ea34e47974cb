//! One version of a file, with the header values that describe it.

use std::any::Any;
use std::fmt::{self, Write};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::{Bytes, BytesMut};
use http::HeaderValue;
use httpdate::HttpDate;
use xxhash_rust::xxh3::xxh3_64;

use crate::encoding::Encoding;

/// The last second of the year 9999, past which HTTP has no dates.
const LAST_DATE: u64 = 253_402_300_799;

/// Up to this size, a content shares one buffer with its header values.
const MAX_INLINE_SIZE: usize = 32 * 1024;

/// The most that an `ETag`, a date and a length take together.
const MAX_HEADER_VALUES_SIZE: usize = 35 + 29 + 20;

/// A value that a store or a parser keeps with a file.
type Attachment = Box<dyn Any + Send + Sync>;

/// One version of a regular file: what is known about it, and its header values, built once.
///
/// Clones are cheap and share everything. A plan holds the `File` that it was made for, so that its
/// headers and its body cannot come from different versions.
#[derive(Clone)]
pub struct File {
    version: Arc<Version>,
    is_alone: bool,
}

/// What a [`File`] has learnt from its content. It is for `boop-host`, and is not public API.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    size: u64,
    hash: u64,
    maybe_utf8: bool,
}

impl Digest {
    /// That of a content with this length and this XXH3 `hash`, which is taken for UTF-8.
    pub fn new(size: u64, hash: u64) -> Self {
        Self { size, hash, maybe_utf8: true }
    }

    /// The same, for a content that was seen not to be UTF-8.
    #[must_use]
    pub fn not_utf8(self) -> Self {
        Self { maybe_utf8: false, ..self }
    }
}

/// What the clones of a [`File`] share.
struct Version {
    size: u64,
    modified: SystemTime,
    digest: u64,
    /// False only if the content was seen, and is not UTF-8. `None` if `content` has not been checked.
    maybe_utf8: Option<bool>,
    content: Option<Bytes>,
    handle: Option<Attachment>,
    etag: HeaderValue,
    last_modified: HeaderValue,
    content_length: HeaderValue,
    encoded_etags: OnceLock<Box<[HeaderValue; 3]>>,
    /// The parsed form of a control file.
    parsed: OnceLock<Attachment>,
}

impl File {
    /// Up to this many bytes, a store should read a file and let its `ETag` come from the content.
    pub const DIGEST_LIMIT: u64 = 1 << 20;

    /// A file held in memory. Its `ETag` comes from the content.
    pub fn new(content: impl Into<Bytes>, modified: SystemTime) -> Self {
        let content = content.into();
        Self::of(Version::of_content(&content, modified, Some(content.clone())))
    }

    /// As [`File::new`], without the work that pays only for a file that is kept. It is for `boop-host`, and is
    /// not public API.
    #[doc(hidden)]
    pub fn for_one_request(content: Vec<u8>, modified: SystemTime) -> Self {
        let version = Version::new(content.len() as u64, modified, xxh3_64(&content), None);
        Self::of(Version { content: Some(content.into()), maybe_utf8: None, ..version })
    }

    /// A file whose content was seen, for its `ETag` and charset, but stays in the store.
    ///
    /// `handle` is whatever the store needs to read this version again, such as an open file.
    pub fn seen(content: &[u8], modified: SystemTime, handle: impl Any + Send + Sync) -> Self {
        Self::of(Version { handle: Some(Box::new(handle)), ..Version::of_content(content, modified, None) })
    }

    /// As [`File::seen`], for the content that `digest` is of. It is for `boop-host`, and is not public API.
    #[doc(hidden)]
    pub fn seen_before(digest: Digest, modified: SystemTime, handle: impl Any + Send + Sync) -> Self {
        let version = Version::new(digest.size, modified, digest.hash, None);
        Self::of(Version { handle: Some(Box::new(handle)), maybe_utf8: Some(digest.maybe_utf8), ..version })
    }

    /// What [`File::seen_before`] needs. It is for `boop-host`, and is not public API.
    #[doc(hidden)]
    pub fn content_digest(&self) -> Digest {
        Digest { size: self.version.size, hash: self.version.digest, maybe_utf8: self.maybe_utf8() }
    }

    /// A file that was not read. Its `ETag` comes from its size and from `version`, which must
    /// change whenever the content does: change times, say, or an object store's own tag.
    pub fn unseen(size: u64, modified: SystemTime, version: &[u8], handle: impl Any + Send + Sync) -> Self {
        let version = Version::new(size, modified, xxh3_64(version), None);
        Self::of(Version { handle: Some(Box::new(handle)), ..version })
    }

    fn of(version: Version) -> Self {
        Self { version: Arc::new(version), is_alone: false }
    }

    /// Says that nothing is at any of the file's [`encoded`](crate::SnootPath::encoded) paths, which
    /// spares every plan three lookups.
    #[must_use]
    pub fn alone(self, is_alone: bool) -> Self {
        Self { is_alone, ..self }
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.is_alone
    }

    /// The length in bytes.
    pub fn size(&self) -> u64 {
        self.version.size
    }

    /// The strong `ETag` of this version, quotes included.
    pub fn etag(&self) -> &HeaderValue {
        &self.version.etag
    }

    /// The whole content, if this file was made with [`File::new`].
    pub fn content(&self) -> Option<&Bytes> {
        self.version.content.as_ref()
    }

    /// The store's handle, if it is a `T`.
    pub fn handle<T: Any>(&self) -> Option<&T> {
        self.version.handle.as_ref()?.downcast_ref()
    }

    pub(crate) fn modified(&self) -> SystemTime {
        self.version.modified
    }

    pub(crate) fn digest(&self) -> u64 {
        self.version.digest
    }

    pub(crate) fn maybe_utf8(&self) -> bool {
        let check = || self.content().is_none_or(|content| str::from_utf8(content).is_ok());
        self.version.maybe_utf8.unwrap_or_else(check)
    }

    pub(crate) fn content_length(&self) -> HeaderValue {
        self.version.content_length.clone()
    }

    /// `Last-Modified` in whole seconds and as a header. It is never later than `now`.
    pub(crate) fn last_modified(&self, now: SystemTime) -> (SystemTime, HeaderValue) {
        if self.version.modified <= now {
            (self.version.modified, self.version.last_modified.clone())
        } else {
            let now = in_http_range(now);
            (now, header(httpdate::fmt_http_date(now)))
        }
    }

    /// The `ETag` of this file when it is sent as an encoding of another.
    pub(crate) fn encoded_etag(&self, encoding: Encoding) -> &HeaderValue {
        let Version { size, digest, .. } = *self.version;
        let tag = |encoding: Encoding| header(Etag { size, digest, suffix: encoding.suffix() }.to_string());
        &self.version.encoded_etags.get_or_init(|| Box::new(Encoding::ALL.map(tag)))[encoding as usize]
    }

    /// What this file was parsed into, if it has been.
    pub(crate) fn parsed<T: Any + Clone>(&self) -> Option<T> {
        self.version.parsed.get()?.downcast_ref().cloned()
    }

    pub(crate) fn keep_parsed<T: Any + Send + Sync>(&self, parsed: T) {
        self.version.parsed.get_or_init(|| Box::new(parsed));
    }
}

impl Version {
    fn new(size: u64, modified: SystemTime, digest: u64, content: Option<Bytes>) -> Self {
        let modified = in_http_range(modified);
        // The header values and a small content lie in one buffer, so that a request misses the
        // processor's cache once for all of them.
        let small = content.as_deref().filter(|content| content.len() <= MAX_INLINE_SIZE);
        let mut buffer = BytesMut::with_capacity(MAX_HEADER_VALUES_SIZE + small.map_or(0, <[u8]>::len));
        let texts: [&dyn fmt::Display; 3] =
            [&Etag { size, digest, suffix: "" }, &HttpDate::from(modified), &size];
        let lengths = texts.map(|text| {
            let start = buffer.len();
            write!(buffer, "{text}").expect("the buffer grows to fit");
            buffer.len() - start
        });
        buffer.extend_from_slice(small.unwrap_or_default());
        let mut buffer = buffer.freeze();
        let [etag, last_modified, content_length] = lengths.map(|length| header(buffer.split_to(length)));
        let content = if small.is_some() { Some(buffer) } else { content };
        Self {
            size,
            modified,
            digest,
            maybe_utf8: Some(true),
            content,
            handle: None,
            etag,
            last_modified,
            content_length,
            encoded_etags: OnceLock::new(),
            parsed: OnceLock::new(),
        }
    }

    fn of_content(content: &[u8], modified: SystemTime, kept: Option<Bytes>) -> Self {
        let maybe_utf8 = Some(str::from_utf8(content).is_ok());
        Self { maybe_utf8, ..Self::new(content.len() as u64, modified, xxh3_64(content), kept) }
    }
}

impl fmt::Debug for File {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("File");
        fields.field("size", &self.version.size).field("etag", &self.version.etag).finish_non_exhaustive()
    }
}

/// Whole seconds between 1970 and 9999: `httpdate` panics outside those years.
fn in_http_range(time: SystemTime) -> SystemTime {
    let seconds = time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
    UNIX_EPOCH + Duration::from_secs(seconds.min(LAST_DATE))
}

fn header(text: impl Into<Bytes>) -> HeaderValue {
    HeaderValue::from_maybe_shared(text.into()).expect("dates and numbers are printable ASCII")
}

/// An entity tag, which displays with its quotes.
struct Etag {
    size: u64,
    digest: u64,
    suffix: &'static str,
}

impl fmt::Display for Etag {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "\"{:x}-{:016x}{}\"", self.size, self.digest, self.suffix)
    }
}
