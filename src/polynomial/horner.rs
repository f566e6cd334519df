//! Horner's rule in double-double, in lanes, and bounds on its error.

use crate::number::{Dd, Doubles, Float, SQUARED_ROUNDOFF};

/// t − centre: exact for a double, and otherwise within 3u² of itself.
#[inline(always)]
pub(crate) fn from_centre<L: Doubles>(t: Dd<L>, centre: L) -> Dd<L> {
    let Dd { hi, lo } = Dd::difference(t.hi, centre);
    Dd::sum(hi, lo + t.lo)
}

/// Σ cₖ·uᵏ, not normalised. For N normalised terms it errs by at most
/// [`horner_error`]`(N)`·Σ|cₖ·uᵏ|.
#[inline(always)]
pub(crate) fn horner<L: Doubles>(coefficients: &[Dd<L>], u: Dd<L>) -> Dd<L> {
    let mut value = coefficients[coefficients.len() - 1];
    for coefficient in coefficients[..coefficients.len() - 1].iter().rev() {
        value = coefficient.lazy_add_product(value, u);
    }
    value
}

/// After k steps the low part is within 3ku of the terms, and a step errs by six times u of that.
pub(crate) fn horner_error(terms: usize) -> f64 {
    (9 * terms * terms) as f64 * SQUARED_ROUNDOFF
}

/// k·(k − 1)⋯, with `order` factors: what that many derivatives multiply uᵏ by.
pub(crate) fn falling(k: usize, order: usize) -> f64 {
    (k + 1 - order..=k).product::<usize>() as f64
}

/// Σ |cₖ|·reachᵏ.
#[inline(always)]
pub(crate) fn magnitude<L: Doubles>(isa: L::Isa, coefficients: &[Dd<L>], reach: L) -> L {
    let mut sum = L::splat(isa, 0.0);
    for coefficient in coefficients.iter().rev() {
        sum = sum.mul_add(reach, Float::abs(coefficient.hi));
    }
    sum
}

/// A bound on the error of [`horner`] on inexact coefficients, wherever |u| ≤ `reach`.
#[inline(always)]
pub(crate) fn value_bound<L: Doubles>(isa: L::Isa, values: &[Dd<L>], bounds: &[L], reach: L) -> L {
    let mut sum = L::splat(isa, 0.0);
    for &bound in bounds.iter().rev() {
        sum = sum.mul_add(reach, bound);
    }
    sum + magnitude(isa, values, reach).times(isa, horner_error(values.len()))
}
