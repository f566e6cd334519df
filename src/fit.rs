//! Least squares of a given degree. A [`model`] is fitted to a stack of series, and gives
//! [`polynomials`] with their [`statistics`]. A [`single`] series is a stack of one. [`robust`]
//! refits until the outliers have lost their weight, and [`correlated`] noise is measured by a
//! second fit.

mod assembly;
mod common_nodes;
pub(crate) mod correlated;
pub(crate) mod cross_validation;
mod form;
pub(crate) mod interval;
pub(crate) mod inverse;
pub(crate) mod leverage;
pub(crate) mod model;
pub(crate) mod polynomials;
mod residuals;
pub(crate) mod robust;
pub(crate) mod single;
pub(crate) mod statistics;
pub(crate) mod student;
pub(crate) mod summary;
#[cfg(test)]
mod tests;
