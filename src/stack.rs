//! Many series at once, each with its own gaps, points and weights if need be.
//!
//! ```
//! use lagrange_tp::ndarray::{Axis, array};
//! use lagrange_tp::stack::{self, NanPolicy, Options, Stack, TooFew};
//!
//! let years = array![2001.0, 2002.0, 2003.0, 2004.0];
//! let nan = f32::NAN;
//! let pixels = array![[1.0, 3.0, 5.0, 7.0], [2.0, nan, 2.0, 2.0], [nan, nan, 4.0, nan]];
//! let mut options = Options::default();
//! (options.nan_policy, options.too_few) = (NanPolicy::Omit, TooFew::Nan);
//!
//! let series = Stack::new(years.view(), pixels.view(), Axis(1))?;
//! let slopes = stack::polyfit(&series, 1, options)?.value.row(0).to_vec();
//! assert_eq!(slopes[..2], [2.0, 0.0]);
//! assert!(slopes[2].is_nan());
//! assert_eq!(stack::fit(&series, 1, options)?.value.dof()?, array![2, 1, -1]);
//! # Ok::<(), lagrange_tp::Error>(())
//! ```
//!
//! Results have a column for each series. A series has the same accuracy in a stack as alone, though
//! its last bits may differ. Each function here is short for a method of [`Model`], which states its
//! accuracy, its cost and its errors.

#[cfg(test)]
mod tests;

use ndarray::{Array2, ArrayD};

pub use crate::data::groups::Groups;
pub use crate::data::source::Element;
pub use crate::data::stack::{NanPolicy, Options, Stack, TooFew};
pub use crate::estimate::Assessed;
pub use crate::fit::polynomials::Polynomials;
pub use crate::fit::statistics::Fits;
pub use crate::smooth::savgol::{Ends, SavitzkyGolay, savgol_filter};
pub use crate::smooth::{Smoothing, Window, smooth};

use crate::data::collection::Collection;
use crate::error::Result;
use crate::solve::model::Model;
use crate::solve::through::FixedPoint;

/// [`Model::fit`].
pub fn fit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Fits>> {
    Model::with_options(degree, options).fit(stack)
}

/// [`Model::fit`], with fixed points that all series share.
pub fn fit_through(
    stack: &Stack,
    degree: usize,
    through: &[FixedPoint],
    options: Options,
) -> Result<Assessed<Fits>> {
    Model::with_options(degree, options).through(through)?.fit(stack)
}

/// [`Model::coefficients`], but with the highest power first.
pub fn polyfit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Array2<f64>>> {
    polyfit_through(stack, degree, &[], options)
}

/// [`polyfit`], with fixed points that all series share.
pub fn polyfit_through(
    stack: &Stack,
    degree: usize,
    through: &[FixedPoint],
    options: Options,
) -> Result<Assessed<Array2<f64>>> {
    Model::with_options(degree, options).through(through)?.polyfit(Collection::Local(stack))
}

/// [`Model::cross_validate`].
pub fn cross_validate(
    stack: &Stack,
    max_degree: usize,
    options: Options,
) -> Result<Assessed<Array2<f64>>> {
    Model::with_options(max_degree, options).cross_validate(stack)
}

/// [`Model::detrend`].
pub fn detrend(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<ArrayD<f64>>> {
    Model::with_options(degree, options).detrend(stack)
}
