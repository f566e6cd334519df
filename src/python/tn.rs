//! Bindings for totally nonnegative matrices.

use dashu_int::{IBig, UBig};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::{
    Doubt, Estimated, Matrix, NumPyArray, Vector, array, detached, doubted, estimate, stored,
    to_numpy,
};
use crate::bd::{Rational, TnMatrix as Core};
use crate::error::Result;
use crate::runtime::memory;
use crate::store::layout;

type Indices<'py> = PyReadonlyArray1<'py, usize>;

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct TnMatrix(Core);

fn matrix(py: Python<'_>, work: impl FnOnce() -> Result<Core> + Send) -> PyResult<TnMatrix> {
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
    fn from_dense(py: Python<'_>, a: Matrix) -> PyResult<Self> {
        let a = a.as_array();
        matrix(py, || Core::from_dense(a))
    }

    /// Takes the entries row by row, each as the little-endian bytes of a signed numerator and an
    /// unsigned denominator.
    #[staticmethod]
    fn from_rationals(
        py: Python<'_>,
        rows: usize,
        columns: usize,
        entries: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let mut fractions = memory::reserved(rows, columns)?;
        for entry in entries.try_iter()?.take(rows * columns) {
            let (numerator, denominator): (Bound<PyBytes>, Bound<PyBytes>) = entry?.extract()?;
            let (numerator, denominator) = (numerator.as_bytes(), denominator.as_bytes());
            memory::require_room(1, (numerator.len() + denominator.len()) / 8)?;
            let numerator = IBig::from_le_bytes(numerator);
            fractions.push(Rational::of(numerator, UBig::from_le_bytes(denominator))?);
        }
        matrix(py, || Core::from_rationals(memory::shaped(rows, columns, fractions)?.view()))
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
        matrix(py, || layout::load_matrix(bytes))
    }

    fn dump<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        stored(py, || layout::dump_matrix(&self.0))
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
        Ok((to_numpy(py, q), Self(r)))
    }

    fn solve(&self, py: Python<'_>, b: Matrix) -> Estimated {
        let b = b.as_array();
        estimate(py, || self.0.solve(b))
    }

    fn apply(&self, py: Python<'_>, v: Matrix) -> Estimated {
        let v = v.as_array();
        estimate(py, || self.0.apply(v))
    }

    fn lstsq(&self, py: Python<'_>, b: Matrix) -> Estimated {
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

    fn submatrix(&self, py: Python<'_>, rows: Indices, columns: Indices) -> PyResult<Self> {
        let (rows, columns) = (rows.as_slice()?, columns.as_slice()?);
        matrix(py, || self.0.submatrix(rows, columns))
    }

    fn schur(&self, py: Python<'_>, k: usize) -> PyResult<Self> {
        matrix(py, || self.0.schur(k))
    }

    fn converse(&self, py: Python<'_>) -> PyResult<Self> {
        matrix(py, || self.0.converse())
    }

    fn abs_inv(&self, py: Python<'_>) -> PyResult<Self> {
        matrix(py, || self.0.abs_inv())
    }

    fn svd(&self, py: Python<'_>) -> PyResult<([NumPyArray; 3], f64)> {
        let ((u, s, vt), Doubt(error, _)) = doubted(py, || self.0.svd())?;
        Ok(([to_numpy(py, u), to_numpy(py, s), to_numpy(py, vt)], error))
    }

    fn eig(&self, py: Python<'_>) -> PyResult<([NumPyArray; 2], f64)> {
        let ((values, vectors), Doubt(error, _)) = doubted(py, || self.0.eig())?;
        Ok(([to_numpy(py, values), to_numpy(py, vectors)], error))
    }

    fn det(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || self.0.det())
    }

    fn slogdet(&self, py: Python<'_>) -> PyResult<(f64, f64)> {
        detached(py, || self.0.slogdet())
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
