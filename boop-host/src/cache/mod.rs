//! What has been read from the snoot, kept so that a hot request makes no filesystem call.
//!
//! The [`store`] is where files come from. [`files`] keeps what is at each path, and [`sites`] keeps
//! the root and the boops with their control files parsed. Both keep a thing for as long as its
//! [`lease`] holds. [`protection`] sees to it that a site does not lose its password by accident.
//! [`shortcuts`] answers for paths that are not worth keeping. [`prepared`] keeps whole responses that
//! were planned from the rest.

pub(crate) mod files;
pub(crate) mod lease;
pub(crate) mod prepared;
mod protection;
pub(crate) mod root;
pub(crate) mod shortcuts;
pub(crate) mod sites;
pub(crate) mod store;
