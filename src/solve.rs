//! Least squares: one [`model`], the solvers side by side, and the [`route`] that chooses
//! among them by the [`thresholds`].
//!
//! | solver | takes |
//! | --- | --- |
//! | [`power_sums`] | low degrees, if a computed bound vouches for the answer |
//! | [`product`] | many series that share their points, likewise |
//! | [`chebyshev`] | coefficients of short series, and those that cancel, likewise |
//! | [`anchors`] | any degree and any data |
//! | [`exact`] | the results that still cancel |
//!
//! Each adds what it has solved to the [`answers`]. The steps that several of them take are in
//! [`low_degree`].

pub(crate) mod anchors;
pub(crate) mod answers;
pub(crate) mod batches;
pub(crate) mod chebyshev;
pub(crate) mod exact;
pub(crate) mod low_degree;
pub(crate) mod model;
pub(crate) mod nodal;
pub(crate) mod power_sums;
pub(crate) mod product;
pub(crate) mod route;
pub(crate) mod settle;
pub(crate) mod solver;
pub(crate) mod thresholds;
pub(crate) mod through;
