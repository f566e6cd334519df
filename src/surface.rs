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
//! Every result has a bound. The sums of the normal equations are taken in triple-double, and again
//! exactly if a bound fails. An [`Estimate`] here is zero if all entries are within an ulp. It always
//! is for up to 16,384 points and 28 unknowns, short of data that need more than 100,000 bits.

// | `basis` | the degrees, and the centred variables |
// | `points` | the caller's arrays, read a piece of a line at a time |
// | `sums` | the passes over the points |
// | `solution` | the normal equations at one precision |
// | `precisions` | more precision, until a result has its last digit |
// | `evaluate` | values, residuals and standard errors in lanes |
mod basis;
mod evaluate;
pub(crate) mod points;
mod precisions;
mod solution;
pub(crate) mod sums;

use ndarray::{Array2, ArrayD, ArrayView, Dimension};

pub use basis::Degree;
pub use points::Points;

use crate::data::abscissae::Point;
use crate::data::source::Element;
use crate::error::{Error, Result, require};
use crate::estimate::{Assessed, Estimate, TRUSTED_ERROR};
use crate::fit::robust::Reweighted;
use crate::fit::robust::round::{Round, Series, State};
use crate::fit::robust::rule::Robust;
use crate::number::{Float, Wide};
use crate::polynomial::Frame;
use crate::runtime::{float_mode, memory};
use basis::Basis;
use evaluate::Wanted;
use precisions::Precisions;
use sums::{Pass, Request};

/// A fit to at most this many points keeps them, so that their exact sums can be taken later.
const KEPT_POINTS: usize = 1 << 14;

/// A least-squares polynomial in x and y. With the `serde` feature it can be stored.
// Its fields, and those of its parts, are format 3 of the pickles.
#[derive(Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Surface {
    #[cfg_attr(feature = "serde", serde(deserialize_with = "basis::checked_degree"))]
    degree: Degree,
    count: usize,
    /// Nothing if a NaN was propagated.
    equations: Option<Precisions>,
}

/// The polynomial s that minimises Σ (w·(s(x, y) − z))².
///
/// With N unknowns it takes O(N) time a point, or O(degree) on a grid, and O(N³) besides. Data that
/// are exactly polynomial or symmetric, and points that barely determine s, take tens of times as
/// long. The arrays are read in place.
///
/// # Errors
/// [`Error::Invalid`] for a degree above 12; [`Error::NotFinite`]; [`Error::NegativeWeight`];
/// [`Error::Singular`] if the points do not determine s.
pub fn fit(points: &Points, degree: Degree) -> Result<Surface> {
    Surface::from_passes(&|request| points.sum(request), degree)
}

/// z less its [`fit`], in z's shape. An entry is NaN if it is masked, or if x, y or z is not finite.
///
/// # Errors
/// As for [`fit`]; [`Error::Overflow`].
pub fn detrend(points: &Points, degree: Degree) -> Result<Estimate<ArrayD<f64>>> {
    let mut surface = fit(points, degree)?;
    let found = surface.residuals(points)?;
    match &mut surface.equations {
        Some(equations) if found.relative_error > 0.0 && !equations.is_exact() => {
            equations.make_exact(&|request| points.sum(request))?;
            surface.residuals(points)
        }
        _ => Ok(found),
    }
}

/// Weights that take outliers out of a [`fit`], as [`Model::robust_weights`](crate::Model::robust_weights)
/// gives them. Each round costs a fit, and it needs six doubles for each point.
///
/// # Errors
/// As for [`detrend`]; [`Error::Invalid`] for a rule that [`Robust`] does not allow.
pub fn robust_weights(
    points: &Points,
    degree: Degree,
    rule: &Robust,
) -> Result<Assessed<Reweighted>> {
    let _mode = float_mode::standard();
    rule.check()?;
    let refit = |weights: Option<&[f64]>| {
        Surface::solved(&|request| points.sum_with(request, weights), degree)
    };
    let (mut surface, [z, given]) = (refit(None)?, points.data_and_weights()?);
    let (mut weights, mut assessed) =
        (memory::collected(given.iter().copied())?, Assessed::sure(()));
    let (mut round, mut state) = (Round::new(rule, z.len())?, State::first(rule));
    for number in 1.. {
        let residuals = surface.tabulate(points, Wanted::Residuals { beside_data: true })?;
        assessed.note(residuals.relative_error, 0);
        let (residuals, mut next) = (residuals.value.as_slice().unwrap_or_default(), None);
        let series = Series { b: &z, given: &given, residuals, weights: &mut weights };
        state = round.make((number, state), series, |weights| {
            if points.has_more_than(degree.terms().len(), weights)? {
                next = match refit(Some(weights)) {
                    Err(Error::Singular(_)) => None,
                    found => Some(found?),
                };
            }
            Ok(next.is_some())
        })?;
        if !state.goes_on() {
            break;
        }
        surface = next.map_or_else(|| refit(Some(&weights)), Ok)?;
    }
    let weights =
        points.stack.in_shape(memory::shaped(points.lines(), points.stack.rows(), weights)?)?;
    Ok(assessed.map(|()| Reweighted::new(weights, &[state])))
}

impl Surface {
    /// Solves the equations, precisely enough for values beside the size of the data.
    fn solved(pass: Pass, degree: Degree) -> Result<Self> {
        degree.check()?;
        let survey = pass(&Request::Survey)?;
        let (count, unknowns) = (survey.count, degree.terms().len());
        let equations = match survey.has_nan {
            true => None,
            false if count < unknowns => return Err(degree.undetermined(count)),
            false => {
                let kept = (count <= KEPT_POINTS).then(|| pass(&Request::Rows)).transpose()?;
                let basis = Basis::new(degree, &survey.ranges);
                Some(Precisions::new(basis, count, kept.map(|kept| kept.rows), pass)?)
            }
        };
        Ok(Self { degree, count, equations })
    }

    /// Fits points that may lie elsewhere. Results that are likely to be asked for are tried now,
    /// while the exact sums can still be had.
    pub(crate) fn from_passes(pass: Pass, degree: Degree) -> Result<Self> {
        let _mode = float_mode::standard();
        let mut surface = Self::solved(pass, degree)?;
        if let Some(equations) = surface.equations.as_mut().filter(|own| !own.is_exact()) {
            let middle = equations.basis.middle.map(Point::from);
            let mut is_clear = equations.rss()?.relative_error <= TRUSTED_ERROR;
            for origin in [middle, [Point::ZERO; 2]] {
                is_clear &= equations.coefficients(origin, [Point::ONE; 2])?.relative_error == 0.0;
            }
            if !is_clear {
                equations.make_exact(pass)?;
            }
        }
        Ok(surface)
    }

    /// The degree that was asked for.
    pub fn degree(&self) -> Degree {
        self.degree
    }

    /// The points of positive weight, less the unknowns. It is negative if a NaN was propagated.
    pub fn dof(&self) -> i64 {
        let count = if self.equations.is_some() { self.count } else { 0 };
        count as i64 - self.degree.terms().len() as i64
    }

    /// Does the work that storing needs, so that it can fail with its own error.
    pub(crate) fn prepare_to_store(&self) -> Result<()> {
        self.equations.as_ref().map_or(Ok(()), |own| own.exact_sums().map(drop))
    }

    fn wide_rss(&self) -> Result<Wide> {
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
        self.coefficients_in(origin.map(Point::from), unit.map(Point::from))
    }

    pub(crate) fn coefficients_in(
        &self,
        origin: [Point; 2],
        unit: [Point; 2],
    ) -> Result<Estimate<Array2<f64>>> {
        let (_mode, [rows, columns]) =
            (float_mode::standard(), self.degree.each().map(|own| own + 1));
        (0..2).try_for_each(|axis| Frame::centred(origin[axis], unit[axis]).map(drop))?;
        let Some(equations) = &self.equations else {
            return Ok(Estimate {
                value: memory::matrix(rows, columns, f64::NAN)?,
                relative_error: 0.0,
            });
        };
        let (found, mut matrix) =
            (equations.coefficients(origin, unit)?, memory::zeros(rows, columns)?);
        for (term, &coefficient) in self.degree.terms().into_iter().zip(&found.value) {
            matrix[term] = coefficient.to_representable("a coefficient")?;
        }
        Ok(found.map(|_| matrix))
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
        self.values(&Points::without_data(x.view(), y.view())?)
    }

    /// The standard errors of those values, to 1e-12, at N times their cost. `scaled` is as for
    /// [`Fits::stderr`](crate::Fits::stderr).
    ///
    /// # Errors
    /// As for [`Self::evaluate`]; [`Error::Invalid`] if `scaled` and the dof are zero.
    pub fn stderr<D: Dimension>(
        &self,
        x: ArrayView<impl Element, D>,
        y: ArrayView<impl Element, D>,
        scaled: bool,
    ) -> Result<ArrayD<f64>> {
        Ok(self.standard_errors(&Points::without_data(x.view(), y.view())?, scaled)?.value)
    }

    pub(crate) fn values(&self, at: &Points) -> Result<Estimate<ArrayD<f64>>> {
        self.shaped(at, Wanted::Values)
    }

    pub(crate) fn residuals(&self, points: &Points) -> Result<Estimate<ArrayD<f64>>> {
        self.shaped(points, Wanted::Residuals { beside_data: false })
    }

    pub(crate) fn standard_errors(
        &self,
        at: &Points,
        scaled: bool,
    ) -> Result<Estimate<ArrayD<f64>>> {
        let _mode = float_mode::standard();
        require!(
            !scaled || self.dof() != 0,
            "there are no more points than unknowns, so the residuals say nothing of the noise; \
             add data, or ask for the unscaled result"
        );
        let noise = match scaled && self.equations.is_some() {
            true => (self.wide_rss()? / (self.dof() as f64).into()).sqrt(),
            false => Wide::ONE,
        };
        self.shaped(at, Wanted::Errors { noise })
    }

    fn shaped(&self, points: &Points, wanted: Wanted) -> Result<Estimate<ArrayD<f64>>> {
        let Estimate { value, relative_error } = self.tabulate(points, wanted)?;
        Ok(Estimate { value: points.stack.in_shape(value)?, relative_error })
    }

    /// A row for each line of the points.
    fn tabulate(&self, points: &Points, wanted: Wanted) -> Result<Estimate<Array2<f64>>> {
        let _mode = float_mode::standard();
        match &self.equations {
            Some(equations) => evaluate::tabulate(equations, points, wanted),
            None => memory::matrix(points.lines(), points.stack.rows(), f64::NAN)
                .map(|value| Estimate { value, relative_error: 0.0 }),
        }
    }
}
