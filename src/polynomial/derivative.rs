//! Differentiation at the nodes: p′(z_i) = Σ_{j≠i} (λ_j/λ_i)·(v_j − v_i)/(z_i − z_j).

use std::borrow::Cow;

use crate::basis::Basis;
use crate::error::Result;
use crate::interpolant::Interpolant;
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

    let mut slopes = memory::matrix(p.count(), basis.len(), (Precise::ZERO, Wide::ZERO))?;
    for (new, &position) in basis.positions.iter().enumerate() {
        let i = kept[position];
        let own = Precise::ONE / (weights[i] * unit);
        for j in (0..nodes.len()).filter(|&j| j != i) {
            interrupt::check_round(j)?;
            let factor = weights[j] * own / Precise::difference(nodes[i].into(), nodes[j].into());
            for (column, (slope, error)) in slopes.column_mut(new).iter_mut().enumerate() {
                let rise = p.values[[column, j]] - p.values[[column, i]];
                let doubt =
                    p.errors[[column, j]] + p.errors[[column, i]] + p.basis.noise() * rise.hi.abs();
                (*slope, *error) = (*slope + factor * rise, *error + factor.hi.abs() * doubt);
            }
        }
    }
    let mut derivative = Interpolant::from_fn(basis, p.count(), |column, j| {
        let (slope, error) = slopes[[column, j]];
        (if slope.hi.abs() <= error { Precise::ZERO } else { slope }, error)
    })?;
    // A derivative that vanishes is measured against the slope that the polynomial could have had.
    let span = (Wide::from(nodes[1]) - nodes[0].into()).abs() * unit.hi;
    for (size, &before) in
        derivative.sizes.iter_mut().zip(&p.sizes).filter(|(size, _)| size.is_zero())
    {
        *size = before / span;
    }
    Ok(derivative)
}
