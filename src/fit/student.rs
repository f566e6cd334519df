//! The t for which P(|T| ≤ t) is a given level, for Student's and for the normal distribution.
//!
//! The usual inverses of the beta function lose digits in proportion to the degrees of freedom.
//! Here the series serve only where those are few, and an expansion in their reciprocal elsewhere.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, PI};

/// Fisher's expansion: t = z·(1 + Σ gₖ(z²)/dofᵏ), with each gₖ as a denominator and coefficients.
const FISHER: [(f64, &[f64]); 5] = [
    (4.0, &[1.0, 1.0]),
    (96.0, &[5.0, 16.0, 3.0]),
    (384.0, &[3.0, 19.0, 17.0, -15.0]),
    (92160.0, &[79.0, 776.0, 1482.0, -1920.0, -945.0]),
    (368640.0, &[27.0, 339.0, 930.0, -1782.0, -765.0, 17955.0]),
];
/// With this many degrees of freedom for each unit of z² + 4, it is good to 1e-14.
const MANY: f64 = 40.0;
/// A tail down to this size may be found as what the centre leaves.
const LEAST_COMPLEMENT: f64 = 0.01;
/// Newton's method converges quadratically, so a step this short is the last.
const LAST_STEP: f64 = 1e-9;
const MOST_STEPS: usize = 100;

/// The quantiles for one level in (0, 1), each within 1e-13.
pub(super) struct Quantiles {
    level: f64,
    pub(super) normal: f64,
}

impl Quantiles {
    pub(super) fn new(level: f64) -> Self {
        let start = if level <= 0.5 { level } else { (-2.0 * (1.0 - level).ln()).sqrt() };
        let normal = invert(level, start, |z| {
            let x = z * FRAC_1_SQRT_2;
            [libm::erf(x), libm::erfc(x), x * FRAC_2_SQRT_PI * (-x * x).exp()]
        });
        Self { level, normal }
    }

    /// For at least one degree of freedom.
    pub(super) fn student(&self, dof: usize) -> f64 {
        let (n, square) = (dof as f64, self.normal * self.normal);
        let term = |(over, g): &(f64, &[f64])| g.iter().fold(0.0, |sum, c| sum * square + c) / over;
        let expanded = self.normal * (1.0 + FISHER.iter().rfold(0.0, |sum, g| (sum + term(g)) / n));
        if n >= MANY * (square + 4.0) {
            return expanded;
        }
        // Γ((n + 1)/2) / (√π·Γ(n/2)), from its value at 1 or 2.
        let first = if dof % 2 == 1 { 1.0 / PI } else { 0.5 };
        let ratio = (2 - dof % 2..dof).step_by(2).fold(first, |r, k| r * (k + 1) as f64 / k as f64);
        invert(self.level, expanded, |t| {
            let odds = t * t / n;
            let slope = 2.0 * ratio * (t / n.sqrt()) * (-0.5 * (n + 1.0) * odds.ln_1p()).exp();
            if odds <= 1.0 && self.level <= 1.0 - LEAST_COMPLEMENT {
                let centre = slope * series(0.5 * (n + 1.0), 1.5, odds / (1.0 + odds));
                [centre, 1.0 - centre, slope]
            } else {
                let tail = slope / n * series(0.5 * (n + 1.0), 0.5 * n + 1.0, 1.0 / (1.0 + odds));
                [1.0 - tail, tail, slope]
            }
        })
    }
}

/// Newton's method on the logarithms of t and of the smaller probability, where the curve is
/// concave. `at` gives P(|T| ≤ t), P(|T| > t), and the derivative of the first by ln t.
fn invert(level: f64, mut t: f64, at: impl Fn(f64) -> [f64; 3]) -> f64 {
    for _ in 0..MOST_STEPS {
        let [centre, tail, slope] = at(t);
        let step = match level <= 0.5 {
            true => (level / centre).ln() * centre / slope,
            false => (tail / (1.0 - level)).ln() * tail / slope,
        };
        // A subnormal level has no digits to go on.
        t *= if step.is_finite() { step.exp() } else { 1.0 };
        if step.abs() <= LAST_STEP {
            break;
        }
    }
    t
}

/// The hypergeometric series F(a, 1; c; x), whose terms are positive, for x in [0, 1).
fn series(a: f64, c: f64, x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 0.0);
    while term > sum * (1.0 - x) * f64::EPSILON {
        term *= x * (a + k) / (c + k);
        (sum, k) = (sum + term, k + 1.0);
    }
    sum
}
