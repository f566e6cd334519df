//! What the kernel is asked for, where its answers are written, and which series it leaves.

use ndarray::{Array2, ArrayViewMut2, Axis};

use super::hankel::{Factors, Solution};
use super::ranges::{Baseline, Census};
use crate::data::stack::{NanPolicy, Options, TooFew};
use crate::error::Result;
use crate::number::{Dd, Doubles, step};
use crate::polynomial::Change;
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS};
use crate::runtime::{memory, prefetch};

#[derive(Clone, Copy)]
pub(crate) enum Goal {
    /// PowerForm, as [`Layout`] has them.
    Fit,
    /// The coefficients of the powers of the caller's variable, highest first.
    Powers(Change),
}

#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) unknowns: usize,
    /// The number of fixed points.
    pub(crate) fixed: usize,
    pub(crate) goal: Goal,
    pub(crate) options: Options,
}

impl Request {
    pub(crate) fn suits_kernel(&self) -> bool {
        self.unknowns <= MOST_UNKNOWNS && self.fixed == 0
    }

    pub(crate) fn wants_fit(&self) -> bool {
        matches!(self.goal, Goal::Fit)
    }

    /// Whether a series is to be fitted as the census found it.
    #[inline(always)]
    pub(crate) fn admits<L: Doubles>(&self, isa: L::Isa, census: &Census<L>) -> L {
        match self.options.nan_policy {
            NanPolicy::Omit => census.is_lawful(isa),
            _ => census.is_lawful(isa) * census.gaps.equals(isa, L::splat(isa, 0.0)),
        }
    }
}

/// A series whose results are NaN, and the points that it has: none if a NaN was propagated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Void {
    pub(crate) series: usize,
    pub(crate) points: usize,
}

/// What else a run of the kernel finds.
#[derive(Default)]
pub(crate) struct Findings {
    /// The series for the general solver, which also reports what is wrong with any of them.
    pub(crate) rest: Vec<usize>,
    pub(crate) voids: Vec<Void>,
    /// Whether b has NaN or a masked entry anywhere.
    pub(crate) has_holes: bool,
    /// The design of the series that have none of their own.
    pub(crate) shared_design: Vec<f64>,
}

impl Findings {
    /// Takes note of a series that has no answer from the kernel.
    pub(crate) fn leave(&mut self, request: &Request, series: usize, census: &Census<f64>) {
        let points = census.count as usize + request.fixed;
        let Options { nan_policy, too_few } = request.options;
        if nan_policy == NanPolicy::Propagate && census.gaps > 0.0 {
            self.voids.push(Void { series, points: 0 });
        } else if too_few == TooFew::Nan
            && points < request.unknowns
            && request.admits((), census) > 0.0
        {
            self.voids.push(Void { series, points });
        } else {
            self.rest.push(series);
        }
    }

    pub(crate) fn join(&mut self, other: Self) -> Result<()> {
        self.has_holes |= other.has_holes;
        if self.shared_design.is_empty() {
            self.shared_design = other.shared_design;
        }
        memory::append(&mut self.rest, other.rest)?;
        memory::append(&mut self.voids, other.voids)
    }
}

/// The kernel's answers, with a column for each series.
pub(crate) struct Tables {
    pub(crate) answers: Array2<f64>,
    /// No rows if no series has a design of its own.
    pub(crate) designs: Array2<f64>,
}

impl Tables {
    pub(crate) fn new(request: &Request, count: usize, has_designs: bool) -> Result<Self> {
        let layout = Layout(request.unknowns);
        let (answers, designs) = match request.goal {
            Goal::Powers(_) => (request.unknowns, 0),
            Goal::Fit => {
                (layout.answer_fields(), if has_designs { layout.design_fields() } else { 0 })
            }
        };
        Ok(Self {
            answers: memory::zeros(answers, count)?,
            designs: memory::zeros(designs, count)?,
        })
    }

    /// A output for each run of this many series.
    pub(crate) fn outputs(&mut self, size: usize) -> impl ExactSizeIterator<Item = Output<'_>> {
        fn rows(table: ArrayViewMut2<'_, f64>) -> Vec<&mut [f64]> {
            table.into_outer_iter_mut().filter_map(|row| row.into_slice()).collect()
        }
        let answers = self.answers.axis_chunks_iter_mut(Axis(1), size);
        answers.zip(self.designs.axis_chunks_iter_mut(Axis(1), size)).enumerate().map(
            move |(run, (answers, designs))| Output {
                first: run * size,
                count: answers.ncols(),
                answers: rows(answers),
                designs: rows(designs),
                findings: Findings::default(),
            },
        )
    }
}

/// One task's part of the tables. Series are counted from its first.
pub(crate) struct Output<'a> {
    pub(crate) first: usize,
    pub(crate) count: usize,
    answers: Vec<&'a mut [f64]>,
    designs: Vec<&'a mut [f64]>,
    pub(crate) findings: Findings,
}

/// Which lanes are written, to the series from `first` on.
#[derive(Clone, Copy)]
pub(crate) struct Places<'a> {
    pub(crate) first: usize,
    pub(crate) count: usize,
    /// A condition. Without one, all `count` are.
    pub(crate) only: Option<&'a [f64]>,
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

/// Writes a design, as [`Layout`] has it.
pub(crate) fn write_design<L: Doubles>(
    isa: L::Isa,
    factors: &Factors<L>,
    nodes: &[Dd<L>],
    rows: &mut [&mut [f64]],
    places: Places,
) {
    step!(isa, {
        let (layout, variable) = (Layout(nodes.len()), &factors.variable);
        places.put(rows[Layout::SCALE], variable.scale);
        places.put(rows[Layout::CENTRE], variable.centre);
        places.put(rows[Layout::COUNT], variable.count);
        for (k, &node) in nodes.iter().enumerate() {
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
    pub(crate) fn prepare(&self, places: Places) {
        for row in &self.answers {
            prefetch::now(&row[places.first..][..places.count]);
        }
    }

    pub(crate) fn write_design<L: Doubles>(
        &mut self,
        isa: L::Isa,
        factors: &Factors<L>,
        nodes: &[Dd<L>],
        places: Places,
    ) {
        if !self.designs.is_empty() {
            write_design(isa, factors, nodes, &mut self.designs, places);
        }
    }

    /// Takes note of a series that has no answer from the kernel.
    pub(crate) fn leave(&mut self, request: &Request, series: usize, census: &Census<f64>) {
        self.answers.iter_mut().for_each(|row| row[series] = f64::NAN);
        self.findings.leave(request, self.first + series, census);
    }
}

/// A solution on its way to the tables.
pub(crate) struct Candidate<L> {
    pub(crate) solution: Solution<L>,
    shifted: Solution<L>,
    powers: Vec<L>,
}

impl<L: Doubles> Candidate<L> {
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa, unknowns: usize) -> Self {
        let powers = vec![L::splat(isa, 0.0); unknowns];
        Self { solution: Solution::new(isa), shifted: Solution::new(isa), powers }
    }

    /// Whether the solution meets the goal, if the factors are sound.
    #[inline(always)]
    pub(crate) fn judge(
        &mut self,
        isa: L::Isa,
        goal: &Goal,
        (factors, nodes): (&Factors<L>, &[Dd<L>]),
        baseline: &Baseline<L>,
    ) -> L {
        let Self { solution, shifted, powers } = self;
        match goal {
            Goal::Fit => solution.stands_as_fit(isa, &factors.variable, baseline, nodes),
            Goal::Powers(change) => {
                solution.round_to_powers(isa, &factors.variable, change, shifted, powers)
            }
        }
    }

    /// Writes what was last judged.
    pub(crate) fn write(&self, isa: L::Isa, goal: &Goal, output: &mut Output, places: Places) {
        step!(isa, {
            let (layout, rows) = (Layout(self.powers.len()), &mut output.answers);
            if let Goal::Powers(_) = goal {
                for (row, &power) in rows.iter_mut().rev().zip(&self.powers) {
                    places.put(row, power);
                }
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
