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
//! Results have a column for each series. Up to degree 9, a series is solved from its power sums
//! in double-double, and keeps that answer if a computed bound puts it within the promise of
//! [`fit`](crate::fit()). Any other goes to the solver of that function. A series gets the same
//! bits wherever it stands in a stack, and alone.

mod assembly;
mod detrend;
mod evaluation;
pub(crate) mod general;
mod groups;
mod input;
pub(crate) mod kernel;
pub(crate) mod ledger;
pub(crate) mod long;
mod panel;
pub(crate) mod polynomials;
pub(crate) mod records;
mod short;
pub(crate) mod smooth;
pub(crate) mod source;
mod statistics;
#[cfg(test)]
mod tests;
mod unrounded;

use std::sync::Arc;

use ndarray::{Array2, ArrayD, Ix2};

pub use groups::Groups;
pub use input::{NanPolicy, Options, Stack, TooFew};
pub use polynomials::Polynomials;
pub use smooth::{Smoothing, Window, smooth};
pub use source::Element;
pub use statistics::Fits;

use crate::error::Result;
use crate::estimate::{Estimate, TRUSTED_ERROR};
use crate::fit::Fit;
use crate::input::check;
use crate::number::{Dd, Precise};
use crate::polynomial::Frame;
use crate::runtime::{float_mode, memory};
use crate::solver::passes::Rows;
use general::{Collection, Solver};
use kernel::verdict::Change;
use ledger::{Goal, Request, Tables};
use polynomials::{Held, Part};
use records::{Layout, Records};

/// A result for many series, with the estimated error of the worst, as in an [`Estimate`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Assessed<T> {
    /// The result.
    pub value: T,
    /// The estimate. A series that was vouched for by a bound counts as zero.
    pub relative_error: f64,
    /// The series that it belongs to, unless the result is accurate.
    pub worst: Option<usize>,
}

impl<T> Assessed<T> {
    /// Whether the estimated error is at most 1e-8. The Python package warns when it is not.
    pub fn is_accurate(&self) -> bool {
        self.relative_error <= TRUSTED_ERROR
    }

    pub(crate) fn sure(value: T) -> Self {
        Self { value, relative_error: 0.0, worst: None }
    }

    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Assessed<U> {
        Assessed {
            value: convert(self.value),
            relative_error: self.relative_error,
            worst: self.worst,
        }
    }

    /// Takes in the estimate for one series.
    pub(crate) fn note(&mut self, relative_error: f64, series: usize) {
        if relative_error > self.relative_error {
            self.relative_error = relative_error;
            self.worst = (relative_error > TRUSTED_ERROR).then_some(series);
        }
    }

    /// Takes in a joint estimate for several. If it is bad, the culprit is found by bisection, with
    /// a function that gives the estimate for a range of them.
    pub(crate) fn note_joint(
        &mut self,
        relative_error: f64,
        series: &[usize],
        estimate: impl Fn(std::ops::Range<usize>) -> Result<f64>,
    ) -> Result<()> {
        let mut suspects = 0..series.len();
        while suspects.len() > 1 && relative_error > self.relative_error.max(TRUSTED_ERROR) {
            let middle = suspects.start + suspects.len() / 2;
            let (first, second) = (suspects.start..middle, middle..suspects.end);
            suspects =
                if estimate(first.clone())? >= estimate(second.clone())? { first } else { second };
        }
        series.get(suspects.start).inspect(|&&series| self.note(relative_error, series));
        Ok(())
    }
}

/// The least-squares polynomial of each series, with the accuracy of [`fit`](crate::fit()).
///
/// Takes O(mN + N³) time for each series. Beyond the result, each thread needs under a megabyte,
/// and the general solver a copy of the series that it is given, unless they are `f64`.
///
/// # Errors
/// As for [`fit`](crate::fit()), but [`ShortSeries`](crate::Error::ShortSeries) for too few points.
pub fn fit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Fits>> {
    fit_in(stack, degree, options, Frame::PLAIN)
}

/// The coefficients of the powers of t, highest first, each within 2 ulp of the exact answer.
///
/// The cost is that of [`fit`], with a smaller result.
///
/// # Errors
/// As for [`fit`]; [`Overflow`](crate::Error::Overflow) for a coefficient that no double can hold.
pub fn polyfit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Array2<f64>>> {
    polyfit_in(stack, degree, options, Frame::PLAIN)
}

/// b less its fit, in b's shape. The difference is taken before the fit is rounded.
///
/// An entry is NaN if its t or b is NaN or masked, it is in no group, or its series has no fit.
/// The error of any other is half an ulp plus that of the unrounded fit, which is about 1e-21 of
/// the largest b at most. The cost is that of [`fit`].
///
/// # Errors
/// As for [`fit`]; [`Overflow`](crate::Error::Overflow).
pub fn detrend(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<ArrayD<f64>>> {
    fit(stack, degree, options)?.value.residuals(stack)
}

fn request(degree: usize, goal: Goal, options: Options) -> Result<Request> {
    let unknowns = degree.saturating_add(1);
    check::node_count("the degree plus one", unknowns)?;
    Ok(Request { unknowns, goal, options })
}

struct ToFit(usize, Frame);

impl Solver for ToFit {
    type Output = Fit<Ix2>;

    fn solve(&self, rows: &impl Rows) -> Result<Estimate<Fit<Ix2>>> {
        Fit::to_rows(rows, self.0, self.1)
    }
}

pub(crate) fn fit_in(
    series: &impl Collection,
    degree: usize,
    options: Options,
    frame: Frame,
) -> Result<Assessed<Fits>> {
    let _mode = float_mode::standard();
    let request = request(degree, Goal::Fit, options)?;
    let (tables, mut findings) = series.try_kernel(&request)?;
    let mut parts = Vec::new();
    let assessed =
        general::solve(series, &request, &mut findings, &ToFit(degree, frame), |series, fit| {
            memory::append(&mut parts, [Part { series, held: Held::Fitted(fit) }])
        })?;
    let records = tables.map(|Tables { answers, designs }| {
        Arc::new(Records {
            layout: Layout(request.unknowns),
            answers,
            designs,
            shared_design: findings.shared_design,
        })
    });
    findings.voids.sort_unstable_by_key(|void| void.series);
    let mut polynomials = Polynomials::new(series.count(), degree, frame, parts);
    (polynomials.records, polynomials.voids) = (records, findings.voids);
    Ok(assessed.map(|()| Fits {
        polynomials,
        has_one_dof: series.shares_points() && !findings.has_holes,
        too_few: options.too_few,
    }))
}

struct ToPowers(usize, Frame);

impl Solver for ToPowers {
    type Output = Array2<f64>;

    fn solve(&self, rows: &impl Rows) -> Result<Estimate<Array2<f64>>> {
        Ok(Fit::<Ix2>::with_powers(rows, self.0, self.1)?.1.map(|series| series.coefficients))
    }
}

pub(crate) fn polyfit_in(
    series: &impl Collection,
    degree: usize,
    options: Options,
    frame: Frame,
) -> Result<Assessed<Array2<f64>>> {
    let _mode = float_mode::standard();
    let request = request(degree, Goal::Powers(change_to(frame)), options)?;
    let (tables, mut findings) = series.try_kernel(&request)?;
    let mut powers = match tables {
        Some(tables) => tables.answers,
        None => memory::matrix(request.unknowns, series.count(), f64::NAN)?,
    };
    let assessed = general::solve(
        series,
        &request,
        &mut findings,
        &ToPowers(degree, frame),
        |series, found| {
            for (mut row, found) in powers.outer_iter_mut().zip(found.outer_iter().rev()) {
                series.iter().zip(found).for_each(|(&series, &power)| row[series] = power);
            }
            Ok(())
        },
    )?;
    Ok(assessed.map(|()| powers))
}

fn change_to(frame: Frame) -> Change {
    let reciprocal =
        if frame.unit == Precise::ONE { frame.unit } else { Precise::ONE / frame.unit };
    Change { origin: Dd::narrow(frame.origin), reciprocal_unit: Dd::narrow(reciprocal) }
}
