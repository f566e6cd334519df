//! Brings points to another origin and unit without rounding them to doubles.

use pyo3::prelude::*;

use super::{Parts, Points, detached, parts};
use crate::data::abscissae::Point;
use crate::runtime::memory;

/// Gives `((t - near) · numerator + rest) / denominator` for each point t, within a few u² of the
/// result if `rest` does not cancel. It is exact if all these and the result are whole numbers
/// below 2¹⁰⁰. The two parts of a given point may overlap.
#[pyfunction]
pub(super) fn mapped(py: Python<'_>, points: Points, terms: [[f64; 2]; 4]) -> PyResult<Parts> {
    let [near, numerator, rest, denominator] = terms.map(|[hi, lo]| Point { hi, lo });
    let map = |t: Point| {
        let mut result = t.normalised() - near;
        if numerator != Point::ONE || denominator != Point::ONE || rest != Point::ZERO {
            result = result * numerator + rest;
            // Unlike the operator `/`, this keeps every bit of the remainder.
            let quotient = result.hi / denominator.hi;
            let remainder = result - denominator * quotient.into();
            result = Point::sum(quotient, remainder.hi / denominator.hi);
        }
        // Infinities, and products near the end of the range, come out as NaN.
        let rough = || (t.hi - near.hi) * (numerator.hi / denominator.hi);
        if result.lo.is_nan() { rough().into() } else { result }
    };
    let given = points.view();
    let mapped = detached(py, || memory::collected(given.iter().map(map)))?;
    parts(py, mapped.iter().copied())
}
