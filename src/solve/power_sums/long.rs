//! Long series, with rows in the lanes. Both passes are sums, so they split across threads and
//! machines.
//!
//! A survey finds the ranges, and the next pass takes the power sums. If their bounds fail, a third
//! takes those of the residuals. Where a pass is dear, the survey's sample gives a rough polynomial,
//! and the second pass is already that of the residuals.

mod passes;

pub(crate) use passes::{Plan, Surveyed, Totals};

use super::hankel::{Factors, Solution, Taken};
use super::output::{Candidate, Findings, Output, Places, Request, Tables};
use super::panel::SHORT;
use super::ranges::{Baseline, Variable};
use super::sums::{Points, Projections, Values};
use super::zeros::Grids;
use crate::data::stack::{NanPolicy, Stack};
use crate::error::{Result, require};
use crate::number::Dd;
use crate::runtime::{memory, threads};

/// The series that go through the rows together: a cache line of them.
pub(crate) const BUNDLE: usize = 8;
/// About the entries in a task that holds whole series.
const TASK_ENTRIES: usize = 1 << 17;

/// Some series whose rows can be passed over, wherever they are.
pub(crate) trait LongSeries {
    /// Whether a pass costs far more than its arithmetic.
    const IS_REMOTE: bool;

    /// Samples are taken for this many nodes, if any.
    fn survey(&self, nodes: usize) -> Result<Vec<Surveyed>>;
    /// The sums of each series that has a plan, in order.
    fn sum(&self, plans: &[Option<Plan>]) -> Result<Vec<Totals>>;
}

/// Some series of a stack in memory.
pub(crate) struct Bundle<'a> {
    pub(crate) stack: &'a Stack<'a>,
    pub(crate) series: &'a [usize],
    /// Whether the rows are split across threads. The sums are the same either way.
    pub(crate) is_parallel: bool,
}

/// Solves what it can of the long series, and does not touch the others.
pub(crate) fn solve(stack: &Stack, request: &Request, tables: &mut Tables) -> Result<Findings> {
    let rows = stack.rows() / stack.groups.map_or(1, |groups| groups.labels().len().max(1));
    let size = (TASK_ENTRIES / rows.max(1)).max(1).next_multiple_of(BUNDLE);
    let is_parallel = rows > passes::TASK_ROWS;
    // The ends are found without a sample.
    let sampled = if request.wants_fit() && request.unknowns > 2 { request.unknowns } else { 0 };
    let work = |mut output: Output| {
        let all = output.first..output.first + output.count;
        let long: Vec<usize> = all.filter(|&series| stack.locate(series).0.len() > SHORT).collect();
        // The series of one group have the same rows.
        for same_rows in
            long.chunk_by(|first, second| first / stack.columns == second / stack.columns)
        {
            for series in same_rows.chunks(BUNDLE) {
                let bundle = Bundle { stack, series, is_parallel };
                let surveys = bundle.survey(sampled)?;
                solve_surveyed(&bundle, surveys, request, &mut output, series[0])?;
            }
        }
        Ok(output.findings)
    };
    let mut findings = Findings::default();
    if is_parallel {
        tables.outputs(size).try_for_each(|output| findings.join(work(output)?))?;
    } else {
        threads::map_in_order(tables.outputs(size), work, |found| findings.join(found))?;
    }
    Ok(findings)
}

/// Does the same for series that are elsewhere, and tells which have holes.
pub(crate) fn solve_remote<S: LongSeries>(
    series: &S,
    count: usize,
    request: &Request,
) -> Result<(Option<Tables>, Findings, Vec<bool>)> {
    let is_low = request.suits_kernel() && count > 0;
    let propagates = request.options.nan_policy == NanPolicy::Propagate;
    if !is_low && count == 1 && !propagates {
        return Ok((None, Findings { rest: vec![0], ..Findings::default() }, vec![false]));
    }
    let surveys = series.survey(if is_low { request.unknowns } else { 0 })?;
    require!(
        surveys.len() == count,
        "a chunk has {} series where {count} were expected",
        surveys.len()
    );
    let holes = memory::collected(surveys.iter().map(|surveyed| surveyed.has_holes))?;
    if !is_low {
        let mut findings = Findings { has_holes: holes.contains(&true), ..Findings::default() };
        surveys
            .iter()
            .enumerate()
            .for_each(|(series, surveyed)| findings.leave(request, series, &surveyed.census));
        return Ok((None, findings, holes));
    }
    let (mut tables, mut findings) = (Tables::new(request, count, true)?, Findings::default());
    if let Some(mut output) = tables.outputs(count).next() {
        solve_surveyed(series, surveys, request, &mut output, 0)?;
        findings = output.findings;
    }
    Ok((Some(tables), findings, holes))
}

/// The passes over all the series of one chunk of rows.
impl LongSeries for Stack<'_> {
    const IS_REMOTE: bool = false;

    fn survey(&self, nodes: usize) -> Result<Vec<Surveyed>> {
        self.in_bundles(|bundle| bundle.survey(nodes))
    }

    fn sum(&self, plans: &[Option<Plan>]) -> Result<Vec<Totals>> {
        require!(
            plans.len() == self.count(),
            "a chunk has {} series where {} were expected",
            self.count(),
            plans.len()
        );
        self.in_bundles(|bundle| bundle.sum(&plans[bundle.series[0]..]))
    }
}

impl Stack<'_> {
    fn in_bundles<T: Send>(
        &self,
        pass: impl Fn(Bundle) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let (all, is_parallel) =
            (memory::collected(0..self.count())?, self.rows() > passes::TASK_ROWS);
        let mut found = memory::reserved(all.len(), 1)?;
        let work = |series| pass(Bundle { stack: self, series, is_parallel });
        if is_parallel {
            all.chunks(BUNDLE).try_for_each(|series| memory::append(&mut found, work(series)?))?;
        } else {
            threads::map_in_order(all.chunks(BUNDLE), work, |more| {
                memory::append(&mut found, more)
            })?;
        }
        Ok(found)
    }
}

/// Solves consecutive series, from `first` on.
fn solve_surveyed<S: LongSeries>(
    series: &S,
    surveys: Vec<Surveyed>,
    request: &Request,
    output: &mut Output,
    first: usize,
) -> Result<()> {
    let (unknowns, first) = (request.unknowns, first - output.first);
    let mut plans = Vec::with_capacity(surveys.len());
    for (j, surveyed) in surveys.iter().enumerate() {
        output.findings.has_holes |= surveyed.has_holes;
        let (variable, baseline) =
            (Variable::of((), &surveyed.census), Baseline::of((), surveyed.census.b));
        let is_hopeful =
            request.admits((), &surveyed.census) * variable.in_range * baseline.in_range > 0.0;
        if !is_hopeful {
            output.leave(request, first + j, &surveyed.census);
        }
        plans.push(is_hopeful.then(|| Plan {
            unknowns,
            variable,
            baseline,
            guess: if S::IS_REMOTE { rough_fit(surveyed, variable, unknowns) } else { None },
            // Then a fit and its powers can share the pass.
            with_squares: request.wants_fit() || S::IS_REMOTE,
            is_complete: !surveyed.has_holes,
        }));
    }

    let mut candidate = Candidate::new((), unknowns);
    for is_last in [false, true] {
        if plans.iter().all(Option::is_none) {
            break;
        }
        let mut totals = series.sum(&plans)?.into_iter();
        for (j, (slot, surveyed)) in plans.iter_mut().zip(&surveys).enumerate() {
            let Some(mut plan) = slot.take() else { continue };
            let Some(Totals { moments, projections, grids }) = totals.next() else { break };
            let mut factors = Factors::new((), unknowns, plan.variable);
            factors.factor((), &moments);
            solve_plan(&plan, &factors, &projections, &grids, &mut candidate.solution);
            let nodes = if request.wants_fit() { surveyed.nodes(unknowns) } else { Vec::new() };
            let stands = candidate.judge((), &request.goal, (&factors, &nodes), &plan.baseline);
            if factors.is_sound * stands > 0.0 {
                let places = Places { first: first + j, count: 1, only: None };
                candidate.write((), &request.goal, output, places);
                output.write_design((), &factors, &nodes, places);
            } else if is_last || factors.is_sound == 0.0 {
                output.leave(request, first + j, &surveyed.census);
            } else {
                candidate.solution.guess((), plan.guess.insert(vec![Dd::ZERO; unknowns]));
                *slot = Some(plan);
            }
        }
    }
    Ok(())
}

fn solve_plan(
    plan: &Plan,
    factors: &Factors<f64>,
    projections: &Projections<f64>,
    grids: &Grids<f64>,
    solution: &mut Solution<f64>,
) {
    let Some(guess) = &plan.guess else {
        return factors.solve((), projections, Taken::Baseline(&plan.baseline), solution);
    };
    factors.solve((), projections, Taken::Polynomial(guess), solution);
    solution.prove_polynomial((), &plan.variable, grids, guess, &projections.largest);
    solution.prove_zeros((), factors, grids);
}

/// The polynomial through the best spread points of the sample.
fn rough_fit(
    surveyed: &Surveyed,
    variable: Variable<f64>,
    unknowns: usize,
) -> Option<Vec<Dd<f64>>> {
    let (tile, baseline) = (surveyed.thinned_sample(unknowns), Baseline::of((), surveyed.census.b));
    let variable = Variable { heaviest: 1.0, count: unknowns as f64, ..variable };
    let (mut points, mut values) = (Points::new(unknowns), Values::new(()));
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
