//! Fits to rows that Python holds in chunks, perhaps on other machines.
//!
//! The refinement runs here and asks Python for each pass. Python calls [`sum_chunk`] on every
//! chunk and [`add_sums`] on the results. Passes and sums travel as bytes that are never stored.

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::polynomial::{FrameParts, Polynomial, fit_rows};
use super::{Matrix, Points, Vector, detached, optional};
use crate::error::{Error, Result};
use crate::input::observations::Observations;
use crate::runtime::memory;
use crate::solver::passes::{
    DirectGram, ExactSums, Merge, Moments, Pass, Portable, Residual, Rows, SumsOf, Survey,
};

/// Calls a function that is generic over the pass with the pass of the given name.
macro_rules! with_pass {
    ($name:expr, $function:ident($($argument:expr),*)) => {
        match $name {
            Survey::NAME => $function::<Survey>($($argument),*),
            Moments::NAME => $function::<Moments>($($argument),*),
            DirectGram::NAME => $function::<DirectGram>($($argument),*),
            Residual::NAME => $function::<Residual>($($argument),*),
            ExactSums::NAME => $function::<ExactSums>($($argument),*),
            other => Err(Error::Invalid(format!("there is no pass named {other}"))),
        }
    };
}

fn unreadable(error: postcard::Error) -> Error {
    Error::Invalid(format!(
        "a pass or its sums cannot be sent ({error}); install the same lagrange_tp on every worker"
    ))
}

fn encode(value: &impl Portable) -> Result<Vec<u8>> {
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default())
        .map_err(unreadable)?;
    postcard::to_extend(value, memory::reserved(size, 1)?).map_err(unreadable)
}

fn decode<T: Portable>(bytes: &[u8]) -> Result<T> {
    // The decoder cannot report a failed allocation, and its vectors grow by doubling.
    memory::require_room(bytes.len(), 1)?;
    postcard::from_bytes(bytes).map_err(unreadable)
}

/// Wraps `run(name, request) -> sums`.
struct Chunks(Py<PyAny>);

impl Rows for Chunks {
    fn sum<P: Pass>(&self, pass: &P) -> Result<SumsOf<P>> {
        let request = encode(pass)?;
        Python::attach(|py| {
            let reply = self.0.bind(py).call1((P::NAME, PyBytes::new(py, &request)));
            match reply.and_then(|reply| Ok(reply.cast_into::<PyBytes>()?)) {
                Ok(reply) => decode(reply.as_bytes()),
                Err(error) => {
                    error.restore(py);
                    Err(Error::Interrupted)
                }
            }
        })
    }

    fn sortable(&self) -> Option<Observations<'_>> {
        None
    }
}

#[pyfunction]
#[pyo3(signature = (run, degree, frame, powers = false))]
pub(super) fn fit_chunks(
    py: Python<'_>,
    run: Py<PyAny>,
    degree: usize,
    frame: FrameParts,
    powers: bool,
) -> PyResult<(Polynomial, f64)> {
    let chunks = Chunks(run);
    detached(py, || fit_rows(&chunks, degree, frame, powers))
}

#[pyfunction]
pub(super) fn sum_chunk(
    py: Python<'_>,
    name: &str,
    request: &[u8],
    t: Points,
    b: Matrix,
    weights: Option<Vector>,
    first_row: usize,
) -> PyResult<Vec<u8>> {
    fn sum<P: Pass>(request: &[u8], data: Observations) -> Result<Vec<u8>> {
        encode(&data.sum(&decode::<P>(request)?)?)
    }
    let data = Observations {
        first_row,
        ..Observations::new(t.view(), b.as_array(), optional(&weights))?
    };
    detached(py, || with_pass!(name, sum(request, data)))
}

#[pyfunction]
pub(super) fn add_sums(
    py: Python<'_>,
    name: &str,
    first: &[u8],
    second: &[u8],
) -> PyResult<Vec<u8>> {
    fn add<P: Pass>(first: &[u8], second: &[u8]) -> Result<Vec<u8>> {
        let mut sums = decode::<SumsOf<P>>(first)?;
        sums.merge(decode(second)?)?;
        encode(&sums)
    }
    detached(py, || with_pass!(name, add(first, second)))
}
