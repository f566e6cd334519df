//! The private extension module `lagrange_tp._core`: conversion only.
//!
//! The Python layer hands over native, aligned float64 arrays, with right-hand sides as columns.

mod chunks;
mod nodes;
mod points;
mod polynomial;
mod smooth;
mod stack;
mod surface;
mod tn;

use ndarray::{Array, ArrayView1, Dimension};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyMemoryError, PyOverflowError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::data::check;
use crate::error::{Error, Result};
use crate::estimate::Estimate;
use crate::runtime::{float_mode, interrupt, memory};
use crate::store::layout;

type NumPyArray = Py<PyAny>;
/// The high and the low parts of points.
type Parts = (NumPyArray, NumPyArray);
/// An array and its estimated error.
type Estimated = PyResult<(NumPyArray, f64)>;
/// The same for a stack, with the series that the error belongs to.
type Assessed = PyResult<(NumPyArray, Doubt)>;
type Vector<'py> = PyReadonlyArray1<'py, f64>;
type Matrix<'py> = PyReadonlyArray2<'py, f64>;

/// An array of points, or a pair of their high and low parts.
struct Points<'py>(Abscissae<Vector<'py>>);

impl<'py> FromPyObject<'_, 'py> for Points<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if !object.is_instance_of::<PyTuple>() {
            return Ok(Self(Abscissae { high: object.extract()?, low: None }));
        }
        let (high, low): (Vector, Vector) = object.extract()?;
        check::same_rows("the low part", low.len()?, "the high part", high.len()?)?;
        Ok(Self(Abscissae { high, low: Some(low) }))
    }
}

impl Points<'_> {
    fn view(&self) -> AbscissaeView<'_> {
        self.0.map(|part| part.as_array())
    }
}

fn parts(
    py: Python<'_>,
    points: impl ExactSizeIterator<Item = Point> + Clone + Send + Sync,
) -> PyResult<Parts> {
    let part = |of: fn(Point) -> f64| {
        array(py, || Ok(Array::from(memory::collected(points.clone().map(of))?)))
    };
    Ok((part(|point| point.hi)?, part(|point| point.lo)?))
}

/// A context in which NumPy, too, computes in the standard floating-point mode.
#[pyclass(module = "lagrange_tp._core")]
#[derive(Default)]
struct StandardArithmetic(Option<float_mode::Guard>);

#[pymethods]
impl StandardArithmetic {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn __enter__(&mut self) {
        self.0 = Some(float_mode::standard());
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&mut self, _exception: &Bound<'_, PyTuple>) {
        self.0 = None;
    }
}

pyo3::import_exception!(numpy.linalg, LinAlgError);
pyo3::import_exception!(lagrange_tp._errors, EntryError);
pyo3::import_exception!(lagrange_tp._errors, LongWindowError);
pyo3::import_exception!(lagrange_tp._errors, ShortSeriesError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let text = error.to_string();
        match error {
            Error::Invalid(_) => PyValueError::new_err(text),
            Error::NotFinite { argument, index, value } => {
                EntryError::new_err((argument, index, value))
            }
            Error::NegativeWeight { position, value, .. } => {
                EntryError::new_err(("weights", position, value))
            }
            Error::ShortSeries { series, points, unknowns } => {
                ShortSeriesError::new_err((series, points, unknowns))
            }
            Error::LongWindow { series, rows, window } => {
                LongWindowError::new_err((series, rows, window))
            }
            Error::ShortWindow { series, row, points, unknowns } => {
                ShortSeriesError::new_err((series, points, unknowns, row))
            }
            Error::TooFewPoints { .. } | Error::ZeroPivot { .. } | Error::NoConvergence(_) => {
                LinAlgError::new_err(text)
            }
            Error::Singular(_) => LinAlgError::new_err(text),
            // Only the Python layer knows the frame's index in the caller's stack.
            Error::InFrame(frame, cause) => Python::attach(|py| {
                let error = Self::from(*cause);
                error.value(py).setattr("frame", frame).err().unwrap_or(error)
            }),
            Error::Overflow(_) => PyOverflowError::new_err(text),
            Error::OutOfMemory { .. } => PyMemoryError::new_err(text),
            // Whoever stopped the call left its exception with the interpreter.
            Error::Interrupted => Python::attach(PyErr::fetch),
        }
    }
}

/// Runs `work` with the GIL released, and lets Ctrl-C stop it.
fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let signalled = || {
        Python::try_attach(|py| py.check_signals().map_err(|error| error.restore(py)).is_err())
            == Some(true)
    };
    let _mode = float_mode::standard();
    Ok(py.detach(|| interrupt::watched(signalled, work))?)
}

fn to_numpy<T: numpy::Element>(py: Python<'_>, array: Array<T, impl Dimension>) -> NumPyArray {
    array.into_pyarray(py).into_any().unbind()
}

/// [`detached`], for work that gives an array.
fn array<D: Dimension, T: numpy::Element>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<Array<T, D>> + Send,
) -> PyResult<NumPyArray> {
    Ok(to_numpy(py, detached(py, work)?))
}

/// An estimated error, and its series if it is large.
#[derive(IntoPyObject)]
struct Doubt(f64, Option<usize>);

/// [`detached`], for work that gives an estimate.
fn doubted<T: Send, const OF_STACK: bool>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<Estimate<T, OF_STACK>> + Send,
) -> PyResult<(T, Doubt)> {
    detached(py, work).map(|found| (found.value, Doubt(found.relative_error, found.worst)))
}

/// The same for an array with a part for each series.
fn assessed<D: Dimension, T: numpy::Element, const OF_STACK: bool>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<Estimate<Array<T, D>, OF_STACK>> + Send,
) -> Assessed {
    doubted(py, work).map(|(array, doubt)| (to_numpy(py, array), doubt))
}

/// The same for any other array.
fn estimate<D: Dimension, T: numpy::Element>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<Estimate<Array<T, D>>> + Send,
) -> Estimated {
    assessed(py, work).map(|(array, Doubt(error, _))| (array, error))
}

/// [`detached`], for work that gives the numbers of a stored result.
fn stored<'py>(
    py: Python<'py>,
    work: impl FnOnce() -> Result<Vec<f64>> + Send,
) -> PyResult<Bound<'py, PyBytes>> {
    let numbers = detached(py, work)?;
    PyBytes::new_with(py, size_of_val(&numbers[..]), |bytes| {
        layout::to_bytes(&numbers, bytes);
        Ok(())
    })
}

fn optional<'a>(vector: &'a Option<Vector<'_>>) -> Option<ArrayView1<'a, f64>> {
    vector.as_ref().map(|vector| vector.as_array())
}

#[pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::python::StandardArithmetic;
    #[pymodule_export]
    use crate::python::chunks::{add_sums, solve_chunks, sum_chunk};
    #[pymodule_export]
    use crate::python::nodes::{Factorization, collocation, leverage, lstsq, pinv, projection};
    #[pymodule_export]
    use crate::python::points::mapped;
    #[pymodule_export]
    use crate::python::polynomial::Polynomial;
    #[pymodule_export]
    use crate::python::smooth::{check_window, smooth};
    #[pymodule_export]
    use crate::python::stack::{
        Groups, check_rule, cross_validate, residuals, robust_weights, solve,
    };
    #[pymodule_export]
    use crate::python::surface::Surfaces;
    #[pymodule_export]
    use crate::python::tn::TnMatrix;

    /// For tests: forces a solver, and tells how many series each has had since the last call.
    #[pyfunction]
    fn force_solver(name: &str) -> Vec<(&'static str, usize)> {
        crate::solve::solver::force(name)
    }

    /// Reads the environment now, under the GIL, while no Python thread can be changing it.
    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("TRUSTED_ERROR", crate::estimate::TRUSTED_ERROR)?;
        module.add("INSTRUCTION_SET", crate::runtime::isa::CHOICE.0)?;
        module.add("THREADS", *crate::runtime::threads::COUNT)
    }
}
