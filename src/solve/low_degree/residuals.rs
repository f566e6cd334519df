//! The second try, for a solution whose bounds are too wide.
//!
//! The errors of the sums go with the size of y and of the polynomial that is fitted to it. So the
//! first solution is taken from b as a *guess*, and the residuals are summed and fitted instead. That
//! polynomial is tiny, and for smooth data so is y.

use super::hankel::{Factors, Solution, Taken};
use super::sums::Projections;
use super::zeros::Grids;
use crate::number::{Dd, Doubles, step};

impl<L: Doubles> Solution<L> {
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
        self.prove_polynomial(isa, &factors.variable, grids, guess, &sums.largest);
        self.prove_zeros(isa, factors, grids);
    }
}
