//! Bindings for totally nonnegative matrices.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::{Matrix, NumPyArray, Vector, array, detached, estimate, state};
use crate::bd::TnMatrix as Core;

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct TnMatrix(Core);

fn matrix(
    py: Python<'_>,
    work: impl FnOnce() -> crate::error::Result<Core> + Send,
) -> PyResult<TnMatrix> {
    detached(py, work).map(TnMatrix)
}

#[pymethods]
impl TnMatrix {
    #[new]
    fn new(py: Python<'_>, bd: Matrix) -> PyResult<Self> {
        let bd = bd.as_array();
        matrix(py, || Core::new(bd))
    }

    #[staticmethod]
    fn lagrange_vandermonde(py: Python<'_>, x: Vector, t: Vector) -> PyResult<Self> {
        let (x, t) = (x.as_array(), t.as_array());
        matrix(py, || Core::lagrange_vandermonde(x, t))
    }

    #[staticmethod]
    fn vandermonde(py: Python<'_>, t: Vector, columns: usize) -> PyResult<Self> {
        let t = t.as_array();
        matrix(py, || Core::vandermonde(t, columns))
    }

    #[staticmethod]
    fn cauchy(py: Python<'_>, u: Vector, v: Vector) -> PyResult<Self> {
        let (u, v) = (u.as_array(), v.as_array());
        matrix(py, || Core::cauchy(u, v))
    }

    #[staticmethod]
    fn bernstein(py: Python<'_>, t: Vector, degree: usize) -> PyResult<Self> {
        let t = t.as_array();
        matrix(py, || Core::bernstein(t, degree))
    }

    #[staticmethod]
    fn hilbert(py: Python<'_>, order: usize) -> PyResult<Self> {
        matrix(py, || Core::hilbert(order))
    }

    #[staticmethod]
    fn pascal(py: Python<'_>, order: usize) -> PyResult<Self> {
        matrix(py, || Core::pascal(order))
    }

    #[staticmethod]
    fn load(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        matrix(py, || state::load_matrix(bytes))
    }

    fn dump<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        state::to_python(py, &detached(py, || state::dump_matrix(&self.0))?)
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn bd(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.bd())
    }

    fn to_dense(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.to_dense())
    }

    fn transposed(&self, py: Python<'_>) -> PyResult<Self> {
        matrix(py, || self.0.transposed())
    }

    fn qr(&self, py: Python<'_>) -> PyResult<(NumPyArray, Self)> {
        let (q, r) = detached(py, || self.0.qr())?;
        Ok((q.into_pyarray(py).into_any().unbind(), Self(r)))
    }

    fn solve(&self, py: Python<'_>, b: Matrix) -> PyResult<(NumPyArray, f64)> {
        let b = b.as_array();
        estimate(py, || self.0.solve(b))
    }

    fn lstsq(&self, py: Python<'_>, b: Matrix) -> PyResult<(NumPyArray, f64)> {
        let b = b.as_array();
        estimate(py, || self.0.lstsq(b))
    }

    fn inv(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.inv())
    }

    fn pinv(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.pinv())
    }

    fn dot(&self, py: Python<'_>, other: &Self) -> PyResult<Self> {
        matrix(py, || self.0.dot(&other.0))
    }

    fn det(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || self.0.det())
    }

    fn svdvals(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.svdvals())
    }

    fn eigvals(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.0.eigvals())
    }

    fn cond(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || self.0.cond())
    }
}
