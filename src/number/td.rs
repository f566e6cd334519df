//! Triple-double arithmetic on any [`Float`], for results that cancel by 50 to 90 bits.

use std::ops::{Add, Mul, Neg, Sub};

use super::{Dd, Float, Lanes, SQUARED_ROUNDOFF, Scalar, two_to};

/// A bound on the error of one operation on [`Td`], as a part of its result's magnitude: 72u³.
pub(crate) const TD_ROUNDOFF: f64 = 72.0 * two_to(-159);

/// The same for [`Td::add_product_in`].
pub(crate) const fn roundoff(is_triple: bool) -> f64 {
    if is_triple { TD_ROUNDOFF } else { 32.0 * SQUARED_ROUNDOFF }
}

/// The unevaluated sum `hi + mid + lo`.
///
/// Errors are bounded against the *magnitude* M of an expression: the value that it would have if
/// every term were positive. The operations keep |`mid`| ≤ u·M and |`lo`| ≤ u²·M, and each errs by
/// at most [`TD_ROUNDOFF`]·M unless it underflows. After a sum that cancels, `hi` alone is no guide
/// to the value: use [`Self::normalised`] or [`Self::rounded`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Td<T> {
    pub(crate) hi: T,
    pub(crate) mid: T,
    pub(crate) lo: T,
}

impl<T: Float> Td<T> {
    /// `self + a · b`, in fewer operations than the two operators take.
    #[inline(always)]
    pub(crate) fn add_product(self, a: Self, b: Self) -> Self {
        self + a.lazy_mul(b)
    }

    /// The same, or else in double-double, which is four times as fast and leaves `lo` as it is.
    #[inline(always)]
    pub(crate) fn add_product_in<const IS_TRIPLE: bool>(self, a: Self, b: Self) -> Self {
        if IS_TRIPLE {
            return self.add_product(a, b);
        }
        let Dd { hi, lo } = self.pair().lazy_add_product(a.pair(), b.pair()).normalised();
        Self { hi, mid: lo, lo: self.lo }
    }

    /// `self + a · factor`.
    #[inline(always)]
    pub(crate) fn add_scaled(self, a: Self, factor: T) -> Self {
        self + a.lazy_scale(factor)
    }

    /// The `lazy_` methods do not carry. After k of them in a chain, |`mid`| ≤ k·u·M and
    /// |`lo`| ≤ k²·u²·M, and the last errs by about 2k²·u³·M.
    #[inline(always)]
    pub(crate) fn lazy_scale(self, factor: T) -> Self {
        let (high, middle) = (Dd::product(self.hi, factor), Dd::product(self.mid, factor));
        let mid = Dd::sum(middle.hi, high.lo);
        Self { hi: high.hi, mid: mid.hi, lo: self.lo.mul_add(factor, middle.lo + mid.lo) }
    }

    #[inline(always)]
    pub(crate) fn lazy_add(self, other: Self) -> Self {
        let (high, middle) = (Dd::sum(self.hi, other.hi), Dd::sum(self.mid, other.mid));
        let mid = Dd::sum(middle.hi, high.lo);
        Self { hi: high.hi, mid: mid.hi, lo: (self.lo + other.lo) + (middle.lo + mid.lo) }
    }

    /// A bound on the magnitude.
    #[inline(always)]
    pub(crate) fn magnitude(self) -> T {
        self.hi.abs() + self.mid.abs() + self.lo.abs()
    }

    /// The first two parts.
    #[inline(always)]
    pub(crate) fn pair(self) -> Dd<T> {
        Dd { hi: self.hi, lo: self.mid }
    }

    /// The product with a power of two, which is exact.
    #[inline(always)]
    pub(crate) fn shifted(self, power_of_two: T) -> Self {
        let Self { hi, mid, lo } = self;
        Self { hi: hi * power_of_two, mid: mid * power_of_two, lo: lo * power_of_two }
    }

    /// The same number, in parts that let its own size serve as its magnitude.
    #[inline(always)]
    pub(crate) fn normalised(self) -> Self {
        self.carried().carried()
    }

    /// The nearest double-double, and what that leaves out.
    #[inline(always)]
    pub(crate) fn rounded(self) -> (Dd<T>, T) {
        let Self { hi, mid, lo } = self.normalised();
        (Dd::sum(hi, mid), lo)
    }

    /// Moves into each part what has piled up in the next, without error.
    #[inline(always)]
    pub(crate) fn carried(self) -> Self {
        let high = Dd::sum(self.hi, self.mid);
        let low = Dd::sum(high.lo, self.lo);
        Self { hi: high.hi, mid: low.hi, lo: low.lo }
    }

    #[inline(always)]
    fn lazy_mul(self, other: Self) -> Self {
        let high = Dd::product(self.hi, other.hi);
        let (left, right) = (Dd::product(self.hi, other.mid), Dd::product(self.mid, other.hi));
        let cross = Dd::sum(left.hi, right.hi);
        let mid = Dd::sum(cross.hi, high.lo);
        let lo = self.mid.mul_add(other.mid, left.lo + right.lo);
        let lo = self.hi.mul_add(other.lo, self.lo.mul_add(other.hi, lo));
        Self { hi: high.hi, mid: mid.hi, lo: lo + (cross.lo + mid.lo) }
    }
}

impl<L: Lanes> Td<L> {
    #[inline(always)]
    pub(crate) fn splat(isa: L::Isa, Td { hi, mid, lo }: Td<L::Element>) -> Self {
        Self { hi: L::splat(isa, hi), mid: L::splat(isa, mid), lo: L::splat(isa, lo) }
    }

    #[inline(always)]
    pub(crate) fn from_pair(isa: L::Isa, pair: Dd<L>) -> Self {
        Self { hi: pair.hi, mid: pair.lo, lo: L::constant(isa, 0.0) }
    }

    #[inline(always)]
    pub(crate) fn lane(self, index: usize) -> Td<L::Element> {
        Td { hi: self.hi.lane(index), mid: self.mid.lane(index), lo: self.lo.lane(index) }
    }

    /// The sum of the lanes, in one addition fewer than there are lanes.
    #[inline(always)]
    pub(crate) fn total(self) -> Td<L::Element> {
        let mut folded = self.vector(0);
        for index in 1..L::VECTORS {
            folded = folded + self.vector(index);
        }
        let mut total = folded.lane(0);
        for index in 1..L::Vector::COUNT {
            total = total.lazy_add(folded.lane(index));
        }
        // Up to eight lanes, a chain that carries only here errs no more than one that always does.
        total.carried()
    }

    #[inline(always)]
    fn vector(self, index: usize) -> Td<L::Vector> {
        Td { hi: self.hi.vector(index), mid: self.mid.vector(index), lo: self.lo.vector(index) }
    }
}

impl Td<f64> {
    /// The reciprocal, to four times the error of one operation, by a step of Newton's method.
    #[inline(always)]
    pub(crate) fn recip(self) -> Self {
        let number = self.normalised();
        let rough = Self::from(Dd::ONE / number.pair());
        rough.add_product(rough, Self::ONE.add_product(-number, rough).normalised())
    }
}

impl From<f64> for Td<f64> {
    #[inline(always)]
    fn from(hi: f64) -> Self {
        Self { hi, ..Self::ZERO }
    }
}

impl<T: Scalar> Td<T> {
    pub(crate) const ZERO: Self = Self { hi: T::ZERO, mid: T::ZERO, lo: T::ZERO };
    pub(crate) const ONE: Self = Self { hi: T::ONE, ..Self::ZERO };
}

impl<T: Scalar> From<Dd<T>> for Td<T> {
    #[inline(always)]
    fn from(pair: Dd<T>) -> Self {
        Self { hi: pair.hi, mid: pair.lo, lo: T::ZERO }
    }
}

impl<T: Float> Add for Td<T> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.lazy_add(other).carried()
    }
}

impl<T: Float> Sub for Td<T> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<T: Float> Mul for Td<T> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.lazy_mul(other).carried()
    }
}

impl<T: Float> Neg for Td<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { hi: -self.hi, mid: -self.mid, lo: -self.lo }
    }
}

#[cfg(test)]
mod tests {
    use num_traits::Signed;
    use proptest::prelude::*;

    use super::*;
    use crate::number::ROUNDOFF;
    use crate::testing::{exact, exact_triple, seeded};

    fn triple() -> impl Strategy<Value = Td<f64>> {
        // Leading parts from a short list make sums cancel.
        let leading = prop_oneof![-2.0..2.0, Just(1.0), Just(-1.0), Just(1.0 + f64::EPSILON)];
        (leading, -1.0..1.0f64, -1.0..1.0f64).prop_map(|(hi, mid, lo)| Td {
            hi,
            mid: hi * mid * ROUNDOFF,
            lo: hi * lo * ROUNDOFF * ROUNDOFF,
        })
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn each_operation_meets_its_bound(a in triple(), b in triple(), c in triple()) {
            let (x, y, z) = (exact_triple(a), exact_triple(b), exact_triple(c));
            let product = (a.hi * b.hi).abs();
            for (found, truth, magnitude) in [
                (a - b, &x - &y, a.hi.abs() + b.hi.abs()),
                (a * b, &x * &y, product),
                (c.add_scaled(a, b.hi), &z + &x * exact(b.hi), c.hi.abs() + product),
                (c.add_product(a, b), &z + &x * &y, c.hi.abs() + product),
            ] {
                prop_assert!((exact_triple(found) - truth).abs() <= exact(TD_ROUNDOFF * magnitude));
                let slack = 1.001 * ROUNDOFF;
                prop_assert!(found.mid.abs() <= slack * magnitude);
                prop_assert!(found.lo.abs() <= slack * slack * magnitude);

                let (pair, rest) = found.rounded();
                prop_assert_eq!(exact(pair.hi) + exact(pair.lo) + exact(rest), exact_triple(found));
                prop_assert!(rest.abs() <= slack * slack * pair.hi.abs());
            }
            let rough = exact_triple(c.add_product_in::<false>(a, b)) - (z + &x * y);
            prop_assert!(rough.abs() <= exact(roundoff(false) * (c.hi.abs() + product)));
            prop_assert!((exact_triple(a.recip()) * x - exact(1.0)).abs() <= exact(4.0 * TD_ROUNDOFF));
        }
    }
}
