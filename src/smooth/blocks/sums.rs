//! The power sums of a block in each lane, where u is t less the pivot's, scaled, and y is b less
//! the base. Where b or the weights are far from 1, each block has its own scales for them.

use std::ops::Range;

use super::Block;
use crate::error::Result;
use crate::number::{
    Dd, Doubles, Precise, ROUNDOFF, Span, Td, WHOLE_TILES, normaliser, step, widened,
};
use crate::polynomial::horner::magnitude;
use crate::runtime::interrupt;
use crate::smooth::Smoother;
use crate::solve::low_degree::ranges::{Tile, Variable};

/// More rows than this are summed in parts, so that errors grow slowly with the window.
const PART_ROWS: usize = 512;
/// A block's b or weights are not scaled if the pivot's is within 2 to the plus or minus this power.
const UNSCALED_RANGE: i64 = 40;

/// The sums over some rows of a window.
#[derive(Clone)]
pub(super) struct PartialSums<L> {
    /// Σ w²uʲ up to twice the degree, and then Σ w²uʲy up to the degree.
    pub(super) terms: Vec<Dd<L>>,
    /// Bounds on |u| and |y|.
    pub(super) reach: L,
    pub(super) largest: L,
    /// The most additions that any row's terms have been through.
    pub(super) additions: usize,
}

impl<L: Doubles> PartialSums<L> {
    #[inline(always)]
    pub(super) fn empty(isa: L::Isa, unknowns: usize) -> Self {
        let zero = L::splat(isa, 0.0);
        let terms = vec![widened(isa, zero); 3 * unknowns - 1];
        Self { terms, reach: zero, largest: zero, additions: 0 }
    }

    #[inline(always)]
    pub(super) fn assign(&mut self, other: &Self) {
        self.terms.copy_from_slice(&other.terms);
        (self.reach, self.largest, self.additions) = (other.reach, other.largest, other.additions);
    }

    pub(super) fn merge(&mut self, isa: L::Isa, other: &Self) {
        step!(isa, {
            for (own, &other) in self.terms.iter_mut().zip(&other.terms) {
                *own = own.lazy_add(other).normalised();
            }
            (self.reach, self.largest) =
                (self.reach.max(other.reach), self.largest.max(other.largest));
            self.additions = self.additions.max(other.additions) + 1;
        })
    }
}

/// A row in each lane, in arrays that suit every instruction set.
#[derive(Default)]
pub(super) struct Row {
    t: [f64; WHOLE_TILES],
    low: [f64; WHOLE_TILES],
    weights: [f64; WHOLE_TILES],
    b: [f64; WHOLE_TILES],
}

/// A power of two that brings a block's values towards 1. It takes none of them past 1, so none can
/// underflow, and no window is farther from the middle of the range than it was.
fn exact_scale(values: &[f64], at_pivot: f64) -> f64 {
    if at_pivot.abs().is_moderate((), UNSCALED_RANGE) != 0.0 {
        return 1.0;
    }
    let mut sizes = Span::empty(());
    values.iter().filter(|&&value| value != 0.0).for_each(|value| sizes.include(value.abs()));
    normaliser(sizes.least.max(1.0).min(sizes.greatest.max(f64::MIN_POSITIVE)).into())
}

/// A block in each lane. Lanes to spare have zeros, and their results are not used.
pub(super) struct BlockPack<'a, L> {
    pub(super) smoother: &'a Smoother,
    pub(super) kept: &'a Tile<f64>,
    pub(super) blocks: &'a [Block<'a>],
    /// Only its centre, its scale and whether they are in range are set.
    pub(super) variable: Variable<L>,
    /// The powers of two that b and the weights are multiplied by.
    pub(super) b_scale: L,
    pub(super) weight_scale: L,
    /// The coefficients of the base, in powers of u.
    pub(super) base: Vec<Dd<L>>,
    /// Takes a derivative in u to one in the caller's variable.
    pub(super) factor: Dd<L>,
}

impl<'a, L: Doubles> BlockPack<'a, L> {
    #[inline(always)]
    pub(super) fn new(
        isa: L::Isa,
        smoother: &'a Smoother,
        kept: &'a Tile<f64>,
        blocks: &'a [Block],
    ) -> Self {
        let [mut centre, mut scale, mut offset, mut of_b, mut of_weights] = [[0.0; WHOLE_TILES]; 5];
        for (lane, Block { queries, pivot }) in blocks.iter().enumerate() {
            let (first, end) = (queries[0].window.start, queries[queries.len() - 1].window.end);
            let width = kept.t[end - 1] - kept.t[first];
            (centre[lane], offset[lane]) = (kept.t[*pivot], kept.b[*pivot]);
            scale[lane] = if width.is_normal() { normaliser(width.into()) } else { 1.0 };
            of_b[lane] = exact_scale(&kept.b[first..end], offset[lane]);
            of_weights[lane] = exact_scale(&kept.weights[first..end], kept.weights[*pivot]);
        }
        let (b_scale, weight_scale) = (L::load(isa, &of_b), L::load(isa, &of_weights));
        let (zero, centre, scale) =
            (L::splat(isa, 0.0), L::load(isa, &centre), L::load(isa, &scale));
        let per_unit = Dd::<L>::splat(isa, Dd::narrow(Precise::ONE / smoother.unit));
        let (mut factor, mut in_range) =
            (Dd::<L>::splat(isa, Dd::ONE), scale.is_moderate(isa, 900));
        for _ in 0..smoother.order {
            factor = factor.lazy_mul(per_unit.shifted(scale));
            in_range = in_range * per_unit.hi.abs().is_moderate(isa, 900);
        }
        let (reach, heaviest, count, has_low) = (zero, zero, zero, zero);
        let variable = Variable { centre, scale, reach, heaviest, count, has_low, in_range };
        let base = vec![widened(isa, L::load(isa, &offset) * b_scale)];
        Self { smoother, kept, blocks, variable, b_scale, weight_scale, base, factor }
    }

    /// Goes through some rows of each block in step. A lane that has run out gets its pivot, with
    /// weight zero.
    #[inline(always)]
    pub(super) fn for_each_row(
        &self,
        rows: &impl Fn(&Block) -> Range<usize>,
        mut take: impl FnMut(usize, &Row),
    ) -> Result<()> {
        let [mut first, mut count] = [[0; WHOLE_TILES]; 2];
        for (lane, rows) in self.blocks.iter().map(rows).enumerate() {
            (first[lane], count[lane]) = (rows.start, rows.len());
        }
        let mut own = Row::default();
        for round in 0..count[..L::COUNT].iter().copied().max().unwrap_or(0) {
            interrupt::check_round(round)?;
            self.smoother.visit(self.blocks.len());
            for (lane, block) in self.blocks.iter().enumerate() {
                let is_due = round < count[lane];
                let row = if is_due { first[lane] + round } else { block.pivot };
                Dd { hi: own.t[lane], lo: own.low[lane] } = self.kept.point((), row);
                own.weights[lane] = self.kept.weights[row] * f64::from(is_due);
                own.b[lane] = self.kept.b[row];
            }
            take(round, &own);
        }
        Ok(())
    }

    /// A row's u and its squared weight.
    #[inline(always)]
    pub(super) fn point_and_weight(&self, isa: L::Isa, row: &Row) -> (Dd<L>, Dd<L>) {
        let t = Dd { hi: L::load(isa, &row.t), lo: L::load(isa, &row.low) };
        let weight = L::load(isa, &row.weights) * self.weight_scale;
        (self.variable.at(t), Dd::product(weight, weight))
    }

    /// Adds some rows of each block to the sums.
    #[inline(always)]
    pub(super) fn add(
        &self,
        isa: L::Isa,
        sums: &mut PartialSums<L>,
        rows: &impl Fn(&Block) -> Range<usize>,
    ) -> Result<()> {
        let mut earlier: Option<PartialSums<L>> = None;
        self.for_each_row(rows, |round, row| {
            if round % PART_ROWS == PART_ROWS - 1 {
                let part = std::mem::replace(sums, PartialSums::empty(isa, self.smoother.unknowns));
                match &mut earlier {
                    Some(earlier) => earlier.merge(isa, &part),
                    None => earlier = Some(part),
                }
            }
            self.add_row(isa, sums, row);
        })?;
        if let Some(earlier) = earlier {
            sums.merge(isa, &earlier);
        }
        Ok(())
    }

    /// A row's y for a polynomial base, and a bound on |y| that also stands for its error.
    ///
    /// That error is below 800u³ of the base's terms. Adding u times their size to the bound adds
    /// twenty times as much to the error that the solver allows the sums.
    fn residual(&self, isa: L::Isa, row: &Row, b: L) -> (Dd<L>, L) {
        step!(isa, {
            let Dd { hi, lo: mid } = Dd::difference(L::load(isa, &row.t), self.variable.centre);
            let u = Td { hi, mid, lo: L::load(isa, &row.low) }.normalised();
            let u = u.shifted(self.variable.scale);
            let mut value = Td::from_pair(isa, self.base[self.base.len() - 1]);
            for &coefficient in self.base.iter().rev().skip(1) {
                value = Td::from_pair(isa, coefficient).add_product(value, u);
            }
            let y = (Td::from_pair(isa, widened(isa, b)) - value).rounded().0;
            // The bound is never zero, which would claim that nothing has underflowed.
            let error = magnitude(isa, &self.base, u.hi.abs()).times(isa, ROUNDOFF);
            (y, y.hi.abs() + error + L::splat(isa, f64::MIN_POSITIVE))
        })
    }

    fn add_row(&self, isa: L::Isa, sums: &mut PartialSums<L>, row: &Row) {
        step!(isa, {
            let (u, mut power) = self.point_and_weight(isa, row);
            let b = L::load(isa, &row.b) * self.b_scale;
            let (y, size) = if self.base.len() == 1 {
                let y = Dd::difference(b, self.base[0].hi);
                (y, y.hi.abs())
            } else {
                self.residual(isa, row, b)
            };
            (sums.reach, sums.largest) = (u.hi.abs().max(sums.reach), size.max(sums.largest));
            sums.additions += 1;
            let (moments, projections) = sums.terms.split_at_mut(2 * self.smoother.unknowns - 1);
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
