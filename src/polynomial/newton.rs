//! Newton's method for p(u) = value in lanes: in doubles, and then one step in double-double.

use super::frame::Change;
use super::horner::horner_error;
use crate::estimate::last_digit::{RESULT_RANGE, has_last_digit};
use crate::number::{Dd, Doubles, ROUNDOFF, SQUARED_ROUNDOFF, two_to, widened};

/// Enough for bisection alone to exhaust a double.
const MOST_STEPS: usize = 64;
/// The error after a step is about the square of the step.
const LAST_STEP: f64 = two_to(-28);

/// One term of Σ cₖ·∏_{j<k} (u − zⱼ). If the nodes are zero, these are powers.
#[derive(Clone, Copy)]
pub(crate) struct Term<L> {
    pub(crate) coefficient: Dd<L>,
    /// On the coefficient's error.
    pub(crate) bound: L,
    /// It is within 2 of zero.
    pub(crate) node: Dd<L>,
}

/// A polynomial in u = (t − centre)·scale.
pub(crate) struct Curve<'a, L> {
    pub(crate) terms: &'a [Term<L>],
    pub(crate) centre: L,
    pub(crate) scale: L,
}

impl<L: Doubles> Curve<'_, L> {
    /// p(u) − value and p′(u), in doubles.
    #[inline(always)]
    pub(crate) fn roughly(&self, isa: L::Isa, u: L, value: L) -> (L, L) {
        let (mut sum, mut slope) = (L::splat(isa, 0.0), L::splat(isa, 0.0));
        for term in self.terms[1..].iter().rev() {
            let gap = u - term.node.hi;
            (sum, slope) = (sum.times_plus(gap, term.coefficient.hi), slope.times_plus(gap, sum));
        }
        let Term { coefficient, node, .. } = self.terms[0];
        let gap = u - node.hi;
        (sum.times_plus(gap, (coefficient.hi - value) + coefficient.lo), slope.times_plus(gap, sum))
    }

    /// The caller's variable where p takes a value, between two ends in u where p is monotone. It
    /// is NaN unless it has its last digit and is clear of the ends.
    #[inline(always)]
    pub(crate) fn invert(&self, isa: L::Isa, value: L, ends: [L; 2], change: Change) -> L {
        let zero = L::splat(isa, 0.0);
        let misses = [self.roughly(isa, ends[0], value).0, self.roughly(isa, ends[1], value).0];
        let ([mut low, mut high], rise) = (ends, misses[1] - misses[0]);
        let sign = rise / rise.abs();
        let is_reached =
            zero.is_at_most(isa, misses[1] * sign) * (misses[0] * sign).is_at_most(isa, zero);
        let mut u = low - (high - low) * (misses[0] / rise);
        for _ in 0..MOST_STEPS {
            let (miss, slope) = self.roughly(isa, u, value);
            (low, high) =
                (zero.if_greater(miss * sign, u, low), (miss * sign).if_greater(zero, u, high));
            let next = u - miss / slope;
            let is_inside = low.is_at_most(isa, next) * next.is_at_most(isa, high);
            let next = is_inside.choose(isa, next, (low + high).times(isa, 0.5));
            let size = (u.abs() + L::splat(isa, two_to(-16))).times(isa, LAST_STEP);
            let moves = (next - u).abs().exceeds(isa, size) * is_reached;
            u = next;
            if moves.total() == 0.0 {
                break;
            }
        }
        let (root, error) = self.last_step(isa, u, value);
        let margin = error + root.hi.abs().times(isa, 8.0 * ROUNDOFF);
        let is_inside = (root.hi - ends[0]).min(ends[1] - root.hi).exceeds(isa, margin);

        let (length, origin) = (L::splat(isa, 1.0) / self.scale, Dd::splat(isa, change.origin));
        let t = origin.plus(widened(isa, self.centre)).plus(root.shifted(length));
        let rounding = (origin.hi.abs() + self.centre.abs()).times(isa, 8.0 * SQUARED_ROUNDOFF);
        let result = (t / Dd::splat(isa, change.reciprocal_unit)).hi;
        result.nan_unless(
            isa,
            is_inside * has_last_digit(isa, t.hi, error * length + rounding, result),
        )
    }

    /// The root beside u, and a bound on its error.
    #[inline(always)]
    fn last_step(&self, isa: L::Isa, u: L, value: L) -> (Dd<L>, L) {
        let (zero, count) = (L::splat(isa, 0.0), self.terms.len());
        // The step is taken only if it is shorter than this.
        let longest = (u.abs() + L::splat(isa, 1.0)).times(isa, two_to(-30));
        // With all terms positive: the value, the slope, and half the curvature, within that reach.
        let (mut sum, mut slope, mut bound, mut sizes) =
            (widened(isa, zero), zero, zero, [zero; 3]);
        let mut slope_bound = zero;
        for term in self.terms.iter().rev() {
            let gap = Dd::difference(u, term.node.hi);
            let gap = Dd::sum(gap.hi, gap.lo - term.node.lo);
            let reach = gap.hi.abs() + longest;
            slope = slope.times_plus(gap.hi, sum.hi + sum.lo);
            sum = term.coefficient.lazy_add_product(sum, gap);
            slope_bound = slope_bound.times_plus(reach, bound);
            bound = bound.times_plus(reach, term.bound);
            sizes = [
                sizes[0].times_plus(reach, term.coefficient.hi.abs()),
                sizes[1].times_plus(reach, sizes[0]),
                sizes[2].times_plus(reach, sizes[1]),
            ];
        }
        let miss = Dd::difference(sum.hi, value);
        let step = -(miss.hi + (miss.lo + sum.lo)) / slope;
        let of_nodes =
            (sizes[1] * (u.abs() + L::splat(isa, 2.0))).times(isa, 4.0 * SQUARED_ROUNDOFF);
        let noise = bound + sizes[0].times(isa, horner_error(count + 1)) + of_nodes;
        let distance = (step.abs() + noise / slope.abs()).times(isa, 2.0);
        let slope_error = slope_bound
            + sizes[1].times(isa, 4.0 * (count + 1) as f64 * ROUNDOFF)
            + (sizes[2] * distance).times(isa, 2.0);
        let is_sound = slope.abs().exceeds(isa, slope_error.times(isa, 4.0))
            * longest.exceeds(isa, distance)
            * sizes[0].is_moderate(isa, RESULT_RANGE);
        let error = ((noise + step.abs() * slope_error) / slope.abs()).times(isa, 1.5);
        (Dd::sum(u, step), is_sound.choose(isa, error, L::splat(isa, f64::INFINITY)))
    }
}
