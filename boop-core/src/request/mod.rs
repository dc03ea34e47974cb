//! Reading a request: its head, and who sent it.

pub(crate) mod accept;
mod context;
mod head;
mod origin;
mod relevance;
mod scheme;

pub use context::{Client, Context};
pub(crate) use head::{Head, X_FORWARDED_FOR, tokens};
pub use origin::forwarded_address;
pub(crate) use origin::{Origin, X_FORWARDED_HOST, X_FORWARDED_PREFIX, X_FORWARDED_PROTO};
pub use relevance::{ClientKind, Relevance};
pub(crate) use scheme::Scheme;
