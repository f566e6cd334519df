//! Least squares of low degree by power sums in double-double, with a series in each lane.
//!
//! The steps are those of [`low_degree`](super::low_degree). This module feeds them the rows.
//! [`short`] series are vectorised across series, and [`long`] ones along the series. No lane ever
//! looks at another, so a series gets the same bits wherever it stands.

pub(crate) mod long;
mod output;
mod panel;
mod short;

use ndarray::{Axis, aview1};
use output::Tables;

use super::answers::Answers;
use super::model::{Goal, Model, Problem};
use super::thresholds::SHORT_ROWS;
use crate::data::collection::Collection;
use crate::data::observations::Observations;
use crate::data::source::Source;
use crate::data::stack::Stack;
use crate::error::Result;
use crate::runtime::memory;

/// Solves every series whose bounds meet the promise, and leaves the others pending.
pub(super) fn solve(collection: Collection, problem: &Problem) -> Result<Answers> {
    let Collection::Local(stack) = collection else {
        let mut tables = Tables::new(problem, collection.count(), true)?;
        tables.fill(collection.count(), false, |output| {
            long::solve_remote(collection, problem, output)
        })?;
        return Ok(tables.into_answers(problem));
    };
    let mut tables = Tables::new(problem, stack.count(), short::has_designs(stack, problem))?;
    if stack.groups.is_some() || stack.rows() <= SHORT_ROWS {
        short::solve(stack, problem, &mut tables)?;
    }
    if stack.groups.map_or(stack.rows(), |groups| groups.largest()) > SHORT_ROWS {
        long::solve(stack, problem, &mut tables)?;
    }
    Ok(tables.into_answers(problem))
}

/// What a power form keeps of these points, unless it cannot hold fits to them.
pub(super) fn design(points: Observations, degree: usize) -> Result<Option<Vec<f64>>> {
    let (zeros, axis) = (memory::zeroed(points.t.len(), 1)?, Axis(0));
    let mut stack = Stack::new(points.t.high.view(), aview1(&zeros), axis)?;
    let [low, weights] = [&points.t.low, &points.weights]
        .map(|own| own.as_ref().map(|own| Source::new(own.view().into_dyn(), axis)).transpose());
    (stack.t_low, stack.weights) = (low?, weights?);
    let answers = solve(Collection::Local(&stack), &Problem::new(&Model::new(degree), Goal::FIT)?)?;
    let form = answers.power_form.filter(|form| form.holds(0));
    Ok(form.map(|form| form.designs.column(0).to_vec()))
}
