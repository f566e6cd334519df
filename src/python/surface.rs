//! Bindings for surfaces.

use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::chunks::ask_python;
use super::stack::{Arrays, Typed, Weights, nan_policy, reweighted};
use super::{NumPyArray, detached, estimate};
use crate::data::abscissae::Point;
use crate::data::collection::{decode, encode};
use crate::error::Result;
use crate::fit::robust::rule::Robust;

use crate::surface::points::line_axis;
use crate::surface::sums::Summary;
use crate::surface::{self, Degree, Points};

/// `_bridge.Cloud`.
#[derive(FromPyObject)]
pub(super) struct Cloud<'py> {
    arrays: Arrays<'py>,
    y: Typed<'py>,
    y_low: Option<Typed<'py>>,
    nan_policy: String,
}

impl Cloud<'_> {
    fn points(&self, has_data: bool) -> Result<Points<'_>> {
        let z = self.arrays.b.untyped();
        let axis = line_axis(z.shape(), has_data.then(|| z.strides()));
        let source = |array| {
            let (source, shape) = Typed::source(array, axis)?;
            Points::check_shape("y", shape, z.shape()).map(|()| source)
        };
        let (y, y_low) = (source(&self.y)?, self.y_low.as_ref().map(source).transpose()?);
        Ok(Points {
            stack: self.arrays.along(axis)?,
            y,
            y_low,
            nan_policy: nan_policy(&self.nan_policy),
        })
    }
}

/// From a number or a pair.
impl FromPyObject<'_, '_> for Degree {
    type Error = PyErr;

    fn extract(degree: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let pair = degree.extract().map(|(x, y)| Self::Each(x, y));
        pair.or_else(|_| degree.extract().map(Self::Total))
    }
}

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Surface(surface::Surface);

#[pymethods]
impl Surface {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        detached(py, || decode(bytes).map(Self))
    }

    fn dump(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        detached(py, || self.0.prepare_to_store().and_then(|()| encode(&self.0)))
    }

    #[staticmethod]
    fn check_degree(degree: Degree) -> PyResult<()> {
        Ok(degree.check()?)
    }

    #[staticmethod]
    fn fit(py: Python<'_>, cloud: Cloud, degree: Degree) -> PyResult<Self> {
        let points = cloud.points(true)?;
        detached(py, || surface::fit(&points, degree).map(Self))
    }

    /// `run(request)` calls [`Self::sum_chunk`] on every chunk, and [`Self::add_sums`] on the results.
    #[staticmethod]
    fn fit_chunks(py: Python<'_>, run: Py<PyAny>, degree: Degree) -> PyResult<Self> {
        let pass = |request: &_| {
            let request = encode(request)?;
            decode(&ask_python(|py| run.bind(py).call1((PyBytes::new(py, &request),)))?)
        };
        detached(py, || surface::Surface::from_passes(&pass, degree).map(Self))
    }

    #[staticmethod]
    fn sum_chunk(py: Python<'_>, request: &[u8], cloud: Cloud) -> PyResult<Vec<u8>> {
        let points = cloud.points(true)?;
        detached(py, || encode(&points.sum(&decode(request)?)?))
    }

    #[staticmethod]
    fn add_sums(py: Python<'_>, first: &[u8], second: &[u8]) -> PyResult<Vec<u8>> {
        detached(py, || {
            let mut total: Summary = decode(first)?;
            total.add(decode(second)?).and_then(|()| encode(&total))
        })
    }

    #[staticmethod]
    fn detrend(py: Python<'_>, cloud: Cloud, degree: Degree) -> PyResult<(NumPyArray, f64)> {
        let points = cloud.points(true)?;
        estimate(py, || surface::detrend(&points, degree))
    }

    #[staticmethod]
    fn robust_weights(
        py: Python<'_>,
        cloud: Cloud,
        degree: Degree,
        rule: Robust,
    ) -> PyResult<Weights> {
        let points = cloud.points(true)?;
        reweighted(py, || surface::robust_weights(&points, degree, &rule))
    }

    #[getter]
    fn dof(&self) -> i64 {
        self.0.dof()
    }

    fn rss(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || self.0.rss())
    }

    fn coefficients(
        &self,
        py: Python<'_>,
        origin: [[f64; 2]; 2],
        unit: [[f64; 2]; 2],
    ) -> PyResult<(NumPyArray, f64)> {
        let [origin, unit] = [origin, unit].map(|pair| pair.map(|[hi, lo]| Point { hi, lo }));
        estimate(py, || self.0.coefficients_in(origin, unit))
    }

    fn values(&self, py: Python<'_>, at: Cloud) -> PyResult<(NumPyArray, f64)> {
        let at = at.points(false)?;
        estimate(py, || self.0.values(&at))
    }

    fn stderr(&self, py: Python<'_>, at: Cloud, scaled: bool) -> PyResult<(NumPyArray, f64)> {
        let at = at.points(false)?;
        estimate(py, || self.0.standard_errors(&at, scaled))
    }

    fn residuals(&self, py: Python<'_>, cloud: Cloud) -> PyResult<(NumPyArray, f64)> {
        let points = cloud.points(true)?;
        estimate(py, || self.0.residuals(&points))
    }
}
