//! Arithmetic modulo a prime, which tells exact zeros without big integers.
//!
//! Every double is an integer times a power of two, so it has an image modulo any odd prime. Sums,
//! products and quotients of the images are the images of the exact results. So a result whose
//! image is not zero is not zero, and one whose image is zero is zero unless the prime divides its
//! numerator. For data that have nothing to do with the prime, that is a chance of 1 in 2⁶¹.
//!
//! The prime is fixed, so that results repeat, and so data can be built on it: the sum of 1e70, the
//! prime and −1e70 passes for zero. Callers therefore ask only about results that have already
//! cancelled to within their error bound, which then still bounds the error.

use std::iter::Sum;
use std::ops::{Add, Mul, Sub};

use super::{Big, Dd, Scalar, Wide};

/// A prime near 2⁶² over the golden ratio, of which 2 is a primitive root. One like 2⁶¹ − 1 would
/// be a little faster, but would divide the difference of any two powers of two 61 places apart.
const PRIME: u64 = 0x278d_de6e_5fd2_a82b;
/// The inverse of the prime modulo 2⁶⁴. Each of Newton's steps doubles the number of right bits.
const INVERSE: u64 = {
    let mut inverse = PRIME;
    while inverse.wrapping_mul(PRIME) != 1 {
        inverse = inverse.wrapping_mul(2u64.wrapping_sub(inverse.wrapping_mul(PRIME)));
    }
    inverse
};
const HALF: Modular = Modular::of(PRIME / 2 + 1);
/// For each exponent field of a double, the unit in its last place, times 2⁶⁴.
static UNITS: [Modular; 2048] = {
    let mut units = [HALF.power(1074 - 64); 2048];
    let mut field = 2;
    while field < units.len() {
        units[field] = units[field - 1].times(Modular::of(2));
        field += 1;
    }
    units
};

/// A number modulo the prime. It is held in Montgomery's form: times 2⁶⁴, and below the prime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Modular(u64);

impl Modular {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self::of(1);

    const fn of(integer: u64) -> Self {
        Self((((integer as u128) << 64) % PRIME as u128) as u64)
    }

    fn two_to(exponent: i64) -> Self {
        (if exponent < 0 { HALF } else { const { Self::of(2) } }).power(exponent.unsigned_abs())
    }

    pub(crate) fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    /// The reciprocal, in about a hundred products. Zero has none.
    pub(crate) fn recip(self) -> Option<Self> {
        (!self.is_zero()).then(|| self.power(PRIME - 2))
    }

    /// `difference` modulo the prime, where it has wrapped around if it is negative.
    #[inline(always)]
    const fn wrapped(difference: u64) -> Self {
        Self(difference.wrapping_add(PRIME & (difference as i64 >> 63) as u64))
    }

    #[inline(always)]
    const fn times(self, other: Self) -> Self {
        let product = self.0 as u128 * other.0 as u128;
        let multiple = (product as u64).wrapping_mul(INVERSE) as u128 * PRIME as u128;
        Self::wrapped(((product >> 64) as u64).wrapping_sub((multiple >> 64) as u64))
    }

    const fn power(mut self, mut exponent: u64) -> Self {
        let mut power = Self::ONE;
        while exponent > 0 {
            if exponent % 2 == 1 {
                power = power.times(self);
            }
            (self, exponent) = (self.times(self), exponent / 2);
        }
        power
    }
}

/// For a finite number.
impl From<f64> for Modular {
    #[inline(always)]
    fn from(number: f64) -> Self {
        let (field, fraction) =
            (number.to_bits() >> 52 & 0x7ff, number.to_bits() & ((1 << 52) - 1));
        let magnitude = fraction | u64::from(field > 0) << 52;
        let signed = if number.is_sign_negative() { PRIME - magnitude } else { magnitude };
        Self(signed) * UNITS[field as usize]
    }
}

/// For a finite number.
impl From<Wide> for Modular {
    fn from(number: Wide) -> Self {
        let exponent = number.exponent();
        Self::from((number * Wide::two_to(-exponent)).to_f64()) * Self::two_to(exponent)
    }
}

impl From<&Big> for Modular {
    fn from(number: &Big) -> Self {
        let (remainder, exponent) = number.modulo(PRIME);
        Self::of(remainder) * Self::two_to(exponent)
    }
}

impl<T: Scalar + Into<Modular>> From<Dd<T>> for Modular {
    #[inline(always)]
    fn from(number: Dd<T>) -> Self {
        number.hi.into() + number.lo.into()
    }
}

impl Add for Modular {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::wrapped((self.0 + other.0).wrapping_sub(PRIME))
    }
}

impl Sub for Modular {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::wrapped(self.0.wrapping_sub(other.0))
    }
}

impl Mul for Modular {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.times(other)
    }
}

impl Sum for Modular {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    use proptest::prelude::*;

    use super::*;
    use crate::number::Precise;
    use crate::testing::seeded;

    fn finite() -> impl Strategy<Value = f64> {
        prop_oneof![POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO, -2.0..2.0]
    }

    #[test]
    fn no_power_of_two_in_range_passes_for_one() {
        assert_eq!(Modular::from(1.0), Modular::ONE);
        assert!((1..10_000).all(|k| Modular::from(Wide::two_to(k)) != Modular::ONE));
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn images_follow_exact_arithmetic(a in finite(), b in finite()) {
            let (x, y) = (Modular::from(a), Modular::from(b));
            prop_assert_eq!(x + y, Precise::sum(a.into(), b.into()).into());
            prop_assert_eq!(x - y, Precise::difference(a.into(), b.into()).into());
            prop_assert_eq!(x * (Modular::ZERO - y), Precise::product(a.into(), (-b).into()).into());
            prop_assert_eq!(y.recip().map(|recip| x * y * recip), (b != 0.0).then_some(x));
            prop_assert_ne!(x, a.next_up().into());
        }
    }
}
