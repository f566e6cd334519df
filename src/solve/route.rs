//! The whole choice of which solver gets which series. The quickest that applies goes first, keeps
//! the answers that its bounds vouch for, and leaves the rest pending.

use ndarray::s;

use super::answers::{Answers, Unsolved, scatter};
use super::model::Problem;
use super::{batches, nodal, power_sums};
use crate::data::collection::{Collection, Selection};
use crate::data::stack::NanPolicy;
use crate::error::Result;
use crate::estimate::Assessed;
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::memory;

pub(crate) fn solve(collection: Collection, problem: &Problem) -> Result<Assessed<Answers>> {
    let suits_power_sums = problem.unknowns <= MOST_UNKNOWNS
        && problem.model.through.len() == 0
        && collection.count() > 0;
    let mut answers = if suits_power_sums {
        power_sums::solve(collection, problem)?
    } else {
        all_pending(collection, problem)?
    };
    if problem.goal.on_same_nodes && suits_power_sums && !answers.unsolved.pending.is_empty() {
        answers = all_pending(collection, problem)?;
    }
    let assessed = by_anchors(collection, problem, &mut answers)?;
    answers.unsolved.unfitted.sort_unstable_by_key(|unfitted| unfitted.series);
    Ok(assessed.map(|()| answers))
}

fn all_pending(collection: Collection, problem: &Problem) -> Result<Answers> {
    // Other machines must first tell which series have gaps, unless that changes nothing.
    let is_lone = collection.count() == 1 && problem.nan_policy() != NanPolicy::Propagate;
    let unsolved = match collection {
        Collection::Remote(..) if !is_lone => power_sums::long::find_gaps(collection, problem)?,
        _ => Unsolved { pending: memory::collected(0..collection.count())?, ..Unsolved::default() },
    };
    let rows = if problem.goal.coefficients { problem.unknowns } else { 0 };
    let coefficients = memory::matrix(rows, collection.count(), f64::NAN)?;
    Ok(Answers { coefficients, unsolved, ..Answers::default() })
}

fn by_anchors(
    collection: Collection,
    problem: &Problem,
    answers: &mut Answers,
) -> Result<Assessed<()>> {
    let policy = problem.nan_policy();
    let solver = |series: &[usize]| {
        let Collection::Local(stack) = collection else {
            return nodal::solve(&Selection { collection, series, policy }, series, problem)
                .map(Some);
        };
        let batch = stack.with_rows(series, policy, |rows| nodal::solve(&rows, series, problem))?;
        // A series that stalls changes the last bits of the others, so each is then solved alone.
        let stands = !batch.value.has_stalled || series.len() <= 1 || problem.goal.on_same_nodes;
        Ok(stands.then_some(batch))
    };
    batches::solve(collection, problem, &mut answers.unsolved, solver, |series, batch| {
        if let Some(found) = batch.coefficients {
            scatter(found.slice(s![..;-1, ..]), series, &mut answers.coefficients);
        }
        memory::append(&mut answers.parts, batch.part)
    })
}
