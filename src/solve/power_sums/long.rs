//! Long series, with rows in the lanes. Both passes are sums, so they split across threads and
//! machines.
//!
//! One pass finds the ranges, and the next takes the power sums. If their bounds fail and the
//! residuals are small, a third takes those of the residuals. Where a pass is dear, a sample from the
//! first gives a rough polynomial, and the second pass is already that of the residuals.

mod passes;

use passes::{BUNDLE, Plan, SeriesRanges, TASK_ROWS, Totals};
pub(crate) use passes::{PowerSums, Ranges};

use super::output::{Candidate, Output, Places, fill, write_design};
use crate::data::collection::Collection;
use crate::data::stack::Stack;
use crate::error::{Result, require};
use crate::number::Dd;
use crate::polynomial::power_form::recurrence::Recurrence;
use crate::runtime::memory;
use crate::solve::answers::{Answers, Unsolved};
use crate::solve::low_degree::hankel::{Factors, Solution, Taken};
use crate::solve::low_degree::ranges::{Baseline, Variable};
use crate::solve::low_degree::sums::{LegPowers, Projections, Values};
use crate::solve::model::Problem;
use crate::solve::solver::Solver;
use crate::solve::thresholds::{long_sums_pay, short_rows};

/// About the entries in a task that holds whole series.
const TASK_ENTRIES: usize = 1 << 17;

/// Solves what it can of the long series, and does not touch the others.
pub(super) fn solve(stack: &Stack, problem: &Problem, answers: &mut Answers) -> Result<()> {
    let (rows, short) = (stack.rows_per_series(), short_rows(stack));
    let size = (TASK_ENTRIES / rows.max(1)).max(1).next_multiple_of(BUNDLE);
    // The ends are found without a sample.
    let sampled = if problem.goal.fit && problem.unknowns > 2 { problem.unknowns } else { 0 };
    // Threads share either the series or the rows of each. The sums are the same both ways.
    fill(answers, size, rows <= TASK_ROWS, |output| {
        let all = output.first..output.first + output.count;
        let long: Vec<usize> = all.filter(|&series| stack.locate(series).0.len() > short).collect();
        let groups = long.chunk_by(|first, second| first / stack.columns == second / stack.columns);
        for series in groups.flat_map(|same_rows| same_rows.chunks(BUNDLE)) {
            let ranges = survey(Collection::Local(stack), series, problem, sampled)?;
            solve_surveyed(Collection::Local(stack), series, &ranges, problem, output)?;
        }
        Ok(())
    })
}

/// Does the same for series on other machines, all at once.
pub(super) fn solve_remote(
    collection: Collection,
    problem: &Problem,
    output: &mut Output,
) -> Result<()> {
    let series = memory::collected(0..collection.count())?;
    let ranges = survey(collection, &series, problem, problem.unknowns)?;
    output.unsolved.remote_gaps = memory::collected(ranges.iter().map(|own| own.has_gaps))?;
    solve_surveyed(collection, &series, &ranges, problem, output)
}

/// Surveys series on other machines for another solver.
pub(crate) fn find_gaps(collection: Collection, problem: &Problem) -> Result<Unsolved> {
    let ranges = survey(collection, &memory::collected(0..collection.count())?, problem, 0)?;
    let remote_gaps = memory::collected(ranges.iter().map(|own| own.has_gaps))?;
    let mut unsolved =
        Unsolved { has_gaps: remote_gaps.contains(&true), remote_gaps, ..Unsolved::default() };
    for (series, own) in ranges.iter().enumerate() {
        unsolved.leave(problem, series, &own.census)?;
    }
    Ok(unsolved)
}

fn survey(
    collection: Collection,
    series: &[usize],
    problem: &Problem,
    nodes: usize,
) -> Result<Vec<SeriesRanges>> {
    let pass = Ranges { count: collection.count(), nodes };
    let ranges = collection.sum(&pass, series, problem.nan_policy())?;
    require!(ranges.len() == series.len(), "the sums are not those of {} series", series.len());
    Ok(ranges)
}

fn solve_surveyed(
    collection: Collection,
    series: &[usize],
    ranges: &[SeriesRanges],
    problem: &Problem,
    output: &mut Output,
) -> Result<()> {
    let (unknowns, is_remote) = (problem.unknowns, matches!(collection, Collection::Remote(..)));
    let mut pass = PowerSums { plans: memory::reserved(series.len(), 1)? };
    for (&series, own) in series.iter().zip(ranges) {
        output.unsolved.has_gaps |= own.has_gaps;
        let (variable, baseline) = (Variable::of((), &own.census), Baseline::of((), own.census.b));
        let is_admitted = own.census.is_admitted((), problem.nan_policy());
        let pays = Solver::PowerSums.is_chosen(is_remote || long_sums_pay(&own.census, problem));
        let is_hopeful = pays && is_admitted * variable.in_range * baseline.in_range > 0.0;
        if !is_hopeful {
            output.leave(problem, series - output.first, &own.census)?;
        }
        pass.plans.push(is_hopeful.then(|| Plan {
            unknowns,
            variable,
            baseline,
            guess: if is_remote { rough_fit(own, variable, unknowns) } else { None },
            is_complete: !own.has_gaps,
        }));
    }

    let mut candidate = Candidate::new((), unknowns);
    for is_last in [false, true] {
        if pass.plans.iter().all(Option::is_none) {
            break;
        }
        let mut totals = collection.sum(&pass, series, problem.nan_policy())?.into_iter();
        for ((slot, own), &series) in pass.plans.iter_mut().zip(ranges).zip(series) {
            let Some(mut plan) = slot.take() else { continue };
            let Some(Totals { moments, projections, grids }) = totals.next() else { break };
            let mut factors = Factors::new((), unknowns, plan.variable);
            factors.factor((), &moments);
            let solution = &mut candidate.solution;
            match &plan.guess {
                Some(guess) => solution.correct((), &factors, guess, &projections, &grids),
                None => factors.solve((), &projections, Taken::Baseline(&plan.baseline), solution),
            }
            let largest = problem.goal.fit.then_some(plan.baseline.size);
            let may_gain = solution.has_small_residuals((), &factors, largest) > 0.0;
            let nodes = if problem.goal.fit { own.nodes(unknowns.max(2)) } else { Vec::new() };
            let is_sound = factors.is_sound > 0.0 && are_spread(&nodes, &factors);
            let place = Places { first: series - output.first, count: 1, only: None };
            if is_sound && candidate.judge((), problem, (&factors, &nodes), &plan.baseline) > 0.0 {
                candidate.write((), output, place);
                write_design((), &factors, &nodes, &mut output.designs, place);
            } else if is_last || !is_sound || !may_gain {
                output.leave(problem, place.first, &own.census)?;
            } else {
                candidate.solution.guess((), plan.guess.insert(vec![Dd::ZERO; unknowns]));
                *slot = Some(plan);
            }
        }
    }
    Ok(())
}

/// The nodes come from a sample, which can miss a sparse stretch of the points.
fn are_spread(nodes: &[Dd<f64>], factors: &Factors<f64>) -> bool {
    let recurrence =
        Recurrence::new(factors.unknowns(), |k| factors.norms[k], |k| factors.shift(k));
    let nodes: Vec<f64> = nodes.iter().map(|&node| factors.variable.at(node).hi).collect();
    nodes.len() <= 2 || recurrence.amplification(&nodes) <= Recurrence::MOST_AMPLIFICATION
}

/// The polynomial through the best spread points of the sample.
fn rough_fit(
    ranges: &SeriesRanges,
    variable: Variable<f64>,
    unknowns: usize,
) -> Option<Vec<Dd<f64>>> {
    let (tile, baseline) = (ranges.thinned_sample(unknowns), Baseline::of((), ranges.census.b));
    let variable = Variable { heaviest: 1.0, count: unknowns as f64, ..variable };
    let (mut points, mut values) = (LegPowers::new(unknowns), Values::new(()));
    let (mut moments, mut projections) = ([Dd::ZERO; _], Projections::zero((), false));
    if tile.t.len() < unknowns {
        return None;
    }
    points.move_to((), &variable, &tile, 0..unknowns);
    points.add_moments((), &variable, &mut moments, true);
    values.subtract_baseline((), &baseline, &tile.weights, &tile.b);
    values.project((), points.powers(), &variable, &mut projections, true);
    let (mut factors, mut solution) = (Factors::new((), unknowns, variable), Solution::new(()));
    factors.factor((), &moments);
    factors.solve((), &projections, Taken::Baseline(&baseline), &mut solution);
    let mut guess = vec![Dd::ZERO; unknowns];
    solution.guess((), &mut guess);
    (factors.is_sound > 0.0).then_some(guess)
}
