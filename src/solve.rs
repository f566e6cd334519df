//! The least-squares solvers, side by side, and the [`route`] that chooses among them.

pub(crate) mod anchors;
pub(crate) mod exact;
pub(crate) mod power_sums;
pub(crate) mod route;
pub(crate) mod through;
