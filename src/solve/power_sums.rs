//! Least squares of low degree by power sums in double-double, with a series in each lane.
//!
//! | step | module |
//! | --- | --- |
//! | drop the missing rows, find the ranges, and map t onto u in about [−1, 1] | [`ranges`] |
//! | sum w²uʲ and w²uʲy, where y is b less a constant or a rough polynomial | [`sums`] |
//! | solve the Hankel system, and bound the errors | [`hankel`] |
//! | prove zeros from the grids that the data lie on | [`zeros`] |
//! | keep the answer only if its bounds meet the library's promise | [`acceptance`] |
//!
//! No lane ever looks at another, so a series gets the same bits wherever it stands.

pub(crate) mod acceptance;
pub(crate) mod hankel;
pub(crate) mod long;
pub(crate) mod output;
pub(crate) mod panel;
pub(crate) mod ranges;
pub(crate) mod short;
pub(crate) mod sums;
pub(crate) mod zeros;
