//! The second try, for a solution whose bounds are too wide.
//!
//! The errors of the sums go with the size of y and of the polynomial that is fitted to it. So the
//! first solution is taken from b as a *guess*, and the residuals are summed and fitted instead. That
//! polynomial is tiny, and for smooth data so is y. For noisy data y stays large, and only sums in
//! triple-double gain much.

use super::hankel::{Factors, Solution, Taken};
use super::ranges::{Tile, Variable};
use super::sums::{Projections, error_per_row};
use super::zeros::Grids;
use crate::estimate::uncertain::{LAST_DIGIT, OF_LARGEST};
use crate::number::{Dd, Doubles, Td, chosen, step, widened};
use crate::polynomial::horner::value_bound;
use crate::polynomial::power_form::MOST_UNKNOWNS;

impl<L: Doubles> Solution<L> {
    /// Whether the residuals are small enough for a second try in double-double to be worth it. For a
    /// fit to data up to `largest` it must gain all the bits that are lacking. Otherwise it must gain a few,
    /// and all that any coefficient lacks which cannot be zero. If rss is not known, they may be.
    pub(crate) fn has_small_residuals(
        &self,
        isa: L::Isa,
        factors: &Factors<L>,
        largest: Option<L>,
    ) -> L {
        step!(isa, {
            let (variable, unknowns) = (&factors.variable, factors.unknowns());
            // The greatest residual, which is seldom below twice the typical one, over the Y + A of the bounds.
            let squared = self.rss.abs() * error_per_row(isa, variable.count) / self.rss_bound;
            let (ratio, mut needed) = (squared.sqrt().times(isa, 2.0), L::splat(isa, 0.125));
            let (values, bounds) = (&self.coefficients[..unknowns], &self.bounds[..unknowns]);
            if let Some(largest) = largest {
                let bound = value_bound(isa, values, bounds, variable.reach);
                needed = largest.times(isa, OF_LARGEST) / bound;
            } else {
                for (value, &bound) in values.iter().zip(bounds) {
                    let own = value.hi.abs().times(isa, LAST_DIGIT) / bound;
                    needed = value.hi.abs().if_greater(bound, own.min(needed), needed);
                }
            }
            L::splat(isa, 1.0) - ratio.exceeds(isa, needed)
        })
    }

    /// The coefficients without the parts that may be nothing but error. If the data lie on a
    /// polynomial whose coefficients are doubles, this is it.
    pub(crate) fn guess(&self, isa: L::Isa, guess: &mut [Dd<L>]) {
        step!(isa, {
            let zero = L::splat(isa, 0.0);
            for ((guess, value), &bound) in
                guess.iter_mut().zip(&self.coefficients).zip(&self.bounds)
            {
                guess.hi = value.hi.abs().if_greater(bound, value.hi, zero);
                guess.lo = value.lo.abs().if_greater(bound, value.lo, zero);
            }
        })
    }

    /// Becomes the guess plus the fit to its residuals, with whatever the grids prove to be zero.
    pub(crate) fn correct(
        &mut self,
        isa: L::Isa,
        factors: &Factors<L>,
        guess: &[Dd<L>],
        sums: &Projections<L>,
        grids: &Grids<L>,
    ) {
        factors.solve(isa, sums, Taken::Polynomial(guess), self);
        self.prove_polynomial(isa, &factors.variable, grids, guess, sums);
        self.prove_zeros(isa, factors, grids);
    }
}

impl<L: Doubles> Projections<L> {
    /// The sums of b − guess on a tile's points, in triple-double. They cost five times as much.
    pub(crate) fn in_triples(
        isa: L::Isa,
        variable: &Variable<L>,
        tile: &Tile<L>,
        b: &[L],
        guess: &[Dd<L>],
    ) -> Self {
        step!(isa, {
            let (zero, mut found) = (Td::splat(isa, Td::ZERO), Self::zero(isa, true));
            let (mut sums, mut squares) = ([zero; MOST_UNKNOWNS], zero);
            for (row, (&weight, &b)) in tile.weights.iter().zip(b).enumerate() {
                let u = chosen(isa, weight, variable.at(tile.point(isa, row)), zero.pair());
                let (u, mut fitted) = (Td::from_pair(isa, u), zero);
                for &coefficient in guess.iter().rev() {
                    fitted = Td::from_pair(isa, coefficient).add_product(fitted, u);
                }
                let b = Td::from_pair(isa, widened(isa, weight.choose(isa, b, zero.hi)));
                let y = (b - fitted).normalised();
                let mut term = Td::from_pair(isa, Dd::product(weight, weight)) * y;
                squares = squares.add_product(term, y);
                found.largest = found.largest.max(weight.choose(isa, y.hi.abs(), zero.hi));
                for sum in &mut sums[..guess.len()] {
                    (*sum, term) = (*sum + term, term * u);
                }
            }
            for (rounded, sum) in found.powers.iter_mut().zip(&sums[..guess.len()]) {
                *rounded = sum.rounded().0;
            }
            Self { squares: squares.rounded().0, is_triple: true, ..found }
        })
    }
}
