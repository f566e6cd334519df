//! Proofs that a number is zero, so that integer data keep their exact zeros without exact arithmetic.
//!
//! A bound can show that a result is tiny, but never that it is zero. For that, it helps to know that
//! the result cannot be tiny unless it is zero. Three words are used:
//!
//! - The *grain* of a double is the greatest power of two that divides it. That of 12 is 4.
//! - The *grid* of some numbers is their least grain. They are all whole multiples of it.
//! - The *quantum* of a result is the least magnitude that it can have if it is not zero.
//!
//! In units of their grids, t, the weights and b are whole numbers. By Cramer's rule each result is
//! then a whole number over det H, which gives its quantum. A result that is below its quantum even
//! with its bound added is zero. Noisy doubles have so fine a grid that this proves nothing.

use super::hankel::{Factors, Solution};
use super::ranges::{Tile, Variable};
use super::sums::{Projections, residual_error};
use crate::number::{Dd, Doubles, chosen, grain, step, two_to};

/// A quantum below this may have been harmed by underflow.
const LEAST_QUANTUM: f64 = two_to(-900);

/// The grids of t, the weights and b, over the rows that count.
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
        include_grains(isa, &mut self.t, &tile.weights, &tile.t);
        include_grains(isa, &mut self.t, &tile.weights, &tile.low);
        include_grains(isa, &mut self.weights, &tile.weights, &tile.weights);
    }

    pub(crate) fn include_values(&mut self, isa: L::Isa, weights: &[L], b: &[L]) {
        include_grains(isa, &mut self.b, weights, b);
    }

    /// The grid of u = (t − centre)·scale.
    #[inline(always)]
    fn of_variable(&self, isa: L::Isa, variable: &Variable<L>) -> L {
        (self.t.min(grain(isa, variable.centre)) * variable.scale).min(L::splat(isa, 1.0))
    }
}

/// Makes a grid fine enough for the values whose weights are not zero.
fn include_grains<L: Doubles>(isa: L::Isa, grid: &mut L, weights: &[L], values: &[L]) {
    step!(isa, {
        let mut least = *grid;
        for (&weight, &value) in weights.iter().zip(values) {
            least = least.min(grain(isa, weight.choose(isa, value, L::splat(isa, 0.0))));
        }
        *grid = least;
    })
}

/// Whether a value with this bound, times `unit`, is safely below the quantum, and so is zero.
#[inline(always)]
pub(crate) fn is_below<L: Doubles>(isa: L::Isa, value: L, bound: L, unit: L, quantum: L) -> L {
    quantum.exceeds(isa, (value.abs() + bound) * unit.times(isa, 2.0))
}

impl<L: Doubles> Solution<L> {
    /// Sets to zero each coefficient, and rss, that is below its quantum. det H is the product of the
    /// squared norms of the orthogonal polynomials.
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

    /// Recognises data that lie exactly on a polynomial. The sums are those of b − guess.
    /// There are two proofs:
    ///
    /// 1. The true differences b − guess lie on a grid that follows from those of the guess and the
    ///    data. If they are below it, they are zero, and the guess is the answer.
    /// 2. Let d be the degree of the guess. The determinant of 1, u, …, uᵈ and b on any d + 2 rows has
    ///    a quantum too, and is small if the differences are. If all such determinants are zero, b is
    ///    a polynomial of degree d, though its coefficients need not be doubles.
    pub(crate) fn prove_polynomial(
        &mut self,
        isa: L::Isa,
        variable: &Variable<L>,
        grids: &Grids<L>,
        guess: &[Dd<L>],
        sums: &Projections<L>,
    ) {
        step!(isa, {
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            let (grid, error) = (
                grids.of_variable(isa, variable),
                residual_error(isa, guess, variable, sums.is_triple),
            );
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
            let is_guess = is_below(isa, sums.largest, error, one, of_guess);
            let is_polynomial = is_below(isa, sums.largest, error, degree + one + one, of_minors);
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
