//! Short series, one in each lane.
//!
//! Where they share t and the weights, what depends on those alone is done once. The arithmetic is
//! otherwise the same, so a series has the same bits on either route.

use super::output::{Candidate, Output, Places, fill, write_design};
use super::panel::Panel;
use crate::data::stack::{NanPolicy, Stack};
use crate::error::Result;
use crate::number::running_sum::LEG;
use crate::number::{Dd, Doubles, Span, VECTORS, WHOLE_TILES, in_doubles, step};
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS};
use crate::runtime::task_shape::{even_share, runs};
use crate::solve::answers::Answers;
use crate::solve::low_degree::hankel::{Factors, Taken};
use crate::solve::low_degree::ranges::{Baseline, Census, Strip, Strips, Tile, Variable};
use crate::solve::low_degree::sums::{LegPowers, Moments, Projections, SharedPower, Values};
use crate::solve::low_degree::zeros::Grids;
use crate::solve::model::Problem;
use crate::solve::thresholds::{
    LONE_SERIES, MOST_SHORT_ROWS, rows_in_triples, sharing_pays, short_rows,
};

/// The entries in a task, a fraction of a millisecond of work. It may have twice as many, to hold
/// enough series to pay for its set-up.
const TASK_ENTRIES: usize = 1 << 18;
const ENOUGH_SERIES: usize = 1024;

/// Whether any series may need a design of its own.
pub(super) fn has_designs(stack: &Stack, problem: &Problem) -> bool {
    let may_omit = problem.nan_policy() == NanPolicy::Omit || stack.mask.is_some();
    may_omit || !sharing_pays(stack) || stack.rows() > short_rows(stack)
}

/// Solves what it can of the short series, and does not touch the others.
pub(super) fn solve(stack: &Stack, problem: &Problem, answers: &mut Answers) -> Result<()> {
    let size = TASK_ENTRIES / (stack.rows_per_series() + 8);
    let mut size = ENOUGH_SERIES.clamp(size, 2 * size);
    if stack.count() <= size && has_designs(stack, problem) {
        // Own designs take several times as long, so a second thread pays sooner.
        size /= 2 * (problem.unknowns + 1);
    }
    let size = even_share(stack.count(), size.max(1)).next_multiple_of(WHOLE_TILES);
    fill(answers, size, true, |output| match output.count {
        ..=LONE_SERIES => solve_run::<f64>((), stack, problem, output),
        _ => in_doubles!(VECTORS, solve_run(stack, problem, output)),
    })
}

/// Solves the series of one task.
#[inline(always)]
fn solve_run<L: Doubles>(
    isa: L::Isa,
    stack: &Stack,
    problem: &Problem,
    output: &mut Output,
) -> Result<()> {
    let mut panel = Panel::new(stack, output.count, L::COUNT)?;
    let mut work = Workspace::<L>::new(isa, problem);
    work.sums.values.is_unweighted = stack.weights.is_none();
    // rss tells whether a tile's second try can help, and beside the moments it costs little.
    work.sums.projections.has_squares |= L::COUNT > 1 && !sharing_pays(stack);
    let shared =
        if sharing_pays(stack) { work.share(stack.rows(), panel.strips(0), output) } else { None };
    for start in (0..output.count).step_by(panel.width) {
        let count = panel.width.min(output.count - start);
        let rows = panel.read(output.first + start..output.first + start + count);
        output.unsolved.has_gaps |= panel.is_masked;
        let steps = count.div_ceil(L::COUNT) * rows.div_ceil(LEG) * problem.unknowns;
        work.sums.values.upcoming = panel.upcoming().in_steps(steps);
        for first in (0..count).step_by(L::COUNT) {
            let places =
                Places { first: start + first, count: L::COUNT.min(count - first), only: None };
            output.prepare(places);
            let shared = shared.as_deref().filter(|_| !panel.is_masked);
            work.fit(stack, rows, &panel.strips(first), shared, output, places)?;
        }
    }
    Ok(())
}

/// What follows from the t and weights of a tile.
struct Design<L> {
    tile: Tile<L>,
    census: Census<L>,
    factors: Factors<L>,
    /// The first two are the ends, which a constant needs too.
    nodes: Vec<Dd<L>>,
}

impl<L: Doubles> Design<L> {
    #[inline(always)]
    fn new(isa: L::Isa, unknowns: usize) -> Self {
        let census = Census::empty(isa);
        let factors = Factors::new(isa, unknowns, Variable::of(isa, &census));
        let nodes = vec![Dd::splat(isa, Dd::ZERO); unknowns.max(2)];
        Self { tile: Tile::new(), census, factors, nodes }
    }
}

/// The design of every series that has no gaps of its own.
struct Shared<L> {
    design: Design<L>,
    /// Leg after leg.
    powers: Vec<SharedPower>,
    is_kept: Vec<bool>,
    grids: Grids<L>,
}

struct Workspace<'a, L: Doubles> {
    isa: L::Isa,
    problem: &'a Problem<'a>,
    own: Design<L>,
    sums: Scratch<L>,
    candidate: Candidate<L>,
    /// Whether the last tile had gaps in b, so that the shared design is not worth trying.
    expects_gaps: bool,
}

struct Scratch<L> {
    points: LegPowers<L>,
    values: Values<L>,
    moments: Moments<L>,
    projections: Projections<L>,
    baseline: Baseline<L>,
    scores: Vec<L>,
}

impl<'a, L: Doubles> Workspace<'a, L> {
    fn new(isa: L::Isa, problem: &'a Problem<'a>) -> Self {
        step!(isa, {
            let sums = Scratch {
                points: LegPowers::new(problem.unknowns),
                values: Values::new(isa),
                moments: [Dd::splat(isa, Dd::ZERO); _],
                projections: Projections::zero(isa, problem.goal.fit),
                baseline: Baseline::of(isa, Span::empty(isa)),
                scores: Vec::new(),
            };
            let (own, candidate) =
                (Design::new(isa, problem.unknowns), Candidate::new(isa, problem.unknowns));
            Self { isa, problem, own, sums, candidate, expects_gaps: false }
        })
    }

    /// Sets up the shared design, if the kernel can use it.
    fn share(
        &mut self,
        rows: usize,
        strips: Strips,
        output: &mut Output,
    ) -> Option<Box<Shared<L>>> {
        let (isa, problem, mut powers) = (self.isa, self.problem, Vec::new());
        self.sum_own(
            rows,
            Strips { b: Strip { entries: &[0.0; MOST_SHORT_ROWS], stride: 0 }, ..strips },
            Some(&mut powers),
        );
        step!(isa, {
            if (self.own.factors.is_sound * self.own.census.is_admitted(isa, problem.nan_policy()))
                .lane(0)
                == 0.0
            {
                return None;
            }
            let design = std::mem::replace(&mut self.own, Design::new(isa, problem.unknowns));
            if problem.goal.fit {
                let record = &mut output.shared_design;
                record.resize(Layout(problem.unknowns).design_fields(), 0.0);
                let mut fields: Vec<_> = record.chunks_mut(1).collect();
                let places = Places { first: 0, count: 1, only: None };
                write_design(isa, &design.factors, &design.nodes, &mut fields, places);
            }
            let is_kept = design.tile.weights.iter().map(|weight| weight.lane(0) != 0.0).collect();

            let mut grids = Grids::empty(isa);
            grids.include_points(isa, &design.tile);
            Some(Box::new(Shared { design, powers, is_kept, grids }))
        })
    }

    /// Takes all the sums of a tile, and factors its own design.
    fn sum_own(&mut self, rows: usize, strips: Strips, mut record: Option<&mut Vec<SharedPower>>) {
        let (isa, wants_nodes) = (self.isa, self.problem.goal.fit);
        let Design { tile, census, factors, nodes } = &mut self.own;
        let Scratch { points, values, moments, projections, baseline, scores } = &mut self.sums;
        step!(isa, {
            *census = Census::empty(isa);
            tile.load(isa, rows, strips);
            tile.count(isa, strips.weights, census);
            (factors.variable, *baseline) =
                (Variable::of(isa, census), Baseline::of(isa, census.b));
            for leg in runs(0..rows, LEG) {
                let (weights, is_first) = (&tile.weights[leg.clone()], leg.start == 0);
                points.move_to(isa, &factors.variable, tile, leg.clone());
                points.add_moments(isa, &factors.variable, moments, is_first);
                values.subtract_baseline(isa, baseline, weights, &tile.b[leg]);
                values.project(isa, points.powers(), &factors.variable, projections, is_first);
                if let Some(record) = &mut record {
                    record.extend(points.powers().iter().map(|power| SharedPower(power.lane(0))));
                }
            }
            factors.factor(isa, moments);
            if wants_nodes {
                tile.pick_nodes(
                    isa,
                    &tile.ends(isa, &census.t),
                    &factors.variable.scale,
                    scores,
                    nodes,
                );
            }
        })
    }

    /// Takes the sums that involve b. Gives false if some b is not finite.
    fn sum_shared(&mut self, shared: &Shared<L>, b: &Strip) -> bool {
        let (isa, unknowns) = (self.isa, self.problem.unknowns);
        let Scratch { values, projections, baseline, .. } = &mut self.sums;
        step!(isa, {
            let zero = L::splat(isa, 0.0);
            let (mut span, mut poison) = (Span::empty(isa), zero);
            for (row, &is_kept) in b.entries.chunks(b.stride).zip(&shared.is_kept) {
                let b = L::load(isa, row);
                poison = poison + b;
                if is_kept {
                    span.include(b);
                }
            }
            if !poison.total().is_finite() {
                return false;
            }
            *baseline = Baseline::of(isa, span);
            let (offset, mut rows, mut first) = (baseline.offset, b.entries.chunks(b.stride), 0);
            for (is_kept, powers) in
                shared.is_kept.chunks(LEG).zip(shared.powers.chunks(LEG * unknowns))
            {
                for ((y, &is_kept), row) in values
                    .above_baseline(baseline, is_kept.len())
                    .iter_mut()
                    .zip(is_kept)
                    .zip(&mut rows)
                {
                    *y = if is_kept { L::load(isa, row) - offset } else { zero };
                }
                values.project(
                    isa,
                    powers,
                    &shared.design.factors.variable,
                    projections,
                    first == 0,
                );
                first += LEG;
            }
            true
        })
    }

    /// Fits a tile, with as much of the kernel as each lane needs.
    fn fit(
        &mut self,
        stack: &Stack,
        rows: usize,
        strips: &Strips,
        shared: Option<&Shared<L>>,
        output: &mut Output,
        places: Places,
    ) -> Result<()> {
        let (isa, problem) = (self.isa, self.problem);
        let shared =
            shared.filter(|shared| !self.expects_gaps && self.sum_shared(shared, &strips.b));
        if shared.is_none() {
            self.sum_own(rows, *strips, None);
            let counts = self.own.census.count.as_slice();
            self.expects_gaps = counts.iter().any(|&count| count != counts[0]);
            write_design(isa, &self.own.factors, &self.own.nodes, &mut output.designs, places);
            let has_nan = |b: &L| b.as_slice().iter().any(|b| b.is_nan());
            let has_gaps =
                || self.own.census.count.as_slice().iter().any(|&count| count < rows as f64);
            output.unsolved.has_gaps = output.unsolved.has_gaps
                || (stack.shares_points() && has_gaps() && self.own.tile.b.iter().any(has_nan));
        }
        step!(isa, {
            let Design { census, factors, nodes, .. } =
                shared.map_or(&self.own, |shared| &shared.design);
            let (baseline, candidate) = (&self.sums.baseline, &mut self.candidate);
            let mut hopeful = factors.is_sound * baseline.in_range;
            if shared.is_none() {
                hopeful = hopeful * census.is_admitted(isa, problem.nan_policy());
            }
            factors.solve(
                isa,
                &self.sums.projections,
                Taken::Baseline(baseline),
                &mut candidate.solution,
            );
            let mut done = hopeful * candidate.judge(isa, problem, (factors, nodes), baseline);
            candidate.write(isa, output, places);
            if done.total() == L::COUNT as f64 {
                return Ok(());
            }
            if count(&(hopeful - done), places) > 0 {
                done = hopeful - self.persist(shared, strips.b, hopeful - done, output, places);
            }
            let census = &shared.map_or(&self.own, |shared| &shared.design).census;
            for lane in (0..places.count).filter(|&lane| done.lane(lane) == 0.0) {
                let series = places.first + lane;
                if stack.locate(output.first + series).0.len() <= short_rows(stack) {
                    output.leave(problem, series, &census.lane(lane))?;
                }
            }
            Ok(())
        })
    }

    /// Goes on with the lanes in doubt, with each [`Retry`] that pays. Gives those that are still in
    /// doubt.
    fn persist(
        &mut self,
        shared: Option<&Shared<L>>,
        b: Strip,
        mut doubtful: L,
        output: &mut Output,
        places: Places,
    ) -> L {
        let (isa, problem, candidate) = (self.isa, self.problem, &mut self.candidate);
        let Scratch { points, values, projections, baseline, .. } = &mut self.sums;
        step!(isa, {
            let mut grids = Grids::empty(isa);
            if let Some(shared) = shared {
                self.own.tile.b.clear();
                for row in 0..shared.is_kept.len() {
                    self.own.tile.b.push(b.row(isa, row));
                }
                grids = shared.grids;
            } else {
                grids.include_points(isa, &self.own.tile);
            }
            let Design { tile, factors, nodes, .. } =
                shared.map_or(&self.own, |shared| &shared.design);
            let (b, variable) = (&self.own.tile.b, &factors.variable);
            grids.include_values(isa, &tile.weights, b);

            let largest = problem.goal.fit.then_some(baseline.size);
            let may_gain = candidate.solution.has_small_residuals(isa, factors, largest);
            let mut guess = [Dd::splat(isa, Dd::ZERO); MOST_UNKNOWNS];
            let guess = &mut guess[..problem.unknowns];
            candidate.solution.guess(isa, guess);
            for retry in [Retry::Zeros, Retry::Residuals, Retry::TripleResiduals] {
                let solution = &mut candidate.solution;
                let is_due = match retry {
                    Retry::Zeros => doubtful,
                    Retry::Residuals => doubtful * may_gain,
                    Retry::TripleResiduals => {
                        let most = rows_in_triples(count(&doubtful, places), problem);
                        doubtful * variable.count.is_at_most(isa, L::splat(isa, most as f64))
                    }
                };
                match retry {
                    _ if count(&is_due, places) == 0 => continue,
                    Retry::Zeros => solution.prove_zeros(isa, factors, &grids),
                    Retry::Residuals => {
                        for leg in runs(0..b.len(), LEG) {
                            let (weights, is_first) = (&tile.weights[leg.clone()], leg.start == 0);
                            points.move_to(isa, variable, tile, leg.clone());
                            points.raise(isa);
                            values.subtract_polynomial(isa, guess, points, weights, &b[leg]);
                            values.project(isa, points.powers(), variable, projections, is_first);
                        }
                        solution.correct(isa, factors, guess, projections, &grids);
                    }
                    Retry::TripleResiduals => {
                        let sums = Projections::in_triples(isa, variable, tile, b, guess);
                        solution.correct(isa, factors, guess, &sums, &grids);
                    }
                }
                let settled = is_due * candidate.judge(isa, problem, (factors, nodes), baseline);
                candidate.write(isa, output, Places { only: Some(settled.as_slice()), ..places });
                doubtful = doubtful - settled;
                // For shared points, the matrix product is the quicker next step.
                if count(&doubtful, places) == 0 || (shared.is_some() && !problem.goal.fit) {
                    break;
                }
            }
            doubtful
        })
    }
}

/// What can be done for a series whose first bounds are too wide, cheapest first.
enum Retry {
    Zeros,
    Residuals,
    TripleResiduals,
}

/// In how many of the lanes that hold a series a condition holds.
fn count<L: Doubles>(condition: &L, places: Places) -> usize {
    condition.as_slice()[..places.count].iter().filter(|&&lane| lane == 1.0).count()
}
