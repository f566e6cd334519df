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

/// The c_k of the given polynomials, a row each, in O(N²).
///
/// Leading coefficients that cannot be told from zero are made zero. Otherwise data that lie
/// exactly on a polynomial of lower degree would gain huge roots and powers from rounding alone.
pub(crate) fn coefficients(
    p: &Interpolant,
    polynomials: Range<usize>,
) -> Result<Array2<Uncertain>> {
    let (nodes, noise) = (&p.basis.nodes, p.basis.noise());
    let mut coefficients = memory::matrix(polynomials.len(), nodes.len(), Uncertain::ZERO)?;
    let mut rises = memory::matrix(polynomials.len(), nodes.len(), Uncertain::ZERO)?;
    for (row, polynomial) in polynomials.enumerate() {
        let shift = least(p.values.row(polynomial));
        for (j, rise) in rises.row_mut(row).iter_mut().enumerate() {
            let value = p.values[[polynomial, j]] - shift;
            *rise = Uncertain { value, error: p.errors[[polynomial, j]] + noise * value.hi.abs() };
        }
        coefficients[[row, 0]].value = shift;
    }
    // c_k = Σ_{j≤k} v_j / ∏_{i≤k, i≠j}(z_j − z_i), which also gives a sharp bound on its error.
    let mut weights = vec![Precise::ONE; nodes.len()];
    for k in 0..nodes.len() {
        for j in 0..k {
            let gap = Precise::difference(nodes[j].into(), nodes[k].into());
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
