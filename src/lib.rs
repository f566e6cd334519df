//! Polynomial least squares in the Lagrange basis, accurate however ill-conditioned the problem.
//!
//! A [`Model`] says what to fit, and a [`Stack`] holds the data: one series, or a million.
//!
//! ```
//! use lagrange_tp::ndarray::{Array1, Axis, array};
//! use lagrange_tp::{Model, Stack};
//!
//! // A cubic on timestamps, where the powers of t are hopelessly ill-conditioned.
//! let t = Array1::range(0.0, 10.0, 1.0) + 1.7e9;
//! let b = Array1::range(0.0, 10.0, 1.0).powi(3);
//!
//! let fit = Model::new(3).fit(&Stack::new(t.view(), b.view(), Axis(0))?)?;
//! assert!(fit.is_accurate());
//! assert_eq!(fit.value.evaluate(array![1.7e9 + 20.0].view())?.value, array![[8000.0]]);
//! # Ok::<(), lagrange_tp::Error>(())
//! ```
//!
//! | given | use |
//! | --- | --- |
//! | data and a degree, with any weights, gaps, groups or fixed points | [`Model`], whose [`fit`](Model::fit) gives [`Fits`] |
//! | one plain series | [`fit()`], [`cross_validate`], [`leverage`] |
//! | data and a moving window | [`Model::smooth`], with the settings and the filter in [`smooth`] |
//! | data in two variables, such as an image | [`surface`] |
//! | data and the nodes of a Lagrange basis | [`lstsq`], [`pinv`], [`projection`], [`collocation`], [`Factorization`] |
//! | values at nodes | [`LagrangePolynomial`] |
//! | a totally nonnegative matrix | [`TnMatrix`] |
//!
//! Results have a column for each series, and coefficients begin with the lowest power. A series is
//! as accurate in a stack as alone, though its last bits may differ.
//!
//! Throughout, m is the number of points, N the number of nodes, and u = 2⁻⁵³. Weights multiply
//! the unsquared residuals. Arguments are [`ndarray`] views of any stride. A result whose accuracy
//! depends on the data comes inside an [`Estimate`], which for a stack is called [`Assessed`]. Any
//! call that allocates can fail with [`Error::OutOfMemory`], and none panics.
//!
//! With the `serde` feature, polynomials, fits and TN matrices can be stored, and the module `remote`
//! fits rows that lie on other machines.
//!
//! Large calls use `LAGRANGE_TP_NUM_THREADS` threads, or else `OMP_NUM_THREADS`, or else one per
//! core, with the same results.
//!
//! The method starts from A. Marco, J.-J. Martínez and R. Viaña, *Total positivity and least
//! squares problems in the Lagrange basis*, and from P. Koev's algorithms for bidiagonal
//! decompositions.

// Some of the core is reached only through the bindings, and dead code shows in that build.
#![cfg_attr(not(feature = "python"), allow(dead_code))]

// The folders are layers, and each uses only those above it here. `make lint` reads this table.
//
// | `error` | the one error type |
// | `runtime` | threads, memory, instruction sets, interrupts |
// | `number` | lanes, double-doubles, wide exponents, big numbers |
// | `data` | the caller's series: checks, which rows count, passes over them |
// | `estimate` | error bounds, and the rule for results that cancel |
// | `dense` | small ordinary matrices |
// | `bd` | the bidiagonal decomposition: constructors, products, TNSolve, TNInverseExpand |
// | `tnqr` | TNQR and its implicit Q |
// | `spectra` | singular values and eigenvalues |
// | `polynomial` | stored polynomials: values, calculus, roots, conversion |
// | `solve` | the solvers, and the choice among them |
// | `fit` | public calls for a given degree |
// | `nodes` | public calls for given nodes: the paper's problems |
// | `smooth` | fits in moving windows |
// | `surface` | fits in two variables |
// | `store` | the stored formats |
// | `remote` | fits to rows on other machines |
// | `deprecated` | the spellings of earlier releases |
// | `python` | bindings: conversion only |
mod bd;
mod data;
mod dense;
mod deprecated;
mod error;
mod estimate;
mod fit;
mod nodes;
mod number;
mod polynomial;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "serde")]
pub mod remote;
mod runtime;
pub mod smooth;
mod solve;
mod spectra;
#[cfg(feature = "serde")]
mod store;
pub mod surface;
#[cfg(test)]
mod testing;
mod tnqr;

pub use bd::{Rational, TnMatrix};
pub use data::check::MAX_NODES;
pub use data::groups::Groups;
pub use data::rhs_shape::Columns;
pub use data::source::Element;
pub use data::stack::{NanPolicy, Stack, TooFew};
#[doc(hidden)]
#[allow(deprecated)]
pub use deprecated::{fit_through, stack};
pub use error::{Error, Result};
pub use estimate::{Assessed, Estimate};
pub use fit::cross_validation::cross_validate;
pub use fit::interval::Interval;
pub use fit::inverse::Inverse;
pub use fit::leverage::leverage;
pub use fit::polynomials::Polynomials;
pub use fit::robust::Reweighted;
pub use fit::robust::rule::{Robust, Spread};
pub use fit::single::{Fit, fit};
pub use fit::statistics::Fits;
pub use nodes::factorization::Factorization;
pub use nodes::{Method, collocation, lstsq, pinv, projection};
pub use polynomial::at::At;
pub use polynomial::{LagrangePolynomial, Series, SeriesKind};
pub use solve::model::Model;
pub use solve::through::FixedPoint;
pub use {ndarray, num_complex};
