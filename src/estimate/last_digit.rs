//! The test that every fast route ends with: does its bound leave a result's last digit right?
//!
//! This is [`Uncertain::has_last_digit`](super::uncertain::Uncertain::has_last_digit) for lanes of
//! doubles, which must also stay in range. A condition is 1 where it holds and 0 elsewhere.

use super::uncertain::LAST_DIGIT;
use crate::number::{Dd, Doubles};

/// Outside 2 to the plus or minus this power, the low part of a double-double may be lost.
pub(crate) const RESULT_RANGE: i64 = 900;

/// Whether a value with this bound has its last digit, and the `result` that is made of it, by
/// scaling and rounding, is in range. No zero has.
#[inline(always)]
pub(crate) fn has_last_digit<L: Doubles>(isa: L::Isa, value: L, bound: L, result: L) -> L {
    value.abs().times(isa, LAST_DIGIT).exceeds(isa, bound)
        * result.abs().is_moderate(isa, RESULT_RANGE)
}

/// Whether a value with this bound can be returned: it has its last digit, or is exactly zero.
#[inline(always)]
pub(crate) fn is_sure<L: Doubles>(isa: L::Isa, value: L, bound: L) -> L {
    has_last_digit(isa, value, bound, value)
        .max((value.abs() + bound).equals(isa, L::splat(isa, 0.0)))
}

/// A normalised value times a factor, rounded. It is NaN unless it has its last digit, or the value
/// is exactly zero.
#[inline(always)]
pub(crate) fn rounded_if_sure<L: Doubles>(isa: L::Isa, value: Dd<L>, bound: L, factor: Dd<L>) -> L {
    let (zero, product) = (L::splat(isa, 0.0), value.lazy_mul(factor));
    let stands = has_last_digit(isa, value.hi, bound, product.hi)
        * factor.hi.abs().is_moderate(isa, RESULT_RANGE);
    (value.hi.abs() + bound).if_equal(zero, zero, (product.hi + product.lo).nan_unless(isa, stands))
}

/// A result that was found for data times `scale`, a power of two, in the data's own units. One that
/// is subnormal is rounded a second time, which leaves it within an ulp. One that overflows is NaN.
#[inline(always)]
pub(crate) fn unscaled<L: Doubles>(isa: L::Isa, result: L, scale: L) -> L {
    let result = result / scale;
    result.nan_unless(isa, L::splat(isa, f64::INFINITY).exceeds(isa, result.abs()))
}
