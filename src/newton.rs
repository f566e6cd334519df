//! The Newton form Σ c_k·∏_{i<k}(t − z_i), which is stable because the nodes are in Leja order.

use std::ops::Range;

use ndarray::Array2;

use crate::basis::least;
use crate::error::Result;
use crate::interpolant::Interpolant;
use crate::number::{Float, Precise, Wide};
use crate::runtime::{interrupt, memory};

/// A number and an estimate of its absolute error.
#[derive(Clone, Copy)]
pub(crate) struct Uncertain {
    pub(crate) value: Precise,
    pub(crate) error: Wide,
}

impl Uncertain {
    pub(crate) const ZERO: Self = Self { value: Precise::ZERO, error: Wide::ZERO };

    /// Adds `other` times an exact factor.
    pub(crate) fn add_multiple(&mut self, other: Self, factor: Precise) {
        self.value = self.value + other.value * factor;
        self.error = self.error + other.error * factor.hi.abs();
    }

    pub(crate) fn may_be_zero(self) -> bool {
        self.value.hi.abs() <= self.error
    }
}

/// The values less the least of them, which keeps constants exact. Their errors allow for the
/// rounding of a sum over the nodes.
pub(crate) fn rises(p: &Interpolant, polynomials: Range<usize>) -> Result<Array2<Uncertain>> {
    let mut rises = memory::matrix(polynomials.len(), p.basis.len(), Uncertain::ZERO)?;
    for (mut row, polynomial) in rises.outer_iter_mut().zip(polynomials) {
        let shift = least(p.values.row(polynomial));
        for (j, rise) in row.iter_mut().enumerate() {
            let value = p.values[[polynomial, j]] - shift;
            let error = p.errors[[polynomial, j]] + p.basis.noise() * value.hi.abs();
            *rise = Uncertain { value, error };
        }
    }
    Ok(rises)
}

/// The c_k of the given polynomials, a row each, in O(N²).
///
/// Leading coefficients that cannot be told from zero are made zero. Otherwise data that lie
/// exactly on a polynomial of lower degree would gain huge roots and powers from rounding alone.
pub(crate) fn coefficients(
    p: &Interpolant,
    polynomials: Range<usize>,
) -> Result<Array2<Uncertain>> {
    let (nodes, rises) = (&p.basis.nodes, rises(p, polynomials.clone())?);
    let mut coefficients = memory::matrix(polynomials.len(), nodes.len(), Uncertain::ZERO)?;
    for (constant, polynomial) in coefficients.column_mut(0).iter_mut().zip(polynomials) {
        constant.value = least(p.values.row(polynomial));
    }
    // c_k = Σ_{j≤k} v_j / ∏_{i≤k, i≠j}(z_j − z_i), which also gives a sharp bound on its error.
    let mut weights = vec![Precise::ONE; nodes.len()];
    for k in 0..nodes.len() {
        for j in 0..k {
            let gap = nodes[j].minus(nodes[k]);
            (weights[j], weights[k]) = (weights[j] / gap, weights[k] / -gap);
        }
        for (coefficient, rises) in coefficients.column_mut(k).iter_mut().zip(rises.outer_iter()) {
            interrupt::check()?;
            (0..=k).for_each(|j| coefficient.add_multiple(rises[j], weights[j]));
        }
    }
    for mut row in coefficients.outer_iter_mut() {
        row.iter_mut().rev().take_while(|c| c.may_be_zero()).for_each(|c| c.value = Precise::ZERO);
    }
    Ok(coefficients)
}
