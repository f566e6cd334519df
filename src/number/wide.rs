//! A double with an exponent that cannot overflow.

use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Float, two_to};
use crate::error::{Error, Result};

/// Bits per step of the separate exponent. Coarse steps make renormalising rare.
const STEP: i64 = 400;
const UP: f64 = two_to(STEP);
pub(super) const DOWN: f64 = two_to(-STEP);
const LEAST: f64 = two_to(-STEP / 2);
const BEYOND: f64 = two_to(STEP / 2);
/// Zero sits below every number, and infinity and NaN above, so that addition needs no cases.
const ZERO_STEPS: i64 = i64::MIN / 4;
const NOT_FINITE_STEPS: i64 = i64::MAX / 4;

/// The number `mantissa · 2^(400 · steps)`, with 2⁻²⁰⁰ ≤ |mantissa| < 2²⁰⁰ unless it is zero.
///
/// Every operation rounds exactly as `f64` would if its exponent had no bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Wide {
    pub(super) mantissa: f64,
    pub(super) steps: i64,
}

impl Wide {
    pub(crate) const ZERO: Self = Self { mantissa: 0.0, steps: ZERO_STEPS };
    pub(crate) const ONE: Self = Self { mantissa: 1.0, steps: 0 };

    #[inline(always)]
    pub(super) fn new(mantissa: f64, steps: i64) -> Self {
        if (LEAST..BEYOND).contains(&mantissa.abs()) {
            Self { mantissa, steps }
        } else if mantissa == 0.0 {
            Self::ZERO
        } else {
            Self::renormalised(mantissa, steps)
        }
    }

    #[cold]
    fn renormalised(mut mantissa: f64, mut steps: i64) -> Self {
        if !mantissa.is_finite() {
            return Self { mantissa, steps: NOT_FINITE_STEPS };
        }
        while mantissa.abs() >= BEYOND {
            (mantissa, steps) = (mantissa * DOWN, steps + 1);
        }
        while mantissa.abs() < LEAST {
            (mantissa, steps) = (mantissa * UP, steps - 1);
        }
        Self { mantissa, steps }
    }

    /// 2 to the given power.
    pub(crate) fn two_to(exponent: i64) -> Self {
        Self::new(two_to(exponent % STEP), exponent / STEP)
    }

    /// The floor of log₂ of the magnitude, and 0 for zero, infinity and NaN.
    #[inline]
    pub(crate) fn exponent(self) -> i64 {
        if self.is_zero() || !self.mantissa.is_finite() {
            return 0;
        }
        (self.mantissa.abs().to_bits() >> 52) as i64 - 1023 + STEP * self.steps
    }

    #[inline(always)]
    pub(crate) fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// The nearest double, which may be zero or infinite.
    #[inline(always)]
    pub(crate) fn to_f64(self) -> f64 {
        if self.steps == 0 { self.mantissa } else { shifted(self.mantissa, self.steps) }
    }

    /// The nearest double, or an overflow error that names the result.
    #[inline]
    pub(crate) fn to_finite(self, result: &'static str) -> Result<f64> {
        let value = self.to_f64();
        if value.is_finite() { Ok(value) } else { Err(Error::Overflow(result)) }
    }

    /// As [`Self::to_finite`], for a result that it would be wrong to flush to zero.
    pub(crate) fn to_representable(self, result: &'static str) -> Result<f64> {
        let value = self.to_finite(result)?;
        if value == 0.0 && !self.is_zero() { Err(Error::Overflow(result)) } else { Ok(value) }
    }
}

/// `mantissa · 2^(400 · steps)`. Four steps take any mantissa out of range.
#[inline]
fn shifted(mantissa: f64, steps: i64) -> f64 {
    let factor = if steps < 0 { DOWN } else { UP };
    (0..steps.unsigned_abs().min(4)).fold(mantissa, |value, _| value * factor)
}

impl From<f64> for Wide {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        match self.steps - other.steps {
            0 => Self::new(self.mantissa + other.mantissa, self.steps),
            1 => Self::new(self.mantissa + other.mantissa * DOWN, self.steps),
            -1 => Self::new(self.mantissa * DOWN + other.mantissa, other.steps),
            2.. => self,
            ..-1 => other,
        }
    }
}

impl Sub for Wide {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.steps + other.steps)
    }
}

impl Div for Wide {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.steps - other.steps)
    }
}

impl Neg for Wide {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { mantissa: -self.mantissa, steps: self.steps }
    }
}

impl PartialOrd for Wide {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match self.steps.cmp(&other.steps) {
            Ordering::Equal => self.mantissa.partial_cmp(&other.mantissa),
            Ordering::Greater => self.mantissa.partial_cmp(&0.0),
            Ordering::Less => 0.0.partial_cmp(&other.mantissa),
        }
    }
}

impl Float for Wide {
    #[inline]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        let steps = self.steps + factor.steps;
        match term.steps - steps {
            0 => Self::new(self.mantissa.mul_add(factor.mantissa, term.mantissa), steps),
            gap @ (-1 | 1) => {
                let term = shifted(term.mantissa, gap);
                Self::new(self.mantissa.mul_add(factor.mantissa, term), steps)
            }
            // One of the two is below 2⁻²⁰⁰ of the other.
            _ => self * factor + term,
        }
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self { mantissa: self.mantissa.abs(), steps: self.steps }
    }

    #[inline]
    fn sqrt(self) -> Self {
        let mantissa = if self.steps & 1 == 0 { self.mantissa } else { self.mantissa * UP };
        Self::new(mantissa.sqrt(), self.steps >> 1)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        if self < other { self } else { other }
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl Product for Wide {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::ONE, Mul::mul)
    }
}

#[cfg(test)]
mod tests {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn moderate() -> impl Strategy<Value = f64> {
        (-1.0..1.0f64, -250..250i64).prop_map(|(mantissa, exponent)| mantissa * two_to(exponent))
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn every_double_survives(value in POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO) {
            prop_assert_eq!(Wide::from(value).to_f64(), value);
        }

        #[test]
        fn rounds_like_a_double_at_any_scale(
            a in moderate(), b in moderate(), c in moderate(), exponent in -5000..5000i64,
        ) {
            let scale = Wide::two_to(2 * exponent);
            let up = |value: f64| Wide::from(value) * scale;
            let down = |value: Wide| (value / scale).to_f64();
            prop_assert_eq!(down(up(a) + up(b)), a + b);
            prop_assert_eq!(down(up(a) * b.into()), a * b);
            prop_assert_eq!(down(up(a) / b.into()), a / b);
            prop_assert_eq!(down(up(a).mul_add(b.into(), up(c))), a.mul_add(b, c));
            prop_assert_eq!(down(up(a).mul_add(b.into(), up(-a * b))), a.mul_add(b, -a * b));
            prop_assert_eq!(down(up(a.abs()).sqrt() * Wide::two_to(exponent)), a.abs().sqrt());
            prop_assert_eq!(up(a).partial_cmp(&up(b)), a.partial_cmp(&b));
        }
    }
}
