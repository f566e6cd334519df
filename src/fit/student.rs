//! Two-sided tails and quantiles, of Student's and of the normal distribution.
//!
//! The usual ways through the beta function lose digits in proportion to the degrees of freedom.
//! Here a tail is made of positive terms alone, and a quantile is an expansion where those are many.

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
/// Up to this t, a tail is above 0.01, and may be found as what the centre leaves.
const CENTRE: f64 = 2.5;
/// From this many degrees of freedom, Stirling's series gives a ratio of Γ to the last digit.
const STIRLING: usize = 64;
/// Newton's method converges quadratically, so a step this short is the last.
const LAST_STEP: f64 = 1e-9;
const MOST_STEPS: usize = 100;

/// The t that |T| stays below with a probability in (0, 1), within 1e-13. `scaled` is as for
/// [`Distribution`].
pub(crate) fn quantile(level: f64, scaled: bool, dof: usize) -> f64 {
    let start = if level <= 0.5 { level } else { (-2.0 * (1.0 - level).ln()).sqrt() };
    let normal = invert(level, start, |z| {
        let x = z * FRAC_1_SQRT_2;
        [libm::erf(x), libm::erfc(x), x * FRAC_2_SQRT_PI * (-x * x).exp()]
    });
    if !scaled || dof == 0 {
        return if scaled { f64::NAN } else { normal };
    }
    let (n, square) = (dof as f64, normal * normal);
    let term = |(over, g): &(f64, &[f64])| g.iter().fold(0.0, |sum, c| sum * square + c) / over;
    let expanded = normal * (1.0 + FISHER.iter().rfold(0.0, |sum, g| (sum + term(g)) / n));
    if n >= MANY * (square + 4.0) {
        return expanded;
    }
    let student = Student::new(dof);
    invert(level, expanded, |t| student.at(t))
}

/// That of an estimate over its standard error: Student's if the noise is estimated too, and else
/// the normal one. It remembers the last degrees of freedom.
pub(crate) struct Distribution(Option<Student>);

impl Distribution {
    pub(crate) fn new(scaled: bool) -> Self {
        Self(scaled.then(|| Student::new(1)))
    }

    /// P(|T| > |t|), within 1e-12 of itself, in a time that does not grow with the degrees of freedom.
    pub(crate) fn tail(&mut self, t: f64, dof: usize) -> f64 {
        match &mut self.0 {
            None => libm::erfc(t.abs() * FRAC_1_SQRT_2),
            Some(_) if dof == 0 || t.is_nan() => f64::NAN,
            Some(student) => {
                if student.dof != dof {
                    *student = Student::new(dof);
                }
                student.at(t.abs())[1]
            }
        }
    }
}

/// Student's distribution with at least one degree of freedom.
struct Student {
    dof: usize,
    /// Γ((n + 1)/2) / (√π·Γ(n/2)).
    ratio: f64,
}

impl Student {
    fn new(dof: usize) -> Self {
        let ratio = if dof < STIRLING {
            let first = if dof % 2 == 1 { 1.0 / PI } else { 0.5 };
            (2 - dof % 2..dof).step_by(2).fold(first, |r, k| r * ((k + 1) as f64 / k as f64))
        } else {
            let h = 0.5 * dof as f64;
            let terms = [-1.0 / 8.0, 1.0 / 192.0, -1.0 / 640.0, 17.0 / 14336.0];
            (h / PI).sqrt() * (terms.iter().rfold(0.0, |sum, c| sum / (h * h) + c) / h).exp()
        };
        Self { dof, ratio }
    }

    /// P(|T| ≤ t), P(|T| > t), and the derivative of the first by ln t.
    fn at(&self, t: f64) -> [f64; 3] {
        let n = self.dof as f64;
        let (root, power) = (t / n.sqrt(), -0.5 * (n + 1.0));
        let (odds, against) = (t * t / n, n / (t * t));
        // The odds can overflow where the tail is still in range.
        let (front, small) = if odds <= 1.0 { (root, odds) } else { (root.powf(-n), against) };
        let slope = 2.0 * self.ratio * front * (power * small.ln_1p()).exp();
        if odds <= 1.0 && t <= CENTRE {
            let centre = slope * series(-power, 1.5, odds / (1.0 + odds));
            [centre, 1.0 - centre, slope]
        } else {
            let tail = slope * ((1.0 + against) / n * fraction(0.5 * n, against));
            [1.0 - tail, tail, slope]
        }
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

/// F(½, 1; h + 1; −w) by Gauss's continued fraction, whose terms are positive.
fn fraction(h: f64, w: f64) -> f64 {
    // The denominators and the numerators of the last two convergents.
    let (mut below, mut above, mut j) = ([1.0, 1.0], [0.0, 1.0], 0.0);
    loop {
        let c = h + 2.0 * j;
        let odd = w * (j + 0.5) * (h + j) / (c * (c + 1.0));
        let even = w * (j + 1.0) * (h + j + 0.5) / ((c + 1.0) * (c + 2.0));
        for pair in [&mut below, &mut above] {
            pair[0] = pair[1] + odd * pair[0];
            pair[1] = pair[0] + even * pair[1];
        }
        // They lie on either side of the limit.
        let cross = above[1] * below[0];
        if (cross - above[0] * below[1]).abs() <= 4.0 * f64::EPSILON * cross
            || j > MOST_STEPS as f64
        {
            return above[1] / below[1];
        }
        j += 1.0;
    }
}
