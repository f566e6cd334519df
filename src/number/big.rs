//! Binary numbers of any length, for the rare results that double-double cannot vouch for.

use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use dashu_int::ops::{BitTest, DivRem, Gcd, SquareRoot, UnsignedAbs};
use dashu_int::{IBig, UBig};

use super::{Dd, Scalar, Td, Wide};
use crate::runtime::headroom;

/// The number `mantissa · 2^exponent`. Sums and products are exact.
///
/// The allocator aborts if a number does not fit. So products are counted, and a loop that keeps
/// them must call [`interrupt::check`](crate::runtime::interrupt::check), which fails while some
/// megabytes are still free. Where one step could take more than that, callers bound the lengths
/// first, with [`Big::span`].
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Big {
    mantissa: IBig,
    exponent: i64,
}

impl Big {
    pub(crate) const ZERO: Self = Self { mantissa: IBig::ZERO, exponent: 0 };
    pub(crate) const ONE: Self = Self { mantissa: IBig::ONE, exponent: 0 };

    pub(crate) fn is_zero(&self) -> bool {
        self.mantissa.is_zero()
    }

    /// The length of the mantissa.
    pub(crate) fn bits(&self) -> usize {
        self.mantissa.bit_len()
    }

    /// The bits that a sum of these numbers could need.
    pub(crate) fn span<'a>(numbers: impl IntoIterator<Item = &'a Self>) -> usize {
        let ends = numbers.into_iter().filter(|number| !number.is_zero());
        ends.map(|number| (number.exponent, number.exponent + number.bits() as i64))
            .reduce(|(low, high), (other_low, other_high)| {
                (low.min(other_low), high.max(other_high))
            })
            .map_or(0, |(low, high)| (high - low) as usize + 1)
    }

    /// The quotient, where it is known to have a finite binary expansion.
    pub(crate) fn exact_quotient(&self, divisor: &Self) -> Self {
        let (dividend, divisor) = (self.trimmed(), divisor.trimmed());
        Self {
            mantissa: dividend.mantissa / divisor.mantissa,
            exponent: dividend.exponent - divisor.exponent,
        }
    }

    /// The greatest number of which these are all whole multiples, or 1 if they are all zero.
    pub(crate) fn common_factor(numbers: impl Iterator<Item = Self>) -> Self {
        let odd = numbers.filter(|number| !number.is_zero()).map(|number| number.trimmed());
        let common = |a: Self, b: Self| Self {
            mantissa: a.mantissa.gcd(b.mantissa).into(),
            exponent: a.exponent.min(b.exponent),
        };
        odd.reduce(common).unwrap_or(Self::ONE)
    }

    /// The same number with an odd mantissa. In a recurrence, trailing zeros would pile up.
    fn trimmed(&self) -> Self {
        self.mantissa.trailing_zeros().map_or(Self::ZERO, |zeros| Self {
            mantissa: &self.mantissa >> zeros,
            exponent: self.exponent + zeros as i64,
        })
    }

    /// The quotient to more than `bits` bits, and whether it is exact. If it is not, its last bit
    /// is set, so that rounding it again gives the right result. The divisor is not zero.
    pub(crate) fn quotient(&self, divisor: &Self, bits: usize) -> (Self, bool) {
        let shift = (bits + 2 + divisor.bits()).saturating_sub(self.bits());
        let (whole, rest) = (&self.mantissa << shift).div_rem(&divisor.mantissa);
        let mantissa = (whole << 1) + rest.signum() * divisor.mantissa.signum();
        let exponent = self.exponent - divisor.exponent - shift as i64 - 1;
        (Self { mantissa, exponent }, rest.is_zero())
    }

    /// The square root of a number that is not negative, to at least `bits` bits.
    pub(crate) fn sqrt(&self, bits: usize) -> Self {
        let shift = (2 * bits).saturating_sub(self.bits());
        let shift = shift + ((self.exponent - shift as i64) & 1) as usize;
        let root = ((&self.mantissa).unsigned_abs() << shift).sqrt();
        Self { mantissa: root.into(), exponent: (self.exponent - shift as i64) / 2 }
    }

    /// The leading `bits` bits, rounded down.
    pub(crate) fn truncated(self, bits: usize) -> Self {
        let dropped = self.bits().saturating_sub(bits);
        Self { mantissa: self.mantissa >> dropped, exponent: self.exponent + dropped as i64 }
    }

    /// The exponent of the least power of two above the magnitude, which is not zero.
    pub(crate) fn ceiling(&self) -> i64 {
        self.exponent + self.bits() as i64
    }

    /// A numerator, and a power of two as the denominator.
    pub(crate) fn into_fraction(self) -> (IBig, UBig) {
        let (up, down) = (self.exponent.max(0) as usize, -self.exponent.min(0) as usize);
        if self.is_zero() {
            (IBig::ZERO, UBig::ONE)
        } else {
            (self.mantissa << up, UBig::ONE << down)
        }
    }

    /// The mantissa modulo a number below 2⁶³, and the exponent.
    pub(super) fn modulo(&self, modulus: u64) -> (u64, i64) {
        let remainder: i64 = &self.mantissa % modulus as i64;
        (remainder.rem_euclid(modulus as i64) as u64, self.exponent)
    }

    /// The nearest [`Wide`].
    pub(crate) fn to_wide(&self) -> Wide {
        let dropped = self.bits().saturating_sub(64);
        let is_inexact = self.mantissa.trailing_zeros().is_some_and(|zeros| zeros < dropped);
        // The shift rounds down, so the true value lies between this and the next integer.
        let leading: IBig = ((&self.mantissa >> dropped) << 1) + u8::from(is_inexact);
        Wide::from(leading.to_f64().value()) * Wide::two_to(self.exponent + dropped as i64 - 1)
    }

    /// Subtracts the nearest [`Wide`], and gives it. Three of these make a triple-double.
    pub(crate) fn take_leading(&mut self) -> Wide {
        let part = self.to_wide();
        *self += &(-part).into();
        part
    }
}

impl From<IBig> for Big {
    fn from(mantissa: IBig) -> Self {
        Self { mantissa, exponent: 0 }
    }
}

impl From<usize> for Big {
    fn from(number: usize) -> Self {
        IBig::from(number).into()
    }
}

/// For a finite number.
impl From<f64> for Big {
    fn from(number: f64) -> Self {
        let (field, fraction) =
            (number.to_bits() >> 52 & 0x7ff, number.to_bits() & ((1 << 52) - 1));
        let magnitude = (fraction | u64::from(field > 0) << 52) as i64;
        // Without trailing zeros, small integers stay short.
        let zeros = i64::from(magnitude.trailing_zeros() % 64);
        let mantissa = (magnitude >> zeros) * if number < 0.0 { -1 } else { 1 };
        Self { mantissa: mantissa.into(), exponent: field.max(1) as i64 - 1075 + zeros }
    }
}

/// For a finite number.
impl From<Wide> for Big {
    fn from(number: Wide) -> Self {
        let Self { mantissa, exponent } =
            (number * Wide::two_to(-number.exponent())).to_f64().into();
        Self { mantissa, exponent: exponent + number.exponent() }
    }
}

impl<T: Scalar + Into<Big>> From<Dd<T>> for Big {
    fn from(number: Dd<T>) -> Self {
        number.hi.into() + &number.lo.into()
    }
}

impl From<Td<f64>> for Big {
    fn from(number: Td<f64>) -> Self {
        Self::from(number.pair()) + &number.lo.into()
    }
}

/// To 159 bits, unless it overflows or underflows.
impl From<Big> for Td<f64> {
    fn from(mut number: Big) -> Self {
        let [hi, mid, lo] = [(); 3].map(|()| number.take_leading().to_f64());
        Self { hi, mid, lo }
    }
}

impl AddAssign<&Big> for Big {
    fn add_assign(&mut self, other: &Big) {
        if other.is_zero() {
            return;
        }
        if self.is_zero() {
            self.exponent = other.exponent;
        } else if other.exponent < self.exponent {
            self.mantissa <<= (self.exponent - other.exponent) as usize;
            self.exponent = other.exponent;
        }
        match (other.exponent - self.exponent) as usize {
            0 => self.mantissa += &other.mantissa,
            shift => self.mantissa += &other.mantissa << shift,
        }
    }
}

impl Add<&Big> for Big {
    type Output = Big;
    fn add(mut self, other: &Big) -> Big {
        self += other;
        self
    }
}

impl Sub<&Big> for Big {
    type Output = Big;
    fn sub(self, other: &Big) -> Big {
        -(-self + other)
    }
}

impl Mul for &Big {
    type Output = Big;
    fn mul(self, other: &Big) -> Big {
        headroom::count((self.bits() + other.bits()) / 8);
        Big { mantissa: &self.mantissa * &other.mantissa, exponent: self.exponent + other.exponent }
    }
}

impl Neg for Big {
    type Output = Big;
    fn neg(self) -> Big {
        Big { mantissa: -self.mantissa, exponent: self.exponent }
    }
}

impl Sum for Big {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, |sum, term| sum + &term)
    }
}

impl Product for Big {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::ONE, |product, factor| &product * &factor)
    }
}

#[cfg(test)]
mod tests {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL};
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn nonzero() -> impl Strategy<Value = f64> {
        prop_oneof![POSITIVE | NEGATIVE | NORMAL | SUBNORMAL, 1.0..2.0, (-9..0).prop_map(f64::from)]
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn rounds_as_the_processor_does(a in nonzero(), b in nonzero()) {
            let (x, y, a, b) = (Big::from(a), Big::from(b), Wide::from(a), Wide::from(b));
            prop_assert_eq!((x.clone() + &y).to_wide(), a + b);
            prop_assert_eq!((x.clone() - &y).to_wide(), a - b);
            prop_assert_eq!((&x * &y).to_wide(), a * b);
            prop_assert_eq!(x.quotient(&y, 53).0.to_wide(), a / b);
            prop_assert_eq!((&x * &y).exact_quotient(&Big::from(b)).to_wide(), a);
            prop_assert!((&x * &y).quotient(&y, 53).1);
        }
    }
}
