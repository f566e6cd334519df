//! The whole choice of which solver gets which series. The quickest that applies goes first, keeps
//! the answers that its bounds vouch for, and leaves the rest pending.

use ndarray::s;

use super::answers::{Answers, Unsolved, scatter};
use super::model::Problem;
use super::nodal::Batch;
use super::{batches, chebyshev, nodal, power_sums, product};
use crate::data::collection::{Collection, Selection};
use crate::data::observations::Observations;
use crate::data::stack::{NanPolicy, Stack};
use crate::error::Result;
use crate::estimate::{Assessed, Estimate};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::memory;

/// The fewest series that pay for the matrix of a product: in place of the anchors, and in place
/// of the other sums. It beats the power sums on long series, and from this many unknowns on.
const LEAST_PRODUCT: usize = 8;
const LEAST_LEADING_PRODUCT: usize = 24;
const MANY_UNKNOWNS: usize = 8;
/// If the product leaves more than one series in so many, the power sums take them all.
const FEW_LEFT: usize = 32;
/// Up to this many points times unknowns, triple-doubles are quicker than the anchors.
const FEW_TERMS: usize = 1 << 14;

pub(crate) fn solve(collection: Collection, problem: &Problem) -> Result<Assessed<Answers>> {
    let (count, goal) = (collection.count(), problem.goal);
    let suits_power_sums =
        problem.unknowns <= MOST_UNKNOWNS && problem.model.through.len() == 0 && count > 0;
    let shared = match collection {
        Collection::Local(stack) if stack.shares_points() && !goal.on_same_nodes => Some(stack),
        _ => None,
    };

    let mut leading = None;
    if let Some(stack) = shared.filter(|_| suits_power_sums && count >= LEAST_LEADING_PRODUCT)
        && (stack.rows() > power_sums::SHORT || problem.unknowns >= MANY_UNKNOWNS)
        && !stack.has_gaps(0, problem.nan_policy())
    {
        product::solve(stack, problem, leading.insert(all_pending(collection, problem)?), false)?;
    }
    let mut answers = match leading {
        Some(answers) if answers.unsolved.pending.len() <= count / FEW_LEFT => answers,
        _ => {
            let first = if suits_power_sums { power_sums::solve } else { all_pending };
            let mut answers = first(collection, problem)?;
            let least = |stack: &Stack| match suits_triples(stack.rows(), problem) {
                true => LEAST_LEADING_PRODUCT,
                false => LEAST_PRODUCT,
            };
            if let Some(stack) =
                shared.filter(|stack| answers.unsolved.pending.len() >= least(stack))
            {
                product::solve(stack, problem, &mut answers, suits_power_sums)?;
            }
            answers
        }
    };
    if goal.on_same_nodes && suits_power_sums && !answers.unsolved.pending.is_empty() {
        answers = all_pending(collection, problem)?;
    }
    let assessed = in_batches(collection, problem, &mut answers)?;
    answers.unsolved.unfitted.sort_unstable_by_key(|unfitted| unfitted.series);
    Ok(assessed.map(|()| answers))
}

fn suits_triples(rows: usize, problem: &Problem) -> bool {
    !problem.goal.fit && rows.saturating_mul(problem.unknowns) <= FEW_TERMS
}

/// The anchors take whatever is left, and go on to triple-doubles and to exact arithmetic where a
/// result cancels. For the coefficients of short series, triple-doubles go first.
fn solve_batch(rows: Observations, series: &[usize], problem: &Problem) -> Result<Estimate<Batch>> {
    if suits_triples(rows.t.len(), problem) && !series.is_empty() {
        let found = chebyshev::coefficients(rows, problem)?;
        if !found.row(0).iter().any(|value| value.is_nan()) {
            let value = Batch { coefficients: Some(found), part: None, has_stalled: false };
            return Ok(Estimate { value, relative_error: 0.0 });
        }
    }
    nodal::solve(&rows, series, problem)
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

fn in_batches(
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
        let batch = stack.with_rows(series, policy, |rows| solve_batch(rows, series, problem))?;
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
