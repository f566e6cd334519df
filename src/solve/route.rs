//! Which solver gets which series. Each keeps the answers that its bounds vouch for, and what it
//! leaves goes on to the next. The [`thresholds`] say where each pays.
//!
//! | | solver | for these series |
//! | --- | --- | --- |
//! | 1 | the matrix product | many on shared points, if it would beat the power sums |
//! | 2 | the power sums | those of low degree, without fixed points |
//! | 3 | the matrix product | what is left, if that is many on shared points |
//! | 4 | the Chebyshev sums | short ones, if only coefficients are wanted |
//! | 5 | the anchors | all that is left |
//! | 6 | the Chebyshev sums | those whose coefficients cancel, unless step 4 has tried |
//! | 7 | exact arithmetic | those whose results still cancel |

use ndarray::s;

use super::answers::{Answers, Unsolved, scatter};
use super::model::Problem;
use super::nodal::Batch;
use super::product::Arithmetic;
use super::solver::Solver;
use super::{batches, chebyshev, nodal, power_sums, product, thresholds};
use crate::data::collection::{Collection, Selection};
use crate::data::observations::Observations;
use crate::data::pass::Rows;
use crate::data::stack::NanPolicy;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::runtime::memory;

pub(crate) fn solve(collection: Collection, problem: &Problem) -> Result<Estimate<Answers>> {
    let mut answers = whole_stack(collection, problem)?;
    let assessed = in_batches(collection, problem, &mut answers)?;
    answers.unsolved.unfitted.sort_unstable_by_key(|unfitted| unfitted.series);
    Ok(assessed.map(|()| answers))
}

/// Steps 1 to 3, which take all the series at once.
fn whole_stack(collection: Collection, problem: &Problem) -> Result<Answers> {
    let (count, on_same_nodes) = (collection.count(), problem.goal.on_same_nodes);
    let shared = match collection {
        Collection::Local(stack) if stack.shares_points() && !on_same_nodes => Some(stack),
        _ => None,
    };
    let has_power_sums = problem.suits_powers()
        && count > 0
        && Solver::PowerSums.is_chosen(thresholds::power_sums_pay(collection, problem));

    // 1. If this leaves only a few series, they skip the next two steps.
    if let Some(stack) = shared
        && has_power_sums
        && Solver::Product.is_chosen(thresholds::product_leads(stack, problem))
    {
        let mut answers = all_pending(collection, problem)?;
        product::solve(stack, problem, &mut answers, Arithmetic::DoubleDouble)?;
        if !thresholds::product_left_many(answers.unsolved.pending.len(), count) {
            return Ok(answers);
        }
    }

    // 2. Whatever cancels too much for these would do so in the product's double-doubles too.
    Solver::PowerSums.note(if has_power_sums { count } else { 0 });
    let (mut answers, arithmetic) = match has_power_sums {
        true => (power_sums::solve(collection, problem)?, Arithmetic::TripleDouble),
        false => (all_pending(collection, problem)?, Arithmetic::DoubleDouble),
    };
    let pending = answers.unsolved.pending.len();
    if on_same_nodes && has_power_sums && pending > 0 {
        // The anchors would put the series that are left on other nodes than the rest.
        return all_pending(collection, problem);
    }

    // 3.
    if let Some(stack) = shared
        && pending > 0
        && Solver::Product.is_chosen(thresholds::product_pays(pending, stack.rows(), problem))
    {
        product::solve(stack, problem, &mut answers, arithmetic)?;
    }
    Ok(answers)
}

/// Steps 4 to 7, for a few series on the same rows.
fn one_batch(rows: &impl Rows, series: &[usize], problem: &Problem) -> Result<Estimate<Batch>> {
    let runs_chebyshev =
        |pays| problem.goal.coefficients && !series.is_empty() && Solver::Chebyshev.is_chosen(pays);
    let chebyshev = || {
        Solver::Chebyshev.note(series.len());
        chebyshev::coefficients(rows, problem)
    };

    // 4.
    let is_short = |rows: Observations| thresholds::chebyshev_leads(rows.t.len(), problem);
    let leads = runs_chebyshev(rows.local().is_some_and(is_short));
    let mut tried = if leads { chebyshev()? } else { None };
    if let Some(all) = tried.take_if(|found| !problem.goal.fit && found.iter().all(|c| !c.is_nan()))
    {
        let value = Batch { coefficients: Some(all), part: None, has_stalled: false };
        return Ok(Estimate::sure(value));
    }

    // 5, which calls for 6 and goes on to 7 where it has doubts.
    Solver::Anchors.note(series.len());
    let follows = !leads && runs_chebyshev(true);
    nodal::solve(rows, series, problem, || if follows { chebyshev() } else { Ok(tried) })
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

/// Gives all the pending series to [`one_batch`], and enters its answers.
fn in_batches(
    collection: Collection,
    problem: &Problem,
    answers: &mut Answers,
) -> Result<Estimate<()>> {
    let policy = problem.nan_policy();
    let solver = |series: &[usize]| {
        let Collection::Local(stack) = collection else {
            return one_batch(&Selection { collection, series, policy }, series, problem).map(Some);
        };
        let batch = stack.with_rows(series, policy, |rows| one_batch(&rows, series, problem))?;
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
