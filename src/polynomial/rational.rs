//! Polynomials with rational coefficients, in exact arithmetic.

use crate::data::abscissae::Point;
use crate::error::Result;
use crate::estimate::uncertain::Uncertain;
use crate::number::Big;
use crate::runtime::{interrupt, memory};

/// Σ `numerators[k]`·tᵏ / `denominator`. The last numerator is not zero.
#[derive(Clone)]
pub(crate) struct Rational {
    pub(super) numerators: Vec<Big>,
    pub(crate) denominator: Big,
}

impl Rational {
    pub(crate) fn new(mut numerators: Vec<Big>, denominator: Big) -> Self {
        while numerators.pop_if(|numerator| numerator.is_zero()).is_some() {}
        Self { numerators, denominator }
    }

    pub(crate) fn degree(&self) -> usize {
        self.numerators.len().saturating_sub(1)
    }

    /// The same polynomial, with its numerators and its denominator times a factor.
    pub(super) fn expanded_by(&self, factor: &Big) -> Self {
        Self::new(
            self.numerators.iter().map(|term| term * factor).collect(),
            &self.denominator * factor,
        )
    }

    /// The polynomial less a constant.
    pub(super) fn minus(&self, constant: f64) -> Self {
        let mut numerators = self.numerators.clone();
        numerators.resize(self.degree() + 1, Big::ZERO);
        numerators[0] += &(&self.denominator * &(-constant).into());
        Self::new(numerators, self.denominator.clone())
    }

    pub(crate) fn at(&self, t: impl Into<Big>) -> Result<Uncertain> {
        self.excess(t, 0.0)
    }

    /// p(t) − `datum`, rounded only then.
    pub(crate) fn excess(&self, t: impl Into<Big>, datum: f64) -> Result<Uncertain> {
        interrupt::check()?;
        Ok(Uncertain::ratio(&self.scaled_excess(&t.into(), datum), &self.denominator))
    }

    pub(crate) fn passes_through(&self, t: impl Into<Big>, datum: f64) -> bool {
        self.scaled_excess(&t.into(), datum).is_zero()
    }

    /// p(t) − `datum`, times the denominator.
    pub(crate) fn scaled_excess(&self, t: &Big, datum: f64) -> Big {
        let sum = self.numerators.iter().rev().fold(Big::ZERO, |sum, term| &sum * t + term);
        sum - &(&self.denominator * &datum.into())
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

/// The coefficients of ∏(t − z) over these roots.
pub(super) fn from_roots(roots: &[Big]) -> Result<Vec<Big>> {
    let mut product = vec![Big::ONE];
    for (j, root) in roots.iter().enumerate() {
        interrupt::check()?;
        product.insert(0, Big::ZERO);
        for k in 0..=j {
            let term = -(&product[k + 1] * root);
            product[k] += &term;
        }
    }
    Ok(product)
}

/// For each node z_j, a derivative at t of ∏_{k≠j}(t − z_k). The order is below their number.
pub(crate) fn cardinal_derivatives(nodes: &[Point], t: Point, order: usize) -> Result<Vec<Big>> {
    let roots: Vec<Big> = nodes.iter().map(|&node| Big::from(node) - &t.into()).collect();
    memory::require_room(3 * roots.len(), roots.len() * Big::span(&roots) / 64)?;
    let (product, factorial) = (from_roots(&roots)?, (1..=order).map(Big::from).product());
    let derivative =
        |root| interrupt::check().map(|()| &divide(&product, root).0[order] * &factorial);
    roots.iter().map(derivative).collect()
}
