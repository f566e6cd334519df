//! Decides from its error bounds whether a low-degree solution is accurate enough to keep.
//!
//! To be stored as a fit, each coefficient, each value at a node and the residual sum of squares
//! must be exactly zero or far above its bound. If coefficients in the caller's variable are
//! wanted, they are converted and rounded here, and each must be within an ulp.

use super::hankel::Solution;
use super::ranges::Variable;
use super::zeros::is_below;
use crate::estimate::last_digit::rounded_if_sure;
use crate::estimate::uncertain::{LAST_DIGIT, OF_EACH, OF_LARGEST};
use crate::number::{Dd, Doubles, SQUARED_ROUNDOFF, grain, step, two_to, widened};
use crate::polynomial::Change;
use crate::polynomial::horner::{horner, magnitude, value_bound};

/// If the fit is within this part of the largest datum, a double-double can hold it no better.
const RESOLUTION: f64 = two_to(-94);
/// What still misses `OF_EACH` then is made of the rounding errors in b, and this must do for it.
const OF_ROUNDING_ERRORS: f64 = two_to(-35);
/// A sum of squares that is formed from the coefficients may magnify their errors 2¹³ times, so this
/// part of each leaves it good to 1e-9.
const FOR_NOISE: f64 = two_to(-44);

impl<L: Doubles> Solution<L> {
    /// Whether this can stand as the fit of higher degree that measures correlated noise.
    #[inline(always)]
    pub(crate) fn stands_for_noise(&self, isa: L::Isa, unknowns: usize) -> L {
        let mut stands = L::splat(isa, 1.0);
        for (value, bound) in self.coefficients[..unknowns].iter().zip(&self.bounds) {
            stands = stands * value.hi.abs().times(isa, FOR_NOISE).exceeds(isa, *bound);
        }
        stands
    }

    /// Whether this can stand as a stored fit to data up to `largest`. If so, each coefficient,
    /// each value at a node and rss is exactly zero, or far above its bound.
    pub(crate) fn stands_as_fit(
        &self,
        isa: L::Isa,
        variable: &Variable<L>,
        largest: L,
        nodes: &[Dd<L>],
    ) -> L {
        step!(isa, unknowns = nodes.len(), {
            let (values, bounds) = (&self.coefficients[..unknowns], &self.bounds[..unknowns]);

            let (bound, one) =
                (value_bound(isa, values, bounds, variable.reach), L::splat(isa, 1.0));
            let mut stands = bound.is_at_most(isa, largest.times(isa, OF_LARGEST))
                * self.rss_bound.is_at_most(isa, self.rss.times(isa, LAST_DIGIT))
                * self.rss_noise.is_at_most(isa, self.rss.times(isa, OF_ROUNDING_ERRORS));
            let (strict, lenient) = (L::splat(isa, OF_EACH), L::splat(isa, OF_ROUNDING_ERRORS));
            let of_each = largest.times(isa, RESOLUTION).if_greater(bound, lenient, strict);
            // The values of an exact fit must round to the data.
            let of_node = self.rss.choose(isa, of_each, strict);
            let in_doubles = magnitude(isa, values, variable.reach).times(isa, two_to(-46));
            for ((value, own), &node) in values.iter().zip(bounds).zip(nodes) {
                let is_clear = if self.has_grid {
                    let at_node = horner(values, variable.at(node));
                    let at_node = (at_node.hi + at_node.lo).abs();
                    bound.is_at_most(isa, at_node * of_node).max(is_below(
                        isa,
                        at_node,
                        bound,
                        one,
                        self.quantum,
                    ))
                } else {
                    let u = ((node.hi - variable.centre) + node.lo) * variable.scale;
                    let mut at_node = values[unknowns - 1].hi;
                    for value in values[..unknowns - 1].iter().rev() {
                        at_node = at_node.mul_add(u, value.hi);
                    }
                    bound.is_at_most(isa, (at_node.abs() - in_doubles) * of_node)
                };
                stands = stands * is_clear * own.is_at_most(isa, value.hi.abs() * of_each);
            }
            stands
        })
    }

    /// Rounds the coefficients of the powers of the caller's variable, lowest first, and tells
    /// whether each is within an ulp of the truth. `shifted` is workspace.
    pub(crate) fn round_to_powers(
        &self,
        isa: L::Isa,
        variable: &Variable<L>,
        change: &Change,
        shifted: &mut Self,
        powers: &mut [L],
    ) -> L {
        step!(isa, unknowns = powers.len(), {
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            let (values, bounds) = (&mut shifted.coefficients, &mut shifted.bounds);
            for k in 0..unknowns {
                (values[k], bounds[k]) = (self.coefficients[k], self.bounds[k]);
            }
            let (mut centre, mut quantum) = (widened(isa, variable.centre), self.quantum);
            if change.origin.hi != 0.0 {
                let origin = Dd::<L>::splat(isa, change.origin);
                centre = origin.lazy_add(centre).normalised();
                // An origin off the grid makes every denominator larger.
                let own = grain(isa, origin.hi).min(grain(isa, origin.lo)) * variable.scale;
                let ratio = self.grid.if_greater(own, own / self.grid, one);
                for _ in 1..unknowns {
                    quantum = quantum * ratio;
                }
            }
            let shift = -centre.shifted(variable.scale);
            for done in 1..unknowns {
                for k in (done..unknowns).rev() {
                    let terms = shift.hi.abs().mul_add(values[k].hi.abs(), values[k - 1].hi.abs());
                    bounds[k - 1] = shift.hi.abs().mul_add(bounds[k], bounds[k - 1])
                        + terms.times(isa, 16.0 * SQUARED_ROUNDOFF);
                    values[k - 1] = values[k - 1].lazy_add_product(values[k], shift).normalised();
                }
            }

            let slope = Dd::splat(isa, change.reciprocal_unit).shifted(variable.scale);
            let (mut stands, mut factor, mut unit) = (one, widened(isa, one), one);
            for k in 0..unknowns {
                powers[k] = rounded_if_sure(isa, values[k], bounds[k], factor);
                if self.has_grid {
                    let is_zero = is_below(isa, values[k].hi, bounds[k], unit, quantum);
                    powers[k] = is_zero.choose(isa, zero, powers[k]);
                }
                stands = stands * powers[k].equals(isa, powers[k]);
                (factor, unit) = (factor.lazy_mul(slope), unit * self.grid);
            }
            stands
        })
    }
}
