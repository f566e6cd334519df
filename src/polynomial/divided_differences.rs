//! The Newton form Σ c_k·∏_{i<k}(t − z_i), which is stable because the nodes are in Leja order.

use std::ops::Range;

use ndarray::{Array2, ArrayView1};

use crate::error::Result;
use crate::estimate::uncertain::Uncertain;
use crate::number::{Float, Precise};
use crate::polynomial::barycentric::least;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::{interrupt, memory};

/// The values less the least of them, which keeps constants exact. Their errors allow for the
/// rounding of a sum over the nodes.
pub(crate) fn rises(p: &NodalForm, polynomials: Range<usize>) -> Result<Array2<Uncertain>> {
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
pub(crate) fn coefficients(p: &NodalForm, polynomials: Range<usize>) -> Result<Array2<Uncertain>> {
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
    Ok(coefficients)
}

/// How many coefficients there are, without the leading ones that cannot be told from zero.
pub(crate) fn apparent_count(coefficients: ArrayView1<Uncertain>) -> usize {
    coefficients.iter().rposition(|c| !c.may_be_zero()).map_or(0, |last| last + 1)
}
