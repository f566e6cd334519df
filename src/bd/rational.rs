//! [`Rational`]: a fraction of integers of any size, for giving a matrix's entries exactly.
//!
//! It is the input of `TnMatrix::from_rationals`, and has no arithmetic of its own.

use std::str::FromStr;

use dashu_int::{IBig, UBig};

use crate::error::{Error, Result, require};
use crate::number::Big;
use crate::runtime::float_mode;

/// A fraction of integers of any size, as an entry for [`TnMatrix::from_rationals`].
///
/// It has no arithmetic. Integers beyond 128 bits come as text, which every big-number crate prints.
///
/// ```
/// use lagrange_tp::Rational;
///
/// let third = Rational::new(1, 3)?;
/// let large: Rational = "340282366920938463463374607431768211457/3".parse()?;
/// let whole = Rational::from(7);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
///
/// [`TnMatrix::from_rationals`]: crate::TnMatrix::from_rationals
#[derive(Clone, Debug)]
pub struct Rational {
    pub(super) numerator: IBig,
    pub(super) denominator: UBig,
}

impl Rational {
    /// The fraction `numerator / denominator`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the denominator is zero.
    pub fn new(numerator: i128, denominator: u128) -> Result<Self> {
        Self::of(numerator.into(), denominator.into())
    }

    pub(crate) fn of(numerator: IBig, denominator: UBig) -> Result<Self> {
        require!(!denominator.is_zero(), "a fraction's denominator is zero; give a finite value");
        Ok(Self { numerator, denominator })
    }

    /// The exact value of a finite double.
    pub(super) fn of_double(value: f64) -> Self {
        let (numerator, denominator) = Big::from(value).into_fraction();
        Self { numerator, denominator }
    }
}

impl From<i64> for Rational {
    fn from(whole: i64) -> Self {
        Self { numerator: whole.into(), denominator: UBig::ONE }
    }
}

/// The exact value of the double. NaN and infinity are [`Error::Invalid`].
impl TryFrom<f64> for Rational {
    type Error = Error;

    fn try_from(value: f64) -> Result<Self> {
        let _mode = float_mode::standard();
        require!(value.is_finite(), "{value} is no fraction; give a finite value");
        Ok(Self::of_double(value))
    }
}

/// Reads `p` or `p/q` in decimal digits. Anything else is [`Error::Invalid`].
impl FromStr for Rational {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
        match (numerator.parse(), denominator.parse()) {
            (Ok(numerator), Ok(denominator)) => Self::of(numerator, denominator),
            _ => Err(Error::Invalid(format!("{text:?} is no fraction; write it as 22/7 or 3"))),
        }
    }
}
