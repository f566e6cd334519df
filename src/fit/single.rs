//! Plain functions for one series, or a few columns on the same rows.

use std::ops::Deref;

use ndarray::{Array, Array1, Array3, ArrayView, ArrayView1, Axis, Ix1};

use super::interval::Interval;
use super::polynomials::Polynomials;
use super::statistics::Fits;
use crate::data::collection::Collection;
use crate::data::observations::Observations;
use crate::data::rhs_shape::Columns;
use crate::data::stack::{Stack, TooFew};
use crate::error::{Error, Result};
use crate::estimate::Estimate;
use crate::polynomial::{Frame, LagrangePolynomial};
use crate::runtime::{float_mode, memory};
use crate::solve::answers::Part;
use crate::solve::model::{Goal, Model};

/// A least-squares polynomial, or one for each column of b. It dereferences to the
/// [`LagrangePolynomial`], whose nodes are data points, and it does not keep the data. Its
/// statistics have the accuracy, the cost and the errors of those of [`Fits`].
#[derive(Clone, Debug)]
pub struct Fit<D: Columns = Ix1> {
    polynomial: LagrangePolynomial<D>,
    /// The same columns, as the only part of a stack.
    fits: Fits,
}

/// The polynomial p of at most the given degree that minimises Σ (wᵢ·(p(tᵢ) − bᵢ))².
///
/// For gaps, groups, fixed points or many series, use a [`Model`].
///
/// Points may come in any order and may repeat. A zero weight drops its point, whatever it holds.
/// Every p(tᵢ) is within 2 ulp of the exact answer for the given doubles, unless it is nearly zero
/// through cancellation: `docs/accuracy.md` has the bound then.
///
/// Takes O(mN + N³) time and O(N²) memory, with N = degree + 1. Tight clusters beside spread data
/// take O(mN²) time.
///
/// # Errors
/// [`Error::Invalid`] for unequal lengths or N above [`MAX_NODES`](crate::MAX_NODES);
/// [`Error::NotFinite`]; [`Error::NegativeWeight`]; [`Error::TooFewPoints`].
///
/// ```
/// use ndarray::array;
///
/// let (t, b, weights) = (array![0.0, 1.0], array![0.0, 1.0], array![1.0, 2.0]);
/// let mean = lagrange_tp::fit(t.view(), b.view(), 0, Some(weights.view()))?.value;
/// assert_eq!(mean.values()?[0], 0.8);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn fit<D: Columns>(
    t: ArrayView1<f64>,
    b: ArrayView<f64, D>,
    degree: usize,
    weights: Option<ArrayView1<f64>>,
) -> Result<Estimate<Fit<D>>> {
    Fit::of_series(t, b, weights, &Model::new(degree))
}

impl<D: Columns> Fit<D> {
    pub(crate) fn of_series(
        t: ArrayView1<f64>,
        b: ArrayView<f64, D>,
        weights: Option<ArrayView1<f64>>,
        model: &Model,
    ) -> Result<Estimate<Self>> {
        let (_mode, b) = (float_mode::standard(), D::as_matrix(b));
        // This words unequal lengths in terms of these arguments.
        Observations::new(t.into(), b, weights)?;
        let mut stack = Stack::new(t.reborrow(), b.reborrow(), Axis(0))?;
        if let Some(weights) = weights {
            stack = stack.weighted(weights.reborrow())?;
        }
        let goal = Goal { on_same_nodes: true, ..Goal::FIT };
        let solved = model.solve(Collection::Local(&stack), goal).map_err(|error| match error {
            Error::ShortSeries { points, unknowns, .. } => Error::TooFewPoints { points, unknowns },
            other => other,
        })?;
        let mut all = solved.value.fits.polynomials;
        let part = match (all.parts.pop(), all.powers()) {
            (Some(part), _) => part,
            (None, Some(powers)) => powers.to_part(&memory::collected(0..all.count)?)?,
            (None, None) => return Err(Error::NoConvergence("the fit")),
        };
        Ok(Estimate::new(Fit::of_part(part)?, solved.relative_error))
    }

    pub(crate) fn of_part(part: Part) -> Result<Self> {
        part.statistics()?;
        let copy = part.select(&memory::collected(0..part.series.len())?)?.nodal;
        let polynomials = Polynomials::of_part(part, Frame::PLAIN);
        let fits = Fits::new(polynomials, true, TooFew::Raise);
        Ok(Self { polynomial: LagrangePolynomial::from_parts(copy, Frame::PLAIN), fits })
    }

    /// The same fit as a stack with a series for each column, which answers further questions,
    /// such as [`dof`](Fits::dof) and [`pvalue`](Fits::pvalue).
    pub fn as_stack(&self) -> &Fits {
        &self.fits
    }

    pub(crate) fn part(&self) -> &Part {
        &self.fits.parts[0]
    }

    /// The minimum of Σ (wᵢ·(p(tᵢ) − bᵢ))² for each column, as [`Fits::rss`].
    pub fn rss(&self) -> Result<Array1<f64>> {
        self.fits.rss()
    }

    /// R² for each column, as [`Fits::r2`].
    pub fn r2(&self) -> Result<Array1<f64>> {
        self.fits.r2()
    }

    /// The standard error of the fitted value at each t, as [`Fits::stderr`].
    pub fn stderr(&self, t: ArrayView1<f64>, scaled: bool) -> Result<Array<f64, D>> {
        self.fits.stderr(t, scaled).map(D::from_matrix)
    }

    /// The lower and the upper end of an interval at each t, as [`Fits::interval`].
    ///
    /// ```
    /// use lagrange_tp::Interval;
    /// use ndarray::array;
    ///
    /// let mean = lagrange_tp::fit(array![0.0, 1.0].view(), array![1.0, 3.0].view(), 0, None)?.value;
    /// let [low, high] = mean.interval(array![0.0].view(), Interval::confidence(0.5))?.value;
    /// assert!((low[0] - 1.0).abs() < 1e-14 && (high[0] - 3.0).abs() < 1e-14);
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn interval(
        &self,
        t: ArrayView1<f64>,
        interval: Interval,
    ) -> Result<Estimate<[Array<f64, D>; 2]>> {
        Ok(self.fits.interval(t, interval)?.map(|ends| ends.map(D::from_matrix)).retyped())
    }

    /// The covariance matrices of the coefficients of 1, t, t², …, as [`Fits::covariance`].
    pub fn covariance(&self, scaled: bool) -> Result<Estimate<Array3<f64>>> {
        self.fits.covariance(scaled).map(Estimate::retyped)
    }
}

impl<D: Columns> Deref for Fit<D> {
    type Target = LagrangePolynomial<D>;

    fn deref(&self) -> &Self::Target {
        &self.polynomial
    }
}

impl<D: Columns> From<Fit<D>> for LagrangePolynomial<D> {
    fn from(fit: Fit<D>) -> Self {
        fit.polynomial
    }
}
