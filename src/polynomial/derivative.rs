//! Differentiation at the nodes: p′(z_i) = Σ_{j≠i} (v_j·λ_j/λ_i + v_i)/(z_i − z_j).
//!
//! The usual form, with v_j − v_i, cancels at a node that is far from the others. This one is
//! backward stable in each value.

use std::borrow::Cow;

use crate::basis::Basis;
use crate::error::Result;
use crate::interpolant::Interpolant;
use crate::newton::{self, Uncertain};
use crate::number::{Float, Precise, Wide};
use crate::runtime::{interrupt, memory};

/// The derivative with respect to t·unit.
pub(super) fn of_order(p: &Interpolant, order: usize, unit: Precise) -> Result<Interpolant> {
    if order >= p.basis.len() {
        return Interpolant::from_fn(Basis::new(&p.basis.nodes[..1])?, p.count(), |_, _| {
            (Precise::ZERO, Wide::ZERO)
        });
    }
    let mut derivative = Cow::Borrowed(p);
    for _ in 0..order {
        derivative = Cow::Owned(first(&derivative, unit)?);
    }
    Ok(derivative.into_owned())
}

fn first(p: &Interpolant, unit: Precise) -> Result<Interpolant> {
    let Basis { nodes, positions, scales, weights, .. } = &p.basis;
    // Without the last Leja point, the others are still well spread.
    let mut kept: Vec<usize> = (0..nodes.len() - 1).collect();
    kept.sort_by_key(|&i| positions[i]);
    let basis = Basis::new(&kept.iter().map(|&i| nodes[i]).collect::<Vec<_>>())?;
    let weights: Vec<Precise> = weights
        .iter()
        .zip(scales)
        .map(|(weight, &scale)| weight.shifted(Wide::ONE / scale))
        .collect();

    let rises = newton::rises(p, 0..p.count())?;
    let mut slopes = memory::matrix(p.count(), basis.len(), Uncertain::ZERO)?;
    for (new, &position) in basis.positions.iter().enumerate() {
        let i = kept[position];
        let own = Precise::ONE / weights[i];
        for j in (0..nodes.len()).filter(|&j| j != i) {
            interrupt::check_round(j)?;
            let gap = nodes[i].minus(nodes[j]) * unit;
            let reciprocal = Precise::ONE / gap;
            let factor = weights[j] * own * reciprocal;
            for (slope, rises) in slopes.column_mut(new).iter_mut().zip(rises.outer_iter()) {
                slope.add_multiple(rises[j], factor);
                slope.add_multiple(rises[i], reciprocal);
            }
        }
    }
    let mut derivative = Interpolant::from_fn(basis, p.count(), |column, j| {
        let slope = slopes[[column, j]];
        (if slope.may_be_zero() { Precise::ZERO } else { slope.value }, slope.error)
    })?;
    // A derivative that vanishes is measured against the slope that the polynomial could have had.
    let span = nodes[1].minus(nodes[0]).hi.abs() * unit.hi;
    for (size, &before) in
        derivative.sizes.iter_mut().zip(&p.sizes).filter(|(size, _)| size.is_zero())
    {
        *size = before / span;
    }
    Ok(derivative)
}
