//! Proofs that a number is zero, from the grids that the data lie on.
//!
//! If t, the weights and b are whole multiples of powers of two, each result is a whole number over
//! a determinant whose size is known. One that is smaller than that allows is zero. So integer
//! data keep their exact zeros without exact arithmetic.

use super::hankel::{Factors, Solution};
use super::ranges::{Tile, Variable};
use super::sums::residual_error;
use crate::number::{Dd, Doubles, chosen, grain, step, two_to};

/// A quantum below this may have been harmed by underflow.
const LEAST_QUANTUM: f64 = two_to(-900);

/// The least grains of the rows that count.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Grids<L> {
    pub(crate) t: L,
    pub(crate) weights: L,
    pub(crate) b: L,
}

impl<L: Doubles> Grids<L> {
    #[inline(always)]
    pub(crate) fn empty(isa: L::Isa) -> Self {
        let none = L::splat(isa, f64::INFINITY);
        Self { t: none, weights: none, b: none }
    }

    pub(crate) fn include_points(&mut self, isa: L::Isa, tile: &Tile<L>) {
        refine(isa, &mut self.t, &tile.weights, &tile.t);
        refine(isa, &mut self.t, &tile.weights, &tile.low);
        refine(isa, &mut self.weights, &tile.weights, &tile.weights);
    }

    pub(crate) fn include_values(&mut self, isa: L::Isa, weights: &[L], b: &[L]) {
        refine(isa, &mut self.b, weights, b);
    }

    /// The grid of u.
    #[inline(always)]
    fn of_variable(&self, isa: L::Isa, variable: &Variable<L>) -> L {
        (self.t.min(grain(isa, variable.centre)) * variable.scale).min(L::splat(isa, 1.0))
    }
}

fn refine<L: Doubles>(isa: L::Isa, grid: &mut L, weights: &[L], values: &[L]) {
    step!(isa, {
        let mut least = *grid;
        for (&weight, &value) in weights.iter().zip(values) {
            least = least.min(grain(isa, weight.choose(isa, value, L::splat(isa, 0.0))));
        }
        *grid = least;
    })
}

/// Whether a number with this bound is too small to be anything but zero.
#[inline(always)]
pub(crate) fn is_below<L: Doubles>(isa: L::Isa, value: L, bound: L, unit: L, quantum: L) -> L {
    quantum.exceeds(isa, (value.abs() + bound) * unit.times(isa, 2.0))
}

impl<L: Doubles> Solution<L> {
    /// Clears what Cramer's rule shows to be zero. In units of the grids, every coefficient and rss
    /// is a whole number over det H.
    pub(crate) fn prove_zeros(&mut self, isa: L::Isa, factors: &Factors<L>, grids: &Grids<L>) {
        step!(isa, {
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            (self.grid, self.has_grid) = (grids.of_variable(isa, &factors.variable), true);
            let (mut quantum, mut unit) = (grids.b, grids.weights * grids.weights);
            for &norm in &factors.norms {
                quantum = quantum * (unit / norm);
                unit = unit * self.grid * self.grid;
            }
            let quantum = quantum.if_greater(L::splat(isa, LEAST_QUANTUM), quantum, zero);
            let of_rss = quantum * grids.b * grids.weights * grids.weights;
            let fits = is_below(isa, self.rss, self.rss_bound + self.rss_noise, one, of_rss);
            self.clear_rss(isa, fits);
            self.quantum = self.quantum.max(quantum);
            let mut unit = one;
            for k in 0..factors.unknowns() {
                let value = self.coefficients[k].hi;
                self.clear(isa, k, is_below(isa, value, self.bounds[k], unit, self.quantum));
                unit = unit * self.grid;
            }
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

    /// Recognises data that lie exactly on a polynomial, given the greatest computed |b − guess|.
    ///
    /// The true differences are multiples of a grain that follows from those of the guess and the
    /// data: if they are below it, the guess is the answer. Failing that, let d be the degree of
    /// the guess. Every determinant of 1, u, …, uᵈ and b on d + 2 rows is a multiple of a grain
    /// too, and small with the differences. If all vanish, b is a polynomial of degree d.
    pub(crate) fn prove_polynomial(
        &mut self,
        isa: L::Isa,
        variable: &Variable<L>,
        grids: &Grids<L>,
        guess: &[Dd<L>],
        misfit: &L,
    ) {
        step!(isa, {
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            let (grid, error) =
                (grids.of_variable(isa, variable), residual_error(isa, guess, variable));
            let ratio = grid / variable.reach.times(isa, 2.0);
            let (mut of_guess, mut of_minors, mut degree) = (grids.b, grids.b, zero);
            let (mut unit, mut ratio_power, mut vandermonde) = (one, one, one);
            for (k, &Dd { hi, lo }) in guess.iter().enumerate() {
                let own = grain(isa, hi).min(grain(isa, lo)) * unit;
                of_guess = of_guess.min(hi.choose(isa, own, of_guess));
                of_minors = hi.choose(isa, grids.b * vandermonde, of_minors);
                degree = hi.choose(isa, L::splat(isa, k as f64), degree);
                (unit, ratio_power) = (unit * grid, ratio_power * ratio);
                vandermonde = vandermonde * ratio_power;
            }
            let is_guess = is_below(isa, *misfit, error, one, of_guess);
            let is_polynomial = is_below(isa, *misfit, error, degree + one + one, of_minors);
            self.clear_rss(isa, is_guess + is_polynomial);
            self.quantum =
                is_guess.choose(isa, of_guess, is_polynomial.choose(isa, of_minors, zero));
            for (k, &guess) in guess.iter().enumerate() {
                self.clear(isa, k, is_polynomial * L::splat(isa, k as f64).exceeds(isa, degree));
                self.coefficients[k] = chosen(isa, is_guess, guess, self.coefficients[k]);
                self.bounds[k] = is_guess.choose(isa, zero, self.bounds[k]);
            }
        })
    }

    #[inline(always)]
    fn clear(&mut self, isa: L::Isa, k: usize, is_zero: L) {
        let zero = Dd::splat(isa, Dd::ZERO);
        self.coefficients[k] = chosen(isa, is_zero, zero, self.coefficients[k]);
        self.bounds[k] = is_zero.choose(isa, zero.hi, self.bounds[k]);
    }
}
