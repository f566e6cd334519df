//! Bindings for the problems with given nodes, and for `leverage`.

use pyo3::prelude::*;

use super::{Matrix, NumPyArray, Vector, array, detached, estimate, optional};
use crate::Method;

#[pyfunction]
pub(super) fn lstsq(
    py: Python<'_>,
    x: Vector,
    t: Vector,
    b: Matrix,
    weights: Option<Vector>,
    refined: bool,
) -> PyResult<(NumPyArray, f64)> {
    let (x, t, b, weights) = (x.as_array(), t.as_array(), b.as_array(), optional(&weights));
    estimate(py, || {
        crate::lstsq(x, t, b, weights, if refined { Method::Refined } else { Method::Tn })
    })
}

#[pyfunction]
pub(super) fn pinv(
    py: Python<'_>,
    x: Vector,
    t: Vector,
    weights: Option<Vector>,
) -> PyResult<(NumPyArray, f64)> {
    let (x, t, weights) = (x.as_array(), t.as_array(), optional(&weights));
    estimate(py, || crate::pinv(x, t, weights))
}

#[pyfunction]
pub(super) fn projection(
    py: Python<'_>,
    x: Vector,
    t: Vector,
    weights: Option<Vector>,
) -> PyResult<(NumPyArray, f64)> {
    let (x, t, weights) = (x.as_array(), t.as_array(), optional(&weights));
    estimate(py, || crate::projection(x, t, weights))
}

#[pyfunction]
pub(super) fn collocation(py: Python<'_>, x: Vector, t: Vector) -> PyResult<NumPyArray> {
    let (x, t) = (x.as_array(), t.as_array());
    array(py, || crate::collocation(x, t))
}

#[pyfunction]
pub(super) fn leverage(
    py: Python<'_>,
    t: Vector,
    degree: usize,
    weights: Option<Vector>,
) -> PyResult<NumPyArray> {
    let (t, weights) = (t.as_array(), optional(&weights));
    array(py, || crate::leverage(t, degree, weights))
}

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Factorization(crate::Factorization);

#[pymethods]
impl Factorization {
    #[new]
    fn new(py: Python<'_>, x: Vector, t: Vector, weights: Option<Vector>) -> PyResult<Self> {
        let (x, t, weights) = (x.as_array(), t.as_array(), optional(&weights));
        detached(py, || crate::Factorization::new(x, t, weights).map(Self))
    }

    /// Copies of what was factored.
    fn arguments(&self, py: Python<'_>) -> PyResult<(NumPyArray, NumPyArray, Option<NumPyArray>)> {
        let crate::Factorization { x, t, weights, .. } = &self.0;
        let copy = |vector: &ndarray::Array1<f64>| {
            array(py, || crate::runtime::memory::copied(vector.view()))
        };
        Ok((copy(x)?, copy(t)?, weights.as_ref().map(copy).transpose()?))
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.t.len(), self.0.x.len())
    }

    fn solve(&self, py: Python<'_>, b: Matrix) -> PyResult<(NumPyArray, f64)> {
        let b = b.as_array();
        estimate(py, || self.0.solve(b))
    }

    fn project(&self, py: Python<'_>, b: Matrix) -> PyResult<(NumPyArray, f64)> {
        let b = b.as_array();
        estimate(py, || self.0.project(b))
    }

    fn pinv(&self, py: Python<'_>) -> PyResult<(NumPyArray, f64)> {
        estimate(py, || self.0.pinv())
    }

    fn projection(&self, py: Python<'_>) -> PyResult<(NumPyArray, f64)> {
        estimate(py, || self.0.projection())
    }

    fn leverage(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.leverage())
    }

    fn cond(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || self.0.cond())
    }
}
