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

#[cfg(test)]
mod tests;

use std::sync::Arc;

use ndarray::{Array2, ArrayD, Ix2, s};

pub use crate::data::groups::Groups;
pub use crate::data::source::Element;
pub use crate::data::stack::{NanPolicy, Options, Stack, TooFew};
pub use crate::estimate::Assessed;
pub use crate::fit::polynomials::Polynomials;
pub use crate::fit::statistics::Fits;
pub use crate::smooth::{Smoothing, Window, smooth};

use crate::data::check;
use crate::data::pass::Rows;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::fit::polynomials::{Held, Part, scatter};
use crate::fit::{Fit, cross_validation};
use crate::polynomial::Frame;
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::runtime::{float_mode, memory};
use crate::solve::power_sums::output::{Findings, Goal, Request, Tables};
use crate::solve::route::{self, Collection, Solver};
use crate::solve::through::{FixedPoint, Through};

/// The least-squares polynomial of each series, with the accuracy of [`fit`](crate::fit()).
///
/// Takes O(mN + N³) time for each series. Beyond the result, each thread needs under a megabyte,
/// and the general solver a copy of the series that it is given, unless they are `f64`.
///
/// # Errors
/// As for [`fit`](crate::fit()), but [`ShortSeries`](crate::Error::ShortSeries) for too few points.
pub fn fit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Fits>> {
    fit_through(stack, degree, &[], options)
}

/// The same with fixed points, which all series share, as in [`fit_through`](crate::fit_through).
/// With any, every series goes to the solver of that function.
///
/// # Errors
/// As for [`fit`] and for that function.
pub fn fit_through(
    stack: &Stack,
    degree: usize,
    through: &[FixedPoint],
    options: Options,
) -> Result<Assessed<Fits>> {
    fit_in(stack, degree, &Through::of(through, degree)?, options, Frame::PLAIN)
}

/// The coefficients of the powers of t, highest first, each within 2 ulp of the exact answer.
///
/// The cost is that of [`fit`], with a smaller result.
///
/// # Errors
/// As for [`fit`]; [`Overflow`](crate::Error::Overflow) for a coefficient that no double can hold.
pub fn polyfit(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<Array2<f64>>> {
    polyfit_through(stack, degree, &[], options)
}

/// The same with fixed points, as in [`fit_through`].
///
/// # Errors
/// As for [`polyfit`] and [`fit_through`].
pub fn polyfit_through(
    stack: &Stack,
    degree: usize,
    through: &[FixedPoint],
    options: Options,
) -> Result<Assessed<Array2<f64>>> {
    polyfit_in(stack, degree, &Through::of(through, degree)?, options, Frame::PLAIN)
}

/// The leave-one-out error of each degree from 0 to `max_degree`, with the accuracy and the cost of
/// [`cross_validate`](crate::cross_validate). Series that share their rows share the work on them.
///
/// # Errors
/// As for [`polyfit`] at `max_degree`.
pub fn cross_validate(
    stack: &Stack,
    max_degree: usize,
    options: Options,
) -> Result<Assessed<Array2<f64>>> {
    let _mode = float_mode::standard();
    let request = request(max_degree, &Through::NONE, Goal::Fit, options)?;
    let mut scores = memory::matrix(request.unknowns, stack.count(), f64::NAN)?;
    let rest = memory::collected(0..stack.count())?;
    let solver = |series: &[usize]| {
        stack.with_rows(series, options.nan_policy, |data| {
            cross_validation::scores(data, max_degree).map(Some)
        })
    };
    let mut findings = Findings { rest, ..Findings::default() };
    let assessed = route::solve(stack, &request, &mut findings, solver, |series, found| {
        scatter(found.view(), &series, &mut scores);
        Ok(())
    })?;
    Ok(assessed.map(|()| scores))
}

/// b less its fit, in b's shape. The difference is taken before the fit is rounded.
///
/// An entry is NaN if its t or b is NaN or masked, it is in no group, or its series has no fit.
/// The error of any other is half an ulp plus that of the unrounded fit, which is about 1e-21 of
/// the largest b, or more at a point of far less weight than others. The cost is that of [`fit`].
///
/// # Errors
/// As for [`fit`]; [`Overflow`](crate::Error::Overflow).
pub fn detrend(stack: &Stack, degree: usize, options: Options) -> Result<Assessed<ArrayD<f64>>> {
    fit(stack, degree, options)?.value.residuals(stack)
}

fn request(degree: usize, through: &Through, goal: Goal, options: Options) -> Result<Request> {
    let unknowns = degree.saturating_add(1);
    check::node_count("the degree plus one", unknowns)?;
    Ok(Request { unknowns, fixed: through.len(), goal, options })
}

struct ToFit<'a>(usize, &'a Through, Frame);

impl Solver for ToFit<'_> {
    type Output = Fit<Ix2>;

    fn solve(&self, rows: &impl Rows) -> Result<Estimate<Fit<Ix2>>> {
        Fit::to_rows(rows, self.0, self.1, self.2)
    }
}

pub(crate) fn fit_in(
    series: &impl Collection,
    degree: usize,
    through: &Through,
    options: Options,
    frame: Frame,
) -> Result<Assessed<Fits>> {
    let _mode = float_mode::standard();
    let request = request(degree, through, Goal::Fit, options)?;
    let (tables, mut findings) = series.try_kernel(&request)?;
    let mut parts = Vec::new();
    let solver = |some: &[usize]| {
        series.solve(some, options.nan_policy, &ToFit(degree, &*through.select(some)?, frame))
    };
    let assessed = route::solve(series, &request, &mut findings, solver, |series, fit| {
        memory::append(&mut parts, [Part { series, held: Held::Fitted(fit) }])
    })?;
    let records = tables.map(|Tables { answers, designs }| {
        Arc::new(PowerForm {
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

struct ToPowers<'a>(usize, &'a Through, Frame);

impl Solver for ToPowers<'_> {
    type Output = Array2<f64>;

    fn solve(&self, rows: &impl Rows) -> Result<Estimate<Array2<f64>>> {
        Ok(Fit::<Ix2>::powers(rows, self.0, self.1, self.2)?.map(|series| series.coefficients))
    }
}

pub(crate) fn polyfit_in(
    series: &impl Collection,
    degree: usize,
    through: &Through,
    options: Options,
    frame: Frame,
) -> Result<Assessed<Array2<f64>>> {
    let _mode = float_mode::standard();
    let request = request(degree, through, Goal::Powers(frame.change()), options)?;
    let (tables, mut findings) = series.try_kernel(&request)?;
    let mut powers = match tables {
        Some(tables) => tables.answers,
        None => memory::matrix(request.unknowns, series.count(), f64::NAN)?,
    };
    let solver = |some: &[usize]| {
        series.solve(some, options.nan_policy, &ToPowers(degree, &*through.select(some)?, frame))
    };
    let assessed = route::solve(series, &request, &mut findings, solver, |series, found| {
        scatter(found.slice(s![..;-1, ..]), &series, &mut powers);
        Ok(())
    })?;
    Ok(assessed.map(|()| powers))
}
