//! The normal equations H·a = g, with Hⱼₖ = Σ w²uʲ⁺ᵏ, and bounds on the errors of their solution.
//!
//! Let ρ be the greatest |u|, Y the greatest |y|, and ε the error of Σ w² that
//! [`error_per_row`] allows. Then Hⱼₖ is off by at most ε·ρʲ⁺ᵏ and gⱼ by ε·ρʲ·Y. With
//! sₖ² = (H⁻¹)ₖₖ, S = Σ sⱼρʲ and A = Σ|aⱼ|ρʲ, that moves aₖ by at most sₖ·S·ε·(Y + A), and rss by
//! ε·(Y + A)². An error of e in each y moves aₖ by at most sₖ·e·√(Σ w²).

use super::ranges::{Baseline, Variable};
use super::sums::{Moments, Projections, error_per_row, residual_error};
use crate::number::{Dd, Doubles, SQUARED_ROUNDOFF, step, two_to, widened};
use crate::polynomial::horner::magnitude;
use crate::polynomial::power_form::MOST_UNKNOWNS;

/// The bounds are of first order in ε·S², and are made from a computed H⁻¹. Below this, both
/// matter far less than the slack in ε.
const MOST_AMPLIFIED: f64 = two_to(-50);
/// Sums of a few thousand rows in triple-double err by less than this part of ε·ρʲ·Y.
const OF_TRIPLES: f64 = two_to(-40);
/// If t has low parts, the rounding of u adds at most this part.
const OF_POINTS: f64 = two_to(-8);

/// H = L·D·Lᵀ. The rows of L⁻¹ are the monic orthogonal polynomials, and D their squared norms.
pub(crate) struct Factors<L> {
    pub(crate) variable: Variable<L>,
    /// The entries below the diagonal, row after row.
    lower: Vec<Dd<L>>,
    reciprocals: Vec<Dd<L>>,
    /// The diagonal of D.
    pub(crate) norms: Vec<L>,
    /// The sₖ.
    sensitivities: Vec<L>,
    /// ε and S·ε.
    error: L,
    amplified_error: L,
    /// Whether the bounds hold. They do not for clusters, graded weights or too few points.
    pub(crate) is_sound: L,
    /// Workspace for one row or column.
    line: Vec<Dd<L>>,
}

const fn below_diagonal(row: usize, column: usize) -> usize {
    row * (row - 1) / 2 + column
}

impl<L: Doubles> Factors<L> {
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa, unknowns: usize, variable: Variable<L>) -> Self {
        let zero = Dd::splat(isa, Dd::ZERO);
        Self {
            variable,
            lower: vec![zero; below_diagonal(unknowns, 0)],
            reciprocals: vec![zero; unknowns],
            norms: vec![zero.hi; unknowns],
            sensitivities: vec![zero.hi; unknowns],
            error: zero.hi,
            amplified_error: zero.hi,
            is_sound: zero.hi,
            line: vec![zero; unknowns],
        }
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.norms.len()
    }

    /// The α in Pₖ₊₁ = (u − α)·Pₖ − (Dₖ/Dₖ₋₁)·Pₖ₋₁, for k below the degree.
    #[inline(always)]
    pub(crate) fn shift(&self, k: usize) -> L {
        let own = self.lower[below_diagonal(k + 1, k)].hi;
        if k == 0 { own } else { own - self.lower[below_diagonal(k, k - 1)].hi }
    }

    /// Factors the matrix of these moments, which belong to `self.variable`.
    pub(crate) fn factor(&mut self, isa: L::Isa, moments: &Moments<L>) {
        step!(isa, {
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            let unknowns = self.unknowns();
            for i in 0..unknowns {
                for j in 0..=i {
                    let mut entry = moments[i + j];
                    for k in 0..j {
                        entry =
                            entry.lazy_add_product(-self.line[k], self.lower[below_diagonal(j, k)]);
                    }
                    self.line[j] = entry.normalised();
                    if j < i {
                        self.lower[below_diagonal(i, j)] =
                            self.line[j].lazy_mul(self.reciprocals[j]).normalised();
                    }
                }
                self.norms[i] = self.line[i].hi;
                self.reciprocals[i] = widened(isa, one) / self.line[i];
            }

            let (mut total, mut is_definite) = (zero, one);
            for k in (0..unknowns).rev() {
                // Column k of L⁻¹, in doubles.
                self.line[k].hi = one;
                let mut variance = self.reciprocals[k].hi;
                for i in k + 1..unknowns {
                    let mut entry = zero;
                    for j in k..i {
                        entry = self.lower[below_diagonal(i, j)].hi.mul_add(self.line[j].hi, entry);
                    }
                    self.line[i].hi = -entry;
                    variance = (entry * entry).mul_add(self.reciprocals[i].hi, variance);
                }
                self.sensitivities[k] = variance.sqrt();
                total = total.mul_add(self.variable.reach, self.sensitivities[k]);
                is_definite = is_definite * self.norms[k].exceeds(isa, zero);
            }
            let Variable { count, heaviest, in_range, .. } = self.variable;
            self.error = error_per_row(isa, count) * count * heaviest;
            self.amplified_error = self.error * total;
            self.is_sound = in_range
                * is_definite
                * L::splat(isa, MOST_AMPLIFIED).exceeds(isa, self.amplified_error * total);
        })
    }

    /// Solves for the polynomial that fits y, and adds it to what was taken from b to make y.
    pub(crate) fn solve(
        &self,
        isa: L::Isa,
        sums: &Projections<L>,
        taken: Taken<L>,
        solution: &mut Solution<L>,
    ) {
        step!(isa, unknowns = self.unknowns(), {
            let zero = L::splat(isa, 0.0);
            let (a, with_rss) = (&mut solution.coefficients[..unknowns], sums.has_squares);
            for i in 0..unknowns {
                let mut entry = sums.powers[i];
                for (k, &known) in a[..i].iter().enumerate() {
                    entry = entry.lazy_add_product(-known, self.lower[below_diagonal(i, k)]);
                }
                a[i] = if i == 0 { entry } else { entry.normalised() };
            }
            let mut rss = sums.squares;
            for i in (0..unknowns).rev() {
                let mut entry = a[i].lazy_mul(self.reciprocals[i]);
                if with_rss {
                    rss = rss.lazy_add_product(-a[i], entry);
                }
                for (k, &known) in a.iter().enumerate().skip(i + 1) {
                    entry = entry.lazy_add_product(-known, self.lower[below_diagonal(k, i)]);
                }
                a[i] = entry.normalised();
            }

            let fitted = magnitude(isa, a, self.variable.reach);
            let size = sums.largest + fitted;
            let mut error = self.amplified_error * size;
            if sums.is_triple {
                let share = self.variable.has_low.times(isa, OF_POINTS) + L::splat(isa, OF_TRIPLES);
                error = self.amplified_error * sums.largest.mul_add(share, fitted);
            }
            // Without the squares nothing is known of rss, and no proof may say otherwise.
            (solution.rss, solution.rss_bound) = if with_rss {
                (rss.hi + rss.lo, self.error * size * size)
            } else {
                (zero, L::splat(isa, f64::INFINITY))
            };
            (solution.rss_noise, solution.quantum, solution.has_grid) = (zero, zero, false);
            match taken {
                Taken::Baseline(baseline) => {
                    let rounding = add(isa, &mut a[0], widened(isa, baseline.offset));
                    for k in 0..unknowns {
                        solution.bounds[k] = self.sensitivities[k] * error;
                    }
                    solution.bounds[0] = solution.bounds[0] + rounding;
                }
                Taken::Polynomial(polynomial) => {
                    let noise = residual_error(isa, polynomial, &self.variable, sums.is_triple)
                        * self.norms[0].sqrt();
                    error = error + noise;
                    solution.rss_noise =
                        noise * (noise + solution.rss.abs().sqrt().times(isa, 2.0));
                    for k in 0..unknowns {
                        solution.bounds[k] =
                            self.sensitivities[k] * error + add(isa, &mut a[k], polynomial[k]);
                    }
                }
            }
            if with_rss {
                // With no more points than unknowns, the polynomial passes through them all.
                let interpolates = self.variable.count.equals(isa, L::splat(isa, unknowns as f64));
                solution.clear_rss(isa, interpolates);
            }
        })
    }
}

/// Adds a term, and gives a bound on the rounding error. There is none if the sum was zero.
#[inline(always)]
fn add<L: Doubles>(isa: L::Isa, sum: &mut Dd<L>, term: Dd<L>) -> L {
    let rounding = (sum.hi.abs() + term.hi.abs()).times(isa, 4.0 * SQUARED_ROUNDOFF);
    let rounding = sum.hi.choose(isa, rounding, L::splat(isa, 0.0));
    *sum = sum.lazy_add(term).normalised();
    rounding
}

/// What was taken from b to make y.
#[derive(Clone, Copy)]
pub(crate) enum Taken<'a, L> {
    Baseline(&'a Baseline<L>),
    Polynomial(&'a [Dd<L>]),
}

/// A fit in powers of u, with bounds on its errors. They hold where the factors are sound.
pub(crate) struct Solution<L> {
    pub(crate) coefficients: [Dd<L>; MOST_UNKNOWNS],
    pub(crate) bounds: [L; MOST_UNKNOWNS],
    pub(crate) rss: L,
    /// What the sums may add to the error of rss, and what the errors of y may.
    pub(crate) rss_bound: L,
    pub(crate) rss_noise: L,
    /// About any point of the grid of u, the true coefficient of (u/grid)ᵏ is zero or at least
    /// `quantum` in magnitude. Both are known once [`zeros`](super::zeros) has run.
    pub(crate) quantum: L,
    pub(crate) grid: L,
    pub(crate) has_grid: bool,
}

impl<L: Doubles> Solution<L> {
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa) -> Self {
        let zero = L::splat(isa, 0.0);
        Self {
            coefficients: [widened(isa, zero); MOST_UNKNOWNS],
            bounds: [zero; MOST_UNKNOWNS],
            rss: zero,
            rss_bound: zero,
            rss_noise: zero,
            quantum: zero,
            grid: zero,
            has_grid: false,
        }
    }

    /// Makes rss exactly zero where the condition holds.
    #[inline(always)]
    pub(super) fn clear_rss(&mut self, isa: L::Isa, is_zero: L) {
        // A choice between a place and zero would compile to a masked store, which is slow.
        let kept = L::splat(isa, 0.0).equals(isa, is_zero);
        (self.rss, self.rss_bound, self.rss_noise) =
            (self.rss.abs() * kept, self.rss_bound * kept, self.rss_noise * kept);
    }
}
