//! Bindings for local fits.

use pyo3::prelude::*;

use super::stack::Arrays;
use super::{Assessed, Points, assessed};
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::number::Precise;
use crate::runtime::memory;
use crate::smooth::months::Months;
use crate::smooth::savgol::{Ends, SavitzkyGolay};
use crate::smooth::{Smoother, Smoothing, Window};
use crate::solve::model::Model;

/// `_bridge.Window`, whose mode has been checked.
#[derive(FromPyObject)]
pub(super) struct Settings<'py> {
    points: Option<usize>,
    span: [f64; 2],
    trailing: bool,
    deriv: usize,
    unit: [f64; 2],
    counts_rows: bool,
    months: Option<Calendar<'py>>,
    mode: Option<String>,
    cval: f64,
}

/// `_bridge.Months`.
#[derive(FromPyObject)]
struct Calendar<'py> {
    scale: f64,
    starts: Points<'py>,
    longest: [f64; 2],
}

impl Settings<'_> {
    fn smoother(&self, &Model { degree, options, .. }: &Model) -> Result<Smoother> {
        let Self { points, span, trailing, deriv: derivative, unit, .. } = *self;
        let mut smoother = if let (Some(window), Some(mode)) = (points, &self.mode) {
            let ends = match mode.as_str() {
                "mirror" => Ends::Mirror,
                "nearest" => Ends::Nearest,
                "wrap" => Ends::Wrap,
                "constant" => Ends::Constant(self.cval),
                _ => Ends::Fit,
            };
            SavitzkyGolay { window, degree, derivative, spacing: unit[0], ends }.smoother()?
        } else {
            let window = points.map_or(Window::Span(span[0]), Window::Points);
            let smoothing = Smoothing { window, trailing, derivative, unit: unit[0] };
            Smoother::new(degree, smoothing, options)?
        };
        smoother.unit = Precise::sum(unit[0].into(), unit[1].into());
        (smoother.span_low, smoother.counts_rows) = (span[1], self.counts_rows);
        if let Some(Calendar { scale, ref starts, longest: [hi, lo] }) = self.months {
            let starts = memory::collected(starts.view().iter())?;
            smoother.months = Some(Months { scale, starts, longest: Point { hi, lo } });
        }
        Ok(smoother)
    }
}

#[pyfunction]
pub(super) fn check_window(model: Model, window: Settings, rows: usize) -> PyResult<()> {
    Ok(window.smoother(&model)?.check_length(0, rows)?)
}

/// The arrays begin at `first_row` of their series. Results are for their rows `start..end`.
#[pyfunction]
pub(super) fn smooth(
    py: Python<'_>,
    arrays: Arrays,
    model: Model,
    window: Settings,
    first_row: usize,
    start: usize,
    end: usize,
) -> Assessed {
    let (smoother, mut stack) = (window.smoother(&model)?, arrays.stack()?);
    stack.first_row = first_row;
    assessed(py, || smoother.run(&stack, start..end))
}
