//! The stored formats of results, behind the `serde` feature.

pub(crate) mod layout;
mod stored;
mod surface;
