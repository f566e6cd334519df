//! The steps of a low-degree fit in double-double, each for a tile of lanes. The solvers and
//! `smooth` are built from them. Nothing here reads a stack or chooses a solver.
//!
//! | step | module |
//! | --- | --- |
//! | drop the missing rows, find the ranges, and map t onto u in about [−1, 1] | [`ranges`] |
//! | sum w²uʲ and w²uʲy, where y is b less a constant or a rough polynomial | [`sums`] |
//! | solve the Hankel system, and bound the errors | [`hankel`] |
//! | prove zeros from the grids that the data lie on | [`zeros`] |
//! | keep the answer only if its bounds meet the library's promise | [`acceptance`] |
//! | otherwise try again with the residuals | [`residuals`] |

pub(crate) mod acceptance;
pub(crate) mod hankel;
pub(crate) mod ranges;
pub(crate) mod residuals;
pub(crate) mod sums;
pub(crate) mod zeros;
