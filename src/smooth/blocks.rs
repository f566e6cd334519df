//! Windows by power sums, at a cost that does not grow with their length.
//!
//! Neighbouring windows that all hold one row, the pivot, make a block, and each lane has a block.
//! A window's sums are those of its rows before the pivot plus those of the rest. Both grow outward
//! from the pivot, so nothing is ever subtracted, and a row touches only the windows that hold it.
//! t and b are taken relative to the pivot's: offsets cost nothing, and constants are exact.

use std::ops::Range;

use super::batch::{Batch, Query};
use super::{Plan, vouched};
use crate::error::Result;
use crate::number::{
    Dd, Doubles, InDoubles, Precise, VECTORS, WHOLE_TILES, chosen, grain, in_doubles, normaliser,
    step, widened,
};
use crate::polynomial::horner::{horner, value_bound};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::{interrupt, memory};
use crate::solve::power_sums::hankel::{Factors, Solution, Taken};
use crate::solve::power_sums::ranges::{Baseline, Tile, Variable};
use crate::solve::power_sums::sums::{Moments, Projections};
use crate::solve::power_sums::zeros::{Grids, is_below};

/// The sums before the pivot are used in the reverse of the order in which they grow. So many are
/// held at once, and made again from one in so many.
const LEG: usize = 32;

/// A number for each lane, in an array that suits every instruction set.
type Each<T> = [T; WHOLE_TILES];

/// Answers the queries that a bound can vouch for.
pub(super) fn solve(batch: &mut Batch) -> Result<()> {
    let Batch { plan, kept, queries, results, .. } = batch;
    // The higher the degree, the nearer the pivot must be to the middle of each window.
    let parts = match plan.unknowns {
        ..=4 => 1,
        5..=6 => 2,
        _ => 8,
    };
    // A few queries are spread over all the lanes.
    let longest = queries.len().div_ceil(WHOLE_TILES);
    let (mut blocks, mut rest) = (memory::reserved(queries.len(), 1)?, &queries[..]);
    while let Some(Query { window: first, .. }) = rest.first() {
        let most = first.len().div_ceil(parts).min(longest);
        let is_near = |query: &&Query| query.window.start < first.start + most;
        let block;
        (block, rest) = rest.split_at(rest.iter().take(most).take_while(is_near).count().max(1));
        if !first.is_empty() {
            let pivot = (block[block.len() - 1].window.start + first.end) / 2;
            blocks.push(Block { queries: block, pivot });
        }
    }
    if blocks.is_empty() {
        return Ok(());
    }
    in_doubles::<VECTORS, _>(Task { plan, kept, queries, blocks: &blocks, results })
}

#[derive(Clone, Copy)]
struct Block<'a> {
    queries: &'a [Query],
    pivot: usize,
}

impl Block<'_> {
    /// A short block repeats its last query while the other lanes go on.
    fn query(&self, step: usize) -> &Query {
        &self.queries[step.min(self.queries.len() - 1)]
    }
}

struct Task<'a> {
    plan: &'a Plan,
    kept: &'a Tile<f64>,
    queries: &'a [Query],
    blocks: &'a [Block<'a>],
    results: &'a mut [f64],
}

impl InDoubles for Task<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Doubles>(self, isa: L::Isa) -> Result<()> {
        let Self { plan, kept, queries, blocks, results } = self;
        let empty = Sums::<L>::empty(isa, plan.unknowns);
        let (mut before, mut marks) = (vec![empty.clone(); LEG + 1], Vec::new());
        let (mut after, mut solver) = (empty.clone(), None);
        for blocks in blocks.chunks(L::COUNT) {
            let lanes = BlockLanes::<L>::new(isa, plan, kept, blocks);
            let solver = solver.get_or_insert_with(|| Solver::new(isa, &lanes, queries));
            let steps = blocks.iter().map(|block| block.queries.len()).max().unwrap_or(0);
            let start = |block: &Block, step| {
                if step < steps { block.query(step).window.start } else { block.pivot }
            };
            let end = |block: &Block, step: usize| match step {
                0 => block.pivot,
                _ => block.query(step - 1).window.end,
            };

            // The sums before the pivot where each leg ends, the first leg's last.
            memory::require_room(steps / LEG, size_of_val(&empty.terms[..]) / 8)?;
            marks.push(empty.clone());
            for first in (LEG..steps).step_by(LEG).rev() {
                let mut sums = marks[marks.len() - 1].clone();
                lanes
                    .add(isa, &mut sums, |block| start(block, first)..start(block, first + LEG))?;
                marks.push(sums);
            }
            after.assign(&empty);
            for (first, mark) in (0..steps).step_by(LEG).zip(marks.drain(..).rev()) {
                interrupt::check()?;
                let leg = first..steps.min(first + LEG);
                before[leg.len()] = mark;
                for step in leg.clone().rev() {
                    let (own, later) = before[step - first..].split_at_mut(1);
                    own[0].assign(&later[0]);
                    lanes.add(isa, &mut own[0], |block| {
                        start(block, step)..start(block, step + 1)
                    })?;
                }
                for (step, before) in leg.zip(&before) {
                    lanes.add(isa, &mut after, |block| end(block, step)..end(block, step + 1))?;
                    let found = solver.answer(isa, &lanes, step, before, &after);
                    for (block, &result) in blocks.iter().zip(found.as_slice()) {
                        results[block.query(step).target] = result;
                    }
                }
            }
        }
        Ok(())
    }
}

/// The sums over some rows, where y is b less the pivot's.
#[derive(Clone)]
struct Sums<L> {
    /// Σ w²uʲ up to twice the degree, and then Σ w²uʲy up to the degree.
    terms: Vec<Dd<L>>,
    /// The greatest |u| and |y|.
    reach: L,
    largest: L,
}

impl<L: Doubles> Sums<L> {
    #[inline(always)]
    fn empty(isa: L::Isa, unknowns: usize) -> Self {
        let zero = L::splat(isa, 0.0);
        Self { terms: vec![widened(isa, zero); 3 * unknowns - 1], reach: zero, largest: zero }
    }

    #[inline(always)]
    fn assign(&mut self, other: &Self) {
        self.terms.copy_from_slice(&other.terms);
        (self.reach, self.largest) = (other.reach, other.largest);
    }
}

/// A block in each lane. Lanes to spare have zeros, and their results are not used.
struct BlockLanes<'a, L> {
    plan: &'a Plan,
    kept: &'a Tile<f64>,
    blocks: &'a [Block<'a>],
    /// Of this and the level, only what the pivots give is set.
    variable: Variable<L>,
    level: Baseline<L>,
    /// Takes a derivative in u to one in the caller's variable.
    factor: Dd<L>,
}

impl<'a, L: Doubles> BlockLanes<'a, L> {
    #[inline(always)]
    fn new(isa: L::Isa, plan: &'a Plan, kept: &'a Tile<f64>, blocks: &'a [Block]) -> Self {
        let [mut centre, mut scale, mut offset] = [[0.0; WHOLE_TILES]; 3];
        for (lane, Block { queries, pivot }) in blocks.iter().enumerate() {
            let (first, end) = (queries[0].window.start, queries[queries.len() - 1].window.end);
            let width = kept.t[end - 1] - kept.t[first];
            (centre[lane], offset[lane]) = (kept.t[*pivot], kept.b[*pivot]);
            scale[lane] = if width.is_normal() { normaliser(width.into()) } else { 1.0 };
        }
        let (zero, centre, scale) =
            (L::splat(isa, 0.0), L::load(isa, &centre), L::load(isa, &scale));
        let per_unit = Dd::<L>::splat(isa, Dd::narrow(Precise::ONE / plan.unit));
        let (mut factor, mut in_range) =
            (Dd::<L>::splat(isa, Dd::ONE), scale.is_moderate(isa, 900));
        for _ in 0..plan.order {
            factor = factor.lazy_mul(per_unit.shifted(scale));
            in_range = in_range * per_unit.hi.abs().is_moderate(isa, 900);
        }
        let (reach, heaviest, count, has_low) = (zero, zero, zero, zero);
        let variable = Variable { centre, scale, reach, heaviest, count, has_low, in_range };
        let level = Baseline { offset: L::load(isa, &offset), spread: zero, size: zero, in_range };
        Self { plan, kept, blocks, variable, level, factor }
    }

    /// Adds some rows of each block to the sums. A lane that has run out adds its pivot, unweighted.
    #[inline(always)]
    fn add(
        &self,
        isa: L::Isa,
        sums: &mut Sums<L>,
        rows: impl Fn(&Block) -> Range<usize>,
    ) -> Result<()> {
        let [mut first, mut count]: [Each<usize>; 2] = [[0; WHOLE_TILES]; 2];
        for (lane, rows) in self.blocks.iter().map(rows).enumerate() {
            (first[lane], count[lane]) = (rows.start, rows.len());
        }
        let mut entries = [[0.0; WHOLE_TILES]; 4];
        for round in 0..count[..L::COUNT].iter().copied().max().unwrap_or(0) {
            interrupt::check_round(round)?;
            let [t, low, weights, b] = &mut entries;
            for (lane, block) in self.blocks.iter().enumerate() {
                let is_due = round < count[lane];
                let row = if is_due { first[lane] + round } else { block.pivot };
                Dd { hi: t[lane], lo: low[lane] } = self.kept.point((), row);
                weights[lane] = self.kept.weights[row] * f64::from(is_due);
                b[lane] = self.kept.b[row];
            }
            self.add_row(isa, sums, &entries);
        }
        Ok(())
    }

    fn add_row(&self, isa: L::Isa, sums: &mut Sums<L>, [t, low, weights, b]: &[Each<f64>; 4]) {
        step!(isa, {
            let u = self.variable.at(Dd { hi: L::load(isa, t), lo: L::load(isa, low) });
            let y = Dd::difference(L::load(isa, b), self.level.offset);
            (sums.reach, sums.largest) = (u.hi.abs().max(sums.reach), y.hi.abs().max(sums.largest));
            let (moments, projections) = sums.terms.split_at_mut(2 * self.plan.unknowns - 1);
            let mut power = Dd::product(L::load(isa, weights), L::load(isa, weights));
            for (j, moment) in moments.iter_mut().enumerate() {
                *moment = moment.lazy_add(power).normalised();
                if let Some(projection) = projections.get_mut(j) {
                    *projection = projection.lazy_add_product(power, y).normalised();
                }
                power = power.lazy_mul(u);
            }
        })
    }
}

struct Solver<'a, L> {
    moments: Moments<L>,
    projections: Projections<L>,
    factors: Factors<L>,
    solution: Solution<L>,
    /// The grids of the whole batch, which are found when a result first seems to be zero.
    grids: Option<Grids<f64>>,
    queries: &'a [Query],
}

impl<'a, L: Doubles> Solver<'a, L> {
    fn new(isa: L::Isa, lanes: &BlockLanes<L>, queries: &'a [Query]) -> Self {
        step!(isa, {
            Self {
                moments: [Dd::splat(isa, Dd::ZERO); _],
                projections: Projections::zero(isa, false),
                factors: Factors::new(isa, lanes.plan.unknowns, lanes.variable),
                solution: Solution::new(isa),
                grids: None,
                queries,
            }
        })
    }

    /// The result of each block's query, or NaN.
    fn answer(
        &mut self,
        isa: L::Isa,
        lanes: &BlockLanes<L>,
        step: usize,
        before: &Sums<L>,
        after: &Sums<L>,
    ) -> L {
        step!(isa, {
            let Plan { unknowns, order, .. } = *lanes.plan;
            let [mut t, mut low, mut count] = [[0.0; WHOLE_TILES]; 3];
            for (lane, block) in lanes.blocks.iter().enumerate() {
                let Query { window, at, .. } = block.query(step);
                (t[lane], low[lane], count[lane]) = (at.hi, at.lo, window.len() as f64);
            }
            self.fit(isa, lanes, L::load(isa, &count), before, after);

            let u = lanes.variable.at(Dd { hi: L::load(isa, &t), lo: L::load(isa, &low) });
            let (zero, nan) = (widened(isa, L::splat(isa, 0.0)), L::splat(isa, f64::NAN));
            let (mut terms, mut bounds) = ([zero; MOST_UNKNOWNS], [zero.hi; MOST_UNKNOWNS]);
            for k in order..unknowns {
                let falling = L::splat(isa, (k - order + 1..=k).product::<usize>() as f64);
                terms[k - order] = self.solution.coefficients[k].lazy_scale(falling);
                bounds[k - order] = self.solution.bounds[k] * falling;
            }
            let length = (unknowns - order).max(1);
            let mut value = horner(&terms[..length], u).normalised();
            let mut bound = value_bound(isa, &terms[..length], &bounds[..length], u.hi.abs());

            let may_be_zero = self.factors.is_sound * bound.exceeds(isa, value.hi.abs());
            if may_be_zero.total() != 0.0 {
                let is_zero = self.prove_zero(isa, lanes, value.hi, bound);
                (value, bound) =
                    (chosen(isa, is_zero, zero, value), is_zero.choose(isa, zero.hi, bound));
            }
            self.factors.is_sound.choose(isa, vouched(isa, value, bound, lanes.factor), nan)
        })
    }

    /// Solves the windows that have these rows on the two sides of their pivots.
    #[inline(always)]
    fn fit(
        &mut self,
        isa: L::Isa,
        lanes: &BlockLanes<L>,
        count: L,
        before: &Sums<L>,
        after: &Sums<L>,
    ) {
        let (unknowns, zero, one) = (lanes.plan.unknowns, L::splat(isa, 0.0), L::splat(isa, 1.0));
        let totals =
            self.moments[..2 * unknowns - 1].iter_mut().chain(&mut self.projections.powers);
        for ((total, &before), &after) in totals.zip(&before.terms).zip(&after.terms) {
            *total = before.lazy_add(after).normalised();
        }
        let (weight, reach) = (self.moments[0].hi, before.reach.max(after.reach));
        let largest = before.largest.max(after.largest);
        // Within these ranges, what underflows is far below the bounds.
        let in_range = lanes.variable.in_range
            * weight.is_moderate(isa, 200)
            * if unknowns > 1 { reach.is_moderate(isa, 20) } else { one }
            * (largest.is_moderate(isa, 500) + largest.equals(isa, zero));
        // Each addition errs by 4u² of Σ w² at most, which the kernel's ε covers up to 2,048 rows.
        let heaviest = weight / count * count.times(isa, 1.0 / 2048.0).max(one);
        self.factors.variable = Variable { reach, count, heaviest, in_range, ..lanes.variable };
        self.projections.largest = largest;
        self.factors.factor(isa, &self.moments);
        self.factors.solve(
            isa,
            &self.projections,
            Taken::Baseline(&lanes.level),
            &mut self.solution,
        );
    }

    /// Whether a result is too small to be anything but zero, given the grids of the data.
    fn prove_zero(&mut self, isa: L::Isa, lanes: &BlockLanes<L>, value: L, bound: L) -> L {
        let Grids { t, weights, b } = *self.grids.get_or_insert_with(|| {
            let mut grids = Grids::empty(());
            grids.include_points((), lanes.kept);
            grids.include_values((), &lanes.kept.weights, &lanes.kept.b);
            let parts = self.queries.iter().flat_map(|query| [query.at.hi, query.at.lo]);
            Grids { t: parts.fold(grids.t, |grid, part| grid.min(grain((), part))), ..grids }
        });
        step!(isa, {
            let grids =
                Grids { t: L::splat(isa, t), weights: L::splat(isa, weights), b: L::splat(isa, b) };
            self.solution.prove_zeros(isa, &self.factors, &grids);
            let mut unit = L::splat(isa, 1.0);
            for _ in 0..lanes.plan.order {
                unit = unit * self.solution.grid;
            }
            is_below(isa, value, bound, unit, self.solution.quantum)
        })
    }
}
