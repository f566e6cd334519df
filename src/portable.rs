//! What leaves this process, behind the `serde` feature: stored results, and the passes of a fit
//! whose rows lie elsewhere.

pub(crate) mod layout;
pub mod remote;
mod stored;
