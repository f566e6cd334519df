//! Bindings for fits to rows that Python holds in chunks, perhaps on other machines.
//!
//! The solver asks Python for each pass. Python calls [`sum_chunk`] on every chunk and [`add_sums`]
//! on the results.

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::detached;
use super::stack::{Arrays, Solved, solved};
use crate::error::{Error, Result};
use crate::remote::{Request, Sums};
use crate::runtime::memory;
use crate::solve::model::Model;

/// `run(name, request)` gives the sums.
#[pyfunction]
pub(super) fn solve_chunks(
    py: Python<'_>,
    run: Py<PyAny>,
    count: usize,
    model: Model,
    powers: bool,
    fit: bool,
) -> PyResult<Solved> {
    let ask = |Request { pass, bytes, .. }: &Request| {
        sums(pass, &ask_python(|py| run.bind(py).call1((pass, PyBytes::new(py, bytes))))?)
    };
    solved(py, powers, fit, |goal| model.on_remote(count, &ask, |rows| model.solve(rows, goal)))
}

#[pyfunction]
pub(super) fn sum_chunk(
    py: Python<'_>,
    name: &str,
    request: &[u8],
    arrays: Arrays,
    model: Model,
    first_row: usize,
) -> PyResult<Vec<u8>> {
    let (bytes, rows) = (memory::collected(request.iter().copied())?, arrays.stack()?);
    let request = Request { pass: name.into(), bytes, nan_policy: model.options.nan_policy };
    detached(py, || Ok(request.sum(rows, first_row)?.bytes))
}

#[pyfunction]
pub(super) fn add_sums(
    py: Python<'_>,
    name: &str,
    first: &[u8],
    second: &[u8],
) -> PyResult<Vec<u8>> {
    detached(py, || Ok(sums(name, first)?.merged(&sums(name, second)?)?.bytes))
}

fn sums(pass: &str, bytes: &[u8]) -> Result<Sums> {
    Ok(Sums { pass: pass.into(), bytes: memory::collected(bytes.iter().copied())? })
}

/// The bytes that a call gives. If it raises, the solver is stopped and the exception passed on.
pub(super) fn ask_python(
    call: impl FnOnce(Python<'_>) -> PyResult<Bound<'_, PyAny>>,
) -> Result<Vec<u8>> {
    Python::attach(|py| match call(py).and_then(|reply| Ok(reply.cast_into::<PyBytes>()?)) {
        Ok(reply) => memory::collected(reply.as_bytes().iter().copied()),
        Err(error) => {
            error.restore(py);
            Err(Error::Interrupted)
        }
    })
}
