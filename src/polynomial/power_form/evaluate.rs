//! Values, integrals and standard errors of fits in the [power form](super), many at a time.
//!
//! Each series is a polynomial in its own variable u = (t − centre)·scale. A value comes from Horner's
//! rule in double-double, with a bound made of the coefficients' bounds and of the rounding. It is
//! returned if that bound leaves its last digit, or shows it to be negligible. Otherwise it is NaN
//! here, and [`tabulate`] lists it, so that the caller can ask the slower nodal form.
//!
//! A standard error is a sum of squares, which cannot cancel, so it is taken in plain doubles.

use ndarray::Array2;

use super::blocks::{Block, InLanes, in_blocks};
use super::{Layout, MOST_UNKNOWNS, PowerForm, Which};
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::estimate::last_digit::{RESULT_RANGE, has_last_digit};
use crate::estimate::uncertain::LAST_DIGIT;
use crate::number::{Dd, Doubles, VECTORS, grain, in_doubles, step, two_to, widened};
use crate::polynomial::at::{At, Entry};
use crate::polynomial::horner::{falling, from_centre, horner, magnitude, value_bound};

/// In [`Expansion::is_zero`], no point counts as rounder than a multiple of this.
const COARSEST_GRID: f64 = two_to(-5);
/// A factor that lies within 2 to the plus or minus this power cannot take a result out of range.
const FACTOR_RANGE: i64 = 500;

/// What is wanted of each series at each point.
#[derive(Clone, Copy)]
pub(crate) enum Quantity {
    Value,
    /// The integral from this point.
    Integral(Point),
    /// The standard error of the derivative of this order. If `scaled`, the noise is estimated from
    /// rss, and otherwise the weights are taken to be 1/σ.
    StandardError {
        order: usize,
        scaled: bool,
    },
}

/// Which derivative of the stored polynomials is asked about, and a constant to multiply it by.
#[derive(Clone, Copy)]
pub(crate) struct Derivative {
    pub(crate) order: usize,
    /// The change in t for one unit of the variable that it is taken in.
    pub(crate) reciprocal_unit: Dd<f64>,
    /// The constant, such as the 1/k! of a Taylor coefficient. It lies within 2^±300, and is ignored
    /// at order 0.
    pub(crate) factor: Dd<f64>,
}

impl Derivative {
    pub(crate) const NONE: Self = Self { order: 0, reciprocal_unit: Dd::ONE, factor: Dd::ONE };

    /// What a derivative with respect to u is to be multiplied by, or NaN if that is out of range.
    #[inline(always)]
    fn per_unit<L: Doubles>(self, isa: L::Isa, scale: L) -> Dd<L> {
        let mut factor = Dd::splat(isa, self.factor);
        for _ in 0..self.order.min(MOST_UNKNOWNS) {
            factor = factor.lazy_mul(Dd::splat(isa, self.reciprocal_unit).shifted(scale));
        }
        let is_moderate = factor.hi.abs().is_moderate(isa, FACTOR_RANGE);
        Dd { hi: factor.hi.nan_unless(isa, is_moderate), ..factor }
    }
}

/// A polynomial Σ cₖ·uᵏ in each lane, with bounds on the errors of the cₖ.
pub(crate) struct Expansion<L> {
    pub(super) centre: L,
    pub(super) scale: L,
    pub(super) terms: usize,
    pub(super) coefficients: [Dd<L>; MOST_UNKNOWNS],
    pub(super) bounds: [L; MOST_UNKNOWNS],
    /// Σ|cₖ|, or NaN if the coefficients may have left the range.
    pub(crate) size: L,
}

impl<L: Doubles> Expansion<L> {
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa) -> Self {
        let zero = L::splat(isa, 0.0);
        Self {
            centre: zero,
            scale: zero,
            terms: 1,
            coefficients: [widened(isa, zero); _],
            bounds: [zero; _],
            size: zero,
        }
    }

    #[inline(always)]
    fn load_variable(&mut self, isa: L::Isa, form: &PowerForm, which: Which) {
        self.centre = form.design_lanes(isa, Layout::CENTRE, which);
        self.scale = form.design_lanes(isa, Layout::SCALE, which);
    }

    /// Takes in a derivative of these series. A lane is NaN if the form does not hold its series.
    pub(crate) fn load(
        &mut self,
        isa: L::Isa,
        form: &PowerForm,
        which: Which,
        derivative: Derivative,
    ) {
        step!(isa, {
            let (layout, order) = (form.layout, derivative.order.min(form.layout.0));
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            self.load_variable(isa, form, which);
            let factor = Derivative { order, ..derivative }.per_unit(isa, self.scale);
            // A derivative above the degree is zero. A series that is not held has NaN for rss.
            let nothing = zero.nan_unless_finite(isa, form.answer_lanes(isa, Layout::RSS, which));
            (self.coefficients[0], self.bounds[0]) = (widened(isa, nothing), zero);
            self.terms = (layout.0 - order).max(1);
            for k in order..layout.0 {
                let mut value = Dd {
                    hi: form.answer_lanes(isa, layout.high(k), which),
                    lo: form.answer_lanes(isa, layout.low(k), which),
                };
                let mut bound = form.answer_lanes(isa, layout.bound(k), which);
                if order > 0 {
                    let factor = factor.lazy_scale(L::splat(isa, falling(k, order)));
                    value = value.lazy_mul(factor).normalised();
                    bound = bound * factor.hi.abs() + value.hi.abs().times(isa, two_to(-98));
                }
                (self.coefficients[k - order], self.bounds[k - order]) = (value, bound);
            }
            let size = magnitude(isa, &self.coefficients[..self.terms], one);
            self.size = size.nan_unless_finite(isa, factor.hi);
        })
    }

    #[inline(always)]
    pub(crate) fn variable(&self, t: Dd<L>) -> Dd<L> {
        from_centre(t, self.centre).shifted(self.scale)
    }

    /// The value, not normalised, and a bound on its error.
    #[inline(always)]
    pub(crate) fn at(&self, isa: L::Isa, u: Dd<L>) -> (Dd<L>, L) {
        (horner(&self.coefficients[..self.terms], u), self.bound(isa, u.hi.abs()))
    }

    /// A bound on the error of a value wherever |u| ≤ `reach`. A little is added, since u may underflow.
    #[inline(always)]
    fn bound(&self, isa: L::Isa, reach: L) -> L {
        let reach = reach + L::splat(isa, two_to(-RESULT_RANGE));
        value_bound(isa, &self.coefficients[..self.terms], &self.bounds[..self.terms], reach)
    }

    /// The mean between two points, as the divided difference of the antiderivative, and its bound.
    #[inline(always)]
    fn mean(&self, isa: L::Isa, from: Dd<L>, to: Dd<L>) -> (Dd<L>, L) {
        let (mut quotient, mut mean) = (Dd::splat(isa, Dd::ZERO), Dd::splat(isa, Dd::ZERO));
        for k in (0..self.terms).rev() {
            let term = self.coefficients[k] / widened(isa, L::splat(isa, (k + 1) as f64));
            quotient = term.lazy_add_product(quotient, from).normalised();
            mean = quotient.lazy_add_product(mean, to).normalised();
        }
        (mean, self.bound(isa, from.hi.abs().max(to.hi.abs())).times(isa, 4.0))
    }

    /// Whether a value is good to the last digit.
    #[inline(always)]
    fn is_clear(&self, isa: L::Isa, value: L, bound: L) -> L {
        has_last_digit(isa, value, bound.nan_unless_finite(isa, self.size), value)
    }

    /// Whether a value that comes from these points may be returned as zero.
    ///
    /// It must be within its bound of zero, and the bound must be negligible. If u is a multiple of a
    /// power of two g, a term that is not zero is at least |cₖ|·gᵏ. So the bound must be below the last
    /// digit of Σ|cₖ|·g^degree. That accepts exact roots at round points, and leaves the rest to the
    /// nodal form, which can measure the polynomial near the point.
    #[inline(always)]
    fn is_zero(&self, isa: L::Isa, value: L, bound: L, points: &[Dd<L>]) -> L {
        let (mut finest, mut least) = (L::splat(isa, COARSEST_GRID), L::splat(isa, LAST_DIGIT));
        for u in points {
            finest = finest.min(grain(isa, u.hi)).min(grain(isa, u.lo));
        }
        for _ in 1..self.terms {
            least = least * finest;
        }
        let is_negligible = (self.size * least).exceeds(isa, bound);
        (is_negligible * bound.exceeds(isa, value.abs()))
            .max((self.size + bound).equals(isa, L::splat(isa, 0.0)))
    }
}

/// A quantity, ready to be computed for some series.
struct Formula<'a, L> {
    form: &'a PowerForm,
    quantity: Quantity,
    derivative: Derivative,
    expansion: Expansion<L>,
    /// For standard errors: the [`Recurrence`](super::recurrence::Recurrence) of the orthogonal
    /// polynomials Pₖ, and what √(Σ Pₖ²/normₖ) is multiplied by.
    reciprocal_norms: [L; MOST_UNKNOWNS],
    norms: [L; MOST_UNKNOWNS],
    shifts: [L; MOST_UNKNOWNS],
    level: L,
}

impl<L: Doubles> InLanes<L> for Formula<'_, L> {
    fn load(&mut self, isa: L::Isa, which: Which) {
        let (form, layout) = (self.form, self.form.layout);
        step!(isa, {
            match self.quantity {
                Quantity::Value | Quantity::Integral(_) => {
                    self.expansion.load(isa, form, which, self.derivative);
                }
                Quantity::StandardError { order, scaled } => {
                    let one = L::splat(isa, 1.0);
                    self.expansion.load_variable(isa, form, which);
                    for k in 0..layout.0 {
                        self.norms[k] = form.design_lanes(isa, layout.norm(k), which);
                        self.reciprocal_norms[k] = one / self.norms[k];
                        if k > 0 {
                            self.shifts[k - 1] = form.design_lanes(isa, layout.shift(k - 1), which);
                        }
                    }
                    let rss: L = form.answer_lanes(isa, Layout::RSS, which);
                    let dof = form.design_lanes::<L>(isa, Layout::COUNT, which)
                        - L::splat(isa, layout.0 as f64);
                    let noise =
                        if scaled { (rss / dof).sqrt() } else { one.nan_unless_finite(isa, rss) };
                    let derivative = Derivative { order, ..self.derivative };
                    let factor = derivative.per_unit(isa, self.expansion.scale).hi;
                    let is_moderate = noise.choose(isa, noise, one).is_moderate(isa, FACTOR_RANGE);
                    self.level = match order {
                        0 => noise,
                        _ => (noise * factor).nan_unless(isa, is_moderate),
                    };
                }
            }
        })
    }

    #[inline(always)]
    fn at(&self, isa: L::Isa, t: Dd<L>) -> L {
        let (expansion, zero) = (&self.expansion, L::splat(isa, 0.0));
        let u = expansion.variable(t);
        match self.quantity {
            Quantity::Value => {
                let (value, bound) = expansion.at(isa, u);
                let value = value.hi + value.lo;
                let is_clear = expansion.is_clear(isa, value, bound);
                if is_clear.total() == L::COUNT as f64 {
                    return value;
                }
                let is_zero = expansion.is_zero(isa, value, bound, &[u]);
                is_clear.choose(isa, value, zero.nan_unless(isa, is_zero))
            }
            Quantity::Integral(start) => {
                let start = Dd::splat(isa, start);
                let from = expansion.variable(start);
                // The mean times the length does not cancel, as a difference of antiderivatives would.
                let (mean, bound) = expansion.mean(isa, from, u);
                let length = Dd::difference(t.hi, start.hi)
                    .lazy_add(Dd::difference(t.lo, start.lo))
                    .normalised();
                let integral =
                    mean.lazy_mul(length / Dd::splat(isa, self.derivative.reciprocal_unit));
                let is_clear = expansion.is_clear(isa, mean.hi, bound)
                    * integral.hi.abs().is_moderate(isa, RESULT_RANGE)
                    * length.hi.abs().is_moderate(isa, FACTOR_RANGE);
                let is_zero = expansion.is_zero(isa, mean.hi, bound, &[from, u])
                    + length.hi.equals(isa, zero);
                let otherwise = zero.nan_unless_finite(isa, mean.hi).nan_unless(isa, is_zero);
                is_clear.choose(isa, integral.hi + integral.lo, otherwise)
            }
            Quantity::StandardError { order, .. } => {
                let (unknowns, one) = (self.form.layout.0, L::splat(isa, 1.0));
                if order >= unknowns {
                    return zero.nan_unless_finite(isa, self.level + u.hi);
                }
                // Round j runs the recurrence for the j-th derivatives of the Pₖ, which takes in j times
                // the derivatives of the round before. Only the last round's variance is used.
                let (mut below, mut variance) = ([zero; MOST_UNKNOWNS], zero);
                for j in 0..=order {
                    let (mut before, mut current) = (zero, if j == 0 { one } else { zero });
                    variance = (current * self.reciprocal_norms[0]).nan_unless_finite(isa, u.hi);
                    for k in 1..unknowns {
                        let mut next =
                            (u.hi - self.shifts[k - 1]) * current - self.norms[k - 1] * before;
                        if order > 0 {
                            next = next + below[k - 1].times(isa, j as f64);
                            below[k - 1] = current;
                        }
                        (before, current) = (current * self.reciprocal_norms[k - 1], next);
                        variance = (current * self.reciprocal_norms[k]).mul_add(current, variance);
                    }
                }
                let error = variance.sqrt() * self.level;
                error
                    .nan_unless(isa, variance.is_moderate(isa, RESULT_RANGE))
                    .nan_unless_finite(isa, error)
            }
        }
    }
}

/// Fills a block with a quantity, and gives its columns that have a NaN.
#[inline(always)]
fn fill<L: Doubles>(
    isa: L::Isa,
    form: &PowerForm,
    quantity: Quantity,
    derivative: Derivative,
    block: &mut Block,
) -> Vec<usize> {
    let zero = L::splat(isa, 0.0);
    let (expansion, lanes) = (Expansion::new(isa), [zero; MOST_UNKNOWNS]);
    let mut formula = Formula {
        form,
        quantity,
        derivative,
        expansion,
        reciprocal_norms: lanes,
        norms: lanes,
        shifts: lanes,
        level: zero,
    };
    block.fill(isa, form.answers.ncols(), &mut formula)
}

/// A table of a quantity, and the entries that are NaN because their bounds failed. The column of a
/// series that the form does not hold is NaN too, but is not listed.
pub(crate) fn tabulate(
    form: &PowerForm,
    quantity: Quantity,
    derivative: Derivative,
    at: At,
) -> Result<(Array2<f64>, Vec<Entry>)> {
    // With no degrees of freedom, NaN is the answer.
    let is_scaled = matches!(quantity, Quantity::StandardError { scaled: true, .. });
    in_blocks(
        at,
        form.answers.ncols(),
        &|block| in_doubles!(VECTORS, fill(form, quantity, derivative, block)),
        &|series| form.holds(series) && !(is_scaled && form.dof(series) == 0),
    )
}
