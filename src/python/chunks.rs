//! Fits to rows that Python holds in chunks, perhaps on other machines.
//!
//! The solver runs here and asks Python for each pass. Python calls [`sum_chunk`] on every
//! chunk and [`add_sums`] on the results. Passes and sums travel as bytes that are never stored.

use std::sync::OnceLock;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::detached;
use super::polynomial::FrameParts;
use super::stack::{Arrays, Solved, Task, nan_policy};
use crate::error::{Error, Result, require};
use crate::estimate::Estimate;
use crate::input::observations::Observations;
use crate::runtime::memory;
use crate::solver::passes::{
    DirectGram, ExactSums, Merge, Moments, Pass, Portable, Residual, Rows, SumsOf, Survey,
};
use crate::stack::general::{Collection, Solver};
use crate::stack::ledger::{Findings, Request, Tables};
use crate::stack::long::{self, LongSeries, Plan, Surveyed, Totals};
use crate::stack::{NanPolicy, Stack};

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

fn encode(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default())
        .map_err(unreadable)?;
    postcard::to_extend(value, memory::reserved(size, 1)?).map_err(unreadable)
}

fn decode<T: Portable>(bytes: &[u8]) -> Result<T> {
    // The decoder cannot report a failed allocation, and its vectors grow by doubling.
    memory::require_room(bytes.len(), 1)?;
    postcard::from_bytes(bytes).map_err(unreadable)
}

/// The names of the kernel's passes, which take in every series.
const CENSUS: &str = "census";
const POWER_SUMS: &str = "power sums";

/// Wraps `run(name, request) -> sums`.
struct Chunks {
    run: Py<PyAny>,
    count: usize,
    /// For each series, once the kernel has been tried.
    holes: OnceLock<Vec<bool>>,
}

impl Chunks {
    fn ask<T: Portable>(&self, name: &str, request: &[u8]) -> Result<T> {
        Python::attach(|py| {
            let reply = self.run.bind(py).call1((name, PyBytes::new(py, request)));
            match reply.and_then(|reply| Ok(reply.cast_into::<PyBytes>()?)) {
                Ok(reply) => decode(reply.as_bytes()),
                Err(error) => {
                    error.restore(py);
                    Err(Error::Interrupted)
                }
            }
        })
    }
}

impl LongSeries for Chunks {
    const IS_REMOTE: bool = true;

    fn survey(&self, nodes: usize) -> Result<Vec<Surveyed>> {
        self.ask(CENSUS, &encode(&nodes)?)
    }

    fn sum(&self, plans: &[Option<Plan>]) -> Result<Vec<Totals>> {
        self.ask(POWER_SUMS, &encode(&plans)?)
    }
}

impl Collection for Chunks {
    fn count(&self) -> usize {
        self.count
    }

    fn shares_points(&self) -> bool {
        true
    }

    fn try_kernel(&self, request: &Request) -> Result<(Option<Tables>, Findings)> {
        let (tables, findings, holes) = long::solve_remote(self, self.count, request)?;
        self.holes.get_or_init(|| holes);
        Ok((tables, findings))
    }

    fn has_holes(&self, series: usize, _: NanPolicy) -> bool {
        self.holes.get().is_none_or(|holes| holes[series])
    }

    fn batch_size(&self) -> usize {
        usize::MAX
    }

    fn is_parallel(&self) -> bool {
        false
    }

    fn solve<S: Solver>(
        &self,
        series: &[usize],
        _: NanPolicy,
        solver: &S,
    ) -> Result<Estimate<S::Output>> {
        solver.solve(&Selection { chunks: self, series })
    }
}

/// The rows of some series, for the general solver. Its requests begin with their numbers.
struct Selection<'a> {
    chunks: &'a Chunks,
    series: &'a [usize],
}

impl Rows for Selection<'_> {
    fn sum<P: Pass>(&self, pass: &P) -> Result<SumsOf<P>> {
        self.chunks.ask(P::NAME, &encode(&(self.series, pass))?)
    }

    fn sortable(&self) -> Option<Observations<'_>> {
        None
    }
}

#[pyfunction]
pub(super) fn solve_chunks(
    py: Python<'_>,
    run: Py<PyAny>,
    count: usize,
    task: Task,
    frame: FrameParts,
) -> PyResult<Solved> {
    task.run(py, &Chunks { run, count, holes: OnceLock::new() }, frame)
}

#[pyfunction]
pub(super) fn sum_chunk(
    py: Python<'_>,
    name: &str,
    request: &[u8],
    arrays: Arrays,
    policy: u8,
    first_row: usize,
) -> PyResult<Vec<u8>> {
    fn sum<P: Pass>(request: &[u8], stack: &Stack, policy: NanPolicy) -> Result<Vec<u8>> {
        let (series, pass): (Vec<usize>, P) = decode(request)?;
        let is_there = series.last().is_some_and(|&last| last < stack.count());
        require!(is_there, "a chunk has only {} series", stack.count());
        encode(&stack.with_rows(&series, policy, |data| data.sum(&pass))?)
    }
    let stack = Stack { first_row, ..arrays.stack()? };
    detached(py, || match name {
        CENSUS => encode(&stack.survey(decode(request)?)?),
        POWER_SUMS => encode(&stack.sum(&decode::<Vec<_>>(request)?)?),
        _ => with_pass!(name, sum(request, &stack, nan_policy(policy))),
    })
}

#[pyfunction]
pub(super) fn add_sums(
    py: Python<'_>,
    name: &str,
    first: &[u8],
    second: &[u8],
) -> PyResult<Vec<u8>> {
    fn merged<T: Merge>(first: &[u8], second: &[u8]) -> Result<Vec<u8>> {
        let mut sums = decode::<T>(first)?;
        sums.merge(decode(second)?)?;
        encode(&sums)
    }
    fn add<P: Pass>(first: &[u8], second: &[u8]) -> Result<Vec<u8>> {
        merged::<SumsOf<P>>(first, second)
    }
    detached(py, || match name {
        CENSUS => merged::<Vec<Surveyed>>(first, second),
        POWER_SUMS => merged::<Vec<Totals>>(first, second),
        _ => with_pass!(name, add(first, second)),
    })
}
