//! Bindings for local fits.

use pyo3::prelude::*;

use super::NumPyArray;
use super::polynomial::{Estimate, assessed};
use super::stack::Arrays;
use crate::error::Result;
use crate::number::Precise;
use crate::smooth::{Plan, Smoothing, Window};
use crate::solve::model::Model;

/// The fit; the points of a window, or else its span; whether it trails; the order of the
/// derivative; and the unit of t. The span and the unit are each the sum of two doubles.
#[derive(FromPyObject)]
pub(super) struct Request(Model, Option<usize>, [f64; 2], bool, usize, [f64; 2]);

impl Request {
    fn plan(&self, rows: usize) -> Result<Plan> {
        let Self(ref model, points, span, trailing, derivative, unit) = *self;
        let window = points.map_or(Window::Span(span[0]), Window::Points);
        let smoothing = Smoothing { window, trailing, derivative, unit: unit[0] };
        let mut plan = Plan::new(model.degree, smoothing, model.options, rows)?;
        (plan.span_low, plan.unit) = (span[1], Precise::sum(unit[0].into(), unit[1].into()));
        Ok(plan)
    }
}

#[pyfunction]
pub(super) fn check_window(request: Request, rows: usize) -> PyResult<()> {
    Ok(request.plan(rows).map(drop)?)
}

/// The arrays begin at `first_row` of their series. Results are for their rows `start..end`.
#[pyfunction]
pub(super) fn smooth(
    py: Python<'_>,
    arrays: Arrays,
    request: Request,
    first_row: usize,
    start: usize,
    end: usize,
) -> PyResult<(NumPyArray, Estimate)> {
    let mut stack = arrays.stack()?;
    stack.first_row = first_row;
    assessed(py, || request.plan(stack.rows())?.run(&stack, start..end))
}
