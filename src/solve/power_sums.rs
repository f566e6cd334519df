//! Least squares of low degree by power sums in double-double, with a series in each lane.
//!
//! The steps are those of [`low_degree`](super::low_degree). This module feeds them the rows.
//! [`short`] series are vectorised across series, and [`long`] ones along the series. No lane ever
//! looks at another, so a fit gets the same bits wherever it stands in a stack.

pub(crate) mod long;
mod output;
mod panel;
mod short;

use ndarray::{Axis, aview1};

use super::answers::Answers;
use super::model::{Goal, Model, Problem};
use super::thresholds::short_rows;
use crate::data::collection::Collection;
use crate::data::observations::Observations;
use crate::data::source::Source;
use crate::data::stack::Stack;
use crate::error::Result;
use crate::runtime::memory;

/// Solves every series whose bounds meet the promise, and leaves the others pending.
pub(super) fn solve(collection: Collection, problem: &Problem) -> Result<Answers> {
    let count = collection.count();
    let has_designs =
        !matches!(collection, Collection::Local(stack) if !short::has_designs(stack, problem));
    let mut answers = output::room(problem, count, has_designs)?;
    if let Collection::Local(stack) = collection {
        if stack.groups.is_some() || stack.rows() <= short_rows(stack) {
            short::solve(stack, problem, &mut answers)?;
        }
        if stack.groups.map_or(stack.rows(), |groups| groups.largest()) > short_rows(stack) {
            long::solve(stack, problem, &mut answers)?;
        }
    } else {
        output::fill(&mut answers, count, false, |all| {
            long::solve_remote(collection, problem, all)
        })?;
    }
    answers.power_form.take_if(|_| !problem.goal.fit);
    Ok(answers)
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
