//! Double-double arithmetic on any [`Float`], built on the error-free sum and product.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Float, Lanes, Pairs, Precise, Scalar, Wide};

/// The unevaluated sum `hi + lo`.
///
/// The operators normalise, so that `hi` is the sum rounded, and err by a few u², relatively.
/// The `lazy_` methods do not: in a chain of n of them `lo` may grow to n ulp of `hi`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Dd<T> {
    pub(crate) hi: T,
    pub(crate) lo: T,
}

impl<T: Float> Dd<T> {
    /// `a + b` exactly.
    #[inline(always)]
    pub(crate) fn sum(a: T, b: T) -> Self {
        let hi = a + b;
        let b_part = hi - a;
        Self { hi, lo: (a - (hi - b_part)) + (b - b_part) }
    }

    /// `a - b` exactly.
    #[inline(always)]
    pub(crate) fn difference(a: T, b: T) -> Self {
        let hi = a - b;
        let b_part = a - hi;
        Self { hi, lo: (a - (hi + b_part)) + (b_part - b) }
    }

    /// `a · b` exactly.
    #[inline(always)]
    pub(crate) fn product(a: T, b: T) -> Self {
        let hi = a * b;
        Self { hi, lo: a.mul_add(b, -hi) }
    }

    /// Normalises a pair whose `lo` is no larger than its `hi`.
    #[inline(always)]
    pub(crate) fn tidied(self) -> Self {
        let hi = self.hi + self.lo;
        Self { hi, lo: self.lo - (hi - self.hi) }
    }

    /// Normalises any pair.
    #[inline(always)]
    pub(crate) fn normalised(self) -> Self {
        Self::sum(self.hi, self.lo)
    }

    /// The operator `+`, for kernels, in which it must be inlined.
    #[inline(always)]
    pub(crate) fn plus(self, other: Self) -> Self {
        let (high, low) = (Self::sum(self.hi, other.hi), Self::sum(self.lo, other.lo));
        let Self { hi, lo } = Self { hi: high.hi, lo: high.lo + low.hi }.tidied();
        Self { hi, lo: lo + low.lo }.tidied()
    }

    #[inline(always)]
    pub(crate) fn lazy_add(self, other: Self) -> Self {
        let Self { hi, lo } = Self::sum(self.hi, other.hi);
        Self { hi, lo: self.lo + (lo + other.lo) }
    }

    #[inline(always)]
    pub(crate) fn lazy_mul(self, other: Self) -> Self {
        let Self { hi, lo } = Self::product(self.hi, other.hi);
        Self { hi, lo: self.lo.mul_add(other.hi, self.hi.mul_add(other.lo, lo)) }
    }

    /// `self + a · b`. One fused operation finds the errors of both the product and the sum.
    #[inline(always)]
    pub(crate) fn lazy_add_product(self, a: Self, b: Self) -> Self {
        let hi = self.hi + a.hi * b.hi;
        let product_part = hi - self.hi;
        let product_rest =
            a.lo.mul_add(b.hi, a.hi.mul_add(b.lo, a.hi.mul_add(b.hi, -product_part)));
        Self { hi, lo: self.lo + ((self.hi - (hi - product_part)) + product_rest) }
    }

    /// `self + a / b`, given 1/b to a few u. The quotient is never formed: what the sum took in,
    /// times b, leaves a remainder of a that holds the errors of both.
    #[inline(always)]
    pub(crate) fn lazy_add_quotient(self, a: Self, b: Self, reciprocal: T) -> Self {
        let hi = self.hi + a.hi * reciprocal;
        let taken = hi - self.hi;
        let rest = a.less_multiple(b, taken).mul_add(reciprocal, self.hi - (hi - taken));
        Self { hi, lo: self.lo + rest }
    }

    /// The same in fewer operations, if the quotient is at most half of `self.hi` in magnitude.
    #[inline(always)]
    pub(crate) fn lazy_add_small_quotient(self, a: Self, b: Self, reciprocal: T) -> Self {
        let hi = a.hi.mul_add(reciprocal, self.hi);
        Self { hi, lo: a.less_multiple(b, hi - self.hi).mul_add(reciprocal, self.lo) }
    }

    /// `self − other · factor`, where that nearly cancels.
    #[inline(always)]
    fn less_multiple(self, other: Self, factor: T) -> T {
        (-factor).mul_add(other.hi, self.hi) + (-factor).mul_add(other.lo, self.lo)
    }

    #[inline(always)]
    pub(crate) fn lazy_scale(self, factor: T) -> Self {
        let Self { hi, lo } = Self::product(self.hi, factor);
        Self { hi, lo: self.lo.mul_add(factor, lo) }
    }

    /// The product with a power of two, which is exact.
    #[inline(always)]
    pub(crate) fn shifted(self, power_of_two: T) -> Self {
        Self { hi: self.hi * power_of_two, lo: self.lo * power_of_two }
    }
}

impl<L: Lanes> Dd<L> {
    #[inline(always)]
    pub(crate) fn splat(isa: L::Isa, value: Dd<L::Element>) -> Self {
        Self { hi: L::splat(isa, value.hi), lo: L::splat(isa, value.lo) }
    }

    #[inline(always)]
    pub(crate) fn lane(self, index: usize) -> Dd<L::Element> {
        Dd { hi: self.hi.lane(index), lo: self.lo.lane(index) }
    }

    /// Zero in just the lanes where both parts equal those of `other`.
    #[inline(always)]
    pub(crate) fn mismatch(self, other: Self) -> L {
        (self.hi - other.hi).abs() + (self.lo - other.lo).abs()
    }

    /// As [`Lanes::accumulate`], lazily.
    #[inline(always)]
    pub(crate) fn accumulate(self, factor: Self, sum: &mut Dd<L::Vector>) {
        for v in 0..L::VECTORS {
            *sum = sum.lazy_add_product(self.vector(v), factor.vector(v));
        }
    }

    /// The same for `self / divisor`, given the divisor's reciprocal.
    #[inline(always)]
    pub(crate) fn accumulate_over(self, divisor: Self, reciprocal: L, sum: &mut Dd<L::Vector>) {
        for v in 0..L::VECTORS {
            *sum = sum.lazy_add_quotient(self.vector(v), divisor.vector(v), reciprocal.vector(v));
        }
    }

    #[inline(always)]
    fn vector(self, index: usize) -> Dd<L::Vector> {
        Dd { hi: self.hi.vector(index), lo: self.lo.vector(index) }
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub(crate) fn total(self) -> Dd<L::Element> {
        let mut total = self.lane(0);
        for index in 1..L::COUNT {
            total = total.lazy_add(self.lane(index));
        }
        total.normalised()
    }
}

impl<T: Scalar> Dd<T> {
    pub(crate) const ZERO: Self = Self { hi: T::ZERO, lo: T::ZERO };
    pub(crate) const ONE: Self = Self { hi: T::ONE, lo: T::ZERO };

    #[inline(always)]
    pub(crate) fn widen(self) -> Precise {
        Dd { hi: self.hi.widen(), lo: self.lo.widen() }
    }

    #[inline(always)]
    pub(crate) fn narrow(value: Precise) -> Self {
        Self { hi: T::narrow(value.hi), lo: T::narrow(value.lo) }
    }
}

impl From<Wide> for Precise {
    #[inline(always)]
    fn from(hi: Wide) -> Self {
        Self { hi, lo: Wide::ZERO }
    }
}

impl<T: Scalar> From<f64> for Dd<T> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { hi: value.into(), lo: T::ZERO }
    }
}

impl<T: Pairs> Add for Dd<T> {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        T::add_pairs(self, other)
    }
}

impl<T: Pairs> Sub for Dd<T> {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<T: Pairs> Mul for Dd<T> {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        T::multiply_pairs(self, other)
    }
}

impl<T: Float> Div for Dd<T> {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let hi = self.hi / other.hi;
        let back = other.lazy_scale(hi);
        let remainder = (self.hi - back.hi) + (self.lo - back.lo);
        Self { hi, lo: remainder / other.hi }.tidied()
    }
}

impl<T: Float> Neg for Dd<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { hi: -self.hi, lo: -self.lo }
    }
}
