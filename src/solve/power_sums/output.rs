//! Collects the results of the power-sum solver, in tables that threads fill in parallel.
//!
//! A [`Candidate`] is a solution that is tested against its error bounds, and written to the
//! tables. A series that is not solved is listed for the next solver, or as having no fit if the
//! options ask for NaN where data are missing or too few.

use ndarray::{ArrayViewMut2, Axis};

use crate::data::stack::{NanPolicy, TooFew};
use crate::error::Result;
use crate::number::{Dd, Doubles, step};
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::runtime::{memory, prefetch, threads};
use crate::solve::answers::{Answers, Unfitted, Unsolved};
use crate::solve::low_degree::hankel::{Factors, Solution};
use crate::solve::low_degree::ranges::{Baseline, Census};
use crate::solve::model::Problem;

impl<L: Doubles> Census<L> {
    /// Whether a series can be fitted as it was found.
    #[inline(always)]
    pub(super) fn is_admitted(&self, isa: L::Isa, policy: NanPolicy) -> L {
        match policy {
            NanPolicy::Omit => self.is_lawful(isa),
            _ => self.is_lawful(isa) * self.gaps.equals(isa, L::splat(isa, 0.0)),
        }
    }
}

impl Unsolved {
    /// Takes note of a series that the power sums do not solve.
    pub(super) fn leave(
        &mut self,
        problem: &Problem,
        series: usize,
        census: &Census<f64>,
    ) -> Result<()> {
        let (points, policy) =
            (census.count as usize + problem.model.through.len(), problem.nan_policy());
        if policy == NanPolicy::Propagate && census.gaps > 0.0 {
            memory::append(&mut self.unfitted, [Unfitted { series, points: 0 }])
        } else if problem.model.options.too_few == TooFew::Nan
            && points < problem.unknowns
            && census.is_admitted((), policy) > 0.0
        {
            memory::append(&mut self.unfitted, [Unfitted { series, points }])
        } else {
            memory::append(&mut self.pending, [series])
        }
    }
}

/// Room for the answers, with a column for each series. A table that is not wanted has no rows.
pub(super) fn room(problem: &Problem, count: usize, has_designs: bool) -> Result<Answers> {
    let (layout, goal) = (Layout(problem.unknowns), problem.goal);
    let table = |is_wanted, rows| memory::zeros(if is_wanted { rows } else { 0 }, count);
    let (answers, designs) = (
        table(goal.fit, layout.answer_fields())?,
        table(goal.fit && has_designs, layout.design_fields())?,
    );
    let power_form = Some(PowerForm { layout, answers, designs, shared_design: Vec::new() });
    Ok(Answers {
        coefficients: table(goal.coefficients, layout.0)?,
        power_form,
        ..Answers::default()
    })
}

/// Has `work` fill in each run of `size` series.
pub(super) fn fill(
    all: &mut Answers,
    size: usize,
    is_parallel: bool,
    work: impl Fn(&mut Output) -> Result<()> + Sync,
) -> Result<()> {
    fn rows(table: ArrayViewMut2<'_, f64>) -> Vec<&mut [f64]> {
        table.into_outer_iter_mut().filter_map(|row| row.into_slice()).collect()
    }
    let Answers { coefficients, power_form: Some(form), unsolved, .. } = all else { return Ok(()) };
    let PowerForm { answers, designs, shared_design, .. } = form;
    let [coefficients, answers, designs] =
        [coefficients, answers, designs].map(|table| table.axis_chunks_iter_mut(Axis(1), size));
    let mut runs = memory::collected(coefficients.zip(answers).zip(designs).enumerate())?;
    // Threads that fault on the same huge page both clear it, so they work far apart.
    let stretch = runs.len().div_ceil(if is_parallel { *threads::COUNT } else { 1 });
    runs.sort_unstable_by_key(|&(run, _)| (run % stretch, run));
    let work = |(run, ((coefficients, answers), designs)): (usize, ((ArrayViewMut2<_>, _), _))| {
        let mut output = Output {
            first: run * size,
            count: coefficients.ncols(),
            coefficients: rows(coefficients),
            answers: rows(answers),
            designs: rows(designs),
            shared_design: Vec::new(),
            unsolved: Unsolved::default(),
        };
        work(&mut output).map(|()| (output.shared_design, output.unsolved))
    };
    let mut gather = |(design, mut more): (Vec<f64>, Unsolved)| {
        if shared_design.is_empty() {
            *shared_design = design;
        }
        unsolved.remote_gaps.append(&mut more.remote_gaps);
        unsolved.join(more)
    };
    if is_parallel {
        return threads::map_in_order(runs.into_iter(), work, gather);
    }
    runs.into_iter().try_for_each(|run| gather(work(run)?))
}

/// One task's part of the tables. Series are counted from its first.
pub(super) struct Output<'a> {
    pub(super) first: usize,
    pub(super) count: usize,
    coefficients: Vec<&'a mut [f64]>,
    answers: Vec<&'a mut [f64]>,
    pub(super) designs: Vec<&'a mut [f64]>,
    /// The design of the series that have none of their own.
    pub(super) shared_design: Vec<f64>,
    pub(super) unsolved: Unsolved,
}

/// Which lanes are written, to the series from `first` on.
#[derive(Clone, Copy)]
pub(super) struct Places<'a> {
    pub(super) first: usize,
    pub(super) count: usize,
    /// A condition. Without one, all `count` are.
    pub(super) only: Option<&'a [f64]>,
}

impl Places<'_> {
    #[inline(always)]
    fn put<L: Doubles>(self, row: &mut [f64], lanes: L) {
        if self.only.is_none() && self.count == L::COUNT {
            return lanes.store(&mut row[self.first..]);
        }
        for (lane, entry) in row[self.first..][..self.count].iter_mut().enumerate() {
            if self.only.is_none_or(|only| only[lane] != 0.0) {
                *entry = lanes.lane(lane);
            }
        }
    }
}

/// Writes a design, as [`Layout`] has it, unless the table has no rows.
pub(super) fn write_design<L: Doubles>(
    isa: L::Isa,
    factors: &Factors<L>,
    nodes: &[Dd<L>],
    rows: &mut [&mut [f64]],
    places: Places,
) {
    if rows.is_empty() {
        return;
    }
    step!(isa, {
        let (layout, variable) = (Layout(factors.unknowns()), &factors.variable);
        places.put(rows[Layout::SCALE], variable.scale);
        places.put(rows[Layout::CENTRE], variable.centre);
        places.put(rows[Layout::COUNT], variable.count);
        if layout.0 == 1 {
            places.put(rows[layout.greatest()[0]], nodes[1].hi);
            places.put(rows[layout.greatest()[1]], nodes[1].lo);
        }
        for (k, &node) in nodes[..layout.0].iter().enumerate() {
            places.put(rows[layout.node(k)], node.hi);
            // A page of zeros costs nothing until it is written to.
            if places.count == 1 || node.lo.abs().total() != 0.0 {
                places.put(rows[layout.node_low(k)], node.lo);
            }
            places.put(rows[layout.norm(k)], factors.norms[k]);
            if k > 0 {
                places.put(rows[layout.shift(k - 1)], factors.shift(k - 1));
            }
        }
    })
}

impl Output<'_> {
    /// Starts to fetch the places of some answers, which would otherwise hold up their writing.
    #[inline(always)]
    pub(super) fn prepare(&self, places: Places) {
        for row in self.answers.iter().chain(&self.coefficients) {
            prefetch::now(&row[places.first..][..places.count]);
        }
    }

    /// Takes note of a series that the power sums do not solve.
    pub(super) fn leave(
        &mut self,
        problem: &Problem,
        series: usize,
        census: &Census<f64>,
    ) -> Result<()> {
        self.answers
            .iter_mut()
            .chain(&mut self.coefficients)
            .for_each(|row| row[series] = f64::NAN);
        self.unsolved.leave(problem, self.first + series, census)
    }
}

/// A solution on its way to the tables.
pub(super) struct Candidate<L> {
    pub(super) solution: Solution<L>,
    shifted: Solution<L>,
    powers: Vec<L>,
}

impl<L: Doubles> Candidate<L> {
    #[inline(always)]
    pub(super) fn new(isa: L::Isa, unknowns: usize) -> Self {
        let powers = vec![L::splat(isa, 0.0); unknowns];
        Self { solution: Solution::new(isa), shifted: Solution::new(isa), powers }
    }

    /// Whether the solution meets the goal, if the factors are sound.
    #[inline(always)]
    pub(super) fn judge(
        &mut self,
        isa: L::Isa,
        problem: &Problem,
        (factors, nodes): (&Factors<L>, &[Dd<L>]),
        baseline: &Baseline<L>,
    ) -> L {
        let Self { solution, shifted, powers } = self;
        let (variable, mut stands) = (&factors.variable, L::splat(isa, 1.0));
        if problem.goal.fit {
            stands = solution.stands_as_fit(isa, variable, baseline.size, &nodes[..powers.len()]);
        }
        if problem.goal.for_noise {
            stands = stands.max(solution.stands_for_noise(isa, powers.len()));
        }
        if problem.goal.coefficients {
            stands =
                stands * solution.round_to_powers(isa, variable, &problem.change, shifted, powers);
        }
        stands
    }

    /// Writes what was last judged.
    pub(super) fn write(&self, isa: L::Isa, output: &mut Output, places: Places) {
        step!(isa, {
            let (layout, rows) = (Layout(self.powers.len()), &mut output.answers);
            for (row, &power) in output.coefficients.iter_mut().rev().zip(&self.powers) {
                places.put(row, power);
            }
            if rows.is_empty() {
                return;
            }
            places.put(rows[Layout::RSS], self.solution.rss);
            for k in 0..self.powers.len() {
                places.put(rows[layout.high(k)], self.solution.coefficients[k].hi);
                places.put(rows[layout.low(k)], self.solution.coefficients[k].lo);
                places.put(rows[layout.bound(k)], self.solution.bounds[k]);
            }
        })
    }
}
