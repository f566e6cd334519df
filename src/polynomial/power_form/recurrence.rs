//! The polynomials that are orthogonal on a series' points, from which its statistics follow.

use super::MOST_UNKNOWNS;
use crate::number::two_to;

/// A sum of squares is refused if it is below this part of what its terms could give, or so small
/// that they may have underflowed.
const LEAST_SHARE_OF_SQUARES: f64 = two_to(-24);
const LEAST_SQUARES: f64 = two_to(-500);
/// A variance is refused if it is below this part of what its terms could give.
const LEAST_SHARE_OF_VARIANCE: f64 = two_to(-16);
/// Within 2 to the plus or minus this power, factors of a covariance cannot leave the range.
const FACTOR_RANGE: i64 = 300;

type Terms<T = f64> = [T; MOST_UNKNOWNS];

/// Pₖ₊₁ = (u − shiftₖ)·Pₖ − (normₖ/normₖ₋₁)·Pₖ₋₁, where normₖ = Σ w²Pₖ².
pub(crate) struct Recurrence {
    count: usize,
    norms: Terms,
    shifts: Terms,
}

impl Recurrence {
    /// Nodes with a greater [`Self::amplification`] would cost a statistic more than 1e-11.
    pub(crate) const MOST_AMPLIFICATION: f64 = two_to(16);

    pub(crate) fn new(
        count: usize,
        norm: impl Fn(usize) -> f64,
        shift: impl Fn(usize) -> f64,
    ) -> Self {
        let norms = std::array::from_fn(|k| if k < count { norm(k) } else { 1.0 });
        let shifts = std::array::from_fn(|k| if k + 1 < count { shift(k) } else { 0.0 });
        Self { count, norms, shifts }
    }

    /// The values of the orthonormal polynomials.
    pub(crate) fn at(&self, u: f64) -> Terms {
        let (mut values, mut before, mut current) = ([0.0; MOST_UNKNOWNS], 0.0, 1.0);
        for (k, &norm) in self.norms[..self.count].iter().enumerate() {
            values[k] = current / norm.sqrt();
            (before, current) = (current / norm, (u - self.shifts[k]) * current - norm * before);
        }
        values
    }

    /// How much these nodes magnify rounding errors in the orthonormal polynomials' values there:
    /// Σⱼ ‖values at node j‖·‖W·lⱼ‖, with lⱼ the Lagrange basis. It is N at best. Costs O(N³).
    pub(crate) fn amplification(&self, nodes: &[f64]) -> f64 {
        let length = |terms: &[f64]| terms.iter().map(|term| term * term).sum::<f64>().sqrt();
        let links: Terms =
            std::array::from_fn(|k| (self.norms[k] / self.norms[k.max(1) - 1]).sqrt());
        let of_node = |(j, &node): (usize, &f64)| {
            // The coordinates of lⱼ in the orthonormal basis, a factor at a time.
            let (mut basis, mut denominator) = ([0.0; MOST_UNKNOWNS], 1.0);
            basis[0] = self.norms[0].sqrt();
            for (degree, &other) in nodes[..j].iter().chain(&nodes[j + 1..]).enumerate() {
                let before = std::mem::take(&mut basis);
                for k in 0..=degree {
                    basis[k + 1] = links[k + 1] * before[k];
                    basis[k] += (self.shifts[k] - other) * before[k] + links[k + 1] * before[k + 1];
                }
                denominator *= node - other;
            }
            length(&self.at(node)) * length(&basis) / denominator.abs()
        };
        nodes.iter().enumerate().map(of_node).sum()
    }

    /// The zeros of the last polynomial, by bisection. They are the ideal nodes for the degree below.
    pub(crate) fn zeros(&self) -> Vec<f64> {
        let zeros_above = |u: f64| {
            self.at(u)[..self.count]
                .windows(2)
                .filter(|pair| (pair[0] < 0.0) != (pair[1] < 0.0))
                .count()
        };
        let zero = |rank| {
            // All the points have |u| < 2.
            (0..60).fold(0.0, |u, step| {
                u + two_to(-step) * if zeros_above(u) > rank { 1.0 } else { -1.0 }
            })
        };
        (0..self.count - 1).rev().map(zero).collect()
    }

    /// ‖W·(p − q)‖², where p has these coefficients of the powers of u, and q is the nearest polynomial
    /// with `first` > 0 terms. By Horner's rule in the orthogonal polynomials, unless doubles will not do.
    pub(crate) fn squares_from(
        &self,
        first: usize,
        coefficient: impl Fn(usize) -> f64,
    ) -> Option<f64> {
        let (Self { norms, shifts, .. }, degree) = (self, self.count - 1);
        // Each coefficient, and what it would be if nothing cancelled.
        let mut terms = [[0.0; 2]; MOST_UNKNOWNS];
        for power in (1..=degree).rev() {
            let own = coefficient(power);
            terms[0] = [terms[0][0] + own, terms[0][1] + own.abs()];
            let before = std::mem::take(&mut terms);
            for (k, &[value, ceiling]) in before[..=degree - power].iter().enumerate() {
                let down = if k == 0 { 0.0 } else { norms[k] / norms[k - 1] };
                for (j, factor) in [(k + 1, 1.0), (k, shifts[k]), (k.saturating_sub(1), down)] {
                    terms[j] = [terms[j][0] + factor * value, terms[j][1] + factor.abs() * ceiling];
                }
            }
        }
        let [sum, ceiling] =
            [0, 1].map(|i| (first..=degree).map(|k| terms[k][i].powi(2) * norms[k]).sum::<f64>());
        if terms[first..].iter().all(|term| term[1] == 0.0) {
            return Some(0.0);
        }
        (ceiling.is_finite() && sum >= LEAST_SQUARES.max(LEAST_SHARE_OF_SQUARES * ceiling))
            .then_some(sum)
    }

    /// The unscaled covariance, row after row, of the coefficients of the powers of (u + centre)/step,
    /// unless doubles will not do. It sums the outer products of the orthonormal polynomials.
    pub(crate) fn covariance(&self, centre: f64, step: f64, entries: &mut [f64]) -> bool {
        let order = self.count;
        entries.fill(0.0);
        // Each coefficient, and what it would be if nothing cancelled.
        let (mut before, mut current) = ([[0.0; 2]; MOST_UNKNOWNS], [[0.0; 2]; MOST_UNKNOWNS]);
        let mut ceilings = [0.0; MOST_UNKNOWNS];
        current[0] = [1.0; 2];
        for k in 0..order {
            let norm = self.norms[k];
            let weight = norm.recip();
            for (i, &[value, ceiling]) in current[..=k].iter().enumerate() {
                ceilings[i] += ceiling * ceiling * weight;
                for (entry, other) in entries[i * order..].iter_mut().zip(&current[..=k]) {
                    *entry += value * other[0] * weight;
                }
            }
            if k + 1 == order {
                break;
            }
            let shift = self.shifts[k];
            let (root, reach) = (centre + shift, centre.abs() + shift.abs());
            for i in (0..=k + 1).rev() {
                let ([value, ceiling], lower) =
                    (current[i], if i == 0 { [0.0; 2] } else { current[i - 1] });
                current[i] = [
                    lower[0] - root * value - norm * before[i][0],
                    lower[1] + reach * ceiling + norm * before[i][1],
                ];
                before[i] = [value * weight, ceiling * weight];
            }
        }

        let mut factors = [1.0; MOST_UNKNOWNS];
        (1..order).for_each(|k| factors[k] = factors[k - 1] * step);
        let is_sound = (0..order).all(|k| {
            let variance = entries[k * order + k];
            variance >= LEAST_SHARE_OF_VARIANCE * ceilings[k]
                && is_moderate(factors[k].abs())
                && is_moderate(variance.sqrt() * factors[k].abs())
        });
        for (row, first) in entries.chunks_exact_mut(order).zip(factors) {
            row.iter_mut().zip(factors).for_each(|(entry, second)| *entry *= first * second);
        }
        is_sound
    }
}

/// Whether a covariance can be multiplied by this without leaving the range.
pub(crate) fn is_moderate(factor: f64) -> bool {
    (two_to(-FACTOR_RANGE)..two_to(FACTOR_RANGE)).contains(&factor)
}
