//! Number types. Kernels are generic over them, so one text serves every instruction set and range.
//!
//! | type | precision | range |
//! | --- | --- | --- |
//! | `f64`, and `Pack` for vectors of it | 53 bits | that of a double |
//! | [`Wide`] | 53 bits | unbounded |
//! | [`Dd<T>`] | 106 bits | that of `T` |
//! | [`Td<T>`] | about 153 bits | that of `T` |
//! | [`Modular`] | tells only whether exact results are equal | unbounded |
//! | [`Big`] | exact | unbounded |

mod big;
mod dd;
pub(crate) mod dispatch;
mod doubles;

pub(crate) mod lanes;
mod modular;
mod precise;
pub(crate) mod running_sum;
mod span;
mod strays;
mod td;
mod wide;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) use big::Big;
pub(crate) use dd::Dd;

pub(crate) use dispatch::{in_doubles, in_range};
pub(crate) use doubles::{
    Doubles, SQUARED_ROUNDOFF, VECTORS, WHOLE_TILES, chosen, grain, step, widened,
};

pub(crate) use lanes::{Lanes, Scalar, require_range};
pub(crate) use modular::Modular;
pub(crate) use span::Span;
pub(crate) use strays::Strays;
pub(crate) use td::{TD_ROUNDOFF, Td, roundoff};
pub(crate) use wide::Wide;

/// 106 bits and an unbounded exponent: what a polynomial's values are held in.
pub(crate) type Precise = Dd<Wide>;

/// The unit roundoff u of a double.
pub(crate) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// Correctly rounded binary floating-point arithmetic.
pub(crate) trait Float:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// `self * factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// `self` if it is greater, and otherwise `other`: so `new.max(so_far)` skips a NaN.
    fn max(self, other: Self) -> Self;
    /// `self` if it is less, and otherwise `other`.
    fn min(self, other: Self) -> Self;
}

/// The operators of [`Dd`], which a type may have a short cut for.
pub(crate) trait Pairs: Float {
    #[inline(always)]
    fn add_pairs(a: Dd<Self>, b: Dd<Self>) -> Dd<Self> {
        a.plus(b)
    }

    #[inline(always)]
    fn multiply_pairs(a: Dd<Self>, b: Dd<Self>) -> Dd<Self> {
        a.lazy_mul(b).tidied()
    }
}

/// 2 to the given power, which is first clamped to the exponents of normal doubles.
pub(crate) const fn two_to(exponent: i64) -> f64 {
    let biased = match exponent {
        ..-1022 => 1,
        1024.. => 2046,
        _ => exponent + 1023,
    };
    f64::from_bits((biased as u64) << 52)
}

/// A normal power of two that brings `magnitude` near 1, and whose reciprocal is normal too.
pub(crate) fn normaliser(magnitude: Wide) -> f64 {
    two_to(-magnitude.exponent().clamp(-1022, 1022))
}

/// An integer in the same order as the double. Integers sort and select faster.
pub(crate) fn sort_key(number: f64) -> i64 {
    let bits = number.to_bits() as i64;
    // The bits of negative numbers are in the reverse order.
    bits ^ ((bits >> 63) & i64::MAX)
}

/// The double that has this [`sort_key`].
pub(crate) fn from_sort_key(key: i64) -> f64 {
    f64::from_bits((key ^ ((key >> 63) & i64::MAX)) as u64)
}
