//! The spellings of earlier releases, as thin wrappers. They are left out of the documentation.
//!
//! Only `remote::fit` and `remote::polyfit` stand elsewhere, in the module that gives them their path.

use ndarray::{ArrayView, ArrayView1};

use crate::data::rhs_shape::Columns;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::fit::single::Fit;
use crate::solve::model::Model;
use crate::solve::through::FixedPoint;

#[doc(hidden)]
#[deprecated(note = "use `Model::through`")]
pub fn fit_through<D: Columns>(
    t: ArrayView1<f64>,
    b: ArrayView<f64, D>,
    degree: usize,
    weights: Option<ArrayView1<f64>>,
    through: &[FixedPoint],
) -> Result<Estimate<Fit<D>>> {
    Fit::of_series(t, b, weights, &Model::new(degree).through(through)?)
}

impl<D: Columns> Fit<D> {
    #[doc(hidden)]
    #[deprecated(note = "use `as_stack().dof()`, which is signed like every other `dof`")]
    pub fn dof(&self) -> usize {
        self.part().statistics.as_ref().map_or(0, |statistics| statistics.dof)
    }
}

#[doc(hidden)]
pub mod stack {
    use ndarray::{Array2, ArrayD};

    pub use crate::data::groups::Groups;
    pub use crate::data::source::Element;
    pub use crate::data::stack::{NanPolicy, Options, Stack, TooFew};
    pub use crate::estimate::Assessed;
    pub use crate::fit::polynomials::Polynomials;
    pub use crate::fit::statistics::Fits;
    pub use crate::smooth::{Ends, SavitzkyGolay, Smoothing, Window, savgol_filter};

    use crate::data::collection::Collection;
    use crate::error::Result;
    use crate::estimate::Estimate;
    use crate::solve::model::Model;
    use crate::solve::through::FixedPoint;

    #[deprecated(note = "use `Model::fit`")]
    pub fn fit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Fits>> {
        Model::with_options(degree, options).fit(stack)
    }

    #[deprecated(note = "use `Model::through` and `Model::fit`")]
    pub fn fit_through(
        stack: &Stack,
        degree: usize,
        through: &[FixedPoint],
        options: Options,
    ) -> Result<Assessed<Fits>> {
        Model::with_options(degree, options).through(through)?.fit(stack)
    }

    #[deprecated(note = "use `Model::coefficients`, which puts the lowest power first")]
    pub fn polyfit(
        stack: &Stack,
        degree: usize,
        options: Options,
    ) -> Result<Assessed<Array2<f64>>> {
        Model::with_options(degree, options)
            .polyfit(Collection::Local(stack))
            .map(Estimate::retyped)
    }

    #[deprecated(
        note = "use `Model::through` and `Model::coefficients`, which puts the lowest power first"
    )]
    pub fn polyfit_through(
        stack: &Stack,
        degree: usize,
        through: &[FixedPoint],
        options: Options,
    ) -> Result<Assessed<Array2<f64>>> {
        Model::with_options(degree, options)
            .through(through)?
            .polyfit(Collection::Local(stack))
            .map(Estimate::retyped)
    }

    #[deprecated(note = "use `Model::cross_validate`")]
    pub fn cross_validate(
        stack: &Stack,
        max_degree: usize,
        options: Options,
    ) -> Result<Assessed<Array2<f64>>> {
        Model::with_options(max_degree, options).cross_validate(stack)
    }

    #[deprecated(note = "use `Model::detrend`")]
    pub fn detrend(
        stack: &Stack,
        degree: usize,
        options: Options,
    ) -> Result<Assessed<ArrayD<f64>>> {
        Model::with_options(degree, options).detrend(stack)
    }

    #[deprecated(note = "use `Model::smooth`")]
    pub fn smooth(
        stack: &Stack,
        degree: usize,
        smoothing: Smoothing,
        options: Options,
    ) -> Result<Assessed<ArrayD<f64>>> {
        Model::with_options(degree, options).smooth(stack, smoothing)
    }
}
