//! The power sums Σ w²uʲ, Σ w²uʲy and Σ w²y², a leg of rows at a time.

use std::ops::Range;

use super::ranges::{Baseline, Tile, Variable};
use crate::number::running_sum::{LEG_ERROR, RunningSum};
use crate::number::{Dd, Doubles, ROUNDOFF, SQUARED_ROUNDOFF, chosen, step, widened};
use crate::polynomial::horner::{horner, horner_error, magnitude};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::prefetch::Prefetch;

/// The error of a sum, for each row that counts, over the bound on its terms.
///
/// What [`LEG_ERROR`] has to spare, and the part that grows with the count, allow for adding up the
/// legs and for the backward error of solving with the sums.
#[inline(always)]
pub(crate) fn error_per_row<L: Doubles>(isa: L::Isa, count: L) -> L {
    L::splat(isa, LEG_ERROR) + count.times(isa, SQUARED_ROUNDOFF / 256.0)
}

/// Σ w²uʲ for j up to twice the degree.
pub(crate) type Moments<L> = [Dd<L>; 2 * MOST_UNKNOWNS - 1];

/// The sums that involve y, which is b less a constant or a polynomial.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Projections<L> {
    /// Σ w²uʲy for j up to the degree.
    pub(crate) powers: [Dd<L>; MOST_UNKNOWNS],
    /// Σ w²y², which only rss needs.
    pub(crate) squares: Dd<L>,
    pub(crate) has_squares: bool,
    /// The greatest |y|.
    pub(crate) largest: L,
    /// Whether y and `powers` were found in triple-double, and rounded only at the end.
    pub(crate) is_triple: bool,
}

impl<L: Doubles> Projections<L> {
    #[inline(always)]
    pub(crate) fn zero(isa: L::Isa, has_squares: bool) -> Self {
        let zero = Dd::splat(isa, Dd::ZERO);
        Self {
            powers: [zero; MOST_UNKNOWNS],
            squares: zero,
            has_squares,
            largest: zero.hi,
            is_triple: false,
        }
    }
}

/// A value of w²uʲ: one for each lane, or one for all.
pub(crate) trait Power<L: Doubles>: Copy {
    fn in_lanes(self, isa: L::Isa) -> Dd<L>;
}

impl<L: Doubles> Power<L> for Dd<L> {
    #[inline(always)]
    fn in_lanes(self, _: L::Isa) -> Self {
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SharedPower(pub(crate) Dd<f64>);

impl<L: Doubles> Power<L> for SharedPower {
    #[inline(always)]
    fn in_lanes(self, isa: L::Isa) -> Dd<L> {
        Dd::splat(isa, self.0)
    }
}

/// The part of a leg that depends on t and the weights.
pub(crate) struct LegPowers<L> {
    u: Vec<Dd<L>>,
    /// w²uʲ for each row, power after power up to the degree, and then a row of workspace.
    powers: Vec<Dd<L>>,
    unknowns: usize,
}

impl<L: Doubles> LegPowers<L> {
    pub(crate) fn new(unknowns: usize) -> Self {
        Self { u: Vec::new(), powers: Vec::new(), unknowns }
    }

    pub(crate) fn powers(&self) -> &[Dd<L>] {
        &self.powers[..self.unknowns * self.u.len()]
    }

    /// Moves to a leg, and forms u there.
    pub(crate) fn move_to(
        &mut self,
        isa: L::Isa,
        variable: &Variable<L>,
        tile: &Tile<L>,
        leg: Range<usize>,
    ) {
        step!(isa, {
            let (rows, zero) = (leg.len(), Dd::splat(isa, Dd::ZERO));
            self.u.resize(rows, zero);
            if self.powers.len() < (self.unknowns + 1) * rows {
                self.powers.resize((self.unknowns + 1) * rows, zero);
            }
            for ((u, square), row) in self.u.iter_mut().zip(&mut self.powers).zip(leg) {
                let weight = tile.weights[row];
                *square = Dd::product(weight, weight);
                *u = if tile.low.is_empty() {
                    let t = weight.choose(isa, tile.t[row], variable.centre);
                    Dd::difference(t, variable.centre).shifted(variable.scale)
                } else {
                    chosen(isa, weight, variable.at(tile.point(isa, row)), zero)
                };
            }
        })
    }

    /// Forms the powers.
    pub(crate) fn raise(&mut self, isa: L::Isa) {
        step!(isa, {
            let rows = self.u.len();
            for j in 1..self.unknowns {
                let (before, powers) = self.powers[(j - 1) * rows..].split_at_mut(rows);
                for ((power, before), &u) in powers.iter_mut().zip(before).zip(&self.u) {
                    *power = before.lazy_mul(u);
                }
            }
        })
    }

    /// Forms the powers, and adds the leg to the moments.
    pub(crate) fn add_moments(
        &mut self,
        isa: L::Isa,
        variable: &Variable<L>,
        moments: &mut Moments<L>,
        is_first: bool,
    ) {
        step!(isa, {
            let (rows, mut bound) = (self.u.len(), variable.heaviest);
            for (j, moment) in moments[..2 * self.unknowns - 1].iter_mut().enumerate() {
                let start = RunningSum::for_terms_within(isa, bound);
                let mut sum = start;
                let (earlier, later) = self.powers.split_at_mut(j.min(self.unknowns) * rows);
                if j == 0 {
                    for &power in &later[..rows] {
                        sum.add(power);
                    }
                } else if j <= self.unknowns {
                    let before = &earlier[(j - 1) * rows..];
                    for ((power, before), &u) in later.iter_mut().zip(before).zip(&self.u) {
                        *power = before.lazy_mul(u);
                        sum.add(*power);
                    }
                } else {
                    for (power, &u) in later.iter_mut().zip(&self.u) {
                        *power = power.lazy_mul(u);
                        sum.add(*power);
                    }
                }
                sum.finish(start, moment, is_first);
                bound = bound * variable.reach;
            }
        })
    }
}

/// A leg's y, which is zero on the rows that do not count.
pub(crate) struct Values<L> {
    pub(crate) hi: Vec<L>,
    /// Empty if y is exact in doubles.
    lo: Vec<L>,
    /// Whether every weight that counts is known to be 1, which saves work and changes no bit.
    pub(crate) is_unweighted: bool,
    /// A bound on |y|.
    pub(crate) largest: L,
    /// Later values of b. It takes a step for each power that is projected on.
    pub(crate) upcoming: Prefetch,
}

impl<L: Doubles> Values<L> {
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa) -> Self {
        let (largest, upcoming) = (L::splat(isa, 0.0), Prefetch::default());
        Self { hi: Vec::new(), lo: Vec::new(), is_unweighted: false, largest, upcoming }
    }

    /// Makes room for a y that the caller fills in: b less the baseline's offset.
    #[inline(always)]
    pub(crate) fn above_baseline(&mut self, baseline: &Baseline<L>, rows: usize) -> &mut [L] {
        self.hi.resize(rows, baseline.offset);
        self.lo.clear();
        self.largest = baseline.spread;
        &mut self.hi
    }

    /// Sets y to b less the baseline's offset.
    pub(crate) fn subtract_baseline(
        &mut self,
        isa: L::Isa,
        baseline: &Baseline<L>,
        weights: &[L],
        b: &[L],
    ) {
        step!(isa, {
            for ((y, &weight), &b) in
                self.above_baseline(baseline, b.len()).iter_mut().zip(weights).zip(b)
            {
                *y = weight.choose(isa, b - baseline.offset, L::splat(isa, 0.0));
            }
        })
    }

    /// Sets y to b less a polynomial in u, within [`residual_error`].
    ///
    /// The leading parts of the constant and the slope are taken off without rounding. So for data
    /// near a line, even residuals that are only the rounding errors of b keep 100 bits.
    pub(crate) fn subtract_polynomial(
        &mut self,
        isa: L::Isa,
        polynomial: &[Dd<L>],
        points: &LegPowers<L>,
        weights: &[L],
        b: &[L],
    ) {
        step!(isa, {
            let zero = Dd::splat(isa, Dd::ZERO);
            self.hi.resize(b.len(), zero.hi);
            self.lo.resize(b.len(), zero.hi);
            let (mut largest, mut rest) = (zero.hi, [zero; MOST_UNKNOWNS]);
            let rest = beyond_line(isa, polynomial, &mut rest);
            let (constant, slope) =
                (polynomial[0].hi, if rest.len() > 1 { polynomial[1].hi } else { zero.hi });
            for row in 0..b.len() {
                let u = points.u[row];
                let (rise, run) = (Dd::difference(b[row], constant), Dd::product(-slope, u.hi));
                let (high, low) = (Dd::sum(rise.hi, run.hi), Dd::sum(rise.lo, run.lo));
                let small = low.lazy_add(Dd::product(-slope, u.lo)).lazy_add(-horner(rest, u));
                let y = chosen(isa, weights[row], high.lazy_add(small).normalised(), zero);
                (self.hi[row], self.lo[row]) = (y.hi, y.lo);
                largest = largest.max(y.hi.abs());
            }
            self.largest = largest;
        })
    }

    /// Adds the leg to the sums, or makes it their first. `powers` is laid out as [`LegPowers::powers`].
    pub(crate) fn project<P: Power<L>>(
        &mut self,
        isa: L::Isa,
        powers: &[P],
        variable: &Variable<L>,
        sums: &mut Projections<L>,
        is_first: bool,
    ) {
        step!(isa, {
            sums.largest = if is_first { self.largest } else { sums.largest.max(self.largest) };
            let mut bound = variable.heaviest * self.largest;
            if sums.has_squares {
                let start = RunningSum::for_terms_within(isa, bound * self.largest);
                let mut sum = start;
                if self.is_unweighted && self.lo.is_empty() {
                    for &y in &self.hi {
                        sum.add_square(y);
                    }
                } else if self.lo.is_empty() {
                    for (square, &y) in powers.iter().zip(&self.hi) {
                        sum.add_product(square.in_lanes(isa).lazy_scale(y), y, None);
                    }
                } else {
                    for ((square, &hi), &lo) in powers.iter().zip(&self.hi).zip(&self.lo) {
                        let weighted = square.in_lanes(isa).lazy_mul(Dd { hi, lo });
                        sum.add_product(weighted, hi, Some(weighted.hi * lo));
                    }
                }
                sum.finish(start, &mut sums.squares, is_first);
            }
            for (powers, total) in powers.chunks_exact(self.hi.len()).zip(&mut sums.powers) {
                self.upcoming.step();
                let start = RunningSum::for_terms_within(isa, bound);
                let mut sum = start;
                if self.lo.is_empty() {
                    for (power, &y) in powers.iter().zip(&self.hi) {
                        sum.add_product(power.in_lanes(isa), y, None);
                    }
                } else {
                    for ((power, &hi), &lo) in powers.iter().zip(&self.hi).zip(&self.lo) {
                        let power = power.in_lanes(isa);
                        sum.add_product(power, hi, Some(power.hi * lo));
                    }
                }
                sum.finish(start, total, is_first);
                bound = bound * variable.reach;
            }
        })
    }
}

/// A polynomial without the high parts of its first two coefficients.
#[inline(always)]
fn beyond_line<'a, L: Doubles>(
    isa: L::Isa,
    polynomial: &[Dd<L>],
    rest: &'a mut [Dd<L>; MOST_UNKNOWNS],
) -> &'a [Dd<L>] {
    for (k, &coefficient) in polynomial.iter().enumerate() {
        rest[k] = if k < 2 { widened(isa, coefficient.lo) } else { coefficient };
    }
    &rest[..polynomial.len()]
}

/// A bound on the error of each y of [`Values::subtract_polynomial`], beyond a few u² of itself.
///
/// What is rounded is the rest of the polynomial, and a few low parts of the line. If t has low
/// parts, u may be off too. Residuals in triple-double err by less than the line's part alone.
pub(crate) fn residual_error<L: Doubles>(
    isa: L::Isa,
    polynomial: &[Dd<L>],
    variable: &Variable<L>,
    is_triple: bool,
) -> L {
    step!(isa, {
        let mut rest = [Dd::splat(isa, Dd::ZERO); MOST_UNKNOWNS];
        let rest = magnitude(isa, beyond_line(isa, polynomial, &mut rest), variable.reach);
        let whole = magnitude(isa, polynomial, variable.reach);
        let rounded =
            whole.mul_add(L::splat(isa, 4.0 * ROUNDOFF), rest.times(isa, f64::from(!is_triple)));
        let of_points =
            variable.has_low * whole.times(isa, 3.0 * SQUARED_ROUNDOFF * polynomial.len() as f64);
        rounded.times(isa, horner_error(polynomial.len() + 2)) + of_points
    })
}
