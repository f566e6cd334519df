//! A number with a bound on its error, and how to report it when cancellation has cost it digits.
//!
//! A relative error means little for a result near zero. So such a result is given a *scale*: the
//! size of the quantities around it, such as the polynomial's values near the point in question.
//! An error is *negligible* if it is at most u times the scale. From these, [`Uncertain`] decides:
//!
//! - The value to report. It is zero if the bound includes zero, and the error is negligible or
//!   the value would overflow.
//! - The *doubt*, or error to report. It is relative to the value or to a small part of the scale,
//!   whichever is larger, so that a negligible error causes no warning.
//! - The [`Effort`]: how much time it is worth to compute the result again exactly.

use crate::estimate::{TRUSTED_ERROR, relative};
use crate::number::{Big, Float, Precise, ROUNDOFF, Wide, two_to};

/// With a relative error of at most this, a number rounds to within an ulp.
pub(crate) const LAST_DIGIT: f64 = ROUNDOFF / 2.0;
/// A stored fit may be off by this part of its largest value, which leaves 17 bits to spare for
/// results that cancel. So an error below this part of a result's scale is faint.
pub(crate) const OF_LARGEST: f64 = two_to(-70);
/// Each number that it stores may be off by this part of itself, so that small ones beside large
/// ones round rightly too.
pub(crate) const OF_EACH: f64 = two_to(-60);
/// A faint error as a [`Uncertain::doubt`].
pub(crate) const FAINT_DOUBT: f64 = OF_LARGEST * TRUSTED_ERROR / ROUNDOFF;

/// A number and a bound on its absolute error.
#[derive(Clone, Copy)]
pub(crate) struct Uncertain {
    pub(crate) value: Precise,
    pub(crate) error: Wide,
}

/// How much time exact arithmetic may take over a result.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// The result is as good as it can be.
    None,
    /// It lacks only digits that are far below its scale: milliseconds.
    Light,
    /// It lacks digits that matter: seconds.
    Full,
}

impl Uncertain {
    pub(crate) const ZERO: Self = Self { value: Precise::ZERO, error: Wide::ZERO };

    /// The quotient, which has no error if a double-double holds it. The low part has 53 right
    /// bits of its own, however far below the high part it lies.
    pub(crate) fn ratio(numerator: &Big, denominator: &Big) -> Self {
        let hi = numerator.quotient(denominator, 53).0.to_wide();
        let remainder = numerator.clone() - &(denominator * &hi.into());
        let (rest, is_exact) = remainder.quotient(denominator, 53);
        let lo = rest.to_wide();
        let is_exact = is_exact && (rest - &lo.into()).is_zero();
        let error = if is_exact { Wide::ZERO } else { lo.abs() * f64::EPSILON.into() };
        Self { value: Precise { hi, lo }, error }
    }

    /// Adds `other` times an exact factor.
    pub(crate) fn add_multiple(&mut self, other: Self, factor: Precise) {
        self.value = self.value + other.value * factor;
        self.error = self.error + other.error * factor.hi.abs();
    }

    pub(crate) fn may_be_zero(self) -> bool {
        self.value.hi.abs() <= self.error
    }

    /// The least that the true magnitude can be.
    pub(crate) fn least_magnitude(self) -> Wide {
        (self.value.hi.abs() - self.error).max(Wide::ZERO)
    }

    /// The error over the magnitude.
    pub(crate) fn relative_error(self) -> f64 {
        relative(self.error, self.value.hi.abs())
    }

    pub(crate) fn has_last_digit(self) -> bool {
        self.error <= self.value.hi.abs() * LAST_DIGIT.into()
    }

    /// What its missing digits are worth.
    pub(crate) fn effort(self, scale: Wide) -> Effort {
        match self {
            _ if self.has_last_digit() => Effort::None,
            _ if self.error <= scale * OF_LARGEST.into() => Effort::Light,
            _ => Effort::Full,
        }
    }

    /// The error to report, which is above [`TRUSTED_ERROR`] unless the number has eight digits or
    /// its error is negligible.
    pub(crate) fn doubt(self, scale: Wide) -> f64 {
        relative(self.error, self.value.hi.abs().max(scale * (ROUNDOFF / TRUSTED_ERROR).into()))
    }

    /// The number to report. Errors alone never make an overflow.
    pub(crate) fn settled(self, scale: Wide) -> Precise {
        let is_negligible = self.error <= scale * ROUNDOFF.into();
        let is_zero = self.may_be_zero() && (is_negligible || self.value.hi.to_f64().is_infinite());
        if is_zero { Precise::ZERO } else { self.value }
    }
}

/// The most that any of these results, with their scales, is worth.
pub(crate) fn effort(results: &[Uncertain], scales: &[Wide]) -> Effort {
    let efforts = results.iter().zip(scales).map(|(result, &scale)| result.effort(scale));
    efforts.max().unwrap_or(Effort::None)
}
