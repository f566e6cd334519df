//! Bindings for surfaces.

use ndarray::Array1;
use numpy::PyReadonlyArray1;
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::chunks::ask_python;
use super::stack::{Arrays, Typed, Weights, reweighted};
use super::{Assessed, NumPyArray, array, assessed, detached, stored};
use crate::data::abscissae::Point;
use crate::data::collection::{decode, encode};
use crate::error::Result;
use crate::fit::robust::rule::Robust;
use crate::runtime::memory;
use crate::solve::model::Model;
use crate::store::layout;
use crate::surface::evaluate::{Query, Wanted};
use crate::surface::fitter::Fitter;
use crate::surface::points::line_axis;
use crate::surface::sums::Summary;
use crate::surface::{self, Degree, KEPT_POINTS, Points, Surface, frames};

/// `_bridge.Cloud`.
#[derive(FromPyObject)]
pub(super) struct Cloud<'py> {
    arrays: Arrays<'py>,
    y: Typed<'py>,
    y_low: Option<Typed<'py>>,
    problem: Model,
    frame_axes: usize,
}

impl Cloud<'_> {
    fn points(&self, has_data: bool) -> Result<Points<'_>> {
        let (z, frame_axes) = (self.arrays.b.untyped(), self.frame_axes);
        let axis = line_axis(z.shape(), has_data.then(|| z.strides()), frame_axes);
        let source = |array| {
            Points::check_shape("y", Typed::untyped(array).shape(), z.shape())?;
            array.source("y", z.shape(), axis)
        };
        let (y, y_low) = (source(&self.y)?, self.y_low.as_ref().map(source).transpose()?);
        let (stack, options) = (self.arrays.along(axis)?, self.problem.options);
        Ok(Points { stack, y, y_low, options, frame_axes })
    }
}

/// A number for x and one for y, each in two parts.
type Pair = [[f64; 2]; 2];

fn pair(parts: Pair) -> [Point; 2] {
    parts.map(|[hi, lo]| Point { hi, lo })
}

/// From a number or a pair.
impl FromPyObject<'_, '_> for Degree {
    type Error = PyErr;

    fn extract(degree: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let pair = degree.extract().map(|(x, y)| Self::Each(x, y));
        pair.or_else(|_| degree.extract().map(Self::Total))
    }
}

/// A stack of them, which may be of one.
#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Surfaces(Vec<Surface>);

#[pymethods]
impl Surfaces {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        detached(py, || layout::surface::load(bytes).map(Self))
    }

    #[staticmethod]
    fn from_format_3(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        detached(py, || Ok(Self(vec![decode(bytes)?])))
    }

    fn dump<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        stored(py, || layout::surface::dump(&self.0))
    }

    /// Those with these numbers, in that order.
    fn pick(&self, picks: PyReadonlyArray1<usize>) -> PyResult<Self> {
        let mut picked = memory::reserved(picks.len(), 1)?;
        picked.extend(picks.as_array().iter().filter_map(|&pick| self.0.get(pick)).cloned());
        Ok(Self(picked))
    }

    #[staticmethod]
    fn check_degree(degree: Degree) -> PyResult<()> {
        Ok(degree.check()?)
    }

    /// The cloud may hold only some of the stack's `frames`.
    #[staticmethod]
    fn fit(py: Python<'_>, cloud: Cloud, degree: Degree, frames: usize) -> PyResult<Self> {
        let points = cloud.points(true)?;
        detached(py, || surface::fit_some_frames(&points, degree, frames).map(Self))
    }

    /// `run(request)` calls [`Self::sum_chunk`] on every chunk, and [`Self::add_sums`] on the results.
    #[staticmethod]
    fn fit_chunks(py: Python<'_>, run: Py<PyAny>, degree: Degree, model: Model) -> PyResult<Self> {
        let pass = |request: &_| {
            let request = encode(request)?;
            decode(&ask_python(|py| run.bind(py).call1((PyBytes::new(py, &request),)))?)
        };
        let fitter = Fitter::new(degree, model.options.too_few, KEPT_POINTS)?;
        detached(py, || Ok(Self(vec![fitter.lasting(&pass)?])))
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
    fn detrend(py: Python<'_>, cloud: Cloud, degree: Degree) -> Assessed {
        let points = cloud.points(true)?;
        assessed(py, || surface::detrend(&points, degree))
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

    fn dof(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || memory::collected(self.0.iter().map(Surface::dof)).map(Array1::from))
    }

    /// It is infinite if it overflows.
    fn rss(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || {
            self.0.iter().map(|own| Ok(own.wide_rss()?.to_f64())).collect::<Result<Array1<_>>>()
        })
    }

    fn coefficients(&self, py: Python<'_>, degree: Degree, origin: Pair, unit: Pair) -> Assessed {
        assessed(py, || frames::coefficients(&self.0, degree, [origin, unit].map(pair)))
    }

    /// The values of a derivative, or if `scaled` is given their standard errors.
    fn at(
        &self,
        py: Python<'_>,
        at: Cloud,
        derivative: ([usize; 2], Pair),
        scaled: Option<bool>,
    ) -> Assessed {
        let (at, wanted) =
            (at.points(false)?, scaled.map_or(Wanted::Values, |scaled| Wanted::Errors { scaled }));
        let query = Query { wanted, orders: derivative.0, units: pair(derivative.1) };
        assessed(py, || frames::ask(&self.0, &at, query))
    }

    fn residuals(&self, py: Python<'_>, cloud: Cloud) -> Assessed {
        let points = cloud.points(true)?;
        assessed(py, || frames::ask(&self.0, &points, Query::residuals(false)))
    }
}
