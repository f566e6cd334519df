//! Bindings for the problems with given nodes, and for `leverage`.

use pyo3::prelude::*;

use super::{
    Estimated, Matrix, NumPyArray, Parts, Points, Vector, array, detached, estimate, optional,
    parts,
};
use crate::data::observations::Observations;
use crate::fit::leverage::leverage_of;
use crate::nodes::{Method, collocation_at, lstsq_of, pinv_of, projection_of};
use crate::runtime::memory;

#[pyfunction]
pub(super) fn lstsq(
    py: Python<'_>,
    x: Points,
    t: Points,
    b: Matrix,
    weights: Option<Vector>,
    refined: bool,
) -> Estimated {
    let (x, data) = (x.view(), Observations::new(t.view(), b.as_array(), optional(&weights))?);
    estimate(py, || lstsq_of(x, data, if refined { Method::Refined } else { Method::Tn }))
}

#[pyfunction]
pub(super) fn pinv(py: Python<'_>, x: Points, t: Points, weights: Option<Vector>) -> Estimated {
    let (x, data) = (x.view(), Observations::design(t.view(), optional(&weights))?);
    estimate(py, || pinv_of(x, data))
}

#[pyfunction]
pub(super) fn projection(
    py: Python<'_>,
    x: Points,
    t: Points,
    weights: Option<Vector>,
) -> Estimated {
    let (x, data) = (x.view(), Observations::design(t.view(), optional(&weights))?);
    estimate(py, || projection_of(x, data))
}

#[pyfunction]
pub(super) fn collocation(py: Python<'_>, x: Points, t: Points) -> PyResult<NumPyArray> {
    let (x, t) = (x.view(), t.view());
    array(py, || collocation_at(x, t))
}

#[pyfunction]
pub(super) fn leverage(
    py: Python<'_>,
    t: Points,
    degree: usize,
    weights: Option<Vector>,
) -> PyResult<NumPyArray> {
    let data = Observations::design(t.view(), optional(&weights))?;
    array(py, || leverage_of(data, degree))
}

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Factorization(crate::nodes::factorization::Factorization);

#[pymethods]
impl Factorization {
    #[new]
    fn new(py: Python<'_>, x: Points, t: Points, weights: Option<Vector>) -> PyResult<Self> {
        let (x, data) = (x.view(), Observations::design(t.view(), optional(&weights))?);
        detached(py, || crate::nodes::factorization::Factorization::of(x, data).map(Self))
    }

    /// Copies of what was factored.
    fn arguments(&self, py: Python<'_>) -> PyResult<(Parts, Parts, Option<NumPyArray>)> {
        let crate::nodes::factorization::Factorization { x, t, weights, .. } = &self.0;
        let weights = weights.as_ref().map(|weights| array(py, || memory::copied(weights.view())));
        Ok((parts(py, x.view().iter())?, parts(py, t.view().iter())?, weights.transpose()?))
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.t.high.len(), self.0.x.high.len())
    }

    fn solve(&self, py: Python<'_>, b: Matrix) -> Estimated {
        let b = b.as_array();
        estimate(py, || self.0.solve(b))
    }

    fn project(&self, py: Python<'_>, b: Matrix) -> Estimated {
        let b = b.as_array();
        estimate(py, || self.0.project(b))
    }

    fn pinv(&self, py: Python<'_>) -> Estimated {
        estimate(py, || self.0.pinv())
    }

    fn projection(&self, py: Python<'_>) -> Estimated {
        estimate(py, || self.0.projection())
    }

    fn leverage(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.leverage())
    }

    fn cond(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || self.0.cond())
    }
}
