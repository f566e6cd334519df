//! Polynomial least squares in the Lagrange basis, accurate however ill-conditioned the problem.
//!
//! ```
//! use lagrange_tp::ndarray::{Array1, array};
//!
//! // A cubic on timestamps, where the powers of t are hopelessly ill-conditioned.
//! let t = Array1::range(0.0, 10.0, 1.0) + 1.7e9;
//! let b = Array1::range(0.0, 10.0, 1.0).powi(3);
//!
//! let fit = lagrange_tp::fit(t.view(), b.view(), 3, None)?;
//! assert!(fit.is_accurate());
//! assert_eq!(fit.value.evaluate(array![1.7e9 + 20.0].view())?.value, array![8000.0]);
//! # Ok::<(), lagrange_tp::Error>(())
//! ```
//!
//! | given | use |
//! | --- | --- |
//! | data and a degree | [`fit()`], [`leverage`] |
//! | data and the nodes of a Lagrange basis | [`lstsq`], [`pinv`], [`projection`], [`collocation`], [`Factorization`] |
//! | values at nodes | [`LagrangePolynomial`] |
//! | a totally nonnegative matrix | [`TnMatrix`] |
//!
//! Throughout, m is the number of points, N the number of nodes, and u = 2⁻⁵³. Weights multiply
//! the unsquared residuals. Arguments are [`ndarray`] views of any stride. A result whose accuracy
//! depends on the data comes inside an [`Estimate`]. Any call that allocates can fail with
//! [`Error::OutOfMemory`], and none panics.
//!
//! Large calls use `LAGRANGE_TP_NUM_THREADS` threads, or else `OMP_NUM_THREADS`, or else one per
//! core, with the same results.
//!
//! The method starts from A. Marco, J.-J. Martínez and R. Viaña, *Total positivity and least
//! squares problems in the Lagrange basis*, and from P. Koev's algorithms for bidiagonal
//! decompositions.

mod abscissae;
mod basis;
mod bd;
mod check;
mod columns;
mod corrector;
mod data;
mod dense;
mod error;
mod estimate;
mod exact;
mod factor;
mod fit;
mod interpolant;
mod lagrange;
mod leja;
mod newton;
mod number;
mod passes;
mod points;
mod polynomial;
mod projector;
#[cfg(feature = "python")]
mod python;
mod refine;
mod response;
mod runtime;
mod spectra;
mod tasks;
#[cfg(test)]
mod testing;
mod tnqr;
mod uncertain;
#[cfg(feature = "python")]
mod vandermonde;

pub use bd::TnMatrix;
pub use check::MAX_NODES;
pub use columns::Columns;
pub use error::{Error, Result};
pub use estimate::Estimate;
pub use factor::Factorization;
pub use fit::{Fit, fit, leverage};
pub use lagrange::{Method, collocation, lstsq, pinv, projection};
pub use polynomial::{LagrangePolynomial, Series, SeriesKind};
pub use {ndarray, num_complex};
