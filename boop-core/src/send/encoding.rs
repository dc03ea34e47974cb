//! Choosing among a file's encodings (RFC 9110, section 12.5.3).

use std::ops::RangeInclusive;
use std::time::Duration;

use http::Method;
use http::header::{ACCEPT_ENCODING, RANGE};

use crate::driver::{Driver, Step};
use crate::encoding::Encoding;
use crate::fs::{Entry, File, SnootPath};
use crate::request::{Head, accept};

/// An encoded file that is this much older than its original is left over from an earlier build.
const STALE_AFTER: Duration = Duration::from_secs(2);
/// The sizes of file that are compressed on the fly.
const WORTH_COMPRESSING: RangeInclusive<u64> = 1024..=8 << 20;

/// The bytes that are to be sent for a file.
pub(super) struct Chosen {
    pub(super) file: File,
    pub(super) encoding: Option<Encoding>,
    /// Whether another client might have got another encoding.
    pub(super) varies: bool,
}

/// Picks what to send for `file`. If that is a file beside it, `path` becomes that file's.
/// Failing one, the driver may compress it to one of `on_the_fly`.
pub(super) fn choose<D: Driver>(
    driver: &D,
    head: &Head<'_>,
    path: &mut SnootPath,
    file: File,
    on_the_fly: &[Encoding],
) -> Result<Chosen, D::Error> {
    let weights = Weights::of(head);
    let mut beside = [None, None, None];
    for encoding in Encoding::ALL.into_iter().filter(|_| !file.is_alone()) {
        if let Entry::File(encoded) = path.with_suffix(encoding.suffix(), |path| driver.lookup(path))?
            && encoded.modified() + STALE_AFTER >= file.modified()
        {
            beside[encoding as usize] = Some(encoded);
        }
    }
    if let Some(encoding) = weights.best(|encoding| beside[encoding as usize].is_some())
        && let Some(encoded) = beside[encoding as usize].take()
    {
        driver.note(Step::Reason("the client accepts an encoding that lies beside the file"));
        path.add_suffix(encoding.suffix());
        return Ok(Chosen { file: encoded, encoding: Some(encoding), varies: true });
    }

    let is_range = || head.method == Method::GET && head.get(&RANGE).is_some();
    let offered = if WORTH_COMPRESSING.contains(&file.size()) { on_the_fly } else { &[] };
    if let Some(encoding) = weights.best(|encoding| offered.contains(&encoding) && !is_range())
        && let Some(encoded) = driver.compress(path, &file, encoding)?
    {
        driver.note(Step::Reason("the file is compressed for this client"));
        return Ok(Chosen { file: encoded, encoding: Some(encoding), varies: true });
    }
    Ok(Chosen { file, encoding: None, varies: !offered.is_empty() || beside.iter().any(Option::is_some) })
}

/// The client's weight for each encoding. It is zero if the client refuses it, or prefers `identity`.
#[derive(Debug)]
pub(crate) struct Weights([u16; 3]);

impl Weights {
    pub(crate) fn of(head: &Head<'_>) -> Self {
        let mut named = [None; 3];
        let mut any = 0;
        let mut identity = 0;
        for (name, weight) in accept::weighted(head, &ACCEPT_ENCODING) {
            let is = |wanted: &str| name.eq_ignore_ascii_case(wanted);
            match Encoding::ALL.into_iter().find(|encoding| is(encoding.name())) {
                Some(encoding) => named[encoding as usize] = Some(weight),
                None if is("x-gzip") => named[Encoding::Gzip as usize] = Some(weight),
                None if is("identity") => identity = weight,
                None if is("*") => any = weight,
                None => {}
            }
        }
        Self(
            named.map(|weight| Some(weight.unwrap_or(any)).filter(|&weight| weight >= identity).unwrap_or(0)),
        )
    }

    pub(crate) fn best(&self, available: impl Fn(Encoding) -> bool) -> Option<Encoding> {
        let weight = |encoding: &Encoding| self.0[*encoding as usize];
        // `max_by_key` keeps the last of equals.
        Encoding::ALL.into_iter().rev().filter(|it| weight(it) > 0 && available(*it)).max_by_key(weight)
    }
}
