//! Least-squares polynomials in two variables.
//!
//! ```
//! use lagrange_tp::ndarray::Array2;
//! use lagrange_tp::surface::{self, Degree, Points};
//!
//! // Map coordinates, on which the powers of x and y are hopelessly ill-conditioned.
//! let x = Array2::from_shape_fn((4, 5), |(_, j)| 4e6 + j as f64);
//! let y = Array2::from_shape_fn((4, 5), |(i, _)| 5e5 + i as f64);
//! let z = (&x - 4e6) * (&y - 5e5);
//!
//! let saddle = surface::fit(&Points::new(x.view(), y.view(), z.view())?, Degree::Total(2))?;
//! assert_eq!(saddle.coefficients([0.0; 2], [1.0; 2])?.value[[0, 0]], 2e12);
//! assert_eq!(saddle.evaluate(x.view(), y.view())?.value, z.into_dyn());
//! # Ok::<(), lagrange_tp::Error>(())
//! ```
//!
//! For a surface in each frame of a movie, see [`Points::stacked`] and [`fit_frames`].
//!
//! Every result has a bound. The sums of the normal equations are taken in triple-double, and again
//! exactly if a bound fails. An [`Estimate`] here is zero if all entries are within an ulp. It always
//! is for up to 16,384 points and 28 unknowns, short of data that need more than 100,000 bits.

// | `basis` | the degrees, and the centred variables |
// | `points` | the caller's arrays, read a piece of a line at a time |
// | `sums` | the passes over the points |
// | `solution` | the normal equations at one precision |
// | `precisions` | more precision, until a result has its last digit |
// | `evaluate` | values, residuals and standard errors in lanes |
// | `fitter` | from the passes to a surface; robust weights |
// | `frames` | the loop over the frames of a stack |
pub(crate) mod basis;
pub(crate) mod evaluate;
pub(crate) mod fitter;
pub(crate) mod frames;
pub(crate) mod points;
pub(crate) mod precisions;
mod solution;
pub(crate) mod sums;

use std::sync::{Arc, Mutex};

use ndarray::{Array2, ArrayD, ArrayView, Dimension};

pub use basis::Degree;
pub use points::Points;

use crate::data::abscissae::Point;
use crate::data::source::Element;
use crate::data::stack::TooFew;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::estimate::{Assessed, Estimate};
use crate::fit::robust::Reweighted;
use crate::fit::robust::rule::Robust;
use crate::number::Wide;
use crate::runtime::threads::locked;
use crate::runtime::{float_mode, memory};
use evaluate::{Query, Wanted};
use fitter::Fitter;
use points::line_axis;
use precisions::Precisions;

/// A fit to at most this many points keeps them, so that their exact sums can be taken later.
pub(crate) const KEPT_POINTS: usize = 1 << 14;
/// The frames of a stack keep at most this many between them, which take 12 MiB.
const KEPT_IN_STACK: usize = 1 << 18;

/// A least-squares polynomial in x and y. With the `serde` feature it can be stored.
#[derive(Clone, Debug)]
pub struct Surface {
    pub(crate) degree: Degree,
    /// The points of positive weight.
    pub(crate) count: usize,
    pub(crate) too_few: TooFew,
    /// Nothing if a NaN was propagated, or if the points were too few.
    pub(crate) equations: Option<Arc<Precisions>>,
}

/// The polynomial s that minimises Σ (w·(s(x, y) − z))².
///
/// With N unknowns it takes O(N) time a point, or O(degree) on a grid, and O(N³) besides. Data that
/// are exactly polynomial or symmetric, and points that barely determine s, take tens of times as
/// long. The arrays are read in place.
///
/// # Errors
/// [`Error::Invalid`] for a degree above 12; [`Error::NotFinite`]; [`Error::NegativeWeight`];
/// [`Error::Singular`] if the points do not determine s; [`Error::Invalid`] for a stack of frames.
pub fn fit(points: &Points, degree: Degree) -> Result<Surface> {
    Fitter::new(degree, points.options.too_few, KEPT_POINTS)?
        .lasting(&|request| points.sum(request))
}

/// The [`fit`] to each frame of [`Points::stacked`], in order.
///
/// Frames with the same points, weights and gaps share their matrix and its factors, and then cost
/// O(N²) besides their sums. The frames keep their points only if those are at most 2¹⁸ in all.
/// Otherwise each has the accuracy of a fit to more than 16,384 points.
///
/// # Errors
/// As for [`fit`]. One that does not name an entry comes inside [`Error::InFrame`].
///
/// ```
/// use lagrange_tp::ndarray::{Array1, Array3, array};
/// use lagrange_tp::surface::{self, Degree, Points};
///
/// // Five frames of 3 × 4, each a plane with its own slope.
/// let z = Array3::from_shape_fn((5, 3, 4), |(frame, i, j)| (frame * j + i) as f64);
/// let (x, y) = (Array1::range(0.0, 4.0, 1.0), array![[0.0], [1.0], [2.0]]);
/// let (x, y) = (x.broadcast(z.dim()).unwrap(), y.broadcast(z.dim()).unwrap());
///
/// let planes = surface::fit_frames(&Points::stacked(x, y, z.view(), 1)?, Degree::Total(1))?;
/// let at = array![0.0];
/// assert_eq!(planes[3].derivative(at.view(), at.view(), [1, 0])?.value[0], 3.0);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn fit_frames(points: &Points, degree: Degree) -> Result<Vec<Surface>> {
    fit_some_frames(points, degree, points.frames())
}

/// The same for a part of a stack that has so many frames in all.
pub(crate) fn fit_some_frames(points: &Points, degree: Degree, all: usize) -> Result<Vec<Surface>> {
    let most_kept = KEPT_POINTS.min(KEPT_IN_STACK / all.max(1));
    let fitter = Fitter::new(degree, points.options.too_few, most_kept)?;
    frames::map(0..points.frames(), points.frame_axes > 0, |number, _| {
        fitter.lasting(&|request| points.frame(number).sum(request))
    })
}

/// z less its [`fit`], or each frame less its own, in z's shape. An entry is NaN if it is masked, or
/// if x, y or z is not finite.
///
/// # Errors
/// As for [`fit_frames`]; [`Error::Overflow`].
pub fn detrend(points: &Points, degree: Degree) -> Result<Estimate<ArrayD<f64>>> {
    let fitter = Fitter::new(degree, points.options.too_few, 0)?;
    points.filled(&|number, results| {
        let frame = points.frame(number);
        let pass = |request: &_| frame.sum(request);
        fitter.solved(&pass)?.tabulate(&frame, Query::residuals(false), Some(&pass), results)
    })
}

/// Weights that take outliers out of a [`fit`], or out of each frame's, as
/// [`Model::robust_weights`](crate::Model::robust_weights) gives them. Each round costs a fit, and it
/// needs six doubles for each point of a frame.
///
/// # Errors
/// As for [`detrend`]; [`Error::Invalid`] for a rule that [`Robust`] does not allow.
pub fn robust_weights(
    points: &Points,
    degree: Degree,
    rule: &Robust,
) -> Result<Assessed<Reweighted>> {
    rule.check()?;
    let fitter = Fitter::new(degree, points.options.too_few, KEPT_POINTS)?;
    let states = Mutex::new(memory::reserved(points.frames(), 1)?);
    let found = points.filled(&|number, weights| {
        let (state, relative_error) = fitter.reweigh(&points.frame(number), rule, weights)?;
        locked(&states).push(state);
        Ok(relative_error)
    })?;
    Ok(found.map(|weights| Reweighted::new(weights, &locked(&states))).retyped())
}

impl Surface {
    /// The degree that was asked for.
    pub fn degree(&self) -> Degree {
        self.degree
    }

    /// The points of positive weight, less the unknowns. It is negative if there is no fit.
    pub fn dof(&self) -> i64 {
        let count = if self.equations.is_some() { self.count } else { 0 };
        count as i64 - self.degree.terms().len() as i64
    }

    pub(crate) fn wide_rss(&self) -> Result<Wide> {
        self.equations.as_ref().map_or(Ok(f64::NAN.into()), |own| Ok(own.rss()?.value))
    }

    /// The minimum of Σ (w·(s(x, y) − z))². It is within an ulp, or beyond 16,384 points within 1e-8
    /// if the residuals are as small as the rounding of z.
    ///
    /// # Errors
    /// [`Error::Overflow`].
    pub fn rss(&self) -> Result<f64> {
        let (_mode, rss) = (float_mode::standard(), self.wide_rss()?);
        if self.equations.is_some() { rss.to_finite("rss") } else { Ok(f64::NAN) }
    }

    /// The matrix whose entry `[i, j]` multiplies uⁱ·vʲ, where u and v are x and y less their
    /// `origin`, over their `unit`. Costs O(N²).
    ///
    /// # Errors
    /// [`Error::Invalid`] unless all are finite and no unit is zero; [`Error::Overflow`] for a
    /// coefficient that is too large or too small for a double.
    pub fn coefficients(&self, origin: [f64; 2], unit: [f64; 2]) -> Result<Estimate<Array2<f64>>> {
        let variables = [origin, unit].map(|pair| pair.map(Point::from));
        let found = frames::coefficients(std::slice::from_ref(self), self.degree, variables)?;
        let [rows, columns] = self.degree.each().map(|own| own + 1);
        let entry = |row: Array2<f64>| move |(i, j)| row[[0, i * columns + j]];
        Ok(found.map(|row| Array2::from_shape_fn((rows, columns), entry(row))))
    }

    /// The values at points of one shape, which may be a broadcast. NaN gives NaN. Each costs O(N),
    /// or O(degree) on a grid.
    ///
    /// # Errors
    /// [`Error::Invalid`] for unequal shapes; [`Error::NotFinite`] for infinity; [`Error::Overflow`].
    pub fn evaluate<D: Dimension>(
        &self,
        x: ArrayView<impl Element, D>,
        y: ArrayView<impl Element, D>,
    ) -> Result<Estimate<ArrayD<f64>>> {
        self.derivative(x, y, [0; 2])
    }

    /// The partial derivative of these orders by x and by y, as [`Self::evaluate`] gives values.
    ///
    /// # Errors
    /// As for [`Self::evaluate`].
    pub fn derivative<D: Dimension>(
        &self,
        x: ArrayView<impl Element, D>,
        y: ArrayView<impl Element, D>,
        orders: [usize; 2],
    ) -> Result<Estimate<ArrayD<f64>>> {
        self.ask(x, y, Query::new(Wanted::Values, orders))
    }

    /// The standard errors of the values, to 1e-12, at N times their cost. `scaled` is as for
    /// [`Fits::stderr`](crate::Fits::stderr).
    ///
    /// # Errors
    /// As for [`Self::evaluate`]; [`Error::Invalid`] if `scaled` and the dof are zero, unless the fit
    /// was made with [`TooFew::Nan`].
    pub fn stderr<D: Dimension>(
        &self,
        x: ArrayView<impl Element, D>,
        y: ArrayView<impl Element, D>,
        scaled: bool,
    ) -> Result<ArrayD<f64>> {
        self.derivative_stderr(x, y, [0; 2], scaled)
    }

    /// The same for a [`Self::derivative`].
    ///
    /// # Errors
    /// As for [`Self::stderr`].
    pub fn derivative_stderr<D: Dimension>(
        &self,
        x: ArrayView<impl Element, D>,
        y: ArrayView<impl Element, D>,
        orders: [usize; 2],
        scaled: bool,
    ) -> Result<ArrayD<f64>> {
        Ok(self.ask(x, y, Query::new(Wanted::Errors { scaled }, orders))?.value)
    }

    fn ask<D: Dimension>(
        &self,
        x: ArrayView<impl Element, D>,
        y: ArrayView<impl Element, D>,
        query: Query,
    ) -> Result<Estimate<ArrayD<f64>>> {
        let at = Points::along(line_axis(x.shape(), None, 0), x.view(), y.view(), x.view())?;
        frames::ask(std::slice::from_ref(self), &at, query)
    }
}
