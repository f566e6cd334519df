//! Bindings for polynomials and fits.

use ndarray::Ix2;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::{
    Matrix, NumPyArray, Parts, Points, Vector, array, detached, estimate, optional, state,
};
use crate::error::{Error, Result};
use crate::estimate::Estimate;
use crate::fit::Fit;
use crate::input::abscissae::Point;
use crate::input::observations::Observations;
use crate::number::Precise;
use crate::polynomial::{Frame, LagrangePolynomial, Series, SeriesKind};
use crate::solver::passes::Rows;

/// The origin and the unit, each as the sum of two doubles.
pub(super) type FrameParts = [[f64; 2]; 2];

fn frame(parts: FrameParts) -> Frame {
    let [origin, unit] = parts.map(|[hi, lo]| Precise::sum(hi.into(), lo.into()));
    Frame { origin, unit }
}

/// A fit that was made for its coefficients of powers keeps them, since it knew the data.
#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Polynomial(Held, Option<Estimate<Series<Ix2>>>);

pub(super) enum Held {
    Plain(LagrangePolynomial<Ix2>),
    Fitted(Fit<Ix2>),
}

#[pyfunction]
#[pyo3(signature = (t, b, weights, degree, frame, powers = false))]
pub(super) fn fit(
    py: Python<'_>,
    t: Points,
    b: Matrix,
    weights: Option<Vector>,
    degree: usize,
    frame: FrameParts,
    powers: bool,
) -> PyResult<(Polynomial, f64)> {
    let data = Observations::new(t.view(), b.as_array(), optional(&weights))?;
    detached(py, || fit_rows(&data, degree, frame, powers))
}

pub(super) fn fit_rows(
    rows: &impl Rows,
    degree: usize,
    parts: FrameParts,
    powers: bool,
) -> Result<(Polynomial, f64)> {
    let (Estimate { value, relative_error }, powers) = match powers {
        true => {
            Fit::with_powers(rows, degree, frame(parts)).map(|(fit, powers)| (fit, Some(powers)))?
        }
        false => (Fit::to_rows(rows, degree, frame(parts))?, None),
    };
    Ok((Polynomial(Held::Fitted(value), powers), relative_error))
}

impl Polynomial {
    fn plain(&self) -> &LagrangePolynomial<Ix2> {
        match &self.0 {
            Held::Plain(polynomial) => polynomial,
            Held::Fitted(fit) => fit,
        }
    }

    fn fitted(&self) -> Result<&Fit<Ix2>> {
        match &self.0 {
            Held::Plain(_) => Err(Error::Invalid("this polynomial is not a fit".into())),
            Held::Fitted(fit) => Ok(fit),
        }
    }
}

#[pymethods]
impl Polynomial {
    #[new]
    fn new(py: Python<'_>, nodes: Points, values: Matrix, parts: FrameParts) -> PyResult<Self> {
        let (nodes, values) = (nodes.view(), values.as_array());
        let polynomial = detached(py, || LagrangePolynomial::through(nodes, values, frame(parts)))?;
        Ok(Self(Held::Plain(polynomial), None))
    }

    #[staticmethod]
    fn load(py: Python<'_>, bytes: &[u8], parts: FrameParts) -> PyResult<Self> {
        detached(py, || state::load_polynomial(bytes, frame(parts)).map(|held| Self(held, None)))
    }

    fn dump<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        state::to_python(
            py,
            &detached(py, || state::dump_polynomial(self.plain(), self.fitted().ok()))?,
        )
    }

    #[getter]
    fn degree(&self) -> usize {
        self.plain().degree()
    }

    fn nodes(&self, py: Python<'_>) -> PyResult<Parts> {
        super::parts(py, self.plain().exact_nodes().into_iter())
    }

    fn values(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.plain().values())
    }

    fn evaluate(&self, py: Python<'_>, t: Points) -> PyResult<(NumPyArray, f64)> {
        let t = t.view();
        estimate(py, || self.plain().at(t))
    }

    fn deriv(&self, py: Python<'_>, order: usize) -> PyResult<(Self, f64)> {
        let derivative = detached(py, || self.plain().deriv(order))?;
        let relative_error = derivative.nodal.relative_error();
        Ok((Self(Held::Plain(derivative), None), relative_error))
    }

    fn integrate(&self, py: Python<'_>, a: [f64; 2], b: [f64; 2]) -> PyResult<(NumPyArray, f64)> {
        let [a, b] = [a, b].map(|[hi, lo]| Point { hi, lo });
        estimate(py, || self.plain().integral(a, b))
    }

    fn roots(&self, py: Python<'_>, column: usize, complex: bool) -> PyResult<(NumPyArray, f64)> {
        estimate(py, || self.plain().roots_of(column, complex))
    }

    fn convert(&self, py: Python<'_>, kind: &str) -> PyResult<(NumPyArray, f64, [f64; 2])> {
        let kind = match kind {
            "Chebyshev" => SeriesKind::Chebyshev,
            "Legendre" => SeriesKind::Legendre,
            _ => SeriesKind::Power,
        };
        let Estimate { value, relative_error } = match (&self.1, kind) {
            (Some(powers), SeriesKind::Power) => powers.clone(),
            _ => detached(py, || self.plain().convert(kind))?,
        };
        Ok((value.coefficients.into_pyarray(py).into_any().unbind(), relative_error, value.domain))
    }

    fn rss(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.fitted()?.rss())
    }

    #[getter]
    fn dof(&self) -> PyResult<usize> {
        Ok(self.fitted()?.dof())
    }

    fn stderr(&self, py: Python<'_>, t: Points, scaled: bool) -> PyResult<NumPyArray> {
        let t = t.view();
        array(py, || self.fitted()?.stderr_at(t, scaled))
    }

    fn singular_values(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.fitted()?.vandermonde_singular_values())
    }

    fn covariance(&self, py: Python<'_>, dof: Option<usize>) -> PyResult<(NumPyArray, f64)> {
        estimate(py, || self.fitted()?.covariance_over(dof))
    }
}
