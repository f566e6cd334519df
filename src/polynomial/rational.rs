//! Polynomials with rational coefficients, in exact arithmetic.

use crate::error::Result;
use crate::estimate::uncertain::Uncertain;
use crate::number::Big;
use crate::runtime::interrupt;

/// Σ `numerators[k]`·tᵏ / `denominator`. The last numerator is not zero.
#[derive(Clone)]
pub(crate) struct Rational {
    pub(super) numerators: Vec<Big>,
    pub(super) denominator: Big,
}

impl Rational {
    pub(crate) fn new(mut numerators: Vec<Big>, denominator: Big) -> Self {
        while numerators.pop_if(|numerator| numerator.is_zero()).is_some() {}
        Self { numerators, denominator }
    }

    pub(super) fn degree(&self) -> usize {
        self.numerators.len().saturating_sub(1)
    }

    /// The same polynomial, with its numerators and its denominator times a factor.
    pub(super) fn expanded_by(&self, factor: &Big) -> Self {
        Self::new(
            self.numerators.iter().map(|term| term * factor).collect(),
            &self.denominator * factor,
        )
    }

    pub(crate) fn at(&self, t: impl Into<Big>) -> Result<Uncertain> {
        interrupt::check()?;
        let t = t.into();
        let sum = self.numerators.iter().rev().fold(Big::ZERO, |sum, term| &sum * &t + term);
        Ok(Uncertain::ratio(&sum, &self.denominator))
    }

    /// The derivative with respect to t·unit.
    pub(crate) fn derivative(&self, unit: &Big) -> Self {
        let terms = self.numerators.iter().enumerate().skip(1);
        Self::new(terms.map(|(k, term)| term * &k.into()).collect(), &self.denominator * unit)
    }

    /// The quotient by t − z, if there is no remainder.
    pub(super) fn without_root(&self, z: &Big) -> Option<Self> {
        let (quotient, remainder) = divide(&self.numerators, z);
        remainder.is_zero().then(|| Self::new(quotient, self.denominator.clone()))
    }
}

/// The quotient and the remainder of Σ `coefficients[k]`·tᵏ by t − z.
pub(super) fn divide(coefficients: &[Big], z: &Big) -> (Vec<Big>, Big) {
    let (mut quotient, mut carried) = (Vec::with_capacity(coefficients.len()), Big::ZERO);
    for coefficient in coefficients.iter().rev() {
        carried = &carried * z + coefficient;
        quotient.push(carried.clone());
    }
    quotient.pop();
    quotient.reverse();
    (quotient, carried)
}
